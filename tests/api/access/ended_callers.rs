//! A change counts only if its caller is still who it was, and still may, when it commits.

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
    let back_in = json!({"user": {"enabled": true, "OS-KSADM:password": NEW_PASSWORD}});
    let request = user
        .hold("POST", &format!("/v2.0/users/{}", user.id), back_in)
        .await;

    server.change(&user, json!({"enabled": false})).await;

    assert_eq!(request.finish().await, 401);
    server.login(&user, NEW_PASSWORD).await.assert_error(401);
    server.login(&user, PASSWORD).await.assert_error(401);
}

#[tokio::test]
async fn a_stolen_token_cannot_undo_the_password_reset_that_ended_it() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    let takeover = json!({"user": {"OS-KSADM:password": "Thiefs-own-9"}});
    let request = user
        .hold("POST", &format!("/v2.0/users/{}", user.id), takeover)
        .await;

    server
        .change(&user, json!({"password": NEW_PASSWORD}))
        .await;

    assert_eq!(request.finish().await, 401);
    server.login(&user, NEW_PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_caller_that_ends_before_its_body_arrives_gets_401_in_every_dialect() {
    let server = TestServer::start().await;
    for ending in [
        "disabled",
        "deleted",
        "revoked",
        "reset",
        "no role",
        "domain disabled",
    ] {
        let domain = server.domain(ending).await;
        let manager = server.caller_with("manager", &domain).await;
        let grant = server
            .grant("manager", &manager.id, On::Domain(&domain))
            .await;

        let end = async {
            match ending {
                "disabled" => server.change(&manager, json!({"enabled": false})).await,
                "deleted" => server.admin.delete(&manager.path()).await.expect(204),
                "revoked" => server.admin.revoke(&manager.token).await.expect(204),
                "reset" => {
                    server
                        .change(&manager, json!({"password": NEW_PASSWORD}))
                        .await
                }
                "no role" => server.admin.delete(&grant).await.expect(204),
                _ => {
                    let path = format!("/v3/domains/{domain}");
                    let disabled = json!({"domain": {"enabled": false}});
                    server.admin.patch(&path, disabled).await.expect(200)
                }
            };
        };

        assert_eq!(
            create_users_around(&manager, &domain, end).await,
            [401; 3],
            "{ending}"
        );
        assert_none_created(&server).await;
    }
}

#[tokio::test]
async fn a_caller_that_loses_only_the_right_gets_403_in_every_dialect() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("reader", &acme).await;
    let group = server.group(&acme).await;
    server
        .grant_to_group("manager", &group, On::Domain(&acme))
        .await;
    let membership = server
        .link(format!("/v3/groups/{group}/users/{}", manager.id))
        .await;

    let leave = async {
        server.admin.delete(&membership).await.expect(204);
    };

    assert_eq!(create_users_around(&manager, &acme, leave).await, [403; 3]);
    assert_none_created(&server).await;
}

#[tokio::test]
async fn a_caller_that_is_only_changed_meanwhile_goes_on() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;

    let harmless = async {
        server
            .change(&manager, json!({"description": "promoted"}))
            .await;
        server.grant("admin", &manager.id, On::Domain(&acme)).await;
    };

    assert_eq!(
        create_users_around(&manager, &acme, harmless).await,
        [201; 3]
    );
}

#[tokio::test]
async fn a_delegated_caller_ends_with_its_application_credential_or_its_trust() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let lender = server
        .caller_on("admin", "default", On::Project(project))
        .await;
    let trustee = server.user("default").await;
    let credential = credential(&lender, json!({})).await;
    let trust = trust(
        &lender,
        &trustee,
        project,
        json!({"roles": [{"name": "admin"}]}),
    )
    .await;

    let credentials = format!("{}/application_credentials", lender.path());
    for (login, source) in [
        (
            through_credential(&server, &credential).await,
            format!("{credentials}/{}", text(&credential["id"])),
        ),
        (
            through_trust(&server, &trustee, &trust).await,
            format!("{TRUSTS}/{trust}"),
        ),
    ] {
        let delegated = lender.with_token(&login.token());
        let end = async {
            lender.delete(&source).await.expect(204);
        };

        assert_eq!(
            create_users_around(&delegated, "default", end).await,
            [401; 3],
            "{source}"
        );
        assert_none_created(&server).await;
    }
}

#[tokio::test]
async fn a_revoked_token_finishes_no_kind_of_change() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let admin = server
        .caller_on("admin", "default", On::Project(project))
        .await;
    let other = server.user("default").await;
    let other_path = other.path();
    let seed = json!({"user_id": admin.id, "type": "totp", "blob": TOTP_SEED});
    let credentials = format!("{}/application_credentials", admin.path());
    let ec2_keys = format!("{}/credentials/OS-EC2", admin.path());
    let tags = format!("/v3/projects/{project}/tags");
    let policy = "/v3.0/OS-SECURITYPOLICY/domains/default/login-policy";
    let changes = [
        ("POST", "/v3/domains", json!({"domain": {"name": "late"}})),
        ("POST", "/v3/projects", json!({"project": {"name": "late"}})),
        ("POST", "/v3/groups", json!({"group": {"name": "late"}})),
        ("POST", "/v3/roles", json!({"role": {"name": "late"}})),
        ("POST", "/v3/services", json!({"service": {"type": "late"}})),
        (
            "POST",
            "/v2.0/tenants",
            json!({"tenant": {"name": "later"}}),
        ),
        ("POST", "/v3/credentials", json!({"credential": seed})),
        (
            "POST",
            &credentials,
            json!({"application_credential": {"name": "late"}}),
        ),
        ("POST", &ec2_keys, json!({"tenant_id": project})),
        (
            "POST",
            TRUSTS,
            trust_body(&admin.id, &other, project, json!({})),
        ),
        ("POST", KEYS, json!({"credential": {"user_id": admin.id}})),
        ("POST", "/v3/OS-OAUTH1/consumers", json!({"consumer": {}})),
        (
            "PATCH",
            &other_path,
            json!({"user": {"password": NEW_PASSWORD}}),
        ),
        ("PUT", &tags, json!({"tags": ["late"]})),
        (
            "PUT",
            policy,
            json!({"login_policy": {"login_failed_times": 3}}),
        ),
        ("PUT", CORP, json!({"identity_provider": {}})),
        (
            "PUT",
            CORP_MAPPING,
            json!({"mapping": mapping_to(json!([{"user": {"id": "{0}"}}]))}),
        ),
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
