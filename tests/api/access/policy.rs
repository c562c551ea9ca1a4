//! A site's own rules. `tests/interop/run policy` compares the language with oslo.policy's.

use std::fs;

use crate::support::*;

/// Writes the policy file, and gives the setting that names it.
fn policy(database: &Database, rules: impl AsRef<[u8]>) -> String {
    let path = database.dir.path().join("policy.yaml");
    fs::write(&path, rules).unwrap();
    format!("policy.file = '{}'", path.display())
}

async fn server_with(rules: &str) -> TestServer {
    TestServer::with_policy(rules, &[]).await
}

async fn create_role(cloud: &Cloud, name: &str) {
    let fields = json!({"name": name});
    cloud.admin.create("/v3/roles", "role", fields).await;
}

#[tokio::test]
async fn a_building_block_changes_every_rule_that_uses_it_but_no_scope_type() {
    let rule = "admin_required: role:operator or (role:admin and is_admin_project:True)";
    let server = server_with(rule).await;
    create_role(&server, "Operator").await;
    let project = server.project("default").await;

    let scope = On::Project(&project);
    let on_project = server.caller_on("Operator", "default", scope).await;
    let acme = json!({"name": "acme"});
    on_project.create("/v3/domains", "domain", acme).await;
    on_project.get("/v3/services").await.expect(200);

    let on_domain = server.caller_with("Operator", "default").await;
    on_domain.get("/v3/users").await.expect(200);
    let answer = on_domain.get("/v3/services").await;
    answer.assert_says(403, "identity:list_services");
}

#[tokio::test]
async fn a_rule_binds_every_dialect_and_a_refusal_names_it() {
    let rules = r#"
        identity:create_user: rule:admin_required and not rule:root and not rule:guest
        root: "'root-a':%(target.user.name)s or 'root-b':%(target.user.name)s or
          'root-c':%(target.user.name)s"
        guest: "'guest-a':%(request_body.user.name)s or 'guest-b':%(request_body.user.name)s or
          'guest-c':%(request_body.user.name)s"
        identity:update_user: "rule:admin_required and not 'pinned':%(target.user.tier)s"
        identity:delete_user: '!'"#;
    let server = server_with(rules).await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;

    for name in ["root", "guest"] {
        for (path, body) in creations(&acme, name, PASSWORD) {
            let answer = admin.post(path, body).await;
            answer.assert_says(403, "identity:create_user");
        }
    }
    assert!(server.users_of(&acme).await.is_empty());

    let pinned = server.user_with(&acme, json!({"tier": "pinned"})).await;
    let free = server.ordinary(&acme).await;
    for (method, users) in [
        ("PATCH", "/v3/users"),
        ("POST", "/v2.0/users"),
        ("PUT", OS_USERS),
    ] {
        let change = json!({"user": {"email": "new@example.com"}});

        let path = format!("{users}/{}", pinned.id);
        let answer = admin.call(method, &path, change.clone()).await;
        answer.assert_says(403, "identity:update_user");

        let path = format!("{users}/{}", free.id);
        admin.call(method, &path, change).await.expect(200);
    }

    for (client, root) in [(admin, "/v3"), (admin, "/v2.0"), (&free.client, "/v2.0")] {
        let answer = client.delete(&format!("{root}/users/{}", free.id)).await;
        answer.assert_says(403, "identity:delete_user");
    }
}

#[tokio::test]
async fn a_list_holds_only_what_the_caller_may_read() {
    let rules = "
        identity:list_users: '@'
        identity:get_credential: user_id:%(target.credential.user_id)s";
    let server = server_with(rules).await;
    let acme = server.domain("acme").await;
    let user = server.caller_with("identity:user-manage", &acme).await;

    let listed = user.get("/v3/users").await.expect(200);
    assert_eq!(each(&listed["users"], "id"), [user.id.as_str()]);

    server.enroll_totp(&user).await;
    let listed = server.admin.get("/v3/credentials").await.expect(200);
    assert_eq!(listed["credentials"], json!([]));
}

#[tokio::test]
async fn the_file_decides_what_a_manager_grants_and_rank_still_guards_administrators() {
    let rules = r#"
        domain_managed_target_role: "'member':%(target.role.name)s or
          'auditor':%(target.role.name)s"
        identity:update_user: role:helpdesk"#;
    let server = server_with(rules).await;
    create_role(&server, "auditor").await;
    create_role(&server, "helpdesk").await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let user = server.user(&acme).await;

    let actor = format!("users/{}", user.id);
    for (role, status) in [("auditor", 204), ("reader", 403)] {
        let grant = server.grant_path(role, &actor, On::Domain(&acme)).await;
        manager.put(&grant, Value::Null).await.expect(status);
    }

    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let admin = server.caller_with("admin", &acme).await;
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    let of_user = helpdesk.patch(&user.path(), reset.clone()).await;
    of_user.expect(200);
    let of_admin = helpdesk.patch(&admin.path(), reset).await;
    of_admin.assert_says(403, "could not grant");
}

#[tokio::test]
async fn a_broken_file_stops_the_start_with_the_rule_and_the_cause() {
    let database = Database::new().await;
    let deep = format!("a: {}@", "not ".repeat(100_000));
    let links = (0..5000).map(|n| format!("r{n}: rule:r{}\n", n + 1));
    let chain: String = links.collect();

    for (rules, rule, cause) in [
        (
            "identity:get_user: role:a and",
            "identity:get_user",
            "ends where a check should be",
        ),
        ("owner: (role:a or role:b", "owner", "not closed"),
        ("owner: role:a role:b", "owner", "role:b"),
        ("owner: admin", "owner", "role:admin"),
        ("owner: user_id:%(user_id)", "owner", "%(key)s"),
        ("owner: https://example.com/check", "owner", "asks a server"),
        ("owner: !", "owner", "quotes"),
        ("owner: {a: b}", "owner", "must be text"),
        (
            "admin_required: rule:identity:create_domain",
            "admin_required",
            "circle",
        ),
        ("default: rule:nothing", "default", "circle"),
        ("- role:admin", "line 1", "map"),
        ("a: 'role:admin\n", "line", "quoted"),
        (&deep, "\"a\"", "levels deep"),
        (&chain, "\"r", "chain"),
    ] {
        let file = policy(&database, rules);
        let said = failure_of(&mut triarch(&database, &[&file])).await;

        for words in ["policy.yaml", rule, cause] {
            assert!(said.contains(words), "{said}");
        }
    }

    let said = failure_of(&mut triarch(&database, &["policy.file = 'absent.yaml'"])).await;
    assert!(said.contains("absent.yaml"));
}

#[tokio::test]
async fn a_file_is_read_as_people_save_it_and_what_is_printed_reads_back() {
    let database = Database::new().await;
    let print = async |rules: &[u8]| {
        let file = policy(&database, rules);
        output_of(triarch(&database, &[&file]).arg("policy")).await
    };

    let built_in = output_of(triarch(&database, &[]).arg("policy")).await;
    for no_change in ["", "# \"owner\": \"@\"\n", "---\n", "{}", &built_in] {
        assert_eq!(print(no_change.as_bytes()).await, built_in);
    }

    let printed = print(b"owner: role:a or role:b").await;
    let line = "\n\"owner\": \"role:a or role:b\"  # from the file\n";
    assert!(printed.contains(line), "{printed}");

    for same in [
        b"{\r\n\t\"owner\": \"role:a or role:b\"\r\n}".into(),
        "\u{feff}---\r\n'owner': \"role:a or\r\n  role:b\" # why\r\n...\r\n".into(),
        b"owner: '@'\nowner: >-\n  role:a or\n  role:b\n".into(),
        utf16("owner: role:a or role:b", u16::to_le_bytes),
        printed.clone().into_bytes(),
    ] {
        assert_eq!(print(&same).await, printed);
    }
}

#[tokio::test]
async fn sighup_rereads_the_file_and_a_broken_one_changes_nothing() {
    let database = Database::new().await;
    let file = policy(&database, "identity:list_userz: '!'");
    let process = Process::start(&database, &[&file]).await;
    let admin = process.cloud().await.admin;

    let warns_of_typo = |line: &str| line.contains("WARN") && line.contains("identity:list_userz");
    assert!(process.log().lines().any(warns_of_typo));
    admin.get("/v3/users").await.expect(200);

    let sound = "identity:list_users: '!'";
    let broken = "identity:list_users: '@ or'";
    for (rules, logged) in [
        (sound, "reloaded the access rules"),
        (broken, "keeping the old access rules"),
    ] {
        policy(&database, rules);
        process.signal("HUP").await;
        process.logs(logged, 1).await;

        let answer = admin.get("/v3/users").await;
        answer.assert_says(403, "identity:list_users");
    }
}

#[tokio::test]
async fn the_manuals_example_does_what_it_says() {
    let page = include_str!("../../../docs/policy.md");
    let mut blocks = page.split("```");
    let example = blocks.find_map(|block| block.strip_prefix("yaml")).unwrap();
    let server = server_with(example).await;
    create_role(&server, "helpdesk").await;
    let acme = server.domain("acme").await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;

    let user = server.ordinary(&acme).await;
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    helpdesk.patch(&user.path(), reset).await.expect(200);

    let stranger = server.user("default").await;
    let disabled = json!({"user": {"enabled": false}});
    helpdesk.patch(&stranger.path(), disabled).await.expect(403);

    for (fields, status) in [
        (json!({"name": "kept", "protected": true}), 403),
        (json!({"name": "spare"}), 204),
    ] {
        let project = server.admin.create("/v3/projects", "project", fields).await;
        let path = format!("/v3/projects/{project}");
        server.admin.delete(&path).await.expect(status);
    }
}

#[tokio::test]
async fn a_rule_about_what_a_user_owns_sees_that_user() {
    let rule = r#"
        identity:list_access_rules: "'gold':%(target.user.tier)s and
          None:%(target.user.password_expires_at)s""#;
    let server = server_with(rule).await;

    for (tier, status) in [("gold", 200), ("tin", 403)] {
        let user = server.user_with("default", json!({"tier": tier})).await;
        let path = format!("{}/access_rules", user.path());
        server.admin.get(&path).await.expect(status);
    }
}
