//! Asking for a reset link.

use super::scene::*;
use crate::{credential::delegation, support::*};

async fn forgot_name(client: &Client, name: &str) -> Answer {
    let fields = json!({"username": name, "portal": "astra"});
    let body = json!({"RAX-AUTH:forgotPasswordCredentials": fields});
    client.post(FORGOT, body).await
}

#[tokio::test]
async fn a_name_is_looked_up_as_at_a_v2_login_in_json_and_in_xml() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let fields = json!({"username": "kim", "email": "kim@acme.example", "RAX-AUTH:domainId": acme});
    scene.admin.create("/v2.0/users", "user", fields).await;
    let fields = json!({"name": "lee", "email": "lee@default.example"});
    scene.user_with("default", fields).await;
    let fields = json!({"name": "lee", "email": "lee@acme.example"});
    let lee_of_acme = scene.user_with(&acme, fields).await;

    forgot_name(&scene.anonymous, "KIM").await.expect(204);
    assert_eq!(scene.only_mail().await.to, "kim@acme.example");

    let xml = r#"<forgotPasswordCredentials username="lee" portal="astra"
        xmlns="http://docs.rackspace.com/identity/api/ext/RAX-AUTH/v1.0"/>"#;
    let answer = scene.anonymous.post_raw(FORGOT, "application/xml", xml);
    answer.await.expect(204);
    assert_eq!(scene.only_mail().await.to, "lee@default.example");

    scene.forgot(&lee_of_acme).await;
    assert_eq!(scene.only_mail().await.to, "lee@acme.example");
}

#[tokio::test]
async fn every_name_gets_the_same_answer() {
    let scene = Scene::start().await;
    let user = scene.person().await;

    for (name, header) in [
        (user.name.as_str(), user.name.as_str()),
        ("nobody", "nobody"),
        ("Jörg\r\nX-Evil: 1", "J%C3%B6rg%0D%0AX-Evil: 1"),
    ] {
        let answer = forgot_name(&scene.anonymous, name).await;
        answer.expect(204);
        assert_eq!(answer.header("x-user-name"), header);
    }
    scene.only_mail().await;

    for name in [String::new(), "x".repeat(256)] {
        let answer = forgot_name(&scene.anonymous, &name).await;
        answer.assert_says(400, "username");
    }
}

/// If the answer waited for the user to be looked up, the time that it takes could show who exists.
#[tokio::test]
async fn the_answer_does_not_read_the_users() {
    let scene = Scene::start().await;
    let user = scene.person().await;

    let rename = "ALTER TABLE users RENAME COLUMN name_key TO out_of_reach";
    scene.database.execute(rename).await;

    scene.forgot(&user).await;
}

#[tokio::test]
async fn nothing_is_sent_to_a_user_who_may_not_set_a_password() {
    let scene = Scene::start().await;

    for fields in [
        json!({"enabled": false}),
        json!({"options": {"lock_password": true}}),
        json!({"email": null}),
        json!({"email": "not an address"}),
    ] {
        let user = scene.person().await;
        scene.change(&user, fields).await;
        scene.forgot(&user).await;
    }
    scene.assert_no_mail().await;
}

#[tokio::test]
async fn a_user_from_a_directory_or_a_provider_gets_no_link_of_either_kind() {
    let scene = Scene::start().await;

    for source in ["directory", "federated", "hidden"] {
        let email = json!({"email": "kim@example.org"});
        let user = scene.user_with("default", email).await;
        let id = &user.id;
        let update = format!("UPDATE users SET source = '{source}' WHERE id = '{id}'");
        scene.database.execute(&update).await;

        scene.forgot(&user).await;
        welcome(&scene.admin, &user).await.assert_error(403);
    }
    scene.assert_no_mail().await;
}

#[tokio::test]
async fn a_provisioned_user_gets_its_first_password_only_by_a_welcome() {
    let scene = Scene::start().await;
    let (path, fields) = ("/v3/domains/default/scim_tokens", json!({"name": "Okta"}));
    let created = scene.admin.post(path, json!({"scim_token": fields})).await;
    let secret = text(&created.expect(201)["scim_token"]["secret"]);
    let bearer = format!("Bearer {secret}");
    let directory = scene.anonymous.header("authorization", &bearer);
    let kim = json!({"userName": "kim", "emails": [{"value": "kim@example.org"}]});
    let user = User {
        id: text(&directory.post("/scim/v2/Users", kim).await.expect(201)["id"]),
        name: "kim".into(),
        domain: "default".into(),
        client: scene.anonymous.clone(),
    };

    scene.forgot(&user).await;
    scene.assert_no_mail().await;

    let link = scene.welcome_link(&user).await;
    scene.reset(&link, "Battery-staple-8").await.expect(204);
    scene.reset_link(&user).await;
}

#[tokio::test]
async fn nothing_is_sent_to_a_user_whose_roles_reach_beyond_its_account() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let far = scene.project(&acme).await;
    let home = scene.project("default").await;
    let service = scene.project_named("service", "default").await;

    let mut users = Vec::new();
    for (role, on) in [
        ("reader", On::System),
        ("member", On::Domain(&acme)),
        ("member", On::Project(&far)),
        ("member", On::Project(&scene.admin_project)),
        ("member", On::Project(&service)),
        ("service", On::Project(&home)),
        ("ResellerAdmin", On::Project(&home)),
    ] {
        let user = scene.person().await;
        scene.grant(role, &user.id, on).await;
        users.push(user);
    }

    let member = scene.person().await;
    let group = scene.group("default").await;
    scene.add_to_group(&group, &member.id).await;
    let on_far = On::Project(&far);
    scene.grant_to_group("member", &group, on_far).await;

    let trustee = scene.person().await;
    let lender = scene.caller_on("member", &acme, on_far).await;
    delegation::trust(&lender, &trustee, &far, json!({})).await;

    for user in users.iter().chain([&member, &trustee]) {
        scene.forgot(user).await;
    }
    scene.assert_no_mail().await;

    // An administrator can still send such a user a link.
    let token = scene.welcome_link(&users[0]).await;
    scene.reset(&token, NEW_PASSWORD).await.expect(204);
}

#[tokio::test]
async fn an_accounts_admin_gets_a_link_unless_that_role_counts_everywhere() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let admin = scene.caller_with("admin", &acme).await;
    let admin = scene.reachable(admin).await;
    scene.reset_link(&admin).await;

    let scene = scene.restart(&["policy.admin_anywhere = true"]).await;

    scene.forgot(&admin).await;
    scene.assert_no_mail().await;
}

#[tokio::test]
async fn a_reset_link_stops_when_its_user_gains_a_role_beyond_its_account() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;

    scene.grant("admin", &user.id, On::System).await;

    scene.assert_ended(&token).await;
}

#[tokio::test]
async fn a_user_gets_three_mails_an_hour_and_keeps_the_last_link() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    scene.reset_link(&user).await;
    scene.clock.advance(TimeDelta::minutes(30));
    scene.reset_link(&user).await;
    let last = scene.reset_link(&user).await;

    join_all((0..5).map(|_| scene.forgot(&user))).await;
    scene.assert_no_mail().await;
    scene.open(&last).await.expect(200);

    scene.clock.advance(TimeDelta::minutes(30));
    scene.reset_link(&user).await;
    scene.forgot(&user).await;
    scene.assert_no_mail().await;
}

#[tokio::test]
async fn a_client_asks_a_hundred_times_an_hour_and_holds_up_no_other() {
    let scene = Scene::with(&["proxy.trusted = ['127.0.0.1']"]).await;
    let user = scene.person().await;
    let from = |address| scene.anonymous.header("x-forwarded-for", address);
    let flooder = from("2001:db8::1");
    join_all((0..100).map(|_| forgot_name(&flooder, "nobody"))).await;

    let neighbour = from("2001:db8::2");
    forgot_name(&neighbour, &user.name).await.expect(204);
    let form = "application/x-www-form-urlencoded";
    let page = neighbour.post_raw("/account/forgot", form, "username=nobody");
    page.await.expect(429);
    scene.assert_no_mail().await;

    let other = from("192.0.2.7");
    forgot_name(&other, &user.name).await.expect(204);
    scene.only_mail().await;

    scene.clock.advance(TimeDelta::hours(1));
    forgot_name(&flooder, &user.name).await.expect(204);
    scene.only_mail().await;
}

#[tokio::test]
async fn the_examples_of_the_openapi_document_work() {
    let scene = Scene::start().await;
    let fields = json!({"name": "alice", "email": "alice@example.org"});
    scene.user_with("default", fields).await;
    let document = scene.anonymous.get("/openapi.json").await.expect(200);
    let example_of = |path: &str| {
        let body = &document["paths"][path]["post"]["requestBody"];
        let examples = body["content"]["application/json"]["examples"].as_object();
        examples.unwrap().values().next().unwrap()["value"].clone()
    };

    let asked = scene.anonymous.post(FORGOT, example_of(FORGOT)).await;
    asked.expect(204);

    let holder = scene.anonymous.with_token(&scene.only_mail().await.token());
    holder.post(RESET, example_of(RESET)).await.expect(204);
}
