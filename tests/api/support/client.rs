//! An HTTP client, and what tests assert of its answers.

use reqwest::header::{HeaderMap, HeaderValue};
use serde_json::{Value, json};

use super::text;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    pub token: String,
    pub(super) headers: Vec<(&'static str, String)>,
    /// Signs each request, in place of a token.
    pub signer: Option<super::Signer>,
}

impl Client {
    pub fn new(url: &str) -> Self {
        #[allow(deprecated, reason = "ring is the one provider that the server has")]
        let _ = tokio_rustls::rustls::crypto::ring::default_provider().install_default();

        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none())
            .build()
            .unwrap();

        Self {
            http,
            url: url.into(),
            token: String::new(),
            headers: Vec::new(),
            signer: None,
        }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self {
            token: token.into(),
            ..self.clone()
        }
    }

    pub fn header(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name, value.into()));
        client
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.call("GET", path, Value::Null).await
    }

    pub async fn delete(&self, path: &str) -> Answer {
        self.call("DELETE", path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.call("POST", path, body).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Answer {
        self.call("PUT", path, body).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Answer {
        self.call("PATCH", path, body).await
    }

    /// With `Value::Null`, the request has no body.
    pub async fn call(&self, method: &str, path: &str, body: Value) -> Answer {
        self.try_call(method, path, body).await.unwrap()
    }

    pub async fn try_call(&self, method: &str, path: &str, body: Value) -> reqwest::Result<Answer> {
        if body.is_null() {
            return self.send(method, path, "", Vec::new()).await;
        }

        let body = body.to_string().into_bytes();
        self.send(method, path, "application/json", body).await
    }

    pub async fn post_raw(
        &self,
        path: &str,
        content_type: &str,
        body: impl Into<Vec<u8>>,
    ) -> Answer {
        self.send("POST", path, content_type, body.into())
            .await
            .unwrap()
    }

    async fn send(
        &self,
        method: &str,
        path: &str,
        content_type: &str,
        body: Vec<u8>,
    ) -> reqwest::Result<Answer> {
        let mut headers = vec![
            ("x-auth-token", self.token.clone()),
            ("content-type", content_type.into()),
        ];
        headers.extend(self.headers.clone());
        if let Some(signer) = &self.signer {
            headers.extend(signer.headers(method, &self.url, path, &body));
        }
        headers.retain(|(_, value)| !value.is_empty());

        let url = format!("{}{path}", self.url);
        let mut request = self.http.request(method.parse().unwrap(), url).body(body);
        for (name, value) in headers {
            let value = HeaderValue::from_bytes(value.as_bytes()).unwrap();
            request = request.header(name, value);
        }

        let response = request.send().await?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        let text = response.text().await?;
        let json = serde_json::from_str(&text).unwrap_or_default();

        Ok(Answer {
            request: format!("{method} {path}"),
            status,
            headers,
            text,
            json,
        })
    }

    /// Creates a v3 resource, and returns its id.
    pub async fn create(&self, path: &str, key: &str, fields: Value) -> String {
        let created = self.post(path, json!({key: fields})).await.expect(201);
        text(&created[key]["id"])
    }

    /// Sends a GET that must succeed, and returns what its answer has under `key`.
    pub async fn read(&self, path: &str, key: &str) -> Value {
        self.get(path).await.expect(200)[key].take()
    }

    /// A v2.0 login that names no domain.
    pub async fn login_by_name(&self, name: &str, password: &str) -> Answer {
        let credentials = json!({"username": name, "password": password});
        let body = json!({"auth": {"passwordCredentials": credentials}});
        self.post("/v2.0/tokens", body).await
    }

    pub async fn validate(&self, token: &str) -> Answer {
        self.header("x-subject-token", token)
            .get("/v3/auth/tokens")
            .await
    }

    pub async fn revoke(&self, token: &str) -> Answer {
        self.header("x-subject-token", token)
            .delete("/v3/auth/tokens")
            .await
    }
}

pub struct Answer {
    request: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
}

impl Answer {
    /// Asserts the status, and gives the body.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(
            self.status, status,
            "{} answered {}",
            self.request, self.text
        );
        self.json.clone()
    }

    /// Asserts the status and the error body of the request's dialect, and gives the message.
    #[track_caller]
    pub fn assert_error(&self, status: u16) -> String {
        let body = self.expect(status);

        if self.request.contains(" /v3.0") {
            assert!(body["error_code"].is_string(), "{body}");
            return text(&body["error_msg"]);
        }

        let is_v2 = self.request.contains(" /v2.0");
        let key = if is_v2 {
            v2_fault_name(status)
        } else {
            "error"
        };
        assert_eq!(body[key]["code"], status, "{body}");
        assert_eq!(body[key]["title"].is_string(), !is_v2, "{body}");
        text(&body[key]["message"])
    }

    #[track_caller]
    pub fn assert_says(&self, status: u16, words: &str) {
        let message = self.assert_error(status);
        assert!(
            message.contains(words),
            "{}: {message:?} does not say {words:?}",
            self.request
        );
    }

    #[track_caller]
    pub fn assert_code(&self, status: u16, code: &str) {
        self.assert_error(status);
        assert_eq!(self.json["error_code"], code, "{}", self.text);
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .unwrap_or_else(|| panic!("no {name} in {:?}", self.headers))
            .to_str()
            .unwrap()
    }

    /// The token that a successful login gave, in either dialect.
    #[track_caller]
    pub fn token(&self) -> String {
        if self.request.contains(" /v2.0") {
            return text(&self.expect(200)["access"]["token"]["id"]);
        }

        self.expect(201);
        self.header("x-subject-token").into()
    }
}

fn v2_fault_name(status: u16) -> &'static str {
    match status {
        400 => "badRequest",
        401 => "unauthorized",
        403 => "forbidden",
        404 => "itemNotFound",
        405 => "badMethod",
        409 => "conflict",
        413 | 429 => "overLimit",
        415 => "badMediaType",
        _ => "serviceUnavailable",
    }
}
