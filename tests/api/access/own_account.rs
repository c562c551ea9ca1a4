//! Without `admin_anywhere`, no policy file lets a caller gain a role outside its own account.

use crate::support::*;

/// A server whose file lets the role `helpdesk` do these things anywhere.
async fn allowing(rules: &[&str], settings: &[&str]) -> TestServer {
    let line = |rule| format!("identity:{rule}: rule:admin_required or role:helpdesk\n");
    let file: String = rules.iter().map(line).collect();
    TestServer::with_policy(&file, settings).await
}

/// The rules for what belongs to the cloud take no token of a domain.
async fn helpdesk_on_a_project(cloud: &Cloud) -> User {
    let acme = cloud.domain("acme").await;
    let project = cloud.project(&acme).await;
    let on_project = On::Project(&project);
    cloud.caller_on("helpdesk", &acme, on_project).await
}

/// The statuses of each way to get a secret of the user.
async fn takeovers(caller: &Client, user: &User) -> [u16; 7] {
    let password = json!({"user": {"password": NEW_PASSWORD}});
    let password_v2 = json!({"user": {"OS-KSADM:password": "Third-one-3"}});
    let password_os_user = json!({"user": {"password": "Fourth-one-4"}});
    let options = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});
    let seed = json!({"credential": {"user_id": user.id, "type": "totp", "blob": TOTP_SEED}});
    let key = json!({"credential": {"user_id": user.id}});
    let path_v2 = format!("/v2.0/users/{}", user.id);
    let path_os_user = format!("{OS_USERS}/{}", user.id);

    let answers = [
        caller.patch(&user.path(), password).await,
        caller.post(&path_v2, password_v2).await,
        caller.put(&path_os_user, password_os_user).await,
        caller.patch(&user.path(), options).await,
        caller.get(&user.api_key_path()).await,
        caller.post(KEYS, key).await,
        caller.post("/v3/credentials", seed).await,
    ];
    answers.map(|answer| answer.status)
}

const TAKEN_OVER: [u16; 7] = [200, 200, 200, 200, 200, 201, 201];

#[tokio::test]
async fn a_file_lets_nobody_take_over_a_user_with_roles_in_another_account() {
    let server = allowing(&["update_user", "create_credential"], &[]).await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let abroad = server.project(&globex).await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let local = server.caller_with("member", &acme).await;
    assert_eq!(takeovers(&helpdesk, &local).await, TAKEN_OVER);

    let on_abroad = On::Project(&abroad);
    let direct = server.caller_on("member", &acme, on_abroad).await;
    let grouped = server.user(&acme).await;
    let group = server.group(&acme).await;
    server.grant_to_group("member", &group, on_abroad).await;
    let membership = format!("/v3/groups/{group}/users/{}", grouped.id);
    server.link(membership).await;

    for user in [direct, grouped] {
        assert_eq!(takeovers(&helpdesk, &user).await, [403; 7]);
        server.login(&user, PASSWORD).await.expect(201);
    }
}

#[tokio::test]
async fn a_file_lets_nobody_take_over_a_user_of_another_account() {
    let server = allowing(&["update_user", "create_credential"], &[]).await;
    let acme = server.domain("acme").await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let globex = server.domain("globex").await;
    let member = server.caller_with("member", &globex).await;
    let without_roles = server.user(&globex).await;

    for user in [member, without_roles] {
        assert_eq!(takeovers(&helpdesk, &user).await, [403; 7]);
        let reset = json!({"user": {"password": NEW_PASSWORD}});
        let answer = helpdesk.patch(&user.path(), reset).await;
        answer.assert_says(403, "of another account");
        server.login(&user, PASSWORD).await.expect(201);
    }
}

#[tokio::test]
async fn with_admin_anywhere_the_file_decides_who_is_taken_over() {
    let rules = ["update_user", "create_credential"];
    let server = allowing(&rules, &["policy.admin_anywhere = true"]).await;
    let acme = server.domain("acme").await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let globex = server.domain("globex").await;
    let user = server.caller_with("member", &globex).await;

    assert_eq!(takeovers(&helpdesk, &user).await, TAKEN_OVER);
}

#[tokio::test]
async fn a_file_lets_nobody_grant_outside_its_own_account() {
    let server = allowing(&["create_grant"], &[]).await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let home = server.project(&acme).await;
    let abroad = server.project(&globex).await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let group = server.group(&acme).await;

    for actor in [format!("users/{}", helpdesk.id), format!("groups/{group}")] {
        for (place, status) in [
            (On::Project(&home), 204),
            (On::Project(&abroad), 403),
            (On::Domain(&globex), 403),
        ] {
            let grant = server.grant_path("member", &actor, place).await;
            let inherited = grant.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects";
            helpdesk.put(&grant, Value::Null).await.expect(status);
            helpdesk.put(&inherited, Value::Null).await.expect(status);
        }
    }
}

#[tokio::test]
async fn a_file_lets_nobody_grant_on_the_admin_project_a_service_project_or_the_system() {
    let server = allowing(&["create_grant", "create_system_grant_for_user"], &[]).await;
    let service = server.project_named("service", "default").await;
    let own = server.project("default").await;
    let helpdesk = server
        .caller_on("helpdesk", "default", On::Project(&own))
        .await;
    let itself = format!("users/{}", helpdesk.id);

    for place in [
        On::Project(&server.admin_project),
        On::Project(&service),
        On::System,
    ] {
        let grant = server.grant_path("admin", &itself, place).await;
        helpdesk.put(&grant, Value::Null).await.assert_error(403);
    }
}

#[tokio::test]
async fn a_file_lets_nobody_join_a_group_with_roles_in_another_account() {
    let server = allowing(&["add_user_to_group"], &[]).await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;

    for (home, place, status) in [
        (&acme, &acme, 204),
        (&acme, &globex, 403),
        (&globex, &globex, 403),
    ] {
        let group = server.group(home).await;
        let on_place = On::Domain(place);
        server.grant_to_group("member", &group, on_place).await;

        let membership = format!("/v3/groups/{group}/users/{}", helpdesk.id);
        helpdesk.put(&membership, Value::Null).await.expect(status);
    }
}

#[tokio::test]
async fn a_file_lets_nobody_make_one_role_imply_another() {
    let server = allowing(&["create_implied_role"], &[]).await;
    let helpdesk = helpdesk_on_a_project(&server).await;
    let prior = server.role("helpdesk").await;
    let path = format!("/v3/roles/{prior}/implies/{}", server.role("service").await);

    helpdesk.put(&path, Value::Null).await.assert_error(403);

    let roles = server.roles_of(&helpdesk.token).await.unwrap();
    assert_eq!(roles, ["helpdesk"]);
}

#[tokio::test]
async fn a_file_lets_nobody_rename_a_global_role() {
    let server = allowing(&["update_role"], &[]).await;
    let helpdesk = helpdesk_on_a_project(&server).await;
    let path = format!("/v3/roles/{}", server.role("helpdesk").await);

    let described = json!({"role": {"description": "Resets passwords"}});
    helpdesk.patch(&path, described).await.expect(200);

    let renamed = json!({"role": {"name": "ResellerAdmin"}});
    helpdesk.patch(&path, renamed).await.assert_error(403);
    let roles = server.roles_of(&helpdesk.token).await.unwrap();
    assert_eq!(roles, ["helpdesk"]);
}

#[tokio::test]
async fn a_file_lets_nobody_change_whom_a_provider_logs_in() {
    let rules = [
        "create_mapping",
        "update_mapping",
        "create_protocol",
        "update_protocol",
        "create_identity_provider",
        "update_identity_provider",
    ];
    let server = allowing(&rules, &[]).await;
    let helpdesk = helpdesk_on_a_project(&server).await;
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}}]));
    server.federate("openid", json!({}), mapping.clone()).await;
    let lax = "/v3/OS-FEDERATION/mappings/lax";
    let body = json!({"mapping": mapping});
    server.admin.put(lax, body).await.expect(201);

    let to_admin = mapping_to(json!([{"user": {"id": server.admin_id, "type": "local"}}]));
    let mapping = json!({"mapping": to_admin});
    let protocol = json!({"protocol": {"mapping_id": "lax"}});
    let provider = |id| json!({"identity_provider": {"remote_ids": [id]}});
    let new_provider = provider("https://one.example.org");
    let changed_provider = provider("https://two.example.org");
    let second_mapping = format!("{CORP_MAPPING}2");
    let saml2 = format!("{CORP}/protocols/saml2");
    let openid = format!("{CORP}/protocols/openid");

    let answers = [
        helpdesk.put(&second_mapping, mapping.clone()).await,
        helpdesk.patch(CORP_MAPPING, mapping).await,
        helpdesk.put(&saml2, protocol.clone()).await,
        helpdesk.patch(&openid, protocol).await,
        helpdesk.put(&format!("{CORP}2"), new_provider).await,
        helpdesk.patch(CORP, changed_provider).await,
    ];

    assert_eq!(answers.map(|answer| answer.status), [403; 6]);
}

#[tokio::test]
async fn a_file_lets_nobody_configure_a_domains_directory() {
    let server = allowing(&["create_domain_config", "update_domain_config"], &[]).await;
    let helpdesk = helpdesk_on_a_project(&server).await;
    let path = format!("/v3/domains/{}/config", server.domain("globex").await);
    let config = |suffix| json!({"config": {"ldap": {"suffix": suffix}}});
    let created = server.admin.put(&path, config("dc=globex")).await;
    created.expect(201);

    for method in ["PUT", "PATCH"] {
        let answer = helpdesk.call(method, &path, config("dc=acme")).await;
        answer.assert_error(403);
    }

    let stored = server.admin.get(&path).await.expect(200);
    assert_eq!(stored, config("dc=globex"));
}

#[tokio::test]
async fn a_file_may_let_a_caller_delete_an_implied_role() {
    let server = allowing(&["delete_implied_role"], &[]).await;
    let helpdesk = helpdesk_on_a_project(&server).await;
    let prior = server.role("manager").await;
    let path = format!("/v3/roles/{prior}/implies/{}", server.role("member").await);

    helpdesk.delete(&path).await.expect(204);

    server.admin.get(&path).await.assert_error(404);
}
