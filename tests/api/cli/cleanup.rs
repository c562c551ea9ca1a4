//! `trust_flush`, `mapping_purge` and `mapping_populate`. `tests/interop/test_doctor.py` has the
//! last two with a real directory.

use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};
use triarch::Clock;

use crate::support::*;

async fn trust(server: &TestServer, trustor: &User, project: &str, expires_at: Value) -> String {
    let fields = json!({
        "trustor_user_id": trustor.id,
        "trustee_user_id": server.admin_id,
        "project_id": project,
        "roles": [{"name": "member"}],
        "impersonation": false,
        "expires_at": expires_at,
    });
    trustor.create("/v3/OS-TRUST/trusts", "trust", fields).await
}

#[tokio::test]
async fn trust_flush_deletes_the_expired_trusts_that_its_flags_pick() {
    // The server lives in the past, so its trusts have expired for the command.
    let clock = Clock::stopped_at("2020-01-01T00:00:00Z".parse().unwrap());
    let server = TestServer::launch(Database::new().await, clock, &[]).await;
    let project = server.project("default").await;
    let ada = server.member_of(&project).await;
    let ben = server.member_of(&project).await;

    let early = trust(&server, &ada, &project, json!("2020-02-01T23:00:00Z")).await;
    let late = trust(&server, &ada, &project, json!("2020-02-02T01:00:00Z")).await;
    let of_ben = trust(&server, &ben, &project, json!("2020-02-02T01:00:00Z")).await;
    trust(&server, &ada, &project, json!("2999-01-01T00:00:00Z")).await;
    trust(&server, &ada, &project, Value::Null).await;

    let flush = async |more: &str| {
        output_of(&mut manage(
            &server.database,
            &format!("trust_flush {more}"),
        ))
        .await
    };
    assert_eq!(
        flush("--project-id other").await,
        "Expired trusts deleted: 0.\n"
    );
    flush(&format!("--trustee-user-id {}", ada.id)).await;
    assert_eq!(server.database.count("trusts").await, 5);

    for (more, id, left) in [
        ("--date 02-02-2020".into(), early, 4),
        (
            format!("--trustor-user-id {} --project-id {project}", ben.id),
            of_ben,
            3,
        ),
        (String::new(), late, 2),
    ] {
        let scope = json!({"OS-TRUST:trust": {"id": id}});
        let login = server.authenticate(by_password(&server.admin_id, PASSWORD), scope);
        let token = login.await.token();
        assert!(server.is_valid(&token).await);

        assert_eq!(flush(&more).await, "Expired trusts deleted: 1.\n");

        assert!(!server.is_valid(&token).await);
        assert_eq!(server.database.count("trusts").await, left);
    }
}

#[tokio::test]
async fn bad_flags_are_refused() {
    let server = TestServer::start().await;

    for (words, message) in [
        ("trust_flush --date 2020-01-01", "DD-MM-YYYY"),
        ("trust_flush --date 01-01-20", "DD-MM-YYYY"),
        ("trust_flush --date 31-02-2020", "DD-MM-YYYY"),
        ("mapping_purge", "either --all"),
        ("mapping_purge --all --type user", "either --all"),
        ("mapping_purge --domain-name nowhere", "nowhere"),
        ("mapping_populate --domain-name nowhere", "nowhere"),
    ] {
        let said = failure_of(&mut manage(&server.database, words)).await;
        assert!(said.contains(message), "{words}: {said}");
    }

    let words = "mapping_populate --domain-name Default";
    let printed = output_of(&mut manage(&server.database, words)).await;
    assert!(printed.contains("has no directory"));
}

/// Makes a user or a group as a directory's entry would have, from a stored one. Returns its id.
async fn copy_of_entry(server: &TestServer, kind: &str, domain: &str, local_id: &str) -> String {
    let stored = match kind {
        "user" => server.user(domain).await.id,
        _ => server.group(domain).await,
    };
    let id = HEXLOWER.encode(&Sha256::digest([domain, kind, local_id].concat()));

    let changes = [
        ("id", &*format!("'{id}'")),
        ("local_id", &*format!("'{local_id}'")),
        ("source", "'directory'"),
    ];
    let table = format!("{kind}s");
    let filter = format!("id = '{stored}'");
    server.database.copy_row(&table, &filter, 1, &changes).await;
    id
}

#[tokio::test]
async fn mapping_purge_forgets_only_what_would_come_back_as_it_was() {
    let server = TestServer::start().await;
    let corp = server.domain("corp").await;
    let other = server.domain("other").await;
    let project = server.project(&corp).await;

    let mut ids = Vec::new();
    for local_id in ["by-id", "by-name", "idle", "left", "granted", "renamed"] {
        ids.push(copy_of_entry(&server, "user", &corp, local_id).await);
    }
    copy_of_entry(&server, "user", &other, "elsewhere").await;
    copy_of_entry(&server, "group", &corp, "idle-group").await;
    let group = copy_of_entry(&server, "group", &corp, "granted-group").await;

    server.grant("member", &ids[4], On::Project(&project)).await;
    server
        .grant_to_group("member", &group, On::Project(&project))
        .await;
    let by_hand = "UPDATE users SET source = 'gone' WHERE local_id = 'left';
        UPDATE users SET local_id = 'id-of-its-own' WHERE local_id = 'renamed'";
    server.database.execute(by_hand).await;
    let stored = server.database.count("users WHERE local_id IS NULL").await;

    let copies = async || {
        let select = "SELECT local_id FROM users WHERE local_id IS NOT NULL
            UNION SELECT local_id FROM groups WHERE local_id IS NOT NULL";
        server.database.column(select).await
    };
    for (more, expected) in [
        (&*format!("--public-id {}", ids[0]), &["by-id"][..]),
        ("--local-id by-name --domain-name other", &[]),
        ("--local-id by-name", &["by-name"]),
        ("--domain-name corp --type user", &["idle", "left"]),
        ("--all", &["elsewhere", "idle-group"]),
    ] {
        let mut gone = copies().await;
        output_of(&mut manage(
            &server.database,
            &format!("mapping_purge {more}"),
        ))
        .await;

        let left = copies().await;
        gone.retain(|id| !left.contains(id));
        gone.sort();
        assert_eq!(gone, expected, "{more}");
    }

    assert_eq!(copies().await.len(), 3);
    assert_eq!(
        server.database.count("users WHERE local_id IS NULL").await,
        stored
    );
    server
        .admin
        .get(&format!("/v3/users/{}", ids[2]))
        .await
        .assert_error(404);
}
