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

#[tokio::test]
async fn a_building_block_changes_every_rule_that_uses_it_but_no_scope_type() {
    let server =
        server_with("admin_required: role:operator or (role:admin and is_admin_project:True)")
            .await;
    server
        .admin
        .create("/v3/roles", "role", json!({"name": "Operator"}))
        .await;
    let project = server.project("default").await;
    let operator = server
        .caller_on("Operator", "default", On::Project(&project))
        .await
        .client;
    operator
        .create("/v3/domains", "domain", json!({"name": "acme"}))
        .await;
    operator.get("/v3/services").await.expect(200);
    let on_domain = server.caller_with("Operator", "default").await.client;
    on_domain.get("/v3/users").await.expect(200);
    on_domain
        .get("/v3/services")
        .await
        .assert_says(403, "identity:list_services");
}

#[tokio::test]
async fn a_rule_binds_every_dialect_and_a_refusal_names_it() {
    let server = server_with(
        "
        identity:create_user: rule:admin_required and not rule:root and not rule:guest
        root: \"'root-a':%(target.user.name)s or 'root-b':%(target.user.name)s or 'root-c':%(target.user.name)s\"
        guest: \"'guest-a':%(request_body.user.name)s or 'guest-b':%(request_body.user.name)s or
          'guest-c':%(request_body.user.name)s\"
        identity:update_user: \"rule:admin_required and not 'pinned':%(target.user.tier)s\"
        identity:delete_user: '!'",
    )
    .await;
    let acme = server.domain("acme").await;
    for name in ["root", "guest"] {
        for (path, body) in creations(&acme, name, PASSWORD) {
            server
                .admin
                .post(path, body)
                .await
                .assert_says(403, "identity:create_user");
        }
    }
    assert_eq!(server.users_of(&acme).await, [""; 0]);
    let (pinned, free) = (
        server.user_with(&acme, json!({"tier": "pinned"})).await,
        server.ordinary(&acme).await,
    );
    for (method, path) in [
        ("PATCH", "/v3/users"),
        ("POST", "/v2.0/users"),
        ("PUT", OS_USERS),
    ] {
        let change = json!({"user": {"email": "new@example.com"}});
        server
            .admin
            .call(method, &format!("{path}/{}", pinned.id), change.clone())
            .await
            .assert_says(403, "identity:update_user");
        server
            .admin
            .call(method, &format!("{path}/{}", free.id), change)
            .await
            .expect(200);
    }
    for (client, path) in [
        (&server.admin, "/v3"),
        (&server.admin, "/v2.0"),
        (&free.client, "/v2.0"),
    ] {
        client
            .delete(&format!("{path}/users/{}", free.id))
            .await
            .assert_says(403, "identity:delete_user");
    }
}

#[tokio::test]
async fn a_list_holds_only_what_the_caller_may_read() {
    let server = server_with(
        "identity:list_users: '@'\nidentity:get_credential: user_id:%(target.credential.user_id)s",
    )
    .await;
    let acme = server.domain("acme").await;
    let user = server.caller_with("identity:user-manage", &acme).await;
    assert_eq!(
        each(
            &user.client.get("/v3/users").await.expect(200)["users"],
            "id"
        ),
        [&*user.id]
    );
    server.enroll_totp(&user).await;
    assert_eq!(
        server.admin.get("/v3/credentials").await.expect(200)["credentials"],
        json!([])
    );
}

#[tokio::test]
async fn the_file_decides_what_a_manager_grants_and_rank_still_guards_administrators() {
    let server = server_with(
        "
        domain_managed_target_role: \"'member':%(target.role.name)s or 'auditor':%(target.role.name)s\"
        identity:update_user: role:helpdesk",
    )
    .await;
    for name in ["auditor", "helpdesk"] {
        server
            .admin
            .create("/v3/roles", "role", json!({"name": name}))
            .await;
    }
    let acme = server.domain("acme").await;
    let (manager, user) = (
        server.caller_with("manager", &acme).await,
        server.user(&acme).await,
    );
    for (role, status) in [("auditor", 204), ("reader", 403)] {
        let path = server
            .grant_path(role, &format!("users/{}", user.id), On::Domain(&acme))
            .await;
        manager.client.put(&path, Value::Null).await.expect(status);
    }
    let (helpdesk, admin) = (
        server.caller_with("helpdesk", &acme).await,
        server.caller_with("admin", &acme).await,
    );
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    helpdesk
        .client
        .patch(&user.path(), reset.clone())
        .await
        .expect(200);
    helpdesk
        .client
        .patch(&admin.path(), reset)
        .await
        .assert_says(403, "could not grant");
}

#[tokio::test]
async fn a_broken_file_stops_the_start_with_the_rule_and_the_cause() {
    let database = Database::new().await;
    let (deep, chain) = (
        format!("a: {}@", "not ".repeat(100_000)),
        (0..5000)
            .map(|n| format!("r{n}: rule:r{}\n", n + 1))
            .collect::<String>(),
    );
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
        let said = failure_of(&mut triarch(&database, &[&policy(&database, rules)])).await;
        assert!(
            ["policy.yaml", rule, cause]
                .iter()
                .all(|words| said.contains(words)),
            "{said}"
        );
    }
    assert!(
        failure_of(&mut triarch(&database, &["policy.file = 'absent.yaml'"]))
            .await
            .contains("absent.yaml")
    );
}

#[tokio::test]
async fn a_file_is_read_as_people_save_it_and_what_is_printed_reads_back() {
    let database = Database::new().await;
    let print = async |rules: &[u8]| {
        output_of(triarch(&database, &[&policy(&database, rules)]).arg("policy")).await
    };
    let built_in = output_of(triarch(&database, &[]).arg("policy")).await;
    for nothing in ["", "# \"owner\": \"@\"\n", "---\n", "{}", &built_in] {
        assert_eq!(print(nothing.as_bytes()).await, built_in);
    }
    let printed = print(b"owner: role:a or role:b").await;
    assert!(
        printed.contains("\n\"owner\": \"role:a or role:b\"  # from the file\n"),
        "{printed}"
    );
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
    let process =
        Process::start(&database, &[&policy(&database, "identity:list_userz: '!'")]).await;
    let admin = process.cloud().await.admin;
    assert!(
        process
            .log()
            .lines()
            .any(|line| line.contains("WARN") && line.contains("identity:list_userz"))
    );
    admin.get("/v3/users").await.expect(200);
    for (rules, logged) in [
        ("identity:list_users: '!'", "reloaded the access rules"),
        (
            "identity:list_users: '@ or'",
            "keeping the old access rules",
        ),
    ] {
        policy(&database, rules);
        process.signal("HUP").await;
        process.logs(logged, 1).await;
        admin
            .get("/v3/users")
            .await
            .assert_says(403, "identity:list_users");
    }
}

#[tokio::test]
async fn the_manuals_example_does_what_it_says() {
    let page = include_str!("../../../docs/policy.md");
    let server = server_with(
        page.split("```")
            .find_map(|block| block.strip_prefix("yaml"))
            .unwrap(),
    )
    .await;
    server
        .admin
        .create("/v3/roles", "role", json!({"name": "helpdesk"}))
        .await;
    let acme = server.domain("acme").await;
    let (helpdesk, user) = (
        server.caller_with("helpdesk", &acme).await.client,
        server.ordinary(&acme).await,
    );
    helpdesk
        .patch(&user.path(), json!({"user": {"password": NEW_PASSWORD}}))
        .await
        .expect(200);
    helpdesk
        .patch(
            &server.user("default").await.path(),
            json!({"user": {"enabled": false}}),
        )
        .await
        .expect(403);
    for (fields, status) in [
        (json!({"name": "kept", "protected": true}), 403),
        (json!({"name": "spare"}), 204),
    ] {
        let project = server.admin.create("/v3/projects", "project", fields).await;
        server
            .admin
            .delete(&format!("/v3/projects/{project}"))
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn a_rule_about_what_a_user_owns_sees_that_user() {
    let server = server_with(
        "identity:list_access_rules: \"'gold':%(target.user.tier)s and None:%(target.user.password_expires_at)s\"",
    )
    .await;
    for (tier, status) in [("gold", 200), ("tin", 403)] {
        let user = server.user_with("default", json!({"tier": tier})).await;
        server
            .admin
            .get(&format!("{}/access_rules", user.path()))
            .await
            .expect(status);
    }
}
