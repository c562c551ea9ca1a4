//! A change counts only if its caller is still valid, and still has the right, when it commits.

use crate::{credential::delegation::*, support::*};

/// Starts creating a user in each dialect, lets `meanwhile` happen, and gives the statuses.
async fn create_users_around(
    caller: &Client,
    domain: &str,
    meanwhile: impl Future<Output = ()>,
) -> Vec<u16> {
    let mut requests = Vec::new();
    for (path, body) in creations(domain, "late", PASSWORD) {
        requests.push(caller.hold("POST", path, body).await);
    }

    meanwhile.await;
    join_all(requests.into_iter().map(|request| request.finish())).await
}

async fn assert_none_created(cloud: &Cloud) {
    let found = cloud.admin.get("/v3/users?name__startswith=late").await;
    assert_eq!(found.expect(200)["users"], json!([]));
}

#[tokio::test]
async fn a_disabled_user_cannot_let_itself_back_in() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let path = format!("/v2.0/users/{}", user.id);
    let back_in = json!({"user": {"enabled": true, "OS-KSADM:password": NEW_PASSWORD}});
    let request = user.hold("POST", &path, back_in).await;

    server.change(&user, json!({"enabled": false})).await;

    assert_eq!(request.finish().await, 401);
    server.login(&user, NEW_PASSWORD).await.assert_error(401);
    server.login(&user, PASSWORD).await.assert_error(401);
}

#[tokio::test]
async fn a_stolen_token_cannot_undo_the_password_reset_that_ended_it() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let path = format!("/v2.0/users/{}", user.id);
    let takeover = json!({"user": {"OS-KSADM:password": "Thiefs-own-9"}});
    let request = user.hold("POST", &path, takeover).await;

    let reset = json!({"password": NEW_PASSWORD});
    server.change(&user, reset).await;

    assert_eq!(request.finish().await, 401);
    server.login(&user, NEW_PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_caller_that_ends_before_its_body_arrives_gets_401_in_every_dialect() {
    let server = TestServer::start().await;
    let endings = [
        "disabled",
        "deleted",
        "revoked",
        "reset",
        "no role",
        "domain disabled",
    ];

    for ending in endings {
        let domain = server.domain(ending).await;
        let on_domain = On::Domain(&domain);
        let manager = server.caller_with("manager", &domain).await;
        let grant = server.grant("manager", &manager.id, on_domain).await;

        let end = async {
            match ending {
                "disabled" => server.change(&manager, json!({"enabled": false})).await,
                "deleted" => server.admin.delete(&manager.path()).await.expect(204),
                "revoked" => server.admin.revoke(&manager.token).await.expect(204),
                "reset" => {
                    let reset = json!({"password": NEW_PASSWORD});
                    server.change(&manager, reset).await
                }
                "no role" => server.admin.delete(&grant).await.expect(204),
                _ => {
                    let path = format!("/v3/domains/{domain}");
                    let disabled = json!({"domain": {"enabled": false}});
                    server.admin.patch(&path, disabled).await.expect(200)
                }
            };
        };
        let statuses = create_users_around(&manager, &domain, end).await;

        assert_eq!(statuses, [401; 3], "{ending}");
        assert_none_created(&server).await;
    }
}

#[tokio::test]
async fn a_caller_that_loses_only_the_right_gets_403_in_every_dialect() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("reader", &acme).await;
    let group = server.group(&acme).await;
    let on_acme = On::Domain(&acme);
    server.grant_to_group("manager", &group, on_acme).await;
    let membership = format!("/v3/groups/{group}/users/{}", manager.id);
    let membership = server.link(membership).await;

    let leave = async {
        server.admin.delete(&membership).await.expect(204);
    };
    let statuses = create_users_around(&manager, &acme, leave).await;

    assert_eq!(statuses, [403; 3]);
    assert_none_created(&server).await;
}

#[tokio::test]
async fn a_caller_that_is_only_changed_meanwhile_goes_on() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;

    let harmless = async {
        let described = json!({"description": "promoted"});
        server.change(&manager, described).await;
        server.grant("admin", &manager.id, On::Domain(&acme)).await;
    };
    let statuses = create_users_around(&manager, &acme, harmless).await;

    assert_eq!(statuses, [201; 3]);
}

#[tokio::test]
async fn a_delegated_caller_ends_with_its_application_credential_or_its_trust() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let on_project = On::Project(project);
    let lender = server.caller_on("admin", "default", on_project).await;
    let trustee = server.user("default").await;
    let credential = credential(&lender, json!({})).await;
    let as_admin = json!({"roles": [{"name": "admin"}]});
    let trust = trust(&lender, &trustee, project, as_admin).await;

    let credentials = format!("{}/application_credentials", lender.path());
    let credential_path = format!("{credentials}/{}", text(&credential["id"]));
    let trust_path = format!("{TRUSTS}/{trust}");
    let by_credential = through_credential(&server, &credential).await;
    let by_trust = through_trust(&server, &trustee, &trust).await;

    for (login, source) in [(by_credential, credential_path), (by_trust, trust_path)] {
        let delegated = lender.with_token(&login.token());

        let end = async {
            lender.delete(&source).await.expect(204);
        };
        let statuses = create_users_around(&delegated, "default", end).await;

        assert_eq!(statuses, [401; 3], "{source}");
        assert_none_created(&server).await;
    }
}

#[tokio::test]
async fn a_revoked_token_finishes_no_kind_of_change() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let on_project = On::Project(project);
    let admin = server.caller_on("admin", "default", on_project).await;
    let other = server.user("default").await;

    let other_path = other.path();
    let credentials = format!("{}/application_credentials", admin.path());
    let ec2_keys = format!("{}/credentials/OS-EC2", admin.path());
    let tags = format!("/v3/projects/{project}/tags");
    let policy_path = "/v3.0/OS-SECURITYPOLICY/domains/default/login-policy";

    let tenant = json!({"tenant": {"name": "later"}});
    let seed = json!({"user_id": admin.id, "type": "totp", "blob": TOTP_SEED});
    let credential = json!({"application_credential": {"name": "late"}});
    let trust = trust_body(&admin.id, &other, project, json!({}));
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    let policy = json!({"login_policy": {"login_failed_times": 3}});
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}}]));

    let changes = [
        ("POST", "/v3/domains", json!({"domain": {"name": "late"}})),
        ("POST", "/v3/projects", json!({"project": {"name": "late"}})),
        ("POST", "/v3/groups", json!({"group": {"name": "late"}})),
        ("POST", "/v3/roles", json!({"role": {"name": "late"}})),
        ("POST", "/v3/services", json!({"service": {"type": "late"}})),
        ("POST", "/v2.0/tenants", tenant),
        ("POST", "/v3/credentials", json!({"credential": seed})),
        ("POST", &credentials, credential),
        ("POST", &ec2_keys, json!({"tenant_id": project})),
        ("POST", TRUSTS, trust),
        ("POST", KEYS, json!({"credential": {"user_id": admin.id}})),
        ("POST", "/v3/OS-OAUTH1/consumers", json!({"consumer": {}})),
        ("PATCH", &other_path, reset),
        ("PUT", &tags, json!({"tags": ["late"]})),
        ("PUT", policy_path, policy),
        ("PUT", CORP, json!({"identity_provider": {}})),
        ("PUT", CORP_MAPPING, json!({"mapping": mapping})),
    ];
    let mut requests = Vec::new();
    for (method, path, body) in changes {
        requests.push((path, admin.hold(method, path, body).await));
    }

    server.admin.revoke(&admin.token).await.expect(204);

    let mut not_refused = Vec::new();
    for (path, request) in requests {
        let status = request.finish().await;
        if status != 401 {
            not_refused.push(format!("{path}: {status}"));
        }
    }
    assert!(not_refused.is_empty(), "{not_refused:#?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_caller_that_is_disabled_while_its_change_waits_in_the_database_gets_401() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let user = server.user(&acme).await;
    let path = user.path();
    let lock = server.database.lock_row("users", &user.id).await;

    let mut rename = Box::pin(manager.patch(&path, json!({"user": {"name": "late"}})));
    tokio::select! {
        answer = &mut rename => panic!("it did not wait: {}", answer.text),
        () = server.database.until_waiting(1) => {}
    }

    // The disabling may instead wait for the renaming, which is then the first of the two.
    let mut disable = Box::pin(server.change(&manager, json!({"enabled": false})));
    let is_disabled_first = tokio::select! {
        _ = &mut disable => true,
        () = server.database.until_waiting(2) => false,
    };
    lock.release().await;

    if is_disabled_first {
        rename.await.assert_error(401);
        assert_none_created(&server).await;
    } else {
        rename.await.expect(200);
        disable.await;
    }
}
