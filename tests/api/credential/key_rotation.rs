//! `old_secret_keys` and `triarch rotate-key`.

use tokio::process::Command;

use crate::support::*;

/// A configuration's keys. Each is given as one hex digit, which is repeated to make the key.
struct Keys {
    /// It encrypts and decrypts.
    current: &'static str,
    /// These only decrypt.
    old: &'static [&'static str],
}

const ONLY_A: Keys = Keys {
    current: "a",
    old: &[],
};
const A_AND_OLD_B: Keys = Keys {
    current: "a",
    old: &["b"],
};
const B_AND_OLD_A: Keys = Keys {
    current: "b",
    old: &["a"],
};
const ONLY_B: Keys = Keys {
    current: "b",
    old: &[],
};

fn command(database: &Database, keys: Keys, name: &str) -> Command {
    let old: Vec<_> = keys.old.iter().map(|digit| digit.repeat(64)).collect();
    let old = format!("old_secret_keys = {old:?}");
    let current = format!("secret_key = '{}'", keys.current.repeat(64));

    let mut command = triarch(database, &[&current, &old]);
    command.arg(name);
    command
}

/// A server that runs until this is dropped.
struct Running {
    cloud: Cloud,
    _process: Process,
}

async fn serve(database: &Database, keys: Keys) -> Running {
    let process = Process::spawn(database, &mut command(database, keys, "serve")).await;
    Running {
        cloud: process.cloud().await,
        _process: process,
    }
}

#[tokio::test]
async fn the_key_changes_while_servers_serve() {
    let database = Database::new().await;
    let behind = serve(&database, A_AND_OLD_B).await;
    let ahead = serve(&database, B_AND_OLD_A).await;

    // Each user has two secrets. Those of 108 users, 216 in all, are under the key `a`.
    let mut users = Vec::new();
    for n in 0..120 {
        let server = if n % 10 == 0 { &ahead } else { &behind };
        let user = server.cloud.user("default").await;
        server.cloud.enroll_totp(&user).await;
        let api_key = server.cloud.api_key(&user).await;
        users.push((user, api_key));
    }
    let assert_reads_all = async |server: &Running| {
        for (user, api_key) in &users {
            server.cloud.login_by_key(user, api_key).await.expect(200);
        }
        let listed = server.cloud.admin.get("/v3/credentials").await;
        assert_eq!(listed.text.matches(TOTP_SEED).count(), users.len());
    };

    for keys in [ONLY_A, ONLY_B] {
        let said = failure_of(&mut command(&database, keys, "serve")).await;
        assert!(said.contains("old_secret_keys"));
    }

    let mut rotate = command(&database, B_AND_OLD_A, "rotate-key");
    let (said, (), ()) = tokio::join!(
        output_of(&mut rotate),
        assert_reads_all(&behind),
        assert_reads_all(&ahead),
    );
    assert!(said.contains("216 secrets"), "{said}");
    assert_reads_all(&serve(&database, ONLY_B).await).await;

    // A server that still encrypts with the old key makes that key needed again.
    let latecomer = behind.cloud.user("default").await;
    behind.cloud.api_key(&latecomer).await;
    failure_of(&mut command(&database, ONLY_B, "serve")).await;

    assert!(output_of(&mut rotate).await.contains("1 secrets"));
    serve(&database, ONLY_B).await;
}

#[tokio::test]
async fn a_rotation_that_did_not_finish_keeps_both_keys_needed_and_can_be_run_again() {
    let database = Database::new().await;
    let before = serve(&database, ONLY_A).await;
    let user = before.cloud.user("default").await;
    let api_key = before.cloud.api_key(&user).await;
    let damaged = before.cloud.enroll_totp(&user).await;
    let damage = "UPDATE credentials SET blob = 'damaged'";
    database.execute(damage).await;

    let mut rotate = command(&database, B_AND_OLD_A, "rotate-key");
    let output = rotate.output().await.unwrap();

    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains(&damaged));
    for keys in [ONLY_A, ONLY_B] {
        failure_of(&mut command(&database, keys, "serve")).await;
    }

    database.execute("DELETE FROM credentials").await;
    output_of(&mut rotate).await;

    let after = serve(&database, ONLY_B).await;
    assert_eq!(after.cloud.api_key(&user).await, api_key);
}
