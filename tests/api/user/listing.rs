//! Listing users takes a fixed number of statements, whatever their accounts' policies are.

use std::ops::Range;

use crate::support::*;

const USERS_EACH: usize = 5;

/// In each, a manager sets a password validity period, which binds all but the account's owner.
async fn add_accounts(cloud: &Cloud, numbers: Range<usize>) {
    for number in numbers {
        let domain = cloud.domain(&format!("account{number}")).await;
        let manager = cloud.caller_with("manager", &domain).await;
        let owner = cloud.user_with(&domain, json!({"name": "owner"})).await;
        cloud
            .grant("identity:user-admin", &owner.id, On::Domain(&domain))
            .await;
        for _ in 2..USERS_EACH {
            cloud.user(&domain).await;
        }

        let policy = format!("/v3.0/OS-SECURITYPOLICY/domains/{domain}/password-policy");
        let period = json!({"password_policy": {"password_validity_period": 90}});
        manager.put(&policy, period).await.expect(200);
    }
}

async fn cost_of_listing(server: &TestServer, accounts: usize) -> usize {
    let before = server.statements().await;
    let listed = server.admin.get("/v3/users").await.expect(200);
    let cost = server.statements().await - before;

    let users = listed["users"].as_array().unwrap();
    assert_eq!(users.len(), accounts * USERS_EACH + 1);
    for user in users {
        let is_exempt = user["name"] == "owner" || user["name"] == "admin";
        assert_eq!(user["password_expires_at"].is_null(), is_exempt, "{user}");
    }
    cost
}

#[tokio::test]
async fn twenty_accounts_with_a_validity_period_cost_what_two_do() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    add_accounts(&server, 0..2).await;
    let of_two = cost_of_listing(&server, 2).await;

    add_accounts(&server, 2..20).await;
    let of_twenty = cost_of_listing(&server, 20).await;

    // A longer list may take another page or two, each with a few statements of its own.
    assert!(
        of_twenty <= 3 * of_two,
        "{of_two} statements, then {of_twenty}"
    );
}
