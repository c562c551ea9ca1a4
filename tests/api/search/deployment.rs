//! Three servers on one database: two replicas, and an oracle that caches nothing.

use triarch::{Server, Settings};

use super::model::TOKEN_LIFE;
use crate::{
    mail::smtp::{FROM, Smtp},
    support::{Client, Cloud, TestServer, TimeDelta},
};

pub const PROXY_SECRET: &str = "only-the-proxy-knows";

pub struct Deployment {
    pub replicas: [Client; 2],
    pub oracle: Client,
    /// The first administrator, who only sets up and looks. No step acts as it or on it.
    pub observer: Cloud,
    others: [Server; 2],
    pub first: TestServer,
    pub smtp: Smtp,
}

impl Deployment {
    pub async fn start() -> Self {
        let expiration = format!("token.expiration = {}", TOKEN_LIFE * 60);
        let proxy_secret = format!("federation.proxy_secret = '{PROXY_SECRET}'");
        let smtp = Smtp::start().await;
        let smtp_url = smtp.setting();
        let settings = [
            smtp_url.as_str(),
            FROM,
            expiration.as_str(),
            proxy_secret.as_str(),
            "federation.proxy_headers.X-Name = 'name'",
            "federation.proxy_headers.X-Groups = 'groups'",
            "federation.proxy_headers.X-Idp = 'MELLON_IDP'",
            "proxy.trusted = ['127.0.0.1']",
            // Answers are compared whole, with their links.
            "public_url = 'http://same'",
            // Trying the passwords that have ended must not lock their users out.
            "security_compliance.lockout_failure_attempts = 0",
        ];
        let uncached = [&settings[..], &["token.cache_size = 0"]].concat();

        let first = TestServer::with(&settings).await;
        let second = beside(&first, &settings).await;
        let oracle = beside(&first, &uncached).await;

        Self {
            replicas: [Client::new(first.url()), Client::new(second.url())],
            oracle: Client::new(oracle.url()),
            observer: Cloud::at(first.url()).await,
            others: [second, oracle],
            first,
            smtp,
        }
    }

    /// The observer logs in again, so that its own token never expires.
    pub async fn advance_clock(&mut self, minutes: i64) {
        self.first.clock.advance(TimeDelta::minutes(minutes));
        self.observer = Cloud::at(self.first.url()).await;
    }

    pub async fn stop(self) {
        for server in self.others {
            server.stop().await;
        }
        self.first.stop().await;
    }
}

async fn beside(first: &TestServer, settings: &[&str]) -> Server {
    let settings = Settings::from_toml(&first.database.settings(settings)).unwrap();
    Server::start(settings, first.clock.clone()).await.unwrap()
}
