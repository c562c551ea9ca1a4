//! The command line and the settings.

use std::{fs, net::TcpListener, os::unix::fs::PermissionsExt};

use crate::support::*;

async fn next_line(process: &mut Process) -> String {
    process.stdout.next_line().await.unwrap().unwrap()
}

#[tokio::test]
async fn a_first_start_generates_a_private_password_and_says_where() {
    let scratch = Database::new().await;
    let in_scratch = || {
        let mut command = bare_triarch();
        command.current_dir(scratch.dir.path());
        command
    };

    let said = failure_of(in_scratch().arg("token")).await;
    assert!(said.contains("start `triarch` first"));

    let any_port = ["--listen", "127.0.0.1:0"];
    let mut process = Process::spawn(&scratch, in_scratch().args(any_port)).await;
    let line = next_line(&mut process).await;
    assert!(line.contains("triarch token"));
    let line = next_line(&mut process).await;
    assert!(line.contains("triarch-data/clouds.yaml"));

    let data = scratch.dir.path().join("triarch-data");
    for (file, mode) in [
        ("", 0o700),
        ("clouds.yaml", 0o600),
        ("secret_key", 0o600),
        ("triarch.db", 0o600),
    ] {
        let permissions = fs::metadata(data.join(file)).unwrap().permissions();
        assert_eq!(permissions.mode() & 0o777, mode, "{file}");
    }

    let clouds = fs::read_to_string(data.join("clouds.yaml")).unwrap();
    let password = clouds
        .lines()
        .find_map(|line| line.trim().strip_prefix("password: "))
        .unwrap();
    let client = Client::new(&process.url);
    client.login_by_name("admin", password).await.expect(200);
    assert!(!process.log().contains(password));

    let printed = output_of(in_scratch().arg("token")).await;
    let admin = client.with_token(printed.strip_suffix('\n').unwrap());
    admin.get("/v3/users").await.expect(200);

    let address = process.url.trim_start_matches("http://");
    output_of(in_scratch().args(["health", "--listen", address])).await;
}

#[tokio::test]
async fn reset_password_lets_a_locked_out_administrator_back_in() {
    let server = TestServer::start().await;
    let command = || triarch(&server.database, &[]);
    let path = format!("/v3/users/{}", server.admin_id);
    let options = json!({"multi_factor_auth_rules": [["password", "totp"]]});
    let locked_out = json!({"user": {"enabled": false, "options": options}});
    server.admin.patch(&path, locked_out).await.expect(200);

    let said = failure_of(command().arg("token")).await;
    assert!(said.contains("reset-password"));
    let said = failure_of(command().args(["reset-password", "nobody"])).await;
    assert!(said.contains("nobody"));

    let password = output_of(command().args(["reset-password", "admin"])).await;

    let identity = by_password(&server.admin_id, password.trim());
    let login = server.authenticate(identity, On::System.scope()).await;
    login.expect(201);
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
        let body = Client::new(&process.url).get("/v3").await.expect(200);
        text(&body["version"]["links"][0]["href"])
    };

    // Variables that only share the prefix are no settings, and do not stop the start.
    let mut command = triarch(&database, &["public_url = 'http://file'"]);
    command.env("TRIARCH_PORT", "tcp://from-kubernetes");
    command.env("TRIARCH_TOKEN", "mine");
    assert_eq!(link(&mut command).await, "http://file/v3/");

    command.env("TRIARCH_PUBLIC_URL", "http://environment");
    assert_eq!(link(&mut command).await, "http://environment/v3/");

    command.args(["serve", "--public-url", "http://flag"]);
    assert_eq!(link(&mut command).await, "http://flag/v3/");

    command.env("TRIARCH_TOKEN__EXPIRATION", "soon");
    assert!(failure_of(&mut command).await.contains("token.expiration"));
}

#[tokio::test]
async fn what_keeps_it_from_starting_is_one_clear_line() {
    let database = Database::new().await;
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = listener.local_addr().unwrap();
    let closed = closed_address();

    let port_in_use = format!("listen = '{taken}'");
    let no_database = format!("database_url = 'postgres://u:hunter22@{closed}/db'");
    let other_engine = "database_url = 'mysql://u:hunter22@host/db'";
    let broken_regex = "security_compliance.password_regex = '('";
    for (setting, words) in [
        (port_in_use.as_str(), "cannot listen on"),
        (&no_database, "cannot open the database at 127.0.0.1"),
        (other_engine, "database_url must start with"),
        ("token.expiraton = 5", "unknown setting `token.expiraton`"),
        ("v3.rules = 'huawei'", "v3.rules"),
        ("v2.max_users = -1", "v2.max_users"),
        ("secret_key = 'hunter22'", "64 hex digits"),
        ("admin_password = hunter22", ", column 18"),
        (broken_regex, "not a regular expression"),
        ("public_url = 'cloud.example'", "public_url must be"),
        ("tls.cert_file = 'cert.pem'", "come together"),
    ] {
        let said = failure_of(&mut triarch(&database, &[setting])).await;

        assert!(said.contains(words), "{setting}: {said}");
        assert!(!said.contains("hunter22"), "{setting}: {said}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_refusal_by_postgresql_is_passed_on_in_its_own_words() {
    let database = Database::new().await;
    let url = database.postgres_url.as_ref().unwrap();

    let absent = format!("database_url = '{}'", url.join("absent").unwrap());
    let said = failure_of(&mut triarch(&database, &[&absent])).await;
    let ending = r#"/absent: database "absent" does not exist"#;
    assert!(said.trim_end().ends_with(ending), "{said}");

    database.execute("CREATE TABLE users ()").await;
    let said = failure_of(&mut triarch(&database, &[])).await;
    let ending = r#"cannot migrate the database: relation "users" already exists"#;
    assert!(said.trim_end().ends_with(ending), "{said}");
}

#[tokio::test]
async fn the_settings_file_and_secret_files_work_as_notepad_saves_them() {
    let database = Database::new().await;
    let save = |name: &str, text: &str| {
        let path = database.dir.path().join(name);
        let text = format!("\u{FEFF}{}\r\n", text.replace('\n', "\r\n"));
        fs::write(&path, utf16(&text, u16::to_le_bytes)).unwrap();
        path
    };
    let password = "Grüße-aus-Köln1";
    let password_file = save("password.txt", password);
    let from_file = format!("admin_password_file = '{}'", password_file.display());
    let settings = database.settings(&["admin_password", &from_file]);
    let file = save("settings.toml", &settings);

    let process = Process::spawn(&database, bare_triarch().env("TRIARCH_CONFIG", file)).await;

    let client = Client::new(&process.url);
    client.login_by_name("admin", password).await.expect(200);
}

#[test]
fn the_example_settings_are_the_defaults_and_their_commented_keys_exist() {
    let example = include_str!("../../../config/triarch.toml");
    let load = |toml: &str| format!("{:?}", triarch::Settings::from_toml(toml).unwrap());
    assert_eq!(load(example), load(""));

    let is_key = |line: &&str| match line.split_once(" = ") {
        Some((key, _)) => !key.contains(' ') && !key.ends_with("_file"),
        None => line.starts_with("[oidc."),
    };
    let lines: Vec<_> = example
        .lines()
        .map(|line| line.strip_prefix("# ").filter(is_key).unwrap_or(line))
        .collect();
    let uncommented = lines.join("\n");
    let with_proxy = uncommented.replace("trusted = []", "trusted = ['::1']");
    assert_ne!(load(&with_proxy), load(""));
}

#[test]
fn a_wrong_choice_is_told_the_right_ones() {
    let wrong = triarch::Settings::from_toml("notifications.format = 'json'");

    let refusal = wrong.unwrap_err().to_string();
    assert!(refusal.contains("notifications.format"), "{refusal}");
    assert!(refusal.contains("`basic` or `cadf`"), "{refusal}");

    // A right choice may be in any case.
    triarch::Settings::from_toml("notifications.format = 'CADF'\nlog.level = 'Debug'").unwrap();
}

#[tokio::test]
async fn a_url_without_its_flag_is_not_shown() {
    let url = "postgres://u:hunter22@127.0.0.1/db";

    for words in [&["migrate", url][..], &[url]] {
        let ended = end_of(bare_triarch().args(words)).await;

        assert_eq!(ended.status, 2);
        assert!(!ended.said.contains("hunter22"), "{}", ended.said);
    }
}
