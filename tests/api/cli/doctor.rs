//! `triarch doctor`. `tests/interop/test_doctor.py` has it with the real outside systems.

use std::fs;

use chrono::Datelike;
use triarch::Clock;

use crate::support::*;

struct Diagnosis(Ended);

impl Diagnosis {
    async fn of(database: &Database, settings: &[&str]) -> Self {
        Self(end_of(triarch(database, settings).arg("doctor")).await)
    }

    /// Asserts that a line has this status and subject, and these words.
    #[track_caller]
    fn assert_line(&self, status: &str, subject: &str, words: &str) {
        let Ended { status: exit, said } = &self.0;
        let start = format!("{status:<8} {subject}: ");

        let is_wanted = |line: &str| line.starts_with(&start) && line.contains(words);
        assert!(said.lines().any(is_wanted), "{said}");
        assert_eq!(*exit, i32::from(said.contains("FAILED")), "{said}");
        assert!(!said.contains("hunter22"), "{said}");
    }
}

/// A server on the system's clock, which the doctor goes by.
async fn server() -> TestServer {
    TestServer::launch(Database::new().await, Clock::default(), &[]).await
}

/// Writes a file, and gives the setting that names it.
fn file_setting(database: &Database, key: &str, text: &str) -> String {
    let path = database.dir.path().join(key);
    fs::write(&path, text).unwrap();
    format!("{key} = '{}'", path.display())
}

#[tokio::test]
async fn a_sound_installation_passes_and_is_left_as_it_was() {
    let database = server().await.stop().await;
    let commits = database.commits().await;
    let before = fs::read(database.dir.path().join("triarch.db")).ok();

    let diagnosis = Diagnosis::of(&database, &[]).await;

    assert_eq!(diagnosis.0.status, 0);
    diagnosis.assert_line("ok", "database", "the current schema");
    diagnosis.assert_line("ok", "secret key", "fits");
    diagnosis.assert_line("ok", "clock", "UTC");
    for subject in [
        "certificate",
        "policy file",
        "directory",
        "issuer",
        "broker",
    ] {
        diagnosis.assert_line("skipped", subject, "");
    }
    assert!(fs::read(database.dir.path().join("triarch.db")).ok() == before);
    assert_eq!(database.commits().await, commits);
}

#[tokio::test]
async fn it_neither_makes_nor_migrates_a_database() {
    let database = Database::new().await;
    let diagnosis = Diagnosis::of(&database, &[]).await;
    diagnosis.assert_line("FAILED", "database", "start `triarch`");
    diagnosis.assert_line("skipped", "secret key", "needs the database");
    assert!(database.is_untouched().await);

    output_of(triarch(&database, &[]).arg("migrate")).await;
    let diagnosis = Diagnosis::of(&database, &[]).await;
    diagnosis.assert_line("warning", "database", "is empty");
    assert_eq!(database.count("facts").await, 0);
    assert!(!database.dir.path().join("secret_key").exists());

    let changed = "DELETE FROM _sqlx_migrations WHERE version = 2";
    database.execute(changed).await;
    let diagnosis = Diagnosis::of(&database, &[]).await;
    diagnosis.assert_line("FAILED", "database", "not Triarch's");

    let older = Database::of_older_release().await;
    let diagnosis = Diagnosis::of(&older, &[]).await;
    diagnosis.assert_line("FAILED", "database", "db_sync");
    assert_eq!(older.count("_sqlx_migrations").await, 7);
}

#[tokio::test]
async fn what_needs_no_database_is_tried_without_one() {
    let database = Database::new().await;
    let closed = closed_address();
    let settings = [
        &*format!("database_url = 'postgres://u:hunter22@{closed}/db'"),
        &format!("notifications.transport_url = 'rabbit://u:hunter22@{closed}/'"),
        &format!("oidc.corp.issuer = 'http://{closed}'"),
        "oidc.corp.client_id = 'cloud'",
        "oidc.corp.client_secret = 'hunter22'",
        &file_setting(&database, "policy.file", "identity:get_user: 'role:a and'"),
    ];

    let diagnosis = Diagnosis::of(&database, &settings).await;

    diagnosis.assert_line("FAILED", "database", "Check that PostgreSQL runs");
    diagnosis.assert_line("FAILED", "broker", "notifications.transport_url");
    diagnosis.assert_line("FAILED", "issuer corp", "oidc.corp.issuer");
    diagnosis.assert_line("FAILED", "policy file", "identity:get_user");
}

#[tokio::test]
async fn a_wrong_or_lost_key_fails() {
    let server = server().await;
    server.enroll_totp(&server.user("default").await).await;
    let database = &server.database;

    let other_key = format!("secret_key = '{}'", "11".repeat(32));
    let diagnosis = Diagnosis::of(database, &[&other_key]).await;
    diagnosis.assert_line("FAILED", "secret key", "old_secret_keys");

    let key_file = database.dir.path().join("secret_key");
    let key = fs::read_to_string(&key_file).unwrap_or("5a".repeat(32));
    let as_old_key = format!("old_secret_keys = ['{key}']");
    let diagnosis = Diagnosis::of(database, &[&other_key, &as_old_key]).await;
    diagnosis.assert_line("ok", "secret key", "fits");

    let _ = fs::remove_file(&key_file);
    let diagnosis = Diagnosis::of(database, &["secret_key"]).await;
    diagnosis.assert_line("FAILED", "secret key", "holds encrypted secrets");
}

#[tokio::test]
async fn a_clock_that_is_behind_another_replicas_fails() {
    let ahead = Clock::stopped_at(Clock::default().now() + TimeDelta::hours(1));
    let server = TestServer::launch(Database::new().await, ahead, &[]).await;

    let diagnosis = Diagnosis::of(&server.database, &[]).await;

    diagnosis.assert_line("FAILED", "clock", "a stored token was issued");
}

#[tokio::test]
async fn a_certificate_is_judged_by_its_dates_and_its_key() {
    let server = server().await;
    let key = rcgen::KeyPair::generate().unwrap();
    let certificate = |from_day, to_day| {
        let day = |days| {
            let time = Clock::default().now() + TimeDelta::days(days);
            rcgen::date_time_ymd(time.year(), time.month() as u8, time.day() as u8)
        };
        let mut parameters = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
        parameters.not_before = day(from_day);
        parameters.not_after = day(to_day);
        parameters.self_signed(&key).unwrap().pem()
    };
    let key_file = file_setting(&server.database, "tls.key_file", &key.serialize_pem());
    let strangers = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();

    for (pem, status, words) in [
        (certificate(-10, 80), "ok", "is valid until"),
        (certificate(-80, 10), "FAILED", "expires soon"),
        (certificate(-1, 6), "warning", "expires soon"),
        (certificate(-80, -1), "FAILED", "expired at"),
        (certificate(2, 80), "FAILED", "not valid before"),
        (
            certificate(-1, 80) + &certificate(-9, -2),
            "FAILED",
            "2 of the chain expired",
        ),
        (strangers.cert.pem(), "FAILED", "do not make a pair"),
        ("no certificate".into(), "FAILED", "not usable PEM"),
    ] {
        let cert_file = file_setting(&server.database, "tls.cert_file", &pem);
        let diagnosis = Diagnosis::of(&server.database, &[&cert_file, &key_file]).await;
        diagnosis.assert_line(status, "certificate", words);
    }
}

#[tokio::test]
async fn a_policy_files_doubts_are_warnings() {
    let server = server().await;

    for (rules, status, words) in [
        ("identity:get_user: 'role:admin'", "ok", "loads"),
        ("identity:get_user: 'rule:absent'", "warning", "\"absent\""),
    ] {
        let file = file_setting(&server.database, "policy.file", rules);
        let diagnosis = Diagnosis::of(&server.database, &[&file]).await;

        diagnosis.assert_line(status, "policy file", words);
        assert_eq!(diagnosis.0.status, 0);
    }
}

#[tokio::test]
async fn an_issuer_needs_its_identity_provider() {
    let server = server().await;
    let issuer = Issuer::start().await;
    let setting = issuer.setting();

    let diagnosis = Diagnosis::of(&server.database, &[&setting]).await;
    diagnosis.assert_line("ok", "issuer corp", "publishes its keys");
    diagnosis.assert_line("warning", "issuer corp", "no identity provider");

    let provider = json!({"identity_provider": {"remote_ids": ["https://another"]}});
    let path = "/v3/OS-FEDERATION/identity_providers/Corp";
    server.admin.put(path, provider).await.expect(201);
    let diagnosis = Diagnosis::of(&server.database, &[&setting]).await;
    diagnosis.assert_line("FAILED", "issuer corp", "remote ids of Corp");
}

#[tokio::test]
async fn a_directorys_line_has_neither_its_password_nor_a_url_with_one() {
    let server = server().await;
    let path = format!("/v3/domains/{}/config", server.domain("corp").await);
    let closed = closed_address();
    let ldap = json!({"url": format!("ldap://u:%(password)s@{closed}"), "password": "hunter22"});
    let config = json!({"config": {"identity": {"driver": "ldap"}, "ldap": ldap}});
    server.admin.put(&path, config).await.expect(201);

    let diagnosis = Diagnosis::of(&server.database, &[]).await;

    diagnosis.assert_line("FAILED", "directory corp", &format!("ldap://{closed}"));
}
