//! `old_secret_keys` and `triarch rotate-key`.

use crate::support::*;

/// The settings of one who seals with the key made of `current`, and also opens with that of `old`.
fn keys(current: &str, old: &[&str]) -> [String; 2] {
    let old: Vec<_> = old.iter().map(|digit| digit.repeat(64)).collect();
    [
        format!("secret_key = '{}'", current.repeat(64)),
        format!("old_secret_keys = {old:?}"),
    ]
}

fn command(
    database: &Database,
    [current, old]: [String; 2],
    name: &str,
) -> tokio::process::Command {
    let mut command = triarch(database, &[&current, &old]);
    command.arg(name);
    command
}

async fn serve(database: &Database, keys: [String; 2]) -> (Cloud, Process) {
    let process = Process::spawn(database, &mut command(database, keys, "serve")).await;
    (process.cloud().await, process)
}

#[tokio::test]
async fn the_key_changes_while_servers_serve() {
    let database = Database::new().await;
    let (behind, _first) = serve(&database, keys("a", &["b"])).await;
    let (ahead, _second) = serve(&database, keys("b", &["a"])).await;
    let mut users = Vec::new();
    for n in 0..120 {
        let cloud = [&behind, &ahead][usize::from(n % 10 == 0)];
        let user = cloud.user("default").await;
        cloud.enroll_totp(&user).await;
        users.push((cloud.api_key(&user).await, user));
    }
    let all_open = async |cloud: &Cloud| {
        for (key, user) in &users {
            cloud.login_by_key(user, key).await.expect(200);
        }
        assert_eq!(
            cloud
                .admin
                .get("/v3/credentials")
                .await
                .text
                .matches(TOTP_SEED)
                .count(),
            users.len()
        );
    };
    for alone in ["a", "b"] {
        assert!(
            failure_of(&mut command(&database, keys(alone, &[]), "serve"))
                .await
                .contains("old_secret_keys")
        );
    }

    let mut rotate = command(&database, keys("b", &["a"]), "rotate-key");
    let (said, (), ()) = tokio::join!(output_of(&mut rotate), all_open(&behind), all_open(&ahead));
    assert!(said.contains("216 secrets"), "{said}");
    all_open(&serve(&database, keys("b", &[])).await.0).await;

    // One that was left behind makes its key needed again.
    behind.api_key(&behind.user("default").await).await;
    failure_of(&mut command(&database, keys("b", &[]), "serve")).await;
    assert!(output_of(&mut rotate).await.contains("1 secrets"));
    serve(&database, keys("b", &[])).await;
}

#[tokio::test]
async fn a_rotation_that_did_not_finish_keeps_both_keys_needed_and_can_be_run_again() {
    let database = Database::new().await;
    let (cloud, _process) = serve(&database, keys("a", &[])).await;
    let user = cloud.user("default").await;
    let (key, damaged) = (cloud.api_key(&user).await, cloud.enroll_totp(&user).await);
    database
        .execute("UPDATE credentials SET blob = 'damaged'")
        .await;

    let mut rotate = command(&database, keys("b", &["a"]), "rotate-key");
    let output = rotate.output().await.unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(&damaged));
    for alone in ["a", "b"] {
        failure_of(&mut command(&database, keys(alone, &[]), "serve")).await;
    }
    database.execute("DELETE FROM credentials").await;
    output_of(&mut rotate).await;
    assert_eq!(
        serve(&database, keys("b", &[]))
            .await
            .0
            .api_key(&user)
            .await,
        key
    );
}
