//! One of the two servers, and the token with which it is read.

use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value;
use url::Url;

use super::{
    answer::{Body, Page, Sink},
    openrc::{Login, Openrc},
    problem::{Problem, Side},
    transport::Transport,
};
use crate::{
    Failure,
    compare::{lock, report::printable},
    model::{Object, Secret, role_names::ADMIN},
};

const TOKENS: &str = "auth/tokens?nocatalog";
const SUBJECT_TOKEN: &str = "x-subject-token";
/// A server may close an idle connection just as it is used, or restart a worker.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(500);

pub struct Server {
    pub side: Side,
    /// Whether the login's scope is the whole cloud. If not, lists leave things out unasked.
    pub sees_whole_cloud: bool,
    transport: Transport,
    session: Mutex<Session>,
    is_down: AtomicBool,
}

struct Session {
    token: Secret,
    /// It is gone once it has been refused, so that it cannot lock the user out.
    login: Option<Login>,
}

struct Issued {
    token: Secret,
    body: Value,
}

impl Server {
    pub fn log_in(
        side: Side,
        url: Url,
        openrc: &Openrc,
        timeout: Duration,
    ) -> Result<Self, Failure> {
        let transport = Transport::new(url, &openrc.tls, timeout)?;
        let issued = issue(&transport, &openrc.login).map_err(|problem| {
            let unread = problem.without_message().on(side);
            let message = format!("cannot log in at {}: {unread}", transport.url);
            Failure(printable(&message))
        })?;

        let session = Session {
            token: issued.token,
            login: Some(openrc.login.clone()),
        };
        Ok(Self {
            side,
            sees_whole_cloud: covers_whole_cloud(&issued.body),
            transport,
            session: Mutex::new(session),
            is_down: AtomicBool::new(false),
        })
    }

    pub fn token(&self) -> Secret {
        lock(&self.session).token.clone()
    }

    /// Gives `sink` the records that one answer has under `envelope`.
    pub fn read(&self, path: &str, envelope: &str, sink: &mut Sink<'_>) -> Result<Page, Problem> {
        let response = self.send(|| self.transport.request(Method::GET, path))?;
        self.transport.body(response).read_records(envelope, sink)
    }

    /// Whether there is a record at `path`.
    pub fn has(&self, path: &str) -> Result<bool, Problem> {
        match self.send(|| self.transport.request(Method::GET, path)) {
            Ok(_) => Ok(true),
            Err(problem) if problem.is_not_found() => Ok(false),
            Err(problem) => Err(problem),
        }
    }

    /// What the server makes of a token, without its catalog.
    pub fn validate(&self, subject: &Secret) -> Result<Object, Problem> {
        let response = self.send(|| validation(&self.transport, subject));
        let response = response.map_err(Problem::without_message)?;
        token_in(self.transport.body(response))
    }

    /// Tries a second time after a broken connection, and after the token has expired.
    fn send(&self, request: impl Fn() -> RequestBuilder) -> Result<Response, Problem> {
        if self.is_down.load(Ordering::Relaxed) {
            return Err(Problem::Down);
        }

        let attempt = |token: &Secret| {
            let request = request().header("x-auth-token", token.expose());
            self.transport.send(request, token)
        };

        let token = self.token();
        let outcome = match attempt(&token) {
            Err(Problem::Unreachable(_)) => {
                thread::sleep(PAUSE_BEFORE_RETRY);
                attempt(&token)
            }
            Err(refusal) if refusal.status() == Some(401) => match self.renew(&token) {
                Some(token) => attempt(&token),
                None => Err(refusal),
            },
            outcome => outcome,
        };

        // Otherwise each of the requests that are still to come would wait for its time limit.
        let got_no_answer = matches!(outcome, Err(Problem::Unreachable(_) | Problem::TimedOut));
        if got_no_answer && !self.transport.is_up() {
            self.is_down.store(true, Ordering::Relaxed);
        }
        outcome
    }

    /// Logs in again, unless another thread has done so since `refused` was taken.
    fn renew(&self, refused: &Secret) -> Option<Secret> {
        let mut session = lock(&self.session);
        if session.token.matches(refused.expose()) {
            let login = session.login.take()?;
            session.token = issue(&self.transport, &login).ok()?.token;
            session.login = Some(login);
        }
        Some(session.token.clone())
    }
}

fn issue(transport: &Transport, login: &Login) -> Result<Issued, Problem> {
    let request = match login {
        Login::Request(body) => transport
            .short_request(Method::POST, TOKENS)
            .header("content-type", "application/json")
            .body(body.expose().to_owned()),
        Login::Token(token) => validation(transport, token).header("x-auth-token", token.expose()),
    };
    let response = transport.send(request, &Secret::default())?;

    let header = response.headers().get(SUBJECT_TOKEN);
    let token = header.and_then(|value| value.to_str().ok());
    let token = Secret::new(token.ok_or(Problem::NotV3)?);

    let body = token_in(transport.body(response))?.into();
    Ok(Issued { token, body })
}

fn validation(transport: &Transport, subject: &Secret) -> RequestBuilder {
    transport
        .short_request(Method::GET, TOKENS)
        .header(SUBJECT_TOKEN, subject.expose())
        .header("openstack-identity-access-rules", "1")
}

fn token_in(body: Body) -> Result<Object, Problem> {
    let mut token = None;
    body.read_records("token", &mut |record| {
        token = Some(record);
        Ok(())
    })?;
    token.ok_or(Problem::NotV3)
}

fn covers_whole_cloud(token: &Value) -> bool {
    let mut roles = token["roles"].as_array().into_iter().flatten();
    let is_admin = roles.any(|role| {
        let name = role["name"].as_str().unwrap_or_default();
        name.eq_ignore_ascii_case(ADMIN)
    });

    token["system"].is_object() || token["project"].is_object() && is_admin
}
