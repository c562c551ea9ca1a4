//! OAuth1, and OAuth2's client credentials.

use data_encoding::BASE64;

use super::delegation;
use crate::support::*;

pub const CONSUMERS: &str = "/v3/OS-OAUTH1/consumers";
const REQUEST_TOKEN: &str = "/v3/OS-OAUTH1/request_token";
const ACCESS_TOKEN: &str = "/v3/OS-OAUTH1/access_token";

/// A client for one request to `path`. `more` holds the token and whatever else is signed.
fn signed(server: &TestServer, consumer: &Value, path: &str, more: Value) -> Client {
    let escape = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let usual = json!({
        "oauth_consumer_key": consumer["id"], "oauth_nonce": uuid::Uuid::new_v4().to_string(), "oauth_callback": "oob",
        "oauth_signature_method": "HMAC-SHA256", "oauth_timestamp": server.clock.now().timestamp().to_string(),
    });
    let mut all = merged(usual, more).as_object().unwrap().clone();
    let key = format!(
        "{}&{}",
        text(&consumer["secret"]),
        all.remove("oauth_token_secret")
            .as_ref()
            .map(text)
            .unwrap_or_default()
    );
    let pairs: Vec<_> = all
        .iter()
        .map(|(name, value)| format!("{name}={}", escape(&text(value))))
        .collect();
    let base = format!(
        "POST&{}&{}",
        escape(&format!("{}{path}", server.url())),
        escape(&pairs.join("&"))
    );
    let signature = escape(&BASE64.encode(&hmac_sha256(key.as_bytes(), &base)));
    server.anonymous.header(
        "authorization",
        &format!(
            "OAuth {}, oauth_signature=\"{signature}\"",
            pairs.join(", ")
        ),
    )
}

fn token_in(answer: &Answer) -> Value {
    answer.expect(201);
    form_urlencoded::parse(answer.text.as_bytes())
        .filter(|(key, _)| key.starts_with("oauth_token"))
        .collect()
}

async fn request_token(server: &TestServer, consumer: &Value, project: &str) -> (Value, String) {
    let client =
        signed(server, consumer, REQUEST_TOKEN, json!({})).header("requested-project-id", project);
    let token = token_in(&client.post(REQUEST_TOKEN, Value::Null).await);
    let path = format!("/v3/OS-OAUTH1/authorize/{}", text(&token["oauth_token"]));
    (token, path)
}

/// A consumer, and its access token for the first administrator's `role` on the project.
pub async fn authorized(server: &TestServer, project: &str, role: &str) -> (Value, Value) {
    let consumer = server
        .admin
        .post(CONSUMERS, json!({"consumer": {}}))
        .await
        .expect(201)["consumer"]
        .take();
    let (request, authorize) = request_token(server, &consumer, project).await;
    let verifier = server
        .admin
        .put(&authorize, json!({"roles": [{"name": role}]}))
        .await
        .expect(200)["token"]
        .take();
    let trade = signed(server, &consumer, ACCESS_TOKEN, merged(request, verifier));
    (
        consumer,
        token_in(&trade.post(ACCESS_TOKEN, Value::Null).await),
    )
}

async fn log_in(client: &Client) -> Answer {
    let auth =
        json!({"identity": {"methods": ["oauth1"], "oauth1": {}}, "scope": On::System.scope()});
    client.post("/v3/auth/tokens", json!({"auth": auth})).await
}

#[tokio::test]
async fn an_access_token_gives_delegated_tokens_until_it_is_deleted() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let grant = server
        .grant("manager", &server.admin_id, On::Project(&project))
        .await;
    let (consumer, access) = authorized(&server, &project, "member").await;
    let login = log_in(&signed(
        &server,
        &consumer,
        "/v3/auth/tokens",
        access.clone(),
    ))
    .await;
    let (token, id) = (login.token(), text(&access["oauth_token"]));
    assert_eq!(
        login.json["token"]["OS-OAUTH1"],
        json!({"access_token_id": id, "consumer_id": consumer["id"]})
    );
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);

    let (client, own) = (
        server.anonymous.with_token(&token),
        format!("/v3/users/{}", server.admin_id),
    );
    server
        .authenticate(by_token(&token), On::System.scope())
        .await
        .assert_error(403);
    client.get("/v3/credentials").await.assert_error(403);
    client
        .post(
            &format!("{own}/application_credentials"),
            json!({"application_credential": {"name": "n"}}),
        )
        .await
        .assert_error(403);

    server.admin.delete(&grant).await.expect(204);
    assert!(!server.is_valid(&token).await);
    server.link(grant).await;
    assert!(server.is_valid(&token).await);
    server
        .admin
        .delete(&format!("{own}/OS-OAUTH1/access_tokens/{id}"))
        .await
        .expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_signed_request_counts_once_and_only_in_its_time() {
    let server = TestServer::start().await;
    let (consumer, access) = authorized(&server, &server.admin_project, "reader").await;
    let sign = |consumer: &Value, more| {
        signed(
            &server,
            consumer,
            "/v3/auth/tokens",
            merged(access.clone(), more),
        )
    };
    let once = sign(&consumer, json!({}));
    let answers = join_all((0..4).map(|_| log_in(&once))).await;
    assert_eq!((count(&answers, 201), count(&answers, 401)), (1, 3));
    log_in(&sign(&consumer, json!({"oauth_token_secret": "wrong"})))
        .await
        .assert_says(401, "signature");
    log_in(&sign(
        &consumer,
        json!({"oauth_signature_method": "PLAINTEXT"}),
    ))
    .await
    .assert_error(400);
    let (other, _) = authorized(&server, &server.admin_project, "reader").await;
    log_in(&sign(&other, json!({})))
        .await
        .assert_says(401, "another consumer");
    server.clock.advance(TimeDelta::minutes(11));
    log_in(&once).await.assert_says(400, "oauth_timestamp");

    let token = log_in(&sign(&consumer, json!({}))).await.token();
    assert!(server.is_valid(&token).await);
    server
        .admin
        .delete(&format!("{CONSUMERS}/{}", text(&consumer["id"])))
        .await
        .expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_request_token_needs_roles_that_its_user_holds_and_its_verifier_and_works_once() {
    let server = TestServer::start().await;
    let (consumer, _) = authorized(&server, &server.admin_project, "reader").await;
    let (request, authorize) = request_token(&server, &consumer, &server.admin_project).await;
    let trade = async |verifier| {
        signed(
            &server,
            &consumer,
            ACCESS_TOKEN,
            merged(request.clone(), verifier),
        )
        .post(ACCESS_TOKEN, Value::Null)
        .await
    };
    log_in(&signed(
        &server,
        &consumer,
        "/v3/auth/tokens",
        request.clone(),
    ))
    .await
    .assert_error(404);
    server
        .admin
        .put(&authorize, json!({"roles": [{"name": "service"}]}))
        .await
        .assert_error(401);
    let verifier = server
        .admin
        .put(&authorize, json!({"roles": [{"name": "admin"}]}))
        .await
        .expect(200)["token"]
        .take();
    trade(json!({"oauth_verifier": "guessed"}))
        .await
        .assert_error(401);
    let access = token_in(&trade(verifier.clone()).await);
    trade(verifier).await.assert_error(404);

    let delegated = server.anonymous.with_token(
        &log_in(&signed(
            &server,
            &consumer,
            "/v3/auth/tokens",
            access.clone(),
        ))
        .await
        .token(),
    );
    let (_, authorize) = request_token(&server, &consumer, &server.admin_project).await;
    delegated
        .put(&authorize, json!({"roles": [{"name": "admin"}]}))
        .await
        .assert_says(403, "delegation");
    server.clock.advance(TimeDelta::days(1));
    log_in(&signed(&server, &consumer, "/v3/auth/tokens", access))
        .await
        .assert_says(401, "expired");
    assert!(!server.is_valid(&delegated.token).await);

    let path = format!("{CONSUMERS}/{}", text(&consumer["id"]));
    assert!(!server.admin.get(&path).await.text.contains("secret"));
    server
        .admin
        .patch(&path, json!({"consumer": {"secret": "mine"}}))
        .await
        .assert_says(400, "secret");
}

#[tokio::test]
async fn an_application_credential_is_an_oauth2_client() {
    let server = TestServer::start().await;
    let user = server
        .caller_on(
            "member",
            "default",
            On::Project(&server.project("default").await),
        )
        .await;
    let credential = delegation::credential(&user, json!({})).await;
    let (id, secret) = (text(&credential["id"]), text(&credential["secret"]));
    let ask = async |basic: &str, form: &str| {
        let client = server.anonymous.header(
            "authorization",
            &format!("Basic {}", BASE64.encode(basic.as_bytes())),
        );
        client
            .post_raw(
                "/v3/OS-OAUTH2/token",
                "application/x-www-form-urlencoded",
                form,
            )
            .await
    };
    let (right, grant) = (format!("{id}:{secret}"), "grant_type=client_credentials");
    for answer in [
        ask(&right, grant).await,
        ask(
            "",
            &format!("{grant}&client_id={id}&client_secret={secret}"),
        )
        .await,
    ] {
        assert_eq!(
            server
                .roles_of(&text(&answer.expect(200)["access_token"]))
                .await
                .unwrap(),
            ["member", "reader"]
        );
    }
    assert_eq!(
        ask(&format!("{id}:wrong"), grant).await.expect(401)["error"],
        "invalid_client"
    );
    assert_eq!(
        ask(&right, "grant_type=password").await.expect(400)["error"],
        "unsupported_grant_type"
    );
    assert_eq!(
        ask(&right, "").await.expect(400)["error"],
        "invalid_request"
    );
    assert_eq!(
        ask("a\0:b", grant).await.expect(400)["error"],
        "invalid_request"
    );
}
