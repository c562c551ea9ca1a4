//! Nobody shuts out, or slips from under, someone who outranks them.

use crate::{credential::delegation::*, support::*};

#[tokio::test]
async fn an_unasked_trust_is_no_shield_and_does_not_pass_to_whoever_takes_over() {
    let server = TestServer::start().await;
    let (acme, globex) = (server.domain("acme").await, server.domain("globex").await);
    let (admin, home, away) = (
        server.caller_with("admin", &acme).await,
        server.project(&acme).await,
        server.project(&globex).await,
    );
    let insider = server.caller_on("member", &acme, On::Project(&home)).await;
    let outsider = server
        .caller_on("member", &globex, On::Project(&away))
        .await;
    for way in 0..4 {
        let user = server.user(&acme).await;
        server.enroll_totp(&user).await;
        let (own, foreign) = (
            trust(&insider, &user, &home, json!({})).await,
            trust(&outsider, &user, &away, json!({})).await,
        );
        let token = through_trust(&server, &user, &foreign).await.token();
        assert!(server.is_valid(&token).await);
        assert!(
            !admin
                .get(&format!("/v3/credentials?user_id={}", user.id))
                .await
                .text
                .contains(TOTP_SEED)
        );

        let seed = json!({"credential": {"user_id": user.id, "type": "totp", "blob": TOTP_SEED}});
        match way {
            0 => admin
                .patch(&user.path(), json!({"user": {"password": PASSWORD}}))
                .await
                .expect(200),
            1 => admin
                .patch(
                    &user.path(),
                    json!({"user": {"options": {"multi_factor_auth_enabled": false}}}),
                )
                .await
                .expect(200),
            2 => admin.get(&user.api_key_path()).await.expect(200),
            _ => admin.post("/v3/credentials", seed).await.expect(201),
        };
        assert!(!server.is_valid(&token).await);
        through_trust(&server, &user, &foreign).await.expect(401);
        through_trust(&server, &user, &own).await.expect(201);
    }
}

#[tokio::test]
async fn an_account_policy_binds_only_those_whom_its_setter_could_disable() {
    let server = TestServer::start().await;
    let manager = server.caller_with("manager", "default").await;
    let (plain, owner) = (
        server.user("default").await,
        server.caller_with("identity:user-admin", "default").await,
    );
    let policies = "/v3.0/OS-SECURITYPOLICY/domains/default";
    manager
        .put(
            &format!("{policies}/password-policy"),
            json!({"password_policy": {"password_validity_period": 1}}),
        )
        .await
        .expect(200);
    manager
        .put(
            &format!("{policies}/login-policy"),
            json!({"login_policy": {"account_validity_period": 3}}),
        )
        .await
        .expect(200);
    let promoted = server.ordinary("default").await;
    let expiry = async || {
        server.admin.validate(&promoted.token).await.expect(200)["token"]["user"]["password_expires_at"].take()
    };
    assert!(expiry().await.is_string());
    let group = server.group("default").await;
    server
        .link(format!("/v3/groups/{group}/users/{}", promoted.id))
        .await;
    server
        .link(
            server
                .grant_path("reader", &format!("groups/{group}"), On::System)
                .await,
        )
        .await;
    assert!(expiry().await.is_null());

    server.clock.advance(TimeDelta::days(4));
    for (id, status) in [
        (&server.admin_id, 201),
        (&owner.id, 201),
        (&promoted.id, 201),
        (&plain.id, 401),
        (&manager.id, 401),
    ] {
        server
            .authenticate(by_password(id, PASSWORD), Value::Null)
            .await
            .expect(status);
    }
    server
        .set_policy("default", "password", json!({}))
        .await
        .expect(200);
    server.login(&owner, PASSWORD).await.expect(401);
}

#[tokio::test]
async fn a_cap_spares_one_owner_however_many_there_are() {
    let server = TestServer::start().await;
    let acme = server
        .admin
        .create(
            "/v3/domains",
            "domain",
            json!({"name": "acme", "options": {"max_users": 2}}),
        )
        .await;
    let admin = server.caller_with("admin", &acme).await;
    for (name, status) in [("one", 201), ("two", 201), ("three", 403)] {
        if let Some(id) = admin
            .post("/v3/users", json!({"user": {"name": name}}))
            .await
            .expect(status)["user"]["id"]
            .as_str()
        {
            let grant = server
                .grant_path(
                    "identity:user-admin",
                    &format!("users/{id}"),
                    On::Domain(&acme),
                )
                .await;
            admin.put(&grant, Value::Null).await.expect(204);
        }
    }
}
