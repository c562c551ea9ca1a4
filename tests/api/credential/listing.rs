//! Listing credentials costs in proportion to the answer, unless a policy file changes its rules.

use crate::support::*;

const OTHERS: usize = 5000;

/// Gives a user of another account [`OTHERS`] credentials.
async fn fill_another_account(server: &TestServer) {
    let globex = server.domain("globex").await;
    let stranger = server.user(&globex).await;
    let fields = json!({"user_id": stranger.id, "type": "cert", "blob": "b"});
    let id = server
        .admin
        .create("/v3/credentials", "credential", fields)
        .await;

    let original = format!("id = '{id}'");
    server
        .database
        .copy_row("credentials", &original, OTHERS - 1, &[("id", COPY_NAME)])
        .await;
}

async fn cost_of_listing(server: &TestServer, caller: &Client, expected: &[String]) -> usize {
    let before = server.statements().await;
    let listed = caller.get("/v3/credentials").await.expect(200);
    assert_eq!(each(&listed["credentials"], "id"), expected);
    server.statements().await - before
}

#[tokio::test]
async fn a_file_about_other_rules_does_not_make_a_listing_read_the_whole_cloud() {
    let server = TestServer::with_policy("identity:delete_region: '!'", &[PUBLIC_METRICS]).await;
    let acme = server.domain("acme").await;
    let user = server.ordinary(&acme).await;
    let admin = server.caller_with("admin", &acme).await;
    let own = [server.enroll_totp(&user).await];
    let of_user = cost_of_listing(&server, &user, &own).await;
    let of_admin = cost_of_listing(&server, &admin, &own).await;

    fill_another_account(&server).await;

    for (caller, alone) in [(user, of_user), (admin, of_admin)] {
        let among_others = cost_of_listing(&server, &caller, &own).await;
        assert!(
            among_others <= alone + 2,
            "{alone} statements, then {among_others}"
        );
    }
}

#[tokio::test]
async fn a_file_that_widens_a_building_block_of_the_rule_is_followed() {
    let rule = "triarch:reads_all: rule:admin_required or role:auditor";
    let server = TestServer::with_policy(rule, &[]).await;
    let project = server.project("default").await;
    let auditor = server
        .caller_on("auditor", "default", On::Project(&project))
        .await;
    let user = server.user("default").await;
    let seed = server.enroll_totp(&user).await;

    let listed = auditor.get("/v3/credentials").await.expect(200);

    assert_eq!(each(&listed["credentials"], "id"), [seed]);
}
