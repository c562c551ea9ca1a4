//! `triarch manage bootstrap`.

use tokio::process::Command;

use crate::support::*;

const INSTALL_GUIDE: &str = "--bootstrap-admin-url http://controller:35357/v3/ \
    --bootstrap-internal-url http://controller:5000/v3/ \
    --bootstrap-public-url https://cloud:5000/v3/ --bootstrap-region-id North";

fn bootstrap(database: &Database, more: &str) -> Command {
    manage(
        database,
        &format!("bootstrap --bootstrap-password {PASSWORD} {more}"),
    )
}

/// Each as `REGION INTERFACE URL`, sorted.
async fn endpoints(cloud: &Cloud) -> Vec<String> {
    let listed = cloud.admin.read("/v3/endpoints", "endpoints").await;
    let describe = |one: &Value| {
        let fields = ["region_id", "interface", "url"];
        fields.map(|field| text(&one[field])).join(" ")
    };

    let mut all: Vec<_> = listed.as_array().unwrap().iter().map(describe).collect();
    all.sort();
    all
}

async fn log_in(client: &Client, name: &str, password: &str, scope: Value) -> Answer {
    let user = json!({"name": name, "domain": {"id": "default"}, "password": password});
    let identity = json!({"methods": ["password"], "password": {"user": user}});
    let body = json!({"auth": {"identity": identity, "scope": scope}});
    client.post("/v3/auth/tokens", body).await
}

#[tokio::test]
async fn a_first_start_after_it_adds_no_second_catalog_or_administrator() {
    let database = Database::new().await;
    output_of(&mut manage(&database, "db_sync")).await;
    let printed = output_of(&mut bootstrap(&database, INSTALL_GUIDE)).await;
    assert!(printed.contains("Created user admin\n"), "{printed}");

    let server = TestServer::on(database, &["admin_password"]).await;

    let expected = [
        "North admin http://controller:35357/v3/",
        "North internal http://controller:5000/v3/",
        "North public https://cloud:5000/v3/",
    ];
    assert_eq!(endpoints(&server).await, expected);
    assert_eq!(server.database.count("services").await, 1);
    assert_eq!(server.database.count("regions").await, 1);
    assert_eq!(server.database.count("users").await, 1);
    assert!(!server.database.dir.path().join("clouds.yaml").exists());

    let on_system = log_in(&server.anonymous, "admin", PASSWORD, On::System.scope()).await;
    let roles = server.roles_of(&on_system.token()).await.unwrap();
    assert_eq!(roles, ["admin", "manager", "member", "reader"]);

    // It has the same roles as an installation that a first start has filled.
    let usual = TestServer::start().await;
    let names = "SELECT name FROM roles ORDER BY name";
    assert_eq!(
        server.database.column(names).await,
        usual.database.column(names).await
    );
    let implications = usual.database.count("implied_roles").await;
    assert_eq!(server.database.count("implied_roles").await, implications);
}

#[tokio::test]
async fn run_again_it_writes_nothing_and_says_so_in_keystones_words() {
    let database = Database::new().await;
    output_of(&mut bootstrap(&database, INSTALL_GUIDE)).await;
    let server = TestServer::on(database, &[]).await;
    let commits = server.database.commits().await;

    let printed = output_of(&mut bootstrap(&server.database, INSTALL_GUIDE)).await;

    for line in [
        "Domain default already exists, skipping creation.",
        "Project admin already exists, skipping creation.",
        "User admin already exists, skipping creation.",
        "Role admin exists, skipping creation.",
        "Region North exists, skipping creation.",
        "Skipping public endpoint as already created",
    ] {
        assert!(printed.lines().any(|one| one == line), "{printed}");
    }
    assert_eq!(server.database.commits().await, commits);
    server.admin.get("/v3/users").await.expect(200);
}

#[tokio::test]
async fn a_running_server_has_its_endpoints_at_the_next_request() {
    let server = TestServer::start().await;
    let own = format!("{}/v3", server.url());
    endpoints(&server).await;

    for more in [
        "--bootstrap-public-url https://one/v3 --bootstrap-region-id RegionOne",
        "--bootstrap-public-url https://two/v3 --bootstrap-region-id Two --bootstrap-admin-url=",
    ] {
        output_of(&mut bootstrap(&server.database, more)).await;
    }

    let expected = [
        format!("RegionOne admin {own}"),
        format!("RegionOne internal {own}"),
        "RegionOne public https://one/v3".into(),
        "Two public https://two/v3".into(),
    ];
    assert_eq!(endpoints(&server).await, expected);
    let catalog = server.admin.get("/v3/auth/catalog").await.text;
    assert!(catalog.contains("https://two/v3"), "{catalog}");
}

#[tokio::test]
async fn it_recovers_a_user_and_ends_the_tokens_of_the_old_password() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let token = server.login(&user, PASSWORD).await.token();
    let more = format!(
        "--bootstrap-username {} --bootstrap-password {NEW_PASSWORD}",
        user.name
    );

    let ended = end_of(&mut bootstrap(&server.database, &more)).await;
    assert!(
        ended.said.contains("Reset password for user"),
        "{}",
        ended.said
    );
    assert!(
        ended
            .said
            .contains("Its keys, credentials and trusts still work")
    );
    assert!(!server.is_valid(&token).await);
    server.login(&user, PASSWORD).await.assert_error(401);

    for _ in 0..10 {
        server.login(&user, "wrong").await.assert_error(401);
    }
    server.change(&user, json!({"enabled": false})).await;
    server.login(&user, NEW_PASSWORD).await.assert_error(401);

    let printed = output_of(&mut bootstrap(&server.database, &more)).await;
    assert!(!printed.contains("Reset password"), "{printed}");
    let scope = On::Project(&server.admin_project).scope();
    let token = log_in(&server.anonymous, &user.name, NEW_PASSWORD, scope)
        .await
        .token();
    assert!(
        server
            .roles_of(&token)
            .await
            .unwrap()
            .contains(&"admin".into())
    );
}

#[tokio::test]
async fn variables_win_over_flags_and_the_first_project_is_the_admin_project() {
    let database = Database::new().await;
    let mut command = bootstrap(&database, "--bootstrap-username loser --no-immutable-roles");
    command.envs([
        ("OS_BOOTSTRAP_USERNAME", "_charm-admin"),
        ("OS_BOOTSTRAP_PASSWORD", NEW_PASSWORD),
        ("OS_BOOTSTRAP_PROJECT_NAME", "ops"),
        ("OS_BOOTSTRAP_ROLE_NAME", "Admin"),
        ("OS_BOOTSTRAP_SERVICE_NAME", "iam"),
        ("OS_BOOTSTRAP_INTERNAL_URL", "http://inside/v3"),
        ("OS_BOOTSTRAP_REGION_ID", ""),
    ]);
    output_of(&mut command).await;

    let process = Process::start(&database, &[]).await;
    let anonymous = Client::new(&process.url);
    let scope = json!({"project": {"name": "ops", "domain": {"id": "default"}}});
    let login = log_in(&anonymous, "_charm-admin", NEW_PASSWORD, scope).await;
    let catalog = &login.json["token"]["catalog"];
    assert_eq!(each(catalog, "name"), ["iam"]);
    assert_has(
        &catalog[0]["endpoints"][0],
        json!({"interface": "internal", "region_id": null}),
    );

    let admin = anonymous.with_token(&login.token());
    admin
        .create("/v3/domains", "domain", json!({"name": "acme"}))
        .await;
    let roles = admin.read("/v3/roles?name=admin", "roles").await;
    assert_has(&roles[0], json!({"name": "Admin", "options": {}}));

    let printed = output_of(triarch(&database, &[]).arg("token")).await;
    admin.validate(printed.trim_end()).await.expect(200);

    let later = end_of(&mut bootstrap(&database, "")).await;
    assert_eq!(later.status, 0);
    assert!(
        later
            .said
            .contains("Project admin is not the admin project"),
        "{}",
        later.said
    );
}

#[tokio::test]
async fn it_puts_manager_between_the_admin_and_the_member_of_an_old_site() {
    let server = TestServer::start().await;
    let implies = async |prior, implied| {
        let prior = server.role(prior).await;
        format!("/v3/roles/{prior}/implies/{}", server.role(implied).await)
    };
    let shortcut = implies("admin", "member").await;
    let through_manager = implies("admin", "manager").await;
    server.admin.put(&shortcut, Value::Null).await.expect(201);
    server.admin.delete(&through_manager).await.expect(204);

    output_of(&mut bootstrap(&server.database, "")).await;

    server.admin.get(&shortcut).await.assert_error(404);
    server.admin.get(&through_manager).await.expect(200);
}

#[tokio::test]
async fn a_deleted_admin_project_comes_back_for_a_running_server() {
    let server = TestServer::start().await;
    let path = format!("/v3/projects/{}", server.admin_project);
    server.admin.delete(&path).await.expect(204);

    output_of(&mut bootstrap(&server.database, "")).await;

    let cloud = Cloud::at(server.url()).await;
    assert_eq!(cloud.admin_project, server.admin_project);
    cloud.domain("acme").await;
}

#[tokio::test]
async fn several_at_once_make_one_installation() {
    let database = Database::new().await;
    output_of(&mut manage(&database, "db_sync")).await;

    let run = async |_| output_of(&mut bootstrap(&database, INSTALL_GUIDE)).await;
    join_all((0..4).map(run)).await;

    assert_eq!(database.count("users").await, 1);
    assert_eq!(database.count("endpoints").await, 3);
}

#[tokio::test]
async fn bad_input_is_named_and_changes_nothing() {
    let database = Database::new().await;
    let long_name = format!("--bootstrap-project-name {}", "n".repeat(65));

    for (more, words) in [
        ("--bootstrap-password=", "OS_BOOTSTRAP_PASSWORD must be set"),
        (
            "--bootstrap-username=",
            "--bootstrap-username must have 1 to 255",
        ),
        (&long_name, "--bootstrap-project-name must have 1 to 64"),
        (
            "--bootstrap-role-name Reader",
            "must not be a built-in role",
        ),
        (
            "--bootstrap-region-id a\u{1b}b",
            "--bootstrap-region-id must not hold",
        ),
        (
            "--bootstrap-public-url controller:5000",
            "--bootstrap-public-url must be like",
        ),
        (
            "--bootstrap-admin-url http://:5000/v3",
            "--bootstrap-admin-url must be like",
        ),
        (
            "--bootstrap-admin-url http://h/$(x)s",
            "--bootstrap-admin-url may hold only",
        ),
    ] {
        let said = failure_of(&mut bootstrap(&database, more)).await;
        assert!(said.contains(words), "{more}: {said}");
    }

    let weak = async |database: &Database| {
        let mut command = bootstrap(
            database,
            &format!("{INSTALL_GUIDE} --bootstrap-password weak"),
        );
        command.env("TRIARCH_SECURITY_COMPLIANCE__PASSWORD_REGEX", ".{10}");
        assert!(failure_of(&mut command).await.contains("password_regex"));
    };
    weak(&database).await;
    assert!(database.is_untouched().await);

    let server = TestServer::on(database, &[]).await;
    let before = endpoints(&server).await;
    weak(&server.database).await;
    assert_eq!(endpoints(&server).await, before);
}

#[tokio::test]
async fn it_warns_of_an_existing_users_keys_when_only_the_system_grant_is_new() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let project = server.project_named("ops", "default").await;
    server.grant("admin", &user.id, On::Project(&project)).await;

    let more = format!(
        "--bootstrap-username {} --bootstrap-project-name ops",
        user.name
    );
    let ended = end_of(&mut bootstrap(&server.database, &more)).await;

    assert!(ended.said.contains("trusts still work"), "{}", ended.said);
}

#[tokio::test]
async fn a_mistaken_command_line_does_not_show_the_password() {
    let database = Database::new().await;

    for password in ["--hunter22", "two hunter22", "two --hunter22"] {
        let line = format!("bootstrap --bootstrap-password {password}");
        let ended = end_of(&mut manage(&database, &line)).await;

        assert_eq!(ended.status, 2);
        assert!(!ended.said.contains("hunter22"), "{}", ended.said);
    }
}
