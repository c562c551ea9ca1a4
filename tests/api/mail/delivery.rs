//! Getting mail to the SMTP server: outages, refusals, replicas, and whose turn it is.

use triarch::{Server, Settings};

use super::{
    scene::*,
    smtp::{FROM, Smtp, Treatment, until, until_waiting},
};
use crate::support::*;

async fn metric(server: &TestServer, name: &str) -> usize {
    let page = server.admin.get("/metrics").await.text;
    let prefix = format!("triarch_mail_{name} ");
    let value = page.lines().find_map(|line| line.strip_prefix(&prefix));
    value.unwrap().parse().unwrap()
}

async fn welcome_new_users(scene: &Scene, domain: &str, count: usize) -> Vec<User> {
    let add = async |_| {
        let user = scene.reachable(scene.user(domain).await).await;
        welcome(&scene.admin, &user).await.expect(201);
        user
    };
    join_all((0..count).map(add)).await
}

#[tokio::test]
async fn mail_waits_through_an_outage_and_a_restart_without_a_token() {
    let scene = Scene::start().await;
    scene.smtp.state().is_down = true;
    let user = scene.person().await;

    welcome(&scene.admin, &user).await.expect(201);
    until(async || scene.smtp.state().connections > 0).await;

    assert_eq!(metric(&scene, "backlog").await, 1);
    let unarmed = "password_links WHERE digest IS NULL";
    assert_eq!(scene.database.count(unarmed).await, 1);

    let scene = scene.restart(&[]).await;
    scene.smtp.state().is_down = false;

    let token = scene.only_mail().await.token();
    assert_eq!(metric(&scene, "backlog").await, 0);
    assert_eq!(metric(&scene, "sent_total").await, 1);
    scene.reset(&token, NEW_PASSWORD).await.expect(204);
}

#[tokio::test]
async fn a_mail_whose_link_has_ended_meanwhile_is_not_sent() {
    let scene = Scene::start().await;
    scene.smtp.state().is_down = true;
    let users = welcome_new_users(&scene, "default", 5).await;

    let address = json!({"email": "new@example.org"});
    scene.change(&users[0], address).await;
    scene.change(&users[1], json!({"enabled": false})).await;
    let password = json!({"password": NEW_PASSWORD});
    scene.change(&users[2], password).await;
    scene.admin.delete(&users[3].path()).await.expect(204);
    welcome(&scene.admin, &users[4]).await.expect(201);
    scene.smtp.state().is_down = false;

    let mail = scene.only_mail().await;
    assert_eq!(mail.to, address_of(&users[4]));
    scene.open(&mail.token()).await.expect(200);
}

#[tokio::test]
async fn a_mail_that_expires_while_it_waits_is_counted_and_not_sent() {
    let scene = Scene::start().await;
    scene.smtp.state().is_down = true;
    scene.forgot(&scene.person().await).await;
    until_waiting(&scene.database, 1).await;

    scene.clock.advance(TimeDelta::minutes(61));
    scene.smtp.state().is_down = false;
    let scene = scene.restart(&[]).await;

    scene.assert_no_mail().await;
    until(async || metric(&scene, "expired_total").await == 1).await;
}

#[tokio::test]
async fn a_notice_goes_to_the_address_that_the_link_went_to() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let token = scene.reset_link(&user).await;
    let owners = address_of(&user);
    scene.smtp.state().is_down = true;

    scene.reset(&token, NEW_PASSWORD).await.expect(204);
    let thiefs = json!({"email": "thief@example.org"});
    scene.change(&user, thiefs).await;
    scene.smtp.state().is_down = false;

    assert_eq!(scene.only_mail().await.to, owners);
}

#[tokio::test]
async fn a_permanent_refusal_is_counted_once_and_holds_up_no_other_mail() {
    let scene = Scene::start().await;
    let unknown = scene.person().await;
    let answer = Treatment::Answer("550 no such mailbox");
    scene.smtp.treat(&address_of(&unknown), answer);
    // This address needs SMTPUTF8, which the server does not offer.
    let email = json!({"email": "jörg@example.org"});
    let unsendable = scene.user_with("default", email).await;

    for user in [&unknown, &unsendable] {
        welcome(&scene.admin, user).await.expect(201);
    }
    welcome_new_users(&scene, "default", 3).await;

    assert_eq!(scene.mails().await.len(), 3);
    assert_eq!(scene.smtp.state().recipients.len(), 4);
    assert_eq!(metric(&scene, "refused_total").await, 2);
}

#[tokio::test]
async fn a_deferred_mail_is_tried_again_later_and_others_pass_it() {
    for answer in ["451 greylisted", "530 log in first"] {
        let scene = Scene::start().await;
        let user = scene.person().await;
        let address = address_of(&user);
        scene.smtp.treat(&address, Treatment::Answer(answer));
        welcome(&scene.admin, &user).await.expect(201);
        until(async || !scene.smtp.state().recipients.is_empty()).await;

        // An account has one turn at a time, so the first mail's is over once this one is sent.
        welcome_new_users(&scene, "default", 1).await;
        until(async || scene.smtp.state().mails.pop().is_some()).await;
        until_waiting(&scene.database, 1).await;
        assert_eq!(scene.smtp.state().recipients.len(), 2);

        scene.smtp.state().treatments.clear();
        scene.clock.advance(TimeDelta::seconds(4));

        let mail = scene.only_mail().await;
        assert_eq!(mail.to, address);
        scene.open(&mail.token()).await.expect(200);
    }
}

#[tokio::test]
async fn an_account_whose_mail_stalls_holds_up_no_other() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    for number in 0..8 {
        let address = format!("{number}@slow.example");
        scene.smtp.treat(&address, Treatment::Stall);
        let user = scene.user_with(&acme, json!({"email": address})).await;
        welcome(&scene.admin, &user).await.expect(201);
    }
    until(async || !scene.smtp.state().recipients.is_empty()).await;

    scene.forgot(&scene.person().await).await;

    until(async || scene.smtp.state().mails.len() == 1).await;
    assert_eq!(scene.smtp.state().recipients.len(), 2);

    scene.smtp.state().treatments.clear();
    assert_eq!(scene.mails().await.len(), 9);
}

#[tokio::test]
async fn a_reset_link_goes_before_its_accounts_welcomes() {
    let scene = Scene::start().await;
    scene.smtp.state().is_down = true;
    welcome_new_users(&scene, "default", 25).await;
    let user = scene.person().await;
    scene.forgot(&user).await;
    until_waiting(&scene.database, 26).await;

    scene.smtp.state().is_down = false;
    let scene = scene.restart(&[]).await;

    assert_eq!(scene.mails().await[0].to, address_of(&user));
}

async fn replica(scene: &Scene, smtp: &Smtp) -> Server {
    let settings = scene.database.settings(&[&smtp.setting(), FROM]);
    let settings = Settings::from_toml(&settings).unwrap();
    Server::start(settings, scene.clock.clone()).await.unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_several_replicas_one_sends_each_mail() {
    let scene = Scene::start().await;
    scene.smtp.state().is_down = true;
    let users = welcome_new_users(&scene, "default", 40).await;
    scene.smtp.state().is_down = false;

    let others = join_all((0..2).map(|_| replica(&scene, &scene.smtp))).await;
    join_all(users[..10].iter().map(|user| scene.forgot(user))).await;

    let mails = scene.mails().await;
    assert_eq!(mails.len(), 50);
    for mail in mails {
        scene.open(&mail.token()).await.expect(200);
    }
    join_all(others.into_iter().map(Server::stop)).await;
}

#[tokio::test]
async fn another_replica_takes_over_a_mail_whose_sender_hangs() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    scene.smtp.treat(&address_of(&user), Treatment::Stall);
    welcome(&scene.admin, &user).await.expect(201);
    until(async || !scene.smtp.state().recipients.is_empty()).await;

    let other_server = Smtp::start().await;
    let other = replica(&scene, &other_server).await;
    scene.clock.advance(TimeDelta::minutes(1));

    let mails = other_server.collect(&scene.database).await;
    scene.open(&mails[0].token()).await.expect(200);
    other.stop().await;
}

#[tokio::test]
async fn no_log_has_a_links_token_even_if_the_mail_server_quotes_it() {
    let smtp = Smtp::start().await;
    smtp.treat("kim@example.org", Treatment::QuoteLink);
    let database = Database::new().await;
    let settings = [&smtp.setting(), FROM, "log.level = 'debug'"];
    let process = Process::start(&database, &settings).await;
    let cloud = process.cloud().await;
    let email = json!({"email": "kim@example.org"});
    let user = cloud.user_with("default", email).await;

    welcome(&cloud.admin, &user).await.expect(201);
    let token = smtp.collect(&database).await[0].token();
    let page = format!("/account/password?token={token}");
    cloud.anonymous.get(&page).await.expect(200);

    process.logs("a mail was refused for good", 1).await;
    process.logs("Open a link", 1).await;
    assert!(process.log().contains("is on a blocklist"));
    assert!(!process.log().contains(&token));
}
