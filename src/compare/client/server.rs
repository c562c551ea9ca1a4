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
use serde_json::{Value, json};
use url::Url;

use super::{
    answer::{Page, Sink},
    login::{CloudScope, Login, token_in, validation},
    openrc::Openrc,
    problem::{Problem, Side},
    transport::Transport,
};
use crate::{
    Failure,
    compare::{canonical::text, lock, report::printable},
    model::{KeystoneKeys, Object, Secret},
};

/// What `keystone-manage bootstrap` calls it, unless it is told otherwise.
const ADMIN_PROJECT: &str = "admin";
/// A server may close an idle connection just as it is used, or restart a worker.
const PAUSE_BEFORE_RETRY: Duration = Duration::from_millis(500);

pub struct Server {
    pub side: Side,
    /// `None` if the login sees only a part of the cloud.
    pub scope: Option<CloudScope>,
    transport: Transport,
    session: Mutex<Session>,
    is_down: AtomicBool,
}

struct Session {
    token: Secret,
    /// It is gone once it has been refused, so that it cannot lock the user out.
    login: Option<Login>,
}

impl Server {
    pub fn log_in(
        side: Side,
        url: Url,
        openrc: &Openrc,
        timeout: Duration,
    ) -> Result<Self, Failure> {
        let transport = Transport::new(url, &openrc.tls, timeout)?;

        Self::start(side, &transport, openrc.login.clone()).map_err(|problem| {
            let message = format!("cannot log in at {}: {}", transport.url, problem.on(side));
            Failure(printable(&message))
        })
    }

    fn start(side: Side, transport: &Transport, login: Login) -> Result<Self, Problem> {
        let issued = login.perform(transport)?;
        let session = Session {
            token: issued.token,
            login: Some(login),
        };

        Ok(Self {
            side,
            scope: issued.scope,
            transport: transport.clone(),
            session: Mutex::new(session),
            is_down: AtomicBool::new(false),
        })
    }

    /// The same user's login with the other of the cloud's scopes, if it needs that and gets it.
    pub fn rescoped(&self, wanted: CloudScope) -> Option<Self> {
        if self.scope? == wanted || self.is_down.load(Ordering::Relaxed) {
            return None;
        }

        let scope = match wanted {
            CloudScope::System => json!({"system": {"all": true}}),
            CloudScope::AdminProject => json!({"project": {"id": self.admin_project_id()?}}),
        };
        let login = lock(&self.session).login.as_ref()?.with_scope(scope);
        Self::start(self.side, &self.transport, login).ok()
    }

    fn admin_project_id(&self) -> Option<Value> {
        let mut id = None;
        let listed = self.read("auth/projects", "projects", &mut |mut project| {
            if text(&project, "name") == ADMIN_PROJECT {
                id = project.remove("id");
            }
            Ok(())
        });
        listed.ok().and(id)
    }

    pub fn token(&self) -> Secret {
        lock(&self.session).token.clone()
    }

    /// Gives `sink` the records that one answer has under `envelope`.
    pub fn read(&self, path: &str, envelope: &str, sink: &mut Sink<'_>) -> Result<Page, Problem> {
        let response = self.send(|| self.transport.request(Method::GET, path))?;
        self.transport.body(response).read_records(envelope, sink)
    }

    /// What the server says of the token that it gave this login.
    pub fn own_token(&self) -> Result<Object, Problem> {
        let token = self.token();
        match self.validate(&token) {
            // It has expired, and the request has logged in again.
            Err(_) if !self.token().matches(token.expose()) => self.validate(&self.token()),
            outcome => outcome,
        }
    }

    /// Whether there is a record at `path`.
    pub fn has(&self, path: &str) -> Result<bool, Problem> {
        match self.send(|| self.transport.request(Method::GET, path)) {
            Ok(_) => Ok(true),
            Err(problem) if problem.is_not_found() => Ok(false),
            Err(problem) => Err(problem),
        }
    }

    /// What the server makes of a token.
    pub fn validate(&self, subject: &Secret) -> Result<Object, Problem> {
        match self.send(|| validation(&self.transport, subject)) {
            Ok(response) => token_in(self.transport.body(response)),
            Err(Problem::Status { message, .. }) if message.contains(KeystoneKeys::TOO_NEW) => {
                Err(Problem::TooNew)
            }
            Err(problem) => Err(problem.without_message()),
        }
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

        let Err(problem @ (Problem::Unreachable(_) | Problem::TimedOut)) = outcome else {
            return outcome;
        };
        if !self.transport.is_up() {
            // Otherwise each of the requests that are still to come would wait for its time limit.
            self.is_down.store(true, Ordering::Relaxed);
            return Err(problem);
        }

        match problem {
            Problem::Unreachable(_) => Err(Problem::BrokeOff),
            _ => Err(problem),
        }
    }

    /// Logs in again, unless another thread has done so since `refused` was taken.
    fn renew(&self, refused: &Secret) -> Option<Secret> {
        let mut session = lock(&self.session);
        if session.token.matches(refused.expose()) {
            let login = session.login.take()?;
            session.token = login.perform(&self.transport).ok()?.token;
            session.login = Some(login);
        }
        Some(session.token.clone())
    }
}
