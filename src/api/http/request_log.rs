//! The log line of a request. For a change, a login or the reading of a secret, that line is the
//! audit event.

use std::{net::IpAddr, sync::Arc, time::Duration};

use axum::http::{Method, StatusCode, Uri};
use tracing::{debug, error, info};

use super::routes::RouteInfo;
use crate::{identity::audit::Notes, model::Error};

pub struct RequestLog {
    pub request_id: String,
    pub method: Method,
    pub uri: Uri,
    pub route: Option<Arc<RouteInfo>>,
    pub dialect: &'static str,
    pub client: IpAddr,
    pub status: StatusCode,
    pub error: Option<Error>,
    pub notes: Notes,
    pub elapsed: Duration,
}

impl RequestLog {
    pub fn log(&self) {
        let request_id = &*self.request_id;
        let client = tracing::field::display(self.client);
        let method = self.method.as_str();
        let status = self.status.as_u16();
        let actor = self.notes.actor.as_deref();
        let key = self.notes.key.as_deref();
        let reason = self.reason();
        let token_user = self.notes.token_user.as_deref();
        let token_audit_id = self.notes.token_audit_id.as_deref();

        if let Some(cause) = self.error.as_ref().and_then(Error::cause) {
            error!(request_id, status, cause, "request failed");
        }

        match &self.route {
            Some(route) if route.audited => info!(
                target: "audit",
                request_id,
                actor,
                action = route.summary,
                method,
                path = self.path(),
                subject = self.notes.target,
                dialect = self.dialect,
                client,
                outcome = if self.status.is_success() { "success" } else { "failure" },
                status,
                key,
                token_user,
                token_audit_id,
                reason,
            ),
            _ if self.error.is_some() => {
                let path = self.path();
                info!(
                    request_id,
                    actor,
                    method,
                    path,
                    client,
                    status,
                    key,
                    token_user,
                    token_audit_id,
                    reason,
                    "refused"
                );
            }
            _ => debug!(
                request_id,
                actor,
                method,
                path = self.path(),
                client,
                status,
                "read"
            ),
        }
    }

    /// Why the caller was refused: what the answer must not say, or else what it does say.
    fn reason(&self) -> Option<String> {
        if self.status.is_success() {
            return None;
        }

        let told = match &self.error {
            Some(
                error
                @ (Error::Unauthorized(_) | Error::UnsupportedMethod(_) | Error::Forbidden(_)),
            ) => Some(error.to_string()),
            Some(Error::NotFound { kind, .. }) => Some(format!("no such {kind}")),
            _ => None,
        };
        self.notes.reason.clone().or(told)
    }

    /// The path without its secrets: v2.0 puts tokens in it, and a path that matches no route
    /// might hold anything.
    fn path(&self) -> String {
        let Some(route) = &self.route else {
            return "(no route)".into();
        };
        let segments = self.uri.path().split('/').zip(route.path.split('/'));
        segments
            .map(|(given, pattern)| if pattern == "{token}" { pattern } else { given })
            .collect::<Vec<_>>()
            .join("/")
    }
}
