//! `triarch manage`: its command line, its settings, and the commands that change no record.

use std::{fs, path::Path};

use crate::support::*;

const USE_THE_DATABASE: [&str; 8] = [
    "db_sync",
    "db_sync --expand",
    "db_sync --check",
    "db_version",
    "bootstrap --bootstrap-password secret",
    "trust_flush",
    "mapping_purge --all",
    "mapping_populate --domain-name Default",
];

async fn status_of(database: &Database, words: &str) -> i32 {
    end_of(&mut manage(database, words)).await.status
}

async fn version_of(database: &Database) -> String {
    let printed = output_of(&mut manage(database, "db_version")).await;
    printed.trim_end().into()
}

#[tokio::test]
async fn db_sync_check_says_whether_there_is_work_and_does_none() {
    let database = Database::new().await;
    assert_eq!(status_of(&database, "db_sync --check").await, 2);
    assert_eq!(version_of(&database).await, "None");
    assert_eq!(status_of(&database, "db_sync 5").await, 1);
    assert_eq!(status_of(&database, "db_sync --expand --contract").await, 2);
    assert_eq!(status_of(&database, "trust_flush").await, 1);
    assert!(database.is_untouched().await);

    for phase in ["--expand", "--migrate", "--contract", ""] {
        assert_eq!(status_of(&database, &format!("db_sync {phase}")).await, 0);
        assert_eq!(status_of(&database, "db_sync --check").await, 0);
    }

    let migrations = database.count("_sqlx_migrations").await;
    assert_eq!(version_of(&database).await, migrations.to_string());
    assert_eq!(database.count("users").await, 0);
}

#[tokio::test]
async fn only_db_sync_upgrades_a_schema() {
    let database = Database::of_older_release().await;

    for words in &USE_THE_DATABASE[4..] {
        let said = failure_of(&mut manage(&database, words)).await;
        assert!(said.contains("has schema 7"), "{words}: {said}");
    }
    assert_eq!(status_of(&database, "db_sync --check").await, 2);
    assert_eq!(version_of(&database).await, "7");

    assert_eq!(status_of(&database, "db_sync").await, 0);
    assert_eq!(status_of(&database, "db_sync --check").await, 0);
}

#[tokio::test]
async fn a_newer_schema_is_no_job_for_db_sync() {
    let database = Database::new().await;
    output_of(&mut manage(&database, "db_sync")).await;
    let newer = [("version", "9999")];
    database
        .copy_row("_sqlx_migrations", "version = 1", 1, &newer)
        .await;

    for words in ["db_sync", "db_sync --check"] {
        let said = failure_of(&mut manage(&database, words)).await;
        assert!(said.contains("upgrade this binary"), "{said}");
    }
    assert_eq!(version_of(&database).await, "9999");
}

#[tokio::test]
async fn keystones_database_is_never_written_to() {
    let database = Database::new().await;
    database
        .execute("CREATE TABLE local_user (id integer)")
        .await;
    let sqlite_file = || fs::read(database.dir.path().join("triarch.db")).ok();
    let before = sqlite_file();

    for words in USE_THE_DATABASE.into_iter().chain(["doctor"]) {
        let Ended { status, said } = end_of(&mut manage(&database, words)).await;
        assert_eq!(status, 1, "{words}: {said}");
        assert!(said.contains("is Keystone's"), "{words}: {said}");
    }

    assert_eq!(sqlite_file(), before);
    if database.postgres_url.is_some() {
        assert_eq!(
            database
                .count("pg_tables WHERE schemaname = 'public'")
                .await,
            1
        );
    }
}

#[tokio::test]
async fn keystones_configuration_is_refused_with_a_pointer_to_the_import() {
    let database = Database::new().await;
    let renamed = database.dir.path().join("identity.ini");
    fs::write(&renamed, "[database]\nconnection = sqlite:///hunter22.db\n").unwrap();

    for words in [
        "--config-file keystone.conf db_sync",
        "--config-file=identity.ini --config-dir=keystone.conf.d db_sync",
        "--config-dir . bootstrap --bootstrap-password secret",
        "--config identity.ini db_version",
        "--config-file identity.ini fernet_rotate",
    ] {
        let said = failure_of(manage(&database, words).current_dir(&database.dir)).await;

        assert!(said.contains("triarch import keystone"), "{words}: {said}");
        assert!(!said.contains("hunter22"));
    }
    assert!(database.is_untouched().await);
}

#[tokio::test]
async fn without_settings_no_database_is_made() {
    // There the commands would act on this machine's own installation.
    if Path::new("/etc/triarch").exists() {
        return;
    }
    let directory = tempfile::tempdir().unwrap();

    for words in USE_THE_DATABASE {
        let mut command = bare_triarch();
        command.arg("manage").args(words.split(' '));
        let said = failure_of(command.current_dir(&directory)).await;

        assert!(said.contains("set database_url or data_dir"), "{said}");
    }
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
}

#[tokio::test]
async fn called_keystone_manage_it_takes_that_command_line() {
    let database = Database::new().await;
    fs::write(database.dir.path().join("own.toml"), database.settings(&[])).unwrap();
    let run = async |words: &str| {
        let mut command = bare_triarch();
        command.arg0("/usr/bin/keystone-manage");
        end_of(command.args(words.split(' ')).current_dir(&database.dir)).await
    };

    let synced = run("--config-file own.toml --nodebug --use-syslog db_sync").await;
    assert_eq!(synced.status, 0, "{}", synced.said);
    assert!(synced.said.contains("--use-syslog has no effect"));

    // As in Python, the start of a flag is enough.
    let logging = "--config-file=own.toml -d --use-json --log-dir . --log-file job.log";
    let ended = run(&format!("{logging} bootstrap --bootstrap-pass hunter22")).await;
    assert_eq!(ended.status, 0, "{}", ended.said);

    let log = fs::read_to_string(database.dir.path().join("job.log")).unwrap();
    assert!(log.contains(r#""action":"Bootstrap""#), "{log}");
    assert!(log.contains(r#""level":"DEBUG""#));
    assert!(!log.contains("hunter22") && !ended.said.contains("hunter22"));

    assert_eq!(run("--version").await.status, 0);
    assert_eq!(run("serve").await.status, 2);
}

#[tokio::test]
async fn the_commands_for_keys_have_nothing_to_do() {
    let database = Database::new().await;
    let names = "fernet_setup fernet_rotate token_setup token_rotate receipt_setup receipt_rotate \
        credential_setup credential_rotate credential_migrate create_jws_keypair";

    for name in names.split(' ') {
        let words = format!("{name} --keystone-user keystone --keystone-group=keystone");
        let printed = output_of(&mut manage(&database, &words)).await;
        assert!(printed.contains("nothing to do"), "{name}");
    }
    assert!(database.is_untouched().await);
}

#[tokio::test]
async fn any_other_command_is_refused_by_name() {
    let database = Database::new().await;

    for name in ["domain_config_upload", "saml_idp_metadata", "db_snyc"] {
        let ended = end_of(&mut manage(&database, &format!("{name} --all"))).await;
        assert_eq!(ended.status, 2);
        assert!(ended.said.contains(&format!("no command \"{name}\"")));
    }
}

#[tokio::test]
async fn mapping_engine_prints_what_keystones_does() {
    let database = Database::new().await;
    let save = |name: &str, text: &str| fs::write(database.dir.path().join(name), text).unwrap();
    let engine = |more: &str| {
        let words = format!("mapping_engine --rules rules.json --input input.txt {more}");
        let mut command = manage(&database, &words);
        command.current_dir(&database.dir);
        command
    };
    let rules = json!([{
        "local": [{"user": {"name": "{0}"}}, {"groups": "{1}", "domain": {"id": "default"}}],
        "remote": [{"type": "A_USER"}, {"type": "A_GROUPS"}],
    }]);
    save("rules.json", &rules.to_string());
    save(
        "input.txt",
        "A_USER:urn:me\r\n\r\nA_GROUPS : devs;ops\rB: c\n",
    );

    let printed = output_of(&mut engine("--prefix A_")).await;
    let group = |name| json!({"name": name, "domain": {"id": "default"}});
    let expected = json!({
        "user": {"name": "urn:me", "type": "ephemeral"},
        "group_ids": [],
        "group_names": [group("devs"), group("ops")],
        "projects": [],
    });
    assert_eq!(printed.parse::<Value>().unwrap(), expected);

    let unmapped = end_of(&mut engine("--prefix B")).await;
    assert_eq!(unmapped.status, 1);
    assert!(unmapped.said.contains("Passed over rules[0]"));

    let said = failure_of(&mut engine("--mapping-schema-version 9.0")).await;
    assert!(said.contains("schema_version"));

    save("input.txt", "A_USER: me\nA_GROUPS\n");
    assert!(failure_of(&mut engine("")).await.contains("line 2"));
}
