//! A server with mail, and shorthands for what its users do.

use super::smtp::{FROM, Received, Smtp};
use crate::support::*;

pub const FORGOT: &str = "/v2.0/users/RAX-AUTH/forgot-pwd";
pub const RESET: &str = "/v2.0/users/RAX-AUTH/pwd-reset";

pub struct Scene {
    pub server: TestServer,
    pub smtp: Smtp,
}

impl std::ops::Deref for Scene {
    type Target = TestServer;

    fn deref(&self) -> &TestServer {
        &self.server
    }
}

pub fn address_of(user: &User) -> String {
    format!("{}@example.org", user.id)
}

pub async fn welcome(client: &Client, user: &User) -> Answer {
    let path = format!("{OS_USERS}/{}/welcome", user.id);
    client.post(&path, Value::Null).await
}

impl Scene {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(settings: &[&str]) -> Self {
        let smtp = Smtp::start().await;
        let server = TestServer::with(&[settings, &[&smtp.setting(), FROM]].concat()).await;
        Self { server, smtp }
    }

    /// Starts the server again with mail, and these settings.
    pub async fn restart(self, settings: &[&str]) -> Self {
        let Self { server, smtp } = self;
        let url = smtp.setting();
        let server = server.restart(&[settings, &[&url, FROM]].concat()).await;
        Self { server, smtp }
    }

    /// Gives the user the address [`address_of`].
    pub async fn reachable(&self, user: User) -> User {
        self.change(&user, json!({"email": address_of(&user)}))
            .await;
        user
    }

    /// A user of the default domain, with an address and no roles, logged in.
    pub async fn person(&self) -> User {
        self.reachable(self.ordinary("default").await).await
    }

    /// All mails since the last call, once nothing is left to send.
    pub async fn mails(&self) -> Vec<Received> {
        self.smtp.collect(&self.database).await
    }

    pub async fn only_mail(&self) -> Received {
        let mut mails = self.mails().await;
        assert_eq!(mails.len(), 1, "{mails:#?}");
        mails.remove(0)
    }

    pub async fn assert_no_mail(&self) {
        let mails = self.mails().await;
        assert!(mails.is_empty(), "{mails:#?}");
    }

    pub async fn forgot(&self, user: &User) {
        let fields = json!({"username": user.name, "RAX-AUTH:domainId": user.domain});
        let body = json!({"RAX-AUTH:forgotPasswordCredentials": fields});
        self.anonymous.post(FORGOT, body).await.expect(204);
    }

    /// The token of a new welcome link.
    pub async fn welcome_link(&self, user: &User) -> String {
        self.mails().await;
        welcome(&self.admin, user).await.expect(201);
        self.only_mail().await.token()
    }

    /// The token of a new reset link.
    pub async fn reset_link(&self, user: &User) -> String {
        self.mails().await;
        self.forgot(user).await;
        self.only_mail().await.token()
    }

    pub async fn reset(&self, token: &str, password: &str) -> Answer {
        let body = json!({"RAX-AUTH:passwordReset": {"password": password}});
        self.anonymous.with_token(token).post(RESET, body).await
    }

    pub async fn open(&self, token: &str) -> Answer {
        let path = format!("/account/password?token={token}");
        self.anonymous.get(&path).await
    }

    pub async fn assert_ended(&self, token: &str) {
        self.open(token).await.expect(410);
        self.reset(token, "Never-to-be-set-1")
            .await
            .assert_error(401);
    }
}
