//! With mail on, an address is a key, and setting one is guarded like setting a password.

use super::{scene::*, smtp::Smtp};
use crate::{credential::delegation, support::*};

/// Sets another address through each route that a manager has for it. Returns the statuses.
async fn set_address(client: &Client, user: &User) -> Vec<u16> {
    let v2 = format!("/v2.0/users/{}", user.id);
    let routes = [
        ("POST", v2.clone()),
        ("PUT", v2),
        ("PATCH", user.path()),
        ("PUT", format!("{OS_USERS}/{}", user.id)),
    ];

    let mut statuses = Vec::new();
    for (number, (method, path)) in routes.iter().enumerate() {
        let body = json!({"user": {"email": format!("{number}.{}", address_of(user))}});
        statuses.push(client.call(method, path, body).await.status);
    }
    statuses
}

/// A manager, and a user of its account with a role that it could not grant but that is no rank.
async fn manager_and_operator(cloud: &Cloud) -> (User, User) {
    let acme = cloud.domain("acme").await;
    let manager = cloud.caller_with("manager", &acme).await;
    (manager, cloud.caller_with("operator", &acme).await)
}

#[tokio::test]
async fn a_manager_sets_no_address_of_a_user_whose_password_it_may_not_set() {
    let scene = Scene::start().await;
    let (manager, operator) = manager_and_operator(&scene).await;
    let operator = scene.reachable(operator).await;

    assert_eq!(set_address(&manager, &operator).await, [403; 4]);

    let unchanged = json!({"user": {"email": address_of(&operator), "description": "d"}});
    manager.patch(&operator.path(), unchanged).await.expect(200);

    let ordinary = scene.user(&manager.domain).await;
    assert_eq!(set_address(&manager, &ordinary).await, [200; 4]);
}

#[tokio::test]
async fn without_mail_an_address_is_guarded_as_any_other_field() {
    let server = TestServer::start().await;
    let (manager, operator) = manager_and_operator(&server).await;
    let admin = server.caller_with("admin", &manager.domain).await;

    assert_eq!(set_address(&manager, &operator).await, [200; 4]);
    assert_eq!(set_address(&manager, &admin).await, [403; 4]);
}

#[tokio::test]
async fn a_delegated_token_does_not_set_its_own_users_address() {
    let scene = Scene::start().await;
    let on = On::Project(&scene.admin_project);
    let admin = scene.caller_on("admin", "default", on).await;
    let credential = delegation::credential(&admin, json!({})).await;
    let token = delegation::through_credential(&scene, &credential).await;
    let delegated = scene.anonymous.with_token(&token.token());

    assert_eq!(set_address(&delegated, &admin).await, [403; 4]);

    let other = scene.user("default").await;
    assert_eq!(set_address(&delegated, &other).await, [200; 4]);
    assert_eq!(set_address(&admin, &admin).await, [200; 4]);
}

#[tokio::test]
async fn an_access_key_does_not_set_its_own_users_address() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let key = manager.new_key(&manager.id).await;
    let signed = scene.anonymous.with_key(&key);
    let path = format!("{OS_USERS}/{}", manager.id);
    let own_path = format!("{path}/info");
    let body = json!({"user": {"email": "thief@example.org"}});

    for path in [&path, &own_path] {
        signed.put(path, body.clone()).await.assert_error(403);
    }

    let description = json!({"user": {"description": "d"}});
    signed.put(&path, description).await.expect(200);
    manager.put(&own_path, body).await.expect(204);
}

#[tokio::test]
async fn setting_an_address_deletes_the_trusts_that_its_setter_could_not_have_made() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let user = scene.user(&acme).await;
    let project = scene.project("default").await;
    let lender = scene.member_of(&project).await;
    let trust = delegation::trust(&lender, &user, &project, json!({})).await;

    set_address(&manager, &user).await;

    let path = format!("{}/{trust}", delegation::TRUSTS);
    scene.admin.get(&path).await.assert_error(404);
}

async fn give_address(client: &Client, user: &User) {
    let body = json!({"user": {"email": address_of(user)}});
    client.patch(&user.path(), body).await.expect(200);
}

#[tokio::test]
async fn an_address_that_a_weaker_caller_set_while_mail_was_off_gets_no_link() {
    let server = TestServer::start().await;
    let (manager, operator) = manager_and_operator(&server).await;
    give_address(&manager, &operator).await;

    let smtp = Smtp::start().await;
    let scene = Scene { server, smtp }.restart(&[]).await;

    scene.forgot(&operator).await;
    let refusal = welcome(&scene.admin, &operator).await;
    refusal.assert_says(400, "set it again");
    scene.assert_no_mail().await;

    give_address(&scene.admin, &operator).await;
    scene
        .open(&scene.reset_link(&operator).await)
        .await
        .expect(200);
}

#[tokio::test]
async fn links_stop_when_the_user_outranks_whoever_set_its_address() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;

    for on in [On::Domain(&acme), On::System] {
        let user = scene.user(&acme).await;
        give_address(&manager, &user).await;
        welcome(&manager, &user).await.expect(201);
        let links = [
            scene.only_mail().await.token(),
            scene.reset_link(&user).await,
        ];

        scene.grant("admin", &user.id, on).await;

        for token in links {
            scene.assert_ended(&token).await;
        }
        scene.change(&user, json!({"password": NEW_PASSWORD})).await;
        scene.forgot(&user).await;
        scene.assert_no_mail().await;
    }
}

#[tokio::test]
async fn a_managers_new_user_gets_links_until_it_is_promoted_and_again_once_confirmed() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let peer = scene.caller_with("manager", &acme).await;
    let admin = scene.caller_with("admin", &acme).await;
    let fields = json!({"name": "kim", "domain_id": acme, "email": "kim@example.org"});
    let created = manager
        .post("/v3/users", json!({"user": fields}))
        .await
        .expect(201);
    let id = text(&created["user"]["id"]);
    let path = format!("/v3/users/{id}");
    let welcome_path = format!("{OS_USERS}/{id}/welcome");

    let project = scene.project(&acme).await;
    scene.grant("member", &id, On::Project(&project)).await;
    scene.admin.delete(&manager.path()).await.expect(204);
    peer.post(&welcome_path, Value::Null).await.expect(201);
    scene
        .open(&scene.only_mail().await.token())
        .await
        .expect(200);

    scene.grant("operator", &id, On::Project(&project)).await;
    let same = json!({"user": {"email": "kim@example.org"}});
    peer.patch(&path, same.clone()).await.expect(200);
    let refusal = admin.post(&welcome_path, Value::Null).await;
    refusal.assert_says(400, "set it again");

    for caller in [&admin, &peer] {
        caller.patch(&path, same.clone()).await.expect(200);
    }
    admin.post(&welcome_path, Value::Null).await.expect(201);
    scene
        .open(&scene.only_mail().await.token())
        .await
        .expect(200);
}

#[tokio::test]
async fn a_trust_that_the_setter_could_not_have_made_stops_links_too() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let user = scene.user(&acme).await;
    give_address(&manager, &user).await;
    let token = scene.welcome_link(&user).await;

    let project = scene.project("default").await;
    let lender = scene.member_of(&project).await;
    delegation::trust(&lender, &user, &project, json!({})).await;

    scene.assert_ended(&token).await;
}

#[tokio::test]
async fn a_domain_that_looks_like_a_number_is_mailed_as_it_is_written() {
    let scene = Scene::start().await;
    let user = scene
        .user_with("default", json!({"email": "a@0x7f.1"}))
        .await;

    welcome(&scene.admin, &user).await.expect(201);

    assert_eq!(scene.only_mail().await.to, "a@0x7f.1");
}

#[tokio::test]
async fn an_address_that_the_users_own_key_set_while_mail_was_off_gets_no_link() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("admin", &acme).await;
    let key = admin.new_key(&admin.id).await;
    give_address(&server.anonymous.with_key(&key), &admin).await;

    let smtp = Smtp::start().await;
    let scene = Scene { server, smtp }.restart(&[]).await;

    scene.forgot(&admin).await;
    scene.assert_no_mail().await;
}
