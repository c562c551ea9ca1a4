//! The command line and the settings.

use std::{fs, os::unix::fs::PermissionsExt};

use crate::support::*;

#[tokio::test]
async fn a_first_start_generates_a_private_password_and_says_where() {
    let scratch = Database::new().await;
    let in_scratch = || {
        let mut command = bare_triarch();
        command.current_dir(scratch.dir.path());
        command
    };
    assert!(
        failure_of(in_scratch().arg("token"))
            .await
            .contains("start `triarch` first")
    );
    let mut process =
        Process::spawn(&scratch, in_scratch().args(["--listen", "127.0.0.1:0"])).await;
    assert!(
        process
            .stdout
            .next_line()
            .await
            .unwrap()
            .unwrap()
            .contains("triarch token")
    );
    assert!(
        process
            .stdout
            .next_line()
            .await
            .unwrap()
            .unwrap()
            .contains("triarch-data/clouds.yaml")
    );

    let data = scratch.dir.path().join("triarch-data");
    for (file, mode) in [
        ("", 0o700),
        ("clouds.yaml", 0o600),
        ("secret_key", 0o600),
        ("triarch.db", 0o600),
    ] {
        assert_eq!(
            fs::metadata(data.join(file)).unwrap().permissions().mode() & 0o777,
            mode,
            "{file}"
        );
    }
    let clouds = fs::read_to_string(data.join("clouds.yaml")).unwrap();
    let password = clouds
        .lines()
        .find_map(|line| line.trim().strip_prefix("password: "))
        .unwrap();
    let client = Client::new(&process.url);
    client.login_by_name("admin", password).await.expect(200);
    assert!(!process.log().contains(password));

    let token = output_of(in_scratch().arg("token")).await;
    client
        .with_token(token.strip_suffix('\n').unwrap())
        .get("/v3/users")
        .await
        .expect(200);
    output_of(in_scratch().args([
        "health",
        "--listen",
        process.url.trim_start_matches("http://"),
    ]))
    .await;
}

#[tokio::test]
async fn reset_password_lets_a_locked_out_administrator_back_in() {
    let server = TestServer::start().await;
    let locked_out =
        json!({"enabled": false, "options": {"multi_factor_auth_rules": [["password", "totp"]]}});
    server
        .admin
        .patch(
            &format!("/v3/users/{}", server.admin_id),
            json!({"user": locked_out}),
        )
        .await
        .expect(200);
    assert!(
        failure_of(triarch(&server.database, &[]).arg("token"))
            .await
            .contains("reset-password")
    );
    assert!(
        failure_of(triarch(&server.database, &[]).args(["reset-password", "nobody"]))
            .await
            .contains("nobody")
    );

    let password =
        output_of(triarch(&server.database, &[]).args(["reset-password", "admin"])).await;
    server
        .authenticate(
            by_password(&server.admin_id, password.trim()),
            On::System.scope(),
        )
        .await
        .expect(201);
}

#[tokio::test]
async fn migrate_only_migrates() {
    let database = Database::new().await;
    for _ in 0..2 {
        output_of(triarch(&database, &[]).arg("migrate")).await;
    }
    assert!(database.column("SELECT id FROM users").await.is_empty());
}

#[tokio::test]
async fn flags_override_the_environment_which_overrides_the_file() {
    let database = Database::new().await;
    let link = async |command: &mut tokio::process::Command| {
        let process = Process::spawn(&database, command).await;
        text(&Client::new(&process.url).get("/v3").await.expect(200)["version"]["links"][0]["href"])
    };
    let mut command = triarch(&database, &["public_url = 'http://file'"]);
    assert_eq!(
        link(command.envs([
            ("TRIARCH_PORT", "tcp://from-kubernetes"),
            ("TRIARCH_TOKEN", "mine")
        ]))
        .await,
        "http://file/v3/"
    );
    assert_eq!(
        link(command.env("TRIARCH_PUBLIC_URL", "http://environment")).await,
        "http://environment/v3/"
    );
    assert_eq!(
        link(command.args(["serve", "--public-url", "http://flag"])).await,
        "http://flag/v3/"
    );
    assert!(
        failure_of(command.env("TRIARCH_TOKEN__EXPIRATION", "soon"))
            .await
            .contains("token.expiration")
    );
}

#[tokio::test]
async fn what_keeps_it_from_starting_is_one_clear_line() {
    let database = Database::new().await;
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = format!("listen = '{}'", taken.local_addr().unwrap());
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    for (setting, words) in [
        (&*taken, "cannot listen on"),
        (
            &format!("database_url = 'postgres://u:hunter22@{closed}/db'"),
            "cannot open the database at 127.0.0.1",
        ),
        (
            "database_url = 'mysql://u:hunter22@host/db'",
            "database_url must start with",
        ),
        ("token.expiraton = 5", "unknown setting `token.expiraton`"),
        ("v3.rules = 'huawei'", "v3.rules"),
        ("v2.max_users = -1", "v2.max_users"),
        ("secret_key = 'hunter22'", "64 hex digits"),
        ("admin_password = hunter22", ", column 18"),
        (
            "security_compliance.password_regex = '('",
            "not a regular expression",
        ),
        ("public_url = 'cloud.example'", "public_url must be"),
        ("tls.cert_file = 'cert.pem'", "come together"),
    ] {
        let said = failure_of(&mut triarch(&database, &[setting])).await;
        assert!(
            said.contains(words) && !said.contains("hunter22"),
            "{setting}: {said}"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refusal_by_postgresql_is_passed_on_in_its_own_words() {
    let database = Database::new().await;
    let absent = format!(
        "database_url = '{}'",
        database
            .postgres_url
            .as_ref()
            .unwrap()
            .join("absent")
            .unwrap()
    );
    let said = failure_of(&mut triarch(&database, &[&absent])).await;
    assert!(
        said.trim_end()
            .ends_with(r#"/absent: database "absent" does not exist"#),
        "{said}"
    );

    database.execute("CREATE TABLE users ()").await;
    let said = failure_of(&mut triarch(&database, &[])).await;
    assert!(
        said.trim_end()
            .ends_with(r#"cannot migrate the database: relation "users" already exists"#),
        "{said}"
    );
}

#[tokio::test]
async fn the_settings_file_and_secret_files_work_as_notepad_saves_them() {
    let database = Database::new().await;
    let save = |name: &str, text: &str| {
        let text = format!("\u{FEFF}{}\r\n", text.replace('\n', "\r\n"));
        fs::write(
            database.dir.path().join(name),
            utf16(&text, u16::to_le_bytes),
        )
        .unwrap();
        database.dir.path().join(name)
    };
    let secret = format!(
        "admin_password_file = '{}'",
        save("password.txt", "Grüße-aus-Köln1").display()
    );
    let file = save(
        "settings.toml",
        &database.settings(&["admin_password", &secret]),
    );

    let process = Process::spawn(&database, bare_triarch().env("TRIARCH_CONFIG", file)).await;
    Client::new(&process.url)
        .login_by_name("admin", "Grüße-aus-Köln1")
        .await
        .expect(200);
}

#[test]
fn the_example_settings_are_the_defaults_and_their_commented_keys_exist() {
    let example = include_str!("../../../config/triarch.toml");
    let load = |toml: &str| format!("{:?}", triarch::Settings::from_toml(toml).unwrap());
    assert_eq!(load(example), load(""));

    let is_key = |line: &&str| {
        line.starts_with("[oidc.")
            || line
                .split_once(" = ")
                .is_some_and(|(key, _)| !key.contains(' ') && !key.ends_with("_file"))
    };
    let uncommented: Vec<_> = example
        .lines()
        .map(|line| line.strip_prefix("# ").filter(is_key).unwrap_or(line))
        .collect();
    assert_ne!(
        load(
            &uncommented
                .join("\n")
                .replace("trusted = []", "trusted = ['::1']")
        ),
        load("")
    );
}

#[test]
fn a_wrong_choice_is_told_the_right_ones() {
    let refusal = triarch::Settings::from_toml("notifications.format = 'json'")
        .unwrap_err()
        .to_string();
    assert!(
        ["notifications.format", "`basic` or `cadf`"]
            .iter()
            .all(|words| refusal.contains(words)),
        "{refusal}"
    );
    triarch::Settings::from_toml("notifications.format = 'CADF'\nlog.level = 'Debug'").unwrap();
}
