//! Lists that come in parts or not at all, and servers that misbehave.

use std::sync::OnceLock;

use super::{
    OPENRC, Outcome, compare,
    front::{Exchange, Front},
};
use crate::support::*;

/// Compares a server with itself, as it is seen through `front`.
async fn through(front: &Front, server: &TestServer, flags: &[&str]) -> Outcome {
    Outcome::of(compare(&front.url, server.url()).envs(OPENRC).args(flags)).await
}

/// Keeps the first records of a list, as `list_limit` does.
fn cut(exchange: &mut Exchange, key: &str, length: usize) {
    let records = exchange.body[key].as_array_mut().unwrap();
    if records.len() > length {
        records.truncate(length);
        exchange.body["truncated"] = true.into();
        exchange.body["links"]["next"] = "https://elsewhere.invalid/v3".into();
    }
}

#[tokio::test]
async fn it_only_reads_and_asks_three_times_for_each_user() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    let front = Front::of(&server, |_| {}).await;

    through(&front, &server, &[]).await.assert_same();

    let logins = front.count("POST /v3/auth/tokens");
    assert_eq!(front.count(""), front.count("GET /v3/") + logins);
    assert_eq!(logins, 2);
    assert_eq!(front.count(&user.id), 3);
}

#[tokio::test]
async fn pages_are_followed_to_the_end_on_the_server_that_was_named() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    server.database.copy_named("projects", &project, 1200).await;

    let front = Front::of(&server, |exchange| {
        if exchange.request.starts_with("GET /v3/projects") {
            cut(exchange, "projects", 500);
        }
        if exchange.request == "GET /v3/roles" {
            // Keystone loses the options of a list that it cuts.
            cut(exchange, "roles", 4);
            exchange.body["roles"][0]["options"] = json!({});
        }
    })
    .await;

    let outcome = through(&front, &server, &[]).await;

    outcome.assert_same();
    assert!(outcome.text.contains(" 1202 "), "{}", outcome.text);
    assert_eq!(front.count("GET /v3/projects"), 3);
}

#[tokio::test]
async fn a_list_that_takes_no_marker_is_read_whole_or_said_to_be_cut() {
    let server = TestServer::start().await;
    for _ in 0..3 {
        server.user("default").await;
    }
    let users = server.admin.get("/v3/users").await.json;

    // Without a limit, a directory's list is whole, unless list_limit or a silent maximum cuts it.
    for without_limit in ["whole", "cut", "silently cut"] {
        let users = users.clone();
        let front = Front::of(&server, move |exchange| {
            if !exchange.request.starts_with("GET /v3/users?") {
                return;
            }

            exchange.body = users.clone();
            if exchange.request.contains("limit=") || without_limit == "cut" {
                cut(exchange, "users", 2);
            } else if without_limit == "silently cut" {
                exchange.body["users"].as_array_mut().unwrap().truncate(2);
            }
        })
        .await;

        let outcome = through(&front, &server, &[]).await;

        if without_limit == "whole" {
            outcome.assert_same();
        } else {
            outcome.assert_unread(&[r#"users of domain "Default""#, "Keystone", "list_limit"]);
            outcome.assert_says(&["effective-roles", "  incomplete"]);
        }
    }
}

#[tokio::test]
async fn a_refusal_is_said_once_and_the_rest_is_compared() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    server.database.copy_named("users", &user.id, 60).await;

    let front = Front::of(&server, |exchange| {
        if exchange.request.ends_with("/application_credentials") {
            let message = format!(
                "not for {}\u{1b}c {{'userPassword': '{PASSWORD}'}}",
                exchange.token
            );
            exchange.refuse(403, &message);
        }
        if exchange.request.ends_with("/access_rules") {
            exchange.refuse(403, "no");
        }
    })
    .await;

    let outcome = through(&front, &server, &["--parallel", "1"]).await;

    outcome.assert_unread(&["application-credentials", "15 more", r"not for ***\u{1b}"]);
    outcome.assert_unread(&["application-credentials", "37 more", "not asked for"]);
    outcome.assert_unread(&["access-rules", "403"]);
    assert_eq!(front.count("/application_credentials"), 20);
}

#[tokio::test]
async fn a_domain_whose_directory_is_down_is_named() {
    let server = TestServer::start().await;
    let corp = server.domain("corp").await;

    // It hangs up on whoever connects.
    let directory = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ldap://{}", directory.local_addr().unwrap());
    tokio::spawn(async move { while directory.accept().await.is_ok() {} });

    let config = json!({"config": {"identity": {"driver": "ldap"}, "ldap": {"url": url}}});
    let path = format!("/v3/domains/{corp}/config");
    server.admin.put(&path, config).await.expect(201);
    let front = Front::of(&server, |_| {}).await;

    let outcome = through(&front, &server, &[]).await;

    outcome.assert_unread(&[r#"users of domain "corp""#, "503", "directory"]);
    outcome.assert_unread(&[r#"groups of domain "corp""#]);
}

#[tokio::test]
async fn credentials_that_a_policy_keeps_from_the_list_are_not_called_the_same() {
    let rule = "identity:get_credential: 'user_id:%(target.credential.user_id)s'";
    let server = TestServer::with_policy(rule, &[]).await;
    let front = Front::of(&server, |_| {}).await;

    let outcome = through(&front, &server, &[]).await;

    outcome.assert_unread(&["credentials", "identity:get_credential"]);
}

#[tokio::test]
async fn an_answer_that_is_no_list_is_not_taken_for_an_empty_one() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |exchange| match exchange.request.as_str() {
        "GET /v3/policies" => exchange.body = json!({}),
        "GET /v3/limits" => exchange.body = json!({"limits": [PASSWORD]}),
        "GET /v3/regions" => exchange.body = json!({"regions": [{"name": "no id"}]}),
        "GET /v3/services" => exchange.body["services"][0]["name"] = "x".repeat(10 << 20).into(),
        "GET /v3/domains/default/config" => exchange.body = "A proxy's page".into(),
        _ => {}
    })
    .await;

    let outcome = through(&front, &server, &[]).await;

    for kind in ["policies", "limits", "regions"] {
        outcome.assert_unread(&[kind, "not the identity API's"]);
    }
    outcome.assert_unread(&["services", "too large"]);
    outcome.assert_unread(&["domain-configs", "404"]);
}

#[tokio::test]
async fn no_redirect_is_followed() {
    let server = TestServer::start().await;
    let elsewhere = Front::of(&server, |_| {}).await;

    for request in ["POST /v3/auth/tokens", "GET /v3/regions"] {
        let location = elsewhere.url.clone();
        let front = Front::of(&server, move |exchange| {
            if exchange.request.starts_with(request) {
                exchange.status = 307;
                exchange.location = Some(location.clone());
            }
        })
        .await;

        let outcome = through(&front, &server, &[]).await;

        outcome.assert_says(&["Keystone answered 307", "No redirect"]);
    }
    assert_eq!(elsewhere.count(""), 0);
}

#[tokio::test]
async fn a_server_that_stops_answering_is_waited_for_only_once() {
    let server = TestServer::start().await;
    let hung = OnceLock::new();
    let front = Front::of(&server, move |exchange| {
        if exchange.request == "GET /v3/regions" {
            hung.get_or_init(|| ());
        }
        exchange.hangs = hung.get().is_some();
    })
    .await;

    let outcome = through(&front, &server, &["--timeout", "3"]).await;

    outcome.assert_unread(&["regions", "did not answer in time"]);
    outcome.assert_unread(&["services", "has stopped answering"]);
    assert_eq!(front.count("GET /v3/services"), 0);
}

#[tokio::test]
async fn it_logs_in_again_when_its_token_expires_but_not_after_a_refused_login() {
    let server = TestServer::start().await;

    for is_refused in [false, true] {
        let expired = OnceLock::new();
        let front = Front::of(&server, move |exchange| {
            if exchange.request == "GET /v3/regions" {
                expired.get_or_init(|| exchange.token.clone());
            }

            let is_login = exchange.request.starts_with("POST");
            if let Some(token) = expired.get()
                && (*token == exchange.token || is_login && is_refused)
            {
                exchange.refuse(401, "no");
            }
        })
        .await;

        let outcome = through(&front, &server, &[]).await;

        if is_refused {
            outcome.assert_unread(&["services", "401"]);
            assert_eq!(front.count("POST"), 2);
        } else {
            outcome.assert_same();
        }
    }
}
