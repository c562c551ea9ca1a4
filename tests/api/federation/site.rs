//! A cloud with a provider for bearer tokens and browsers, whose answers a test chooses.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, Uri},
    response::{IntoResponse, Redirect, Response},
};

use crate::support::*;

pub const DASHBOARD: &str = "https://horizon.example.org/auth/websso/";

pub struct Site {
    pub server: TestServer,
    pub issuer: Issuer,
    provider: Arc<Provider>,
}

struct Provider {
    discovery: Value,
    /// What userinfo and introspection answer.
    answer: Mutex<(StatusCode, String)>,
}

impl Site {
    /// Its mapping takes anyone, under the name `REMOTE_USER`.
    pub async fn start(settings: &[&str]) -> Self {
        Self::with_discovery(|_| json!({}), settings).await
    }

    /// `changes` makes some fields of the discovery document from the provider's URL.
    pub async fn with_discovery(changes: impl Fn(&str) -> Value, settings: &[&str]) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let usual = json!({
            "issuer": url,
            "jwks_uri": format!("{url}/keys"),
            "authorization_endpoint": url,
            "token_endpoint": format!("{url}/token"),
            "userinfo_endpoint": format!("{url}/answer"),
            "introspection_endpoint": format!("{url}/answer"),
        });
        let provider = Arc::new(Provider {
            discovery: merged(usual, changes(&url)),
            answer: Mutex::new((StatusCode::OK, json!({"sub": "s-1"}).to_string())),
        });
        let router = Router::new().fallback(serve).with_state(provider.clone());
        tokio::spawn(axum::serve(listener, router).into_future());

        let issuer = format!("oidc.corp.issuer = '{url}'");
        let dashboards = "['https://Horizon.example.org/auth/websso/']";
        let dashboards = format!("federation.trusted_dashboards = {dashboards}");
        let usual = [
            issuer.as_str(),
            "oidc.corp.client_id = 'cloud'",
            "oidc.corp.client_secret = 's'",
            &dashboards,
        ];
        let server = TestServer::with(&[&usual[..], settings].concat()).await;

        let rule = json!({"remote": [{"type": "OIDC-iss"}], "local": [{"user": {}}]});
        let mapping = json!({"rules": [rule]});
        server.federate("openid", json!({}), mapping).await;

        let key = Arc::new(Mutex::new(1));
        Self {
            server,
            issuer: Issuer { url, key },
            provider,
        }
    }

    pub fn answer_with(&self, status: u16, body: impl ToString) {
        *self.provider.answer.lock().unwrap() = (status.try_into().unwrap(), body.to_string());
    }

    /// Makes the mapping name its user after this attribute.
    pub async fn name_users_by(&self, attribute: &str) {
        let rule = json!({"remote": [{"type": attribute}], "local": [{"user": {"name": "{0}"}}]});
        let body = json!({"mapping": {"rules": [rule]}});

        let answer = self.server.admin.patch(CORP_MAPPING, body).await;
        answer.expect(200);
    }

    pub async fn by_bearer(&self, claims: Value) -> Answer {
        let token = self.issuer.token(claims);
        self.server.login_by_bearer(&token).await
    }

    /// The last page of a browser's login, in which the ID token has these claims.
    pub async fn in_browser(&self, claims: Value) -> Answer {
        let start = format!("/v3/auth/OS-FEDERATION/websso/openid?origin={DASHBOARD}");
        let redirect = self.server.anonymous.get(&start).await;
        let (_, query) = redirect.header("location").split_once('?').unwrap();
        let (cookie, _) = redirect.header("set-cookie").split_once(';').unwrap();

        let claims = merged(json!({"nonce": field_of(query, "nonce")}), claims);
        let code = self.issuer.token(claims);
        let state = field_of(query, "state");
        let callback = format!("/v3/auth/OS-FEDERATION/callback?state={state}&code={code}");

        let browser = self.server.anonymous.header("cookie", cookie);
        browser.get(&callback).await
    }

    pub async fn name_by_bearer(&self, claims: Value) -> String {
        let body = self.by_bearer(claims).await.expect(201);
        text(&body["token"]["user"]["name"])
    }

    pub async fn name_in_browser(&self, claims: Value) -> String {
        let page = self.in_browser(claims).await;
        page.expect(200);
        let (_, after) = page.text.split_once(r#"value=""#).unwrap();
        let (token, _) = after.split_once('"').unwrap();

        let asking = self.server.admin.header("x-subject-token", token);
        let body = asking.get("/v3/auth/tokens").await.expect(200);
        text(&body["token"]["user"]["name"])
    }
}

async fn serve(
    State(provider): State<Arc<Provider>>,
    uri: Uri,
    headers: HeaderMap,
    form: String,
) -> Response {
    let accept = headers["accept"].to_str().unwrap();

    match uri.path() {
        // Like Kubernetes, it has its keys in one type alone.
        "/keys" if !accept.contains("application/jwk-set+json") => {
            StatusCode::NOT_ACCEPTABLE.into_response()
        }
        "/keys" => json!({"keys": [public_key(1)]}).to_string().into_response(),
        // The code comes back as the ID token, so a test chooses that by choosing the code.
        "/token" => {
            let tokens = json!({"id_token": field_of(&form, "code"), "access_token": "opaque"});
            tokens.to_string().into_response()
        }
        "/answer" => provider.answer.lock().unwrap().clone().into_response(),
        "/moved" => Redirect::temporary(uri.query().unwrap()).into_response(),
        "/loop" => Redirect::temporary("/loop").into_response(),
        _ => provider.discovery.to_string().into_response(),
    }
}

fn field_of(form: &str, name: &str) -> String {
    let mut fields = form_urlencoded::parse(form.as_bytes());
    let found = fields.find(|(key, _)| key == name);
    found.unwrap_or_default().1.into()
}
