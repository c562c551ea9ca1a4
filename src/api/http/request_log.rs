//! The log line of a request. For a change, a login or the reading of a secret it is the audit event.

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
        let (request_id, dialect, client) = (
            &*self.request_id,
            self.dialect,
            tracing::field::display(self.client),
        );
        let (method, status, actor) = (
            self.method.as_str(),
            self.status.as_u16(),
            self.notes.actor.as_deref(),
        );
        let (key, reason) = (self.notes.key.as_deref(), self.notes.reason.as_deref());
        if let Some(cause) = self.error.as_ref().and_then(Error::cause) {
            error!(request_id, status, cause, "request failed");
        }
        match &self.route {
            Some(route) if route.audited => {
                let outcome = if self.status.is_success() {
                    "success"
                } else {
                    "failure"
                };
                let (action, subject) = (&*route.summary, self.notes.target.as_deref());
                info!(
                    target: "audit",
                    request_id, actor, action, method, path = self.path(), subject, dialect, client, outcome, status,
                    key, reason
                );
            }
            _ if self.error.is_some() => {
                info!(
                    request_id,
                    actor,
                    method,
                    path = self.path(),
                    client,
                    status,
                    key,
                    reason,
                    "refused"
                )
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

    /// The path without its secrets: v2.0 puts tokens in it, and a path that matches no route might hold anything.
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
