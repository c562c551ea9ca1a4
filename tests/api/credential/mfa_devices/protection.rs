//! Login protection, and what becomes of it without the device.

use super::{Device, seeds};
use crate::support::*;

async fn protect(caller: &Client, user: &User, enabled: bool) -> Answer {
    let fields = json!({"enabled": enabled, "verification_method": "vmfa"});
    let path = format!("{OS_USERS}/{}/login-protect", user.id);
    caller.put(&path, json!({"login_protect": fields})).await
}

#[tokio::test]
async fn a_users_own_protection_needs_a_device_and_goes_with_it() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let device = Device::unbound(&server, &user).await;
    protect(&user, &user, true).await.assert_says(403, "Bind");

    for way in ["own code", "manager", "v3"] {
        device.bind(&user, [-1, 0]).await.expect(204);
        protect(&user, &user, true).await.expect(200);
        server.login(&user, PASSWORD).await.expect(401);
        device.log_in(&device.next_code()).await.expect(201);

        let rules = json!([["password", "totp"]]);
        let options = json!({"multi_factor_auth_enabled": true, "multi_factor_auth_rules": rules});
        assert_eq!(user.read(&user.path(), "user").await["options"], options);

        let id = text(&seeds(&user, &user).await[0]["id"]);
        let answer = match way {
            "own code" => device.unbind(&user, &device.next_code()).await,
            "manager" => device.unbind(&server.admin, "").await,
            _ => server.admin.delete(&format!("/v3/credentials/{id}")).await,
        };
        answer.expect(204);
        server.login(&user, PASSWORD).await.expect(201);
    }
}

#[tokio::test]
async fn a_managers_protection_outlasts_the_device() {
    let server = TestServer::start().await;

    for user_is_first in [true, false] {
        let user = server.ordinary("default").await;
        let device = Device::bound(&server, &user).await;
        let mut callers = [&user.client, &server.admin];
        if !user_is_first {
            callers.reverse();
        }
        for caller in callers {
            protect(caller, &user, true).await.expect(200);
        }

        device.unbind(&user, &device.next_code()).await.expect(204);
        server.login(&user, PASSWORD).await.expect(401);

        // The token that it has is enough to move to a new phone.
        device.delete(&user).await.expect(204);
        let device = Device::bound(&server, &user).await;
        device.log_in(&device.next_code()).await.expect(201);
    }
}

#[tokio::test]
async fn a_user_cannot_replace_a_managers_rules() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    Device::bound(&server, &user).await;
    let options = json!({"multi_factor_auth_rules": [["mapped"]]});
    server.change(&user, json!({"options": options})).await;

    let answer = protect(&user, &user, true).await;

    answer.assert_says(403, "manager");
}

#[tokio::test]
async fn a_token_alone_does_not_take_the_second_factor_off() {
    let server = TestServer::start().await;

    for is_from_v3 in [false, true] {
        let user = server.ordinary("default").await;
        let device = match is_from_v3 {
            true => Device::from_v3(&server, &user).await,
            false => Device::bound(&server, &user).await,
        };
        protect(&user, &user, true).await.expect(200);

        let seed = seeds(&user, &user).await[0].take();
        assert_eq!(seed["blob"], "");
        let path = format!("/v3/credentials/{}", text(&seed["id"]));
        assert_eq!(user.read(&path, "credential").await["blob"], "");

        let other = json!({"credential": {"user_id": user.id, "type": "totp", "blob": "AAAA"}});
        let off = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});
        for answer in [
            protect(&user, &user, false).await,
            user.patch(&user.path(), off).await,
            device.delete(&user).await,
            user.delete(&path).await,
            user.patch(&path, json!({"credential": {}})).await,
            user.post("/v3/credentials", other).await,
        ] {
            answer.assert_error(403);
        }
        let without_code = device.put(&user, "unbind", json!({})).await;
        without_code.assert_code(400, "IAM.0072");

        server.login(&user, PASSWORD).await.expect(401);
        device.log_in(&device.next_code()).await.expect(201);
    }
}

#[tokio::test]
async fn managers_list_those_who_have_had_protection() {
    let server = TestServer::start().await;
    let path = "/v3.0/OS-USER/login-protects";
    let acme = server.domain("acme").await;
    let manager = server.caller_with("secu_admin", &acme).await;
    let user = server.ordinary(&acme).await;
    let stranger = server.user("default").await;
    protect(&server.admin, &stranger, true).await.expect(200);
    assert_eq!(manager.read(path, "login_protects").await, json!([]));

    for enabled in [true, false] {
        protect(&manager, &user, enabled).await.expect(200);

        let shown = json!({"user_id": user.id, "enabled": enabled, "verification_method": "vmfa"});
        assert_eq!(manager.read(path, "login_protects").await, json!([shown]));
    }
    user.get(path).await.assert_error(403);
}
