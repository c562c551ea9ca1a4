//! The welcome route.

use super::scene::*;
use crate::{credential::delegation, support::*};

#[tokio::test]
async fn a_user_without_a_password_is_welcomed_chooses_one_and_logs_in() {
    let scene = Scene::with(&["public_url = 'https://id.example.org/identity'"]).await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let fields = json!({"name": "carol", "domain_id": acme, "email": "carol@example.org"});
    let id = manager.create(OS_USERS, "user", fields).await;

    let path = format!("{OS_USERS}/{id}/welcome");
    let misleading = manager.header("x-forwarded-host", "evil.example");
    let answer = misleading.post(&path, Value::Null).await;
    assert_eq!(answer.expect(201), json!({"retinfo": "success"}));

    let mail = scene.only_mail().await;
    let token = mail.token();
    let link = format!("https://id.example.org/identity/account/password?token={token}");
    assert_eq!(mail.to, "carol@example.org");
    assert_eq!(mail.links(), [link]);
    assert_eq!(token.len(), 64);
    for words in ["acme", "carol", "9 January 2027, 08:05 UTC"] {
        assert!(mail.body.contains(words), "{}", mail.body);
    }
    for header in [
        "From: \"Example Cloud\" <no-reply@example.org>",
        "To: carol@example.org",
        "Date: Wed, 06 Jan 2027 08:05:16 +0000",
        "Auto-Submitted: auto-generated",
        "Message-ID: <",
    ] {
        assert!(mail.head.contains(header), "{}", mail.head);
    }

    scene.reset(&token, NEW_PASSWORD).await.expect(204);

    // OS-USER's `pwd_status` would have stopped this login.
    let login = scene.authenticate(by_password(&id, NEW_PASSWORD), Value::Null);
    login.await.expect(201);
}

#[tokio::test]
async fn a_welcome_takes_the_right_to_set_the_password() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let reader = scene.caller_with("reader", &acme).await;
    let stranger = scene.caller_with("manager", "default").await;
    let user = scene.reachable(scene.ordinary(&acme).await).await;
    let stronger = scene.caller_with("operator", &acme).await;
    let stronger = scene.reachable(stronger).await;

    welcome(&scene.anonymous, &user).await.assert_error(401);
    for caller in [&reader, &stranger, &user] {
        welcome(caller, &user).await.assert_error(403);
    }
    let answer = welcome(&manager, &stronger).await;
    answer.assert_says(403, "a role you could not grant");

    let unknown = format!("{OS_USERS}/unknown/welcome");
    manager.post(&unknown, Value::Null).await.assert_error(403);
    let answer = scene.admin.post(&unknown, Value::Null).await;
    answer.assert_error(404);

    scene.assert_no_mail().await;
}

#[tokio::test]
async fn a_welcome_deletes_the_trusts_that_its_sender_could_not_have_made() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let user = scene.reachable(scene.user(&acme).await).await;
    let project = scene.project("default").await;
    let lender = scene.member_of(&project).await;
    let trust = delegation::trust(&lender, &user, &project, json!({})).await;

    welcome(&manager, &user).await.expect(201);

    let path = format!("{}/{trust}", delegation::TRUSTS);
    scene.admin.get(&path).await.assert_error(404);
}

#[tokio::test]
async fn a_user_for_whom_the_link_would_not_work_is_refused_with_the_reason() {
    let scene = Scene::start().await;
    let email = "kim@example.org";

    for (fields, words) in [
        (json!({}), "email must be set"),
        (json!({"email": "kim"}), "valid address"),
        (json!({"email": "a@b.org\r\nBcc: c@d.org"}), "valid address"),
        (json!({"email": "a@b.org, c@d.org"}), "valid address"),
        (json!({"email": email, "enabled": false}), "enabled"),
        (
            json!({"email": email, "options": {"lock_password": true}}),
            "lock_password",
        ),
    ] {
        let user = scene.user_with("default", fields).await;
        welcome(&scene.admin, &user).await.assert_says(400, words);
    }

    scene.assert_no_mail().await;
    assert_eq!(scene.database.count("password_links").await, 0);
}

#[tokio::test]
async fn a_welcome_works_where_users_may_not_change_their_own_passwords() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let user = scene.reachable(scene.user(&acme).await).await;
    let path = format!("/v3.0/OS-SECURITYPOLICY/domains/{acme}/protect-policy");
    let policy = json!({"operation_protection": false, "allow_user": {"manage_password": false}});
    let body = json!({"protect_policy": policy});
    scene.admin.put(&path, body).await.expect(200);

    scene.forgot(&user).await;
    scene.assert_no_mail().await;

    let token = scene.welcome_link(&user).await;
    scene.reset(&token, NEW_PASSWORD).await.expect(204);
}

#[tokio::test]
async fn a_name_stays_text_in_a_mail() {
    let scene = Scene::start().await;
    let name = "Jörg\u{2028}Bcc: x@example.org \u{202e}=3D .";
    let fields = json!({"name": name, "email": "jorg@müller.example"});
    let user = scene.user_with("default", fields).await;

    welcome(&scene.admin, &user).await.expect(201);

    let mail = scene.only_mail().await;
    assert_eq!(mail.to, "jorg@xn--mller-kva.example");
    assert!(!mail.head.contains("Bcc"), "{}", mail.head);

    let line = "    User name:  Jörg Bcc: x@example.org  =3D .";
    assert!(mail.body.lines().any(|own| own == line), "{}", mail.body);
}

#[tokio::test]
async fn a_user_gets_ten_welcomes_an_hour() {
    let scene = Scene::start().await;
    let user = scene.person().await;

    let answers = join_all((0..14).map(|_| welcome(&scene.admin, &user))).await;
    assert_eq!((count(&answers, 201), count(&answers, 429)), (10, 4));
    scene.mails().await;
    assert_eq!(scene.database.count("password_links").await, 1);

    scene.clock.advance(TimeDelta::hours(1));
    welcome(&scene.admin, &user).await.expect(201);
}

#[tokio::test]
async fn an_account_sends_ten_thousand_welcomes_a_day_even_to_users_that_it_deletes() {
    let scene = Scene::start().await;
    let acme = scene.domain("acme").await;
    let manager = scene.caller_with("manager", &acme).await;
    let first = scene.reachable(scene.user(&acme).await).await;
    let last = scene.reachable(scene.user(&acme).await).await;
    scene.welcome_link(&first).await;
    manager.delete(&first.path()).await.expect(204);
    let copies = [("id", COPY_NAME)];
    let database = &scene.database;
    database.copy_row("mails", "TRUE", 9_998, &copies).await;

    welcome(&manager, &last).await.expect(201);
    welcome(&manager, &last).await.assert_says(429, "10000");
    welcome(&scene.admin, &last).await.expect(201);

    scene.mails().await;
    scene.clock.advance(TimeDelta::days(1));
    welcome(&manager, &last).await.expect(201);
}
