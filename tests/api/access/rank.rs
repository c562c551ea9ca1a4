//! Nobody locks out a user who outranks them, or escapes an administrator who does.

use crate::{credential::delegation::*, support::*};

#[tokio::test]
async fn an_unasked_trust_is_no_shield_and_does_not_pass_to_whoever_takes_over() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let admin = server.caller_with("admin", &acme).await;
    let home = server.project(&acme).await;
    let abroad = server.project(&globex).await;
    let insider = server.caller_on("member", &acme, On::Project(&home)).await;
    let outsider = server
        .caller_on("member", &globex, On::Project(&abroad))
        .await;

    for takeover in ["password", "options", "API key", "TOTP seed"] {
        let user = server.user(&acme).await;
        server.enroll_totp(&user).await;
        let own = trust(&insider, &user, &home, json!({})).await;
        let foreign = trust(&outsider, &user, &abroad, json!({})).await;
        let token = through_trust(&server, &user, &foreign).await.token();
        assert!(server.is_valid(&token).await);

        let credentials = format!("/v3/credentials?user_id={}", user.id);
        let listed = admin.get(&credentials).await;
        assert!(!listed.text.contains(TOTP_SEED));

        let password = json!({"user": {"password": PASSWORD}});
        let options = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});
        let seed = json!({"credential": {"user_id": user.id, "type": "totp", "blob": TOTP_SEED}});
        match takeover {
            "password" => admin.patch(&user.path(), password).await.expect(200),
            "options" => admin.patch(&user.path(), options).await.expect(200),
            "API key" => admin.get(&user.api_key_path()).await.expect(200),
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
    let plain = server.user("default").await;
    let owner = server.caller_with("identity:user-admin", "default").await;

    let policies = "/v3.0/OS-SECURITYPOLICY/domains/default";
    let path = format!("{policies}/password-policy");
    let one_day = json!({"password_policy": {"password_validity_period": 1}});
    manager.put(&path, one_day).await.expect(200);
    let path = format!("{policies}/login-policy");
    let three_days = json!({"login_policy": {"account_validity_period": 3}});
    manager.put(&path, three_days).await.expect(200);

    let promoted = server.ordinary("default").await;
    let password_expiry = async || {
        let mut shown = server.admin.validate(&promoted.token).await.expect(200);
        shown["token"]["user"]["password_expires_at"].take()
    };
    assert!(password_expiry().await.is_string());

    // A role on the system puts the user beyond the manager's rank.
    let group = server.group("default").await;
    let membership = format!("/v3/groups/{group}/users/{}", promoted.id);
    server.link(membership).await;
    server.grant_to_group("reader", &group, On::System).await;
    assert!(password_expiry().await.is_null());

    server.clock.advance(TimeDelta::days(4));
    for (id, status) in [
        (&server.admin_id, 201),
        (&owner.id, 201),
        (&promoted.id, 201),
        (&plain.id, 401),
        (&manager.id, 401),
    ] {
        let identity = by_password(id, PASSWORD);
        let login = server.authenticate(identity, Value::Null).await;
        login.expect(status);
    }

    // Once the cloud's administrator has set the policy, it binds the owner too.
    let answer = server.set_policy("default", "password", json!({})).await;
    answer.expect(200);
    server.login(&owner, PASSWORD).await.expect(401);
}

#[tokio::test]
async fn a_cap_spares_one_owner_however_many_there_are() {
    let server = TestServer::start().await;
    let capped = json!({"name": "acme", "options": {"max_users": 2}});
    let acme = server.admin.create("/v3/domains", "domain", capped).await;
    let admin = server.caller_with("admin", &acme).await;
    let on_acme = On::Domain(&acme);

    for (name, status) in [("one", 201), ("two", 201), ("three", 403)] {
        let user = json!({"user": {"name": name}});
        let body = admin.post("/v3/users", user).await.expect(status);

        if let Some(id) = body["user"]["id"].as_str() {
            let user = format!("users/{id}");
            let grant = server
                .grant_path("identity:user-admin", &user, on_acme)
                .await;
            admin.put(&grant, Value::Null).await.expect(204);
        }
    }
}
