//! OAuth1, and OAuth2's client credentials.

use data_encoding::BASE64;

use super::delegation;
use crate::support::*;

pub const CONSUMERS: &str = "/v3/OS-OAUTH1/consumers";
const REQUEST_TOKEN: &str = "/v3/OS-OAUTH1/request_token";
const ACCESS_TOKEN: &str = "/v3/OS-OAUTH1/access_token";
const LOGIN: &str = "/v3/auth/tokens";
const GRANT: &str = "grant_type=client_credentials";

fn escape(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// A client for one request to `path`. `more` holds the token and whatever else is signed.
fn signed(server: &TestServer, consumer: &Value, path: &str, more: Value) -> Client {
    let usual = json!({
        "oauth_consumer_key": consumer["id"],
        "oauth_nonce": uuid::Uuid::new_v4().to_string(),
        "oauth_callback": "oob",
        "oauth_signature_method": "HMAC-SHA256",
        "oauth_timestamp": server.clock.now().timestamp().to_string(),
    });
    let mut parameters = merged(usual, more).as_object().unwrap().clone();

    // The token's secret is part of the signing key, and is not sent.
    let token_secret = parameters.remove("oauth_token_secret");
    let token_secret = token_secret.as_ref().map(text).unwrap_or_default();
    let key = format!("{}&{token_secret}", text(&consumer["secret"]));

    let pairs: Vec<_> = parameters
        .iter()
        .map(|(name, value)| format!("{name}={}", escape(&text(value))))
        .collect();
    let url = format!("{}{path}", server.url());
    let base_string = format!("POST&{}&{}", escape(&url), escape(&pairs.join("&")));
    let digest = hmac_sha256(key.as_bytes(), &base_string);
    let signature = escape(&BASE64.encode(&digest));

    let listed = pairs.join(", ");
    let authorization = format!("OAuth {listed}, oauth_signature=\"{signature}\"");
    server.anonymous.header("authorization", &authorization)
}

/// The token and its secret, from an answer that is a form.
fn token_in(answer: &Answer) -> Value {
    answer.expect(201);
    form_urlencoded::parse(answer.text.as_bytes())
        .filter(|(key, _)| key.starts_with("oauth_token"))
        .collect()
}

async fn request_token(server: &TestServer, consumer: &Value, project: &str) -> Value {
    let client = signed(server, consumer, REQUEST_TOKEN, json!({}));
    let client = client.header("requested-project-id", project);
    token_in(&client.post(REQUEST_TOKEN, Value::Null).await)
}

/// Lends the caller's role to a request token. The answer holds the verifier.
async fn authorize(caller: &Client, request_token: &Value, role: &str) -> Answer {
    let id = text(&request_token["oauth_token"]);
    let path = format!("/v3/OS-OAUTH1/authorize/{id}");
    caller.put(&path, json!({"roles": [{"name": role}]})).await
}

/// Trades a request token and its verifier for an access token.
async fn trade(server: &TestServer, consumer: &Value, request: &Value, verifier: &Value) -> Answer {
    let parameters = merged(request.clone(), verifier.clone());
    let client = signed(server, consumer, ACCESS_TOKEN, parameters);
    client.post(ACCESS_TOKEN, Value::Null).await
}

/// A consumer, and its access token for the first administrator's `role` on the project.
pub async fn authorized(server: &TestServer, project: &str, role: &str) -> (Value, Value) {
    let created = server.admin.post(CONSUMERS, json!({"consumer": {}})).await;
    let consumer = created.expect(201)["consumer"].take();

    let request = request_token(server, &consumer, project).await;
    let approval = authorize(&server.admin, &request, role).await.expect(200);
    let access = token_in(&trade(server, &consumer, &request, &approval["token"]).await);

    (consumer, access)
}

async fn log_in(client: &Client) -> Answer {
    let identity = json!({"methods": ["oauth1"], "oauth1": {}});
    let body = json!({"auth": {"identity": identity, "scope": On::System.scope()}});
    client.post(LOGIN, body).await
}

#[tokio::test]
async fn an_access_token_gives_delegated_tokens_until_it_is_deleted() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let grant = server.grant("manager", &server.admin_id, on_project).await;
    let (consumer, access) = authorized(&server, &project, "member").await;
    let id = text(&access["oauth_token"]);

    let login = log_in(&signed(&server, &consumer, LOGIN, access)).await;

    let token = login.token();
    let origin = json!({"access_token_id": id, "consumer_id": consumer["id"]});
    assert_eq!(login.json["token"]["OS-OAUTH1"], origin);
    assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);

    let scope = On::System.scope();
    let rescoped = server.authenticate(by_token(&token), scope).await;
    rescoped.assert_error(403);

    let delegated = server.anonymous.with_token(&token);
    delegated.get("/v3/credentials").await.assert_error(403);
    let user_path = format!("/v3/users/{}", server.admin_id);
    let path = format!("{user_path}/application_credentials");
    let credential = json!({"application_credential": {"name": "n"}});
    delegated.post(&path, credential).await.assert_error(403);

    server.admin.delete(&grant).await.expect(204);
    assert!(!server.is_valid(&token).await);
    server.link(grant).await;
    assert!(server.is_valid(&token).await);

    let path = format!("{user_path}/OS-OAUTH1/access_tokens/{id}");
    server.admin.delete(&path).await.expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_signed_request_counts_once_and_only_in_its_time() {
    let server = TestServer::start().await;
    let (consumer, access) = authorized(&server, &server.admin_project, "reader").await;
    let sign = |consumer: &Value, more| {
        let parameters = merged(access.clone(), more);
        signed(&server, consumer, LOGIN, parameters)
    };

    let once = sign(&consumer, json!({}));
    let answers = join_all((0..4).map(|_| log_in(&once))).await;
    assert_eq!(count(&answers, 201), 1);
    assert_eq!(count(&answers, 401), 3);

    let wrong_secret = sign(&consumer, json!({"oauth_token_secret": "wrong"}));
    log_in(&wrong_secret).await.assert_says(401, "signature");

    let plaintext = sign(&consumer, json!({"oauth_signature_method": "PLAINTEXT"}));
    log_in(&plaintext).await.assert_error(400);

    let (other, _) = authorized(&server, &server.admin_project, "reader").await;
    let by_other = sign(&other, json!({}));
    log_in(&by_other).await.assert_says(401, "another consumer");

    server.clock.advance(TimeDelta::minutes(11));
    log_in(&once).await.assert_says(400, "oauth_timestamp");
    let token = log_in(&sign(&consumer, json!({}))).await.token();
    assert!(server.is_valid(&token).await);

    let path = format!("{CONSUMERS}/{}", text(&consumer["id"]));
    server.admin.delete(&path).await.expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn a_request_token_needs_roles_that_its_user_holds_and_its_verifier_and_works_once() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let (consumer, _) = authorized(&server, &server.admin_project, "reader").await;
    let request = request_token(&server, &consumer, &server.admin_project).await;
    let log_in_by = async |token: &Value| {
        let client = signed(&server, &consumer, LOGIN, token.clone());
        log_in(&client).await
    };
    let trade_with = async |verifier| trade(&server, &consumer, &request, verifier).await;

    log_in_by(&request).await.assert_error(404);

    let not_held = authorize(admin, &request, "service").await;
    not_held.assert_error(401);
    let approval = authorize(admin, &request, "admin").await.expect(200);

    let guessed = json!({"oauth_verifier": "guessed"});
    let verifier = &approval["token"];
    trade_with(&guessed).await.assert_error(401);
    let access = token_in(&trade_with(verifier).await);
    trade_with(verifier).await.assert_error(404);

    let token = log_in_by(&access).await.token();
    let delegated = server.anonymous.with_token(&token);
    let another = request_token(&server, &consumer, &server.admin_project).await;
    let passed_on = authorize(&delegated, &another, "admin").await;
    passed_on.assert_says(403, "delegation");

    server.clock.advance(TimeDelta::days(1));
    log_in_by(&access).await.assert_says(401, "expired");
    assert!(!server.is_valid(&token).await);

    // A consumer's secret is neither shown again nor changed.
    let path = format!("{CONSUMERS}/{}", text(&consumer["id"]));
    assert!(!admin.get(&path).await.text.contains("secret"));
    let change = json!({"consumer": {"secret": "mine"}});
    admin.patch(&path, change).await.assert_says(400, "secret");
}

async fn ask_for_token(server: &TestServer, basic: &str, form: &str) -> Answer {
    let authorization = format!("Basic {}", BASE64.encode(basic.as_bytes()));
    let client = server.anonymous.header("authorization", &authorization);

    let as_form = "application/x-www-form-urlencoded";
    client.post_raw("/v3/OS-OAUTH2/token", as_form, form).await
}

#[tokio::test]
async fn an_application_credential_is_an_oauth2_client() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;
    let credential = delegation::credential(&user, json!({})).await;
    let id = text(&credential["id"]);
    let secret = text(&credential["secret"]);

    let ask = async |basic: &str, form: &str| ask_for_token(&server, basic, form).await;
    let right = format!("{id}:{secret}");
    let wrong = format!("{id}:wrong");
    let with_secret = format!("{GRANT}&client_id={id}&client_secret={secret}");

    let by_header = ask(&right, GRANT).await;
    let by_form = ask("", &with_secret).await;
    for answer in [by_header, by_form] {
        let token = text(&answer.expect(200)["access_token"]);
        assert_eq!(server.roles_of(&token).await.unwrap(), ["member", "reader"]);
    }

    for (basic, form, status, error) in [
        (wrong.as_str(), GRANT, 401, "invalid_client"),
        (&right, "grant_type=password", 400, "unsupported_grant_type"),
        (&right, "", 400, "invalid_request"),
        ("a\0:b", GRANT, 400, "invalid_request"),
    ] {
        assert_eq!(ask(basic, form).await.expect(status)["error"], error);
    }
}

/// Makes an application credential with this secret, for a new user, and gives its id.
async fn client_with_secret(server: &TestServer, secret: &str) -> String {
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;

    let credential = delegation::credential(&user, json!({"secret": secret})).await;
    text(&credential["id"])
}

#[tokio::test]
async fn a_basic_secret_may_be_form_encoded_and_neither_spelling_counts_as_a_failure() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 1"]).await;

    for secret in ["a+b/c=", "with space:é", "100%", "%41", "%00", "%ff"] {
        let id = client_with_secret(&server, secret).await;

        for spelling in [secret, &escape(secret), secret] {
            let answer = ask_for_token(&server, &format!("{id}:{spelling}"), GRANT).await;
            assert_eq!(answer.status, 200, "{spelling}");
        }
    }
}

#[tokio::test]
async fn a_secret_is_decoded_once_at_most() {
    let server = TestServer::start().await;
    let id = client_with_secret(&server, "a b").await;

    let in_header = ask_for_token(&server, &format!("{id}:a%2Bb"), GRANT).await;
    let form = format!("{GRANT}&client_id={id}&client_secret=a%2Bb&decoded_secret=a+b");
    let in_form = ask_for_token(&server, "", &form).await;

    in_header.expect(401);
    in_form.expect(401);
}

#[tokio::test]
async fn a_wrong_basic_secret_is_one_failure() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 2"]).await;
    let id = client_with_secret(&server, "a b").await;

    for (secret, status) in [
        ("a+c", 401),
        ("a+b", 200),
        ("a+c", 401),
        ("a+d", 401),
        ("a+b", 401),
    ] {
        let answer = ask_for_token(&server, &format!("{id}:{secret}"), GRANT).await;
        answer.expect(status);
    }
}
