//! What a user finds when it is disabled and enabled again: its secrets, but none of its tokens.

use super::delegation::*;
use crate::support::*;

#[tokio::test]
async fn application_credentials_rest_while_their_user_is_disabled_in_any_dialect() {
    let server = TestServer::start().await;
    let project = server.project("default").await;

    for (method, users) in [
        ("PATCH", "/v3/users"),
        ("POST", "/v2.0/users"),
        ("PUT", OS_USERS),
    ] {
        let user = server
            .caller_on("member", "default", On::Project(&project))
            .await;
        let credential = credential(&user, json!({})).await;
        let token = through_credential(&server, &credential).await.token();

        for (enabled, status) in [(false, 401), (true, 201)] {
            let path = format!("{users}/{}", user.id);
            let change = json!({"user": {"enabled": enabled}});
            server.admin.call(method, &path, change).await.expect(200);

            let login = through_credential(&server, &credential).await;
            login.expect(status);
            assert!(!server.is_valid(&token).await);
            assert!(!server.is_valid(&user.token).await);
        }
    }
}

#[tokio::test]
async fn tokens_through_a_trust_stay_ended_when_the_trustor_comes_back() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let trustor = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    let agent = server.user("default").await;
    let last = server.user("default").await;

    let redelegatable = json!({"allow_redelegation": true});
    let parent = trust(&trustor, &agent, &project, redelegatable).await;
    let of_agent = through_trust(&server, &agent, &parent).await.token();
    let agent = User {
        client: agent.with_token(&of_agent),
        ..agent
    };
    let child = trust(&agent, &last, &project, json!({})).await;
    let of_last = through_trust(&server, &last, &child).await.token();

    for enabled in [false, true] {
        server.change(&trustor, json!({"enabled": enabled})).await;

        assert!(!server.is_valid(&of_agent).await);
        assert!(!server.is_valid(&of_last).await);
        let login = through_trust(&server, &agent, &parent).await;
        assert_eq!(login.status == 201, enabled, "{}", login.text);
    }
}

#[tokio::test]
async fn a_temporary_key_from_a_token_stays_ended_when_its_user_comes_back() {
    let server = TestServer::start().await;
    let user = server.caller_with("reader", "default").await;
    let key = user.new_temporary_key(json!({})).await.expect(201);
    let signed = user.with_key(&key["credential"]);
    signed.get(&user.path()).await.expect(200);

    for enabled in [false, true] {
        server.change(&user, json!({"enabled": enabled})).await;
        signed.get(&user.path()).await.assert_error(401);
    }
}
