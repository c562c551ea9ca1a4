//! A relay in front of a server, which changes some answers into those that a Keystone may give.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    response::Response,
};

use crate::support::*;

/// A request, and the answer that it is about to get.
pub struct Exchange {
    /// Like `GET /v3/users?limit=1000`.
    pub request: String,
    pub token: String,
    pub status: u16,
    pub body: Value,
    pub location: Option<String>,
    /// Whether the answer never comes.
    pub hangs: bool,
}

impl Exchange {
    pub fn refuse(&mut self, status: u16, message: &str) {
        self.status = status;
        self.body = json!({"error": {"code": status, "message": message}});
    }
}

pub struct Front {
    pub url: String,
    relay: Arc<Relay>,
}

struct Relay {
    client: Client,
    change: Box<dyn Fn(&mut Exchange) + Send + Sync>,
    requests: Mutex<Vec<String>>,
}

impl Front {
    pub async fn of(
        server: &TestServer,
        change: impl Fn(&mut Exchange) + Send + Sync + 'static,
    ) -> Self {
        let relay = Arc::new(Relay {
            client: server.anonymous.clone(),
            change: Box::new(change),
            requests: Mutex::default(),
        });

        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = Router::new().fallback(pass_on).with_state(relay.clone());
        tokio::spawn(async move { axum::serve(listener, router).await });

        Self { url, relay }
    }

    /// How many requests so far hold these words.
    pub fn count(&self, words: &str) -> usize {
        let requests = self.relay.requests.lock().unwrap();
        requests.iter().filter(|one| one.contains(words)).count()
    }
}

async fn pass_on(State(relay): State<Arc<Relay>>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let header = |name: &str| parts.headers.get(name).map_or("", |v| v.to_str().unwrap());
    let body = to_bytes(body, usize::MAX).await.unwrap();
    let body = serde_json::from_slice(&body).unwrap_or_default();

    let client = relay.client.with_token(header("x-auth-token"));
    let client = client.header("x-subject-token", header("x-subject-token"));
    let path = parts.uri.to_string();
    let answer = client.call(parts.method.as_str(), &path, body).await;

    let mut exchange = Exchange {
        request: format!("{} {path}", parts.method),
        token: client.token,
        status: answer.status,
        body: answer.json,
        location: None,
        hangs: false,
    };
    relay
        .requests
        .lock()
        .unwrap()
        .push(exchange.request.clone());
    (relay.change)(&mut exchange);
    if exchange.hangs {
        std::future::pending::<()>().await;
    }

    let mut response = Response::builder().status(exchange.status);
    if let Some(token) = answer.headers.get("x-subject-token") {
        response = response.header("x-subject-token", token);
    }
    if let Some(location) = exchange.location {
        response = response.header("location", location);
    }
    response
        .body(Body::from(exchange.body.to_string()))
        .unwrap()
}
