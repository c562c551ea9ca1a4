//! A leaver loses its access, whatever it holds, and a SCIM token gains nothing else by that.

use super::*;
use crate::credential::delegation;

/// Gives a user of the directory a password, so that the test can log in as it.
async fn with_password(cloud: &Cloud, directory: &Directory, name: &str) -> User {
    let user = User {
        id: directory.user(name).await,
        name: name.into(),
        domain: directory.account.clone(),
        client: cloud.anonymous.clone(),
    };
    cloud.change(&user, json!({"password": PASSWORD})).await;
    user
}

async fn make_admin(cloud: &Cloud, directory: &Directory, id: &str) {
    cloud
        .grant("admin", id, On::Domain(&directory.account))
        .await;
}

/// Lets the people of the provider `corp` sign on as the account's user of the name that they have.
async fn sign_on_by_name(cloud: &Cloud, account: &str) {
    let user = json!({"name": "{1}", "type": "local", "domain": {"id": account}});
    let mapping = mapping_to(json!([{"user": user}]));
    cloud.federate("openid", json!({}), mapping).await;
}

#[tokio::test]
async fn a_deactivation_ends_tokens_and_suspends_keys_on_every_replica() {
    let server = TestServer::start().await;
    let settings = triarch::Settings::from_toml(&server.database.settings(&[])).unwrap();
    let second = triarch::Server::start(settings, server.clock.clone())
        .await
        .unwrap();
    let replica = Cloud::at(second.url()).await;

    let directory = Directory::of_new_account(&server, "acme").await;
    let project = server.project(&directory.account).await;
    let mut ada = with_password(&replica, &directory, "ada").await;
    server.grant("member", &ada.id, On::Project(&project)).await;

    let scope = On::Project(&project).scope();
    let login = replica
        .authenticate(by_password(&ada.id, PASSWORD), scope)
        .await;
    ada.client = ada.with_token(&login.token());
    let credential = delegation::credential(&ada, json!({})).await;
    let signed = ada.with_key(&ada.new_key(&ada.id).await);
    signed.get(&ada.path()).await.expect(200);

    directory.set_active(&ada.id, false).await.expect(200);
    assert!(!replica.is_valid(&ada.token).await);
    replica.assert_shut_out(&ada).await;
    signed.get(&ada.path()).await.expect(401);
    delegation::through_credential(&replica, &credential)
        .await
        .expect(401);

    directory.set_active(&ada.id, true).await.expect(200);
    assert!(!replica.is_valid(&ada.token).await);
    signed.get(&ada.path()).await.expect(200);
    delegation::through_credential(&replica, &credential)
        .await
        .expect(201);
    second.stop().await;
}

#[tokio::test]
async fn single_sign_on_admits_only_active_provisioned_users() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let directory = Directory::of_new_account(&server, "acme").await;
    sign_on_by_name(&server, &directory.account).await;
    let sign_on = async || server.login_by_bearer(&issuer.token_picking("ada")).await;

    sign_on().await.expect(401);
    let ada = directory.user("ada").await;
    let token = sign_on().await.token();

    directory.set_active(&ada, false).await.expect(200);
    sign_on().await.expect(401);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_token_of_any_rank_offboards_the_users_that_scim_created() {
    let server = TestServer::start().await;
    let creator = Directory::of_new_account(&server, "acme").await;
    let acme = &creator.account;
    server.role("observer").await;

    for role in ["manager", "reader", "observer"] {
        let ada = creator.user("ada").await;
        let admins = creator.group(role, &[&ada]).await;
        server
            .grant_to_group("admin", &admins, On::Domain(acme))
            .await;
        server.grant("admin", &ada, On::System).await;
        let directory = Directory::of(&server, acme, json!({"roles": [role]})).await;

        let deactivated = directory.set_active(&ada, false).await.expect(200);
        assert_eq!(deactivated["active"], false);

        let removal = operation("remove", "members", members(&[&ada]));
        directory
            .change(&group_path(&admins), removal)
            .await
            .expect(200);
        assert!(directory.members_of(&admins).await.is_empty());

        directory.delete(&user_path(&ada)).await.expect(204);
        assert!(server.users_of(acme).await.is_empty());
    }
}

#[tokio::test]
async fn offboarding_is_all_that_a_token_does_above_its_rank() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let eve = directory.user("eve").await;
    let admins = directory.group("admins", &[&ada]).await;
    let on_acme = On::Domain(&directory.account);
    server.grant_to_group("admin", &admins, on_acme).await;

    for is_active in [true, false] {
        directory.set_active(&ada, is_active).await.expect(200);
        for path in ["userName", "emails.value", "externalId", "title"] {
            let operation = operation("replace", path, "eve@example.org".into());
            assert_refused(
                &directory.change(&user_path(&ada), operation).await,
                403,
                "",
            );
        }
    }
    assert_refused(&directory.set_active(&ada, true).await, 403, "");

    for operation in [
        operation("add", "members", members(&[&eve])),
        operation("replace", "displayName", "staff".into()),
        operation("replace", "externalId", "of-another-group".into()),
    ] {
        directory
            .change(&group_path(&admins), operation)
            .await
            .expect(403);
    }
    directory.delete(&group_path(&admins)).await.expect(403);
}

#[tokio::test]
async fn nobody_marks_a_user_as_made_by_scim_or_borrows_the_mark() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let manager = server.caller_with("manager", &directory.account).await;
    let as_bearer = bearer(&server, &manager.token);
    let deactivation = patch_of(json!([operation("replace", "active", false.into())]));

    let by_v3 = server
        .user_with(&directory.account, json!({"made_by_scim": true}))
        .await;
    let adopted = json!({"userName": by_v3.name, "externalId": "e-1"});
    directory
        .put(&user_path(&by_v3.id), adopted)
        .await
        .expect(200);
    let by_manager = as_bearer.post(USERS, json!({"userName": "bob"})).await;

    for id in [by_v3.id, text(&by_manager.expect(201)["id"])] {
        let admins = directory.group(&id, &[&id]).await;
        let on_acme = On::Domain(&directory.account);
        server.grant_to_group("admin", &admins, on_acme).await;

        assert_refused(&directory.set_active(&id, false).await, 403, "");
        directory.delete(&user_path(&id)).await.expect(403);
        let removal = json!({"op": "remove", "path": "members"});
        directory
            .change(&group_path(&admins), removal)
            .await
            .expect(403);
    }

    let ada = directory.user("ada").await;
    make_admin(&server, &directory, &ada).await;
    as_bearer
        .patch(&user_path(&ada), deactivation)
        .await
        .expect(403);
    as_bearer.delete(&user_path(&ada)).await.expect(403);
    manager
        .delete(&format!("/v3/users/{ada}"))
        .await
        .expect(403);
}

#[tokio::test]
async fn a_leaver_is_deactivated_even_if_the_rest_of_the_request_is_above_the_tokens_rank() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;

    let renamed = json!({"userName": "gone", "externalId": "x", "active": false});
    let as_patch = patch_of(json!([{"op": "replace", "value": renamed}]));
    for (method, body) in [("PUT", renamed), ("PATCH", as_patch)] {
        let id = directory.user(method).await;
        make_admin(&server, &directory, &id).await;

        for _ in 0..2 {
            let answer = directory.call(method, &user_path(&id), body.clone()).await;
            assert_has(
                &answer.expect(200),
                json!({"userName": method, "active": false}),
            );
        }
        assert!(!directory.is_active(&id).await);
    }
}

#[tokio::test]
async fn what_a_directory_or_a_mapping_picks_a_user_by_takes_the_rank_to_be_that_user() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    sign_on_by_name(&server, &directory.account).await;
    let ada = directory.user("ada").await;
    let elsewhere = server.project("default").await;
    server.grant("member", &ada, On::Project(&elsewhere)).await;

    for (path, status) in [("title", 200), ("userName", 403), ("externalId", 403)] {
        let operation = operation("replace", path, "eve".into());
        directory
            .change(&user_path(&ada), operation)
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn only_saying_so_brings_a_leaver_back() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let path = user_path(&ada);
    let in_v3 = format!("/v3/users/{ada}");

    let removal = json!({"op": "remove", "path": "active"});
    let removed = directory.change(&path, removal).await.expect(200);
    assert_eq!(removed.get("active"), None);

    directory
        .put(&path, json!({"userName": "ada", "title": "Dr"}))
        .await
        .expect(200);
    let operation = operation("add", "nickName", "A".into());
    directory.change(&path, operation).await.expect(200);
    assert_eq!(server.admin.read(&in_v3, "user").await["enabled"], false);

    for active in [false, true] {
        let shown = directory.set_active(&ada, active).await.expect(200);
        assert_eq!(shown["active"], active);
        assert_eq!(server.admin.read(&in_v3, "user").await["enabled"], active);
    }
}

#[tokio::test]
async fn an_update_that_says_active_lifts_no_lockout() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 1"]).await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = with_password(&server, &directory, "ada").await;
    server.login(&ada, "a guess").await.expect(401);

    let update = json!({"userName": "ada", "title": "Dr", "active": true});
    directory.put(&user_path(&ada.id), update).await.expect(200);

    server.assert_locked_out(&ada).await;
}

#[tokio::test]
async fn a_user_that_only_inactivity_has_disabled_is_still_deactivated() {
    let setting = "security_compliance.disable_user_account_days_inactive = 1";
    let server = TestServer::with(&[setting]).await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;

    server.clock.advance(TimeDelta::days(2));
    assert!(!directory.is_active(&ada).await);
    directory.set_active(&ada, false).await.expect(200);

    let disabled = "users WHERE name = 'ada' AND NOT enabled";
    assert_eq!(server.database.count(disabled).await, 1);
}

#[tokio::test]
async fn a_leaver_does_not_come_back_by_a_token_that_it_made() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let boss = with_password(&server, &directory, "boss").await;
    make_admin(&server, &directory, &boss.id).await;

    let scope = On::Domain(&directory.account).scope();
    let login = server.authenticate(by_password(&boss.id, PASSWORD), scope);
    let maker = boss.with_token(&login.await.token());
    let made = ask_for_token(&maker, &directory.account, json!({"roles": ["admin"]})).await;
    let kept = bearer(&server, &text(&made.expect(201)["scim_token"]["secret"]));

    directory.set_active(&boss.id, false).await.expect(200);
    let activation = patch_of(json!([operation("replace", "active", true.into())]));

    kept.patch(&user_path(&boss.id), activation)
        .await
        .expect(403);
    assert!(!directory.is_active(&boss.id).await);
}

#[tokio::test]
async fn a_schema_that_nobody_knows_does_not_hold_up_a_deactivation() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;

    let custom = "urn:ietf:params:scim:schemas:custom:2.0:User";
    let document = json!({"userName": "ada", "active": false, custom: {"room": "7"}});
    directory.put(&user_path(&ada), document).await.expect(200);

    assert!(!directory.is_active(&ada).await);
}
