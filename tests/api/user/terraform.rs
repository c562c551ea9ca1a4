//! What Open Telekom Cloud's Terraform provider calls, and the vendor's roles and protections.

use crate::support::*;

#[tokio::test]
async fn the_provider_starts_and_manages_a_user_a_group_a_membership_a_grant_and_a_key() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server
        .admin
        .create(
            "/v3/projects",
            "project",
            json!({"name": "eu-de", "domain_id": acme}),
        )
        .await;
    let admin = server.caller_with("secu_admin", &acme).await;
    server
        .grant("te_admin", &admin.id, On::Project(&project))
        .await;
    let signed = admin.with_key(&admin.new_key(&admin.id).await);

    assert_eq!(
        each(
            &signed.get("/v3/projects?name=eu-de").await.expect(200)["projects"],
            "id"
        ),
        [&*project]
    );
    assert_eq!(
        each(
            &signed
                .header("x-project-id", &project)
                .get("/v3/auth/catalog")
                .await
                .expect(200)["catalog"],
            "type"
        ),
        ["identity"]
    );
    assert_eq!(
        each(
            &signed.get("/v3/auth/domains?name=acme").await.expect(200)["domains"],
            "id"
        ),
        [&*acme]
    );
    signed.get("/v3/auth/catalog").await.expect(200);
    let provider = signed.header("x-domain-id", &acme);

    let user = provider
        .create(
            OS_USERS,
            "user",
            json!({"name": "jo", "domain_id": acme, "password": PASSWORD, "enabled": true}),
        )
        .await;
    let protect = format!("{OS_USERS}/{user}/login-protect");
    assert_eq!(
        provider.get(&protect).await.expect(200)["login_protect"],
        json!({"user_id": user, "enabled": false, "verification_method": "none"})
    );
    provider
        .put(
            &protect,
            json!({"login_protect": {"enabled": false, "verification_method": "email"}}),
        )
        .await
        .expect(200);
    provider
        .put(
            &format!("{OS_USERS}/{user}"),
            json!({"user": {"description": "new"}}),
        )
        .await
        .expect(200);
    provider
        .patch(
            &format!("/v3/users/{user}"),
            json!({"user": {"password": NEW_PASSWORD}}),
        )
        .await
        .expect(200);

    let group = format!(
        "/v3/groups/{}",
        provider
            .create(
                "/v3/groups",
                "group",
                json!({"name": "ops", "domain_id": acme})
            )
            .await
    );
    provider
        .patch(&group, json!({"group": {"description": "new"}}))
        .await
        .expect(200);
    let mut made = vec![
        format!("/v3/users/{user}"),
        group.clone(),
        format!("{group}/users/{user}"),
    ];
    provider.put(&made[2], Value::Null).await.expect(204);
    assert_eq!(
        each(
            &provider.get(&format!("{group}/users")).await.expect(200)["users"],
            "name"
        ),
        ["jo"]
    );
    assert_eq!(
        each(
            &provider
                .get(&format!("{}/groups", made[0]))
                .await
                .expect(200)["groups"],
            "name"
        ),
        ["ops"]
    );

    for (name, place, suffix) in [
        ("te_admin", format!("projects/{project}"), ""),
        ("secu_admin", format!("domains/{acme}"), ""),
        (
            "readonly",
            format!("OS-INHERIT/domains/{acme}"),
            "/inherited_to_projects",
        ),
    ] {
        let role = text(
            &provider
                .get(&format!("/v3/roles?name={name}"))
                .await
                .expect(200)["roles"][0]["id"],
        );
        let roles = format!("/v3/{place}{}/roles", &group[3..]);
        made.push(format!("{roles}/{role}{suffix}"));
        provider
            .put(made.last().unwrap(), Value::Null)
            .await
            .expect(204);
        assert_eq!(
            each(
                &provider.get(&format!("{roles}{suffix}")).await.expect(200)["roles"],
                "name"
            ),
            [name]
        );
    }

    let key = provider.new_key(&user).await;
    made.push(format!("{KEYS}/{}", text(&key["access"])));
    provider
        .put(
            made.last().unwrap(),
            json!({"credential": {"description": "new"}}),
        )
        .await
        .expect(200);
    admin
        .with_key(&key)
        .header("x-project-id", &project)
        .get(&format!("/v3/projects/{project}"))
        .await
        .expect(200);
    for path in made.iter().rev() {
        provider.delete(path).await.expect(204);
    }
}

#[tokio::test]
async fn a_sites_own_role_of_a_built_in_name_stays_as_it_is() {
    let server = TestServer::start().await;
    server
        .database
        .execute("DELETE FROM facts WHERE name = 'otc_roles'; DELETE FROM roles WHERE name IN ('te_admin', 'readonly')")
        .await;
    let own = server.role("ReadOnly").await;
    let server = server.restart(&[]).await;
    assert_eq!(server.role("readonly").await, own);
    let (admin, user) = (
        server.caller_with("secu_admin", "default").await,
        server.caller_with("readonly", "default").await,
    );
    assert_eq!(server.roles_of(&user.token).await.unwrap(), ["ReadOnly"]);
    let manager = server.caller_with("manager", "default").await;
    for (caller, role, status) in [
        (&admin, "readonly", 403),
        (&admin, "te_admin", 204),
        (&admin, "identity:user-manage", 403),
        (&manager, "secu_admin", 403),
    ] {
        caller
            .put(
                &server
                    .grant_path(role, &format!("users/{}", user.id), On::Domain("default"))
                    .await,
                Value::Null,
            )
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn login_protection_is_a_totp_rule() {
    let server = TestServer::start().await;
    let user = server.user(&server.domain("acme").await).await;
    server.enroll_totp(&user).await;
    let path = format!("{OS_USERS}/{}/login-protect", user.id);
    let set = |enabled, method| {
        server.admin.put(
            &path,
            json!({"login_protect": {"enabled": enabled, "verification_method": method}}),
        )
    };
    set(true, "sms").await.assert_code(400, "IAM.0073");
    assert_has(
        &set(true, "vmfa").await.expect(200)["login_protect"],
        json!({"enabled": true, "verification_method": "vmfa"}),
    );
    server.login(&user, PASSWORD).await.expect(401);

    let password = json!({"methods": ["password"], "password": {"user": {"name": user.name, "domain": {"name": "acme"}, "password": PASSWORD}}});
    let code = json!({"methods": ["totp"], "totp": {"user": {"name": user.name, "passcode": server.totp_code()}}});
    server
        .authenticate(code.clone(), Value::Null)
        .await
        .assert_error(400);
    for status in [201, 401] {
        server
            .authenticate(both(password.clone(), code.clone()), Value::Null)
            .await
            .expect(status);
    }
    assert_eq!(
        set(false, "vmfa").await.expect(200)["login_protect"]["enabled"],
        false
    );
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn an_account_can_keep_its_users_from_changing_their_own_keys_contacts_and_passwords() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let (admin, user) = (
        server.caller_with("secu_admin", &acme).await,
        server.ordinary(&acme).await,
    );
    let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{acme}/protect-policy");
    assert_eq!(
        admin.get(&path).await.expect(200)["protect_policy"]["allow_user"]["manage_accesskey"],
        true
    );
    for allowed in [false, true] {
        let allow_user = json!({"manage_accesskey": allowed, "manage_email": allowed, "manage_mobile": allowed, "manage_password": allowed});
        let policy = json!({"operation_protection": true, "allow_user": allow_user});
        user.put(&path, json!({"protect_policy": policy}))
            .await
            .assert_error(403);
        assert_has(
            &admin
                .put(&path, json!({"protect_policy": policy}))
                .await
                .expect(200)["protect_policy"],
            policy,
        );
        let info = format!("{OS_USERS}/{}/info", user.id);
        for answer in [
            user.post(KEYS, json!({"credential": {"user_id": user.id}}))
                .await,
            user.put(&info, json!({"user": {"email": "a@example.org"}}))
                .await,
            user.put(&info, json!({"user": {"mobile": "0049-170"}}))
                .await,
            user.post(
                &format!("/v2.0/users/{}", user.id),
                json!({"user": {"email": "b@example.org"}}),
            )
            .await,
            server.change_password(&user, PASSWORD, NEW_PASSWORD).await,
        ] {
            assert!(
                if allowed {
                    answer.status < 300
                } else {
                    answer.status == 403
                },
                "{}",
                answer.text
            );
        }
        admin.new_key(&admin.id).await;
    }
}
