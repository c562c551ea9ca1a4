//! `[mail]`, and a server without it.

use super::{
    scene::*,
    smtp::{FROM, Smtp, until},
};
use crate::support::*;

#[tokio::test]
async fn without_mail_its_routes_answer_404_and_name_the_setting() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let setting = "[mail] smtp_url";

    welcome(&server.admin, &user)
        .await
        .assert_says(404, setting);
    for path in [FORGOT, RESET] {
        let answer = server.anonymous.post(path, Value::Null).await;
        answer.assert_says(404, setting);
    }
    for path in ["/account/password", "/account/forgot"] {
        for method in ["GET", "POST"] {
            let answer = server.anonymous.call(method, path, Value::Null).await;
            answer.expect(404);
            assert!(answer.text.contains(setting), "{}", answer.text);
        }
    }
}

#[tokio::test]
async fn without_mail_nothing_reads_its_tables() {
    let server = TestServer::start().await;
    let drops = "DROP TABLE mails; DROP TABLE password_links; DROP TABLE reset_requests";
    server.database.execute(drops).await;
    let user = server.user("default").await;

    let fields = json!({"email": "kim@example.org", "password": NEW_PASSWORD, "enabled": false});
    server.change(&user, fields).await;

    let metrics = server.admin.get("/metrics").await;
    metrics.expect(200);
    assert!(!metrics.text.contains("triarch_mail"));
}

#[tokio::test]
async fn without_forgot_password_only_administrators_send_links() {
    let scene = Scene::start().await;
    let user = scene.person().await;
    let earlier = scene.reset_link(&user).await;

    let scene = scene.restart(&["mail.forgot_password = false"]).await;

    let answer = scene.anonymous.post(FORGOT, Value::Null).await;
    answer.assert_says(404, "[mail] forgot_password");
    scene.anonymous.get("/account/forgot").await.expect(404);

    let page = scene.open(&earlier).await;
    page.expect(410);
    assert!(page.text.contains("Ask your administrator"));

    let token = scene.welcome_link(&user).await;
    scene.reset(&token, NEW_PASSWORD).await.expect(204);
}

#[tokio::test]
async fn a_mistake_in_the_settings_stops_the_start_and_does_not_show_the_password() {
    let database = Database::new().await;
    let url = |text| format!("mail.smtp_url = '{text}'");
    let good = url("smtp://kim:hunter2@127.0.0.1:25");

    for (settings, words) in [
        (vec![good.as_str()], "mail.smtp_url needs mail.from"),
        (vec![&good, "mail.from = 'nobody'"], "mail.from must be"),
        (vec![&good, FROM, "mail.ca_file = '/none'"], "mail.ca_file"),
        (vec![&good, FROM, "mail.smtp_url_file = 'f'"], "not both"),
        (vec![&url("http://kim:hunter2@localhost"), FROM], "smtp://"),
        (vec![&url("smtp://kim:hunter2/@localhost"), FROM], "smtp://"),
        (vec![&url("smtp://localhost?tls=no"), FROM], "smtp://"),
        (vec![&url("localhost:25"), FROM], "smtp://"),
        (vec![&url("smtp://hunter2@localhost"), FROM], "or neither"),
    ] {
        let said = failure_of(&mut triarch(&database, &settings)).await;
        assert!(said.contains(words), "{said}");
        assert!(!said.contains("hunter2"), "{said}");
    }
}

#[tokio::test]
async fn a_server_without_starttls_gets_nothing_unless_its_url_says_loopback() {
    let smtp = Smtp::start().await;
    let database = Database::new().await;
    // The resolver reads this as 127.0.0.1, but to Triarch it is a name like any other.
    let url = format!("mail.smtp_url = 'smtp://127.1:{}'", smtp.port);
    let process = Process::start(&database, &[&url, FROM]).await;
    let cloud = process.cloud().await;
    let email = json!({"email": "kim@example.org"});
    let user = cloud.user_with("default", email).await;

    welcome(&cloud.admin, &user).await.expect(201);

    until(async || process.log().contains("does not offer STARTTLS")).await;
    assert!(smtp.state().recipients.is_empty());
}
