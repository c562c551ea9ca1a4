//! What Open Telekom Cloud's Terraform provider calls, and the vendor's roles and protections.

use crate::support::*;

/// Sends the requests with which the provider finds its project, its domain and the catalog.
async fn start_provider(signed: &Client, domain: &str, project: &str) {
    let projects = signed.read("/v3/projects?name=eu-de", "projects").await;
    assert_eq!(each(&projects, "id"), [project]);

    let in_project = signed.header("x-project-id", project);
    let catalog = in_project.read("/v3/auth/catalog", "catalog").await;
    assert_eq!(each(&catalog, "type"), ["identity"]);

    let domains = signed.read("/v3/auth/domains?name=acme", "domains").await;
    assert_eq!(each(&domains, "id"), [domain]);

    signed.get("/v3/auth/catalog").await.expect(200);
}

/// Creates and updates the user `jo`, and returns its id.
async fn manage_user(provider: &Client, domain: &str) -> String {
    let fields = json!({"name": "jo", "domain_id": domain, "password": PASSWORD, "enabled": true});
    let id = provider.create(OS_USERS, "user", fields).await;

    let path = format!("{OS_USERS}/{id}/login-protect");
    let unprotected = json!({"user_id": id, "enabled": false, "verification_method": "none"});
    assert_eq!(provider.read(&path, "login_protect").await, unprotected);
    let body = json!({"login_protect": {"enabled": false, "verification_method": "email"}});
    provider.put(&path, body).await.expect(200);

    let path = format!("{OS_USERS}/{id}");
    let body = json!({"user": {"description": "new"}});
    provider.put(&path, body).await.expect(200);

    let path = format!("/v3/users/{id}");
    let body = json!({"user": {"password": NEW_PASSWORD}});
    provider.patch(&path, body).await.expect(200);

    id
}

/// Grants the group a role in each of three ways, and returns the grants' paths.
async fn manage_grants(provider: &Client, group: &str, domain: &str, project: &str) -> Vec<String> {
    let mut grants = Vec::new();

    for (name, target, suffix) in [
        ("te_admin", format!("projects/{project}"), ""),
        ("secu_admin", format!("domains/{domain}"), ""),
        (
            "readonly",
            format!("OS-INHERIT/domains/{domain}"),
            "/inherited_to_projects",
        ),
    ] {
        let by_name = format!("/v3/roles?name={name}");
        let role = text(&provider.read(&by_name, "roles").await[0]["id"]);
        let roles = format!("/v3/{target}/groups/{group}/roles");
        let grant = format!("{roles}/{role}{suffix}");

        provider.put(&grant, Value::Null).await.expect(204);

        let granted = provider.read(&format!("{roles}{suffix}"), "roles").await;
        assert_eq!(each(&granted, "name"), [name]);
        grants.push(grant);
    }
    grants
}

#[tokio::test]
async fn the_provider_starts_and_manages_a_user_a_group_a_membership_a_grant_and_a_key() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project_named("eu-de", &acme).await;
    let admin = server.caller_with("secu_admin", &acme).await;
    server
        .grant("te_admin", &admin.id, On::Project(&project))
        .await;
    let signed = admin.with_key(&admin.new_key(&admin.id).await);

    start_provider(&signed, &acme, &project).await;
    let provider = signed.header("x-domain-id", &acme);

    let user_id = manage_user(&provider, &acme).await;
    let user = format!("/v3/users/{user_id}");

    let fields = json!({"name": "ops", "domain_id": acme});
    let group_id = provider.create("/v3/groups", "group", fields).await;
    let group = format!("/v3/groups/{group_id}");
    let body = json!({"group": {"description": "new"}});
    provider.patch(&group, body).await.expect(200);

    let membership = format!("{group}/users/{user_id}");
    provider.put(&membership, Value::Null).await.expect(204);
    let members = provider.read(&format!("{group}/users"), "users").await;
    assert_eq!(each(&members, "name"), ["jo"]);
    let groups = provider.read(&format!("{user}/groups"), "groups").await;
    assert_eq!(each(&groups, "name"), ["ops"]);

    let grants = manage_grants(&provider, &group_id, &acme, &project).await;

    let key = provider.new_key(&user_id).await;
    let key_path = format!("{KEYS}/{}", text(&key["access"]));
    let body = json!({"credential": {"description": "new"}});
    provider.put(&key_path, body).await.expect(200);
    let jo = admin.with_key(&key).header("x-project-id", &project);
    jo.get(&format!("/v3/projects/{project}")).await.expect(200);

    let made = [vec![user, group, membership], grants, vec![key_path]].concat();
    for path in made.iter().rev() {
        provider.delete(path).await.expect(204);
    }
}

#[tokio::test]
async fn a_sites_own_role_of_a_built_in_name_stays_as_it_is() {
    let server = TestServer::start().await;
    let as_before_the_vendors_roles = "
        DELETE FROM facts WHERE name = 'otc_roles';
        DELETE FROM roles WHERE name IN ('te_admin', 'readonly')";
    server.database.execute(as_before_the_vendors_roles).await;
    let own = server.role("ReadOnly").await;

    let server = server.restart(&[]).await;

    assert_eq!(server.role("readonly").await, own);
    let admin = server.caller_with("secu_admin", "default").await;
    let user = server.caller_with("readonly", "default").await;
    assert_eq!(server.roles_of(&user.token).await.unwrap(), ["ReadOnly"]);

    let manager = server.caller_with("manager", "default").await;
    let actor = format!("users/{}", user.id);
    for (caller, role, status) in [
        (&admin, "readonly", 403),
        (&admin, "te_admin", 204),
        (&admin, "identity:user-manage", 403),
        (&manager, "secu_admin", 403),
    ] {
        let grant = server.grant_path(role, &actor, On::Domain("default")).await;
        caller.put(&grant, Value::Null).await.expect(status);
    }
}

#[tokio::test]
async fn login_protection_is_a_totp_rule() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let user = server.user(&acme).await;
    server.enroll_totp(&user).await;
    let path = format!("{OS_USERS}/{}/login-protect", user.id);
    let set = |protection: &Value| {
        server
            .admin
            .put(&path, json!({"login_protect": protection}))
    };

    let by_sms = json!({"enabled": true, "verification_method": "sms"});
    set(&by_sms).await.assert_code(400, "IAM.0073");

    let by_code = json!({"enabled": true, "verification_method": "vmfa"});
    let shown = set(&by_code).await.expect(200);
    assert_has(&shown["login_protect"], by_code);
    server.login(&user, PASSWORD).await.expect(401);

    // The code's user has no domain, so it is only known together with the password's.
    let password = json!({
        "methods": ["password"],
        "password": {"user": {"name": user.name, "domain": {"name": "acme"}, "password": PASSWORD}},
    });
    let code = json!({
        "methods": ["totp"],
        "totp": {"user": {"name": user.name, "passcode": server.totp_code()}},
    });
    let code_alone = server.authenticate(code.clone(), Value::Null).await;
    code_alone.assert_error(400);

    // A code works only once.
    let log_in = || server.authenticate(both(password.clone(), code.clone()), Value::Null);
    log_in().await.expect(201);
    log_in().await.expect(401);

    let off = json!({"enabled": false, "verification_method": "vmfa"});
    let shown = set(&off).await.expect(200);
    assert_eq!(shown["login_protect"]["enabled"], false);
    server.login(&user, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn an_account_can_keep_its_users_from_changing_their_own_keys_contacts_and_passwords() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("secu_admin", &acme).await;
    let user = server.ordinary(&acme).await;
    let info_path = format!("{OS_USERS}/{}/info", user.id);
    let v2_path = format!("/v2.0/users/{}", user.id);

    let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{acme}/protect-policy");
    let by_default = admin.read(&path, "protect_policy").await;
    assert_eq!(by_default["allow_user"]["manage_accesskey"], true);

    for allowed in [false, true] {
        let policy = json!({
            "operation_protection": true,
            "allow_user": {
                "manage_accesskey": allowed,
                "manage_email": allowed,
                "manage_mobile": allowed,
                "manage_password": allowed,
            },
        });
        let body = json!({"protect_policy": policy});
        user.put(&path, body.clone()).await.assert_error(403);
        let shown = admin.put(&path, body).await.expect(200);
        assert_has(&shown["protect_policy"], policy);

        let key = json!({"credential": {"user_id": user.id}});
        let email = json!({"user": {"email": "a@example.org"}});
        let mobile = json!({"user": {"mobile": "0049-170"}});
        let other_email = json!({"user": {"email": "b@example.org"}});
        let answers = [
            user.post(KEYS, key).await,
            user.put(&info_path, email).await,
            user.put(&info_path, mobile).await,
            user.post(&v2_path, other_email).await,
            server.change_password(&user, PASSWORD, NEW_PASSWORD).await,
        ];

        for answer in answers {
            if allowed {
                assert!(answer.status < 300, "{}", answer.text);
            } else {
                answer.expect(403);
            }
        }

        // The policy does not bind the account's administrator.
        admin.new_key(&admin.id).await;
    }
}
