//! Getting a token.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{answer::Body, problem::Problem, transport::Transport};
use crate::model::{Object, Secret, role_names::ADMIN};

const TOKENS: &str = "auth/tokens";
const SUBJECT_TOKEN: &str = "x-subject-token";

/// It holds secrets, and so cannot be printed.
#[derive(Clone)]
pub enum Login {
    /// The two parts of a `POST /v3/auth/tokens`.
    Request {
        identity: Value,
        scope: Option<Value>,
    },
    /// A token that is used as it is.
    Token(Secret),
}

/// The two scopes from which the whole cloud can be read.
#[derive(Clone, Copy, PartialEq)]
pub enum CloudScope {
    System,
    /// A project on which the user holds `admin`.
    AdminProject,
}

pub struct Issued {
    pub token: Secret,
    /// With any other scope, lists leave things out without a word.
    pub scope: Option<CloudScope>,
}

impl Login {
    pub fn with_scope(&self, scope: Value) -> Self {
        let identity = match self {
            Self::Request { identity, .. } => identity.clone(),
            Self::Token(token) => json!({"methods": ["token"], "token": {"id": token.expose()}}),
        };

        Self::Request {
            identity,
            scope: Some(scope),
        }
    }

    pub(super) fn perform(&self, transport: &Transport) -> Result<Issued, Problem> {
        let response = transport.send(self.request(transport), &Secret::default());
        let response = response.map_err(Problem::without_message)?;

        let header = response.headers().get(SUBJECT_TOKEN);
        let token = header.and_then(|value| value.to_str().ok());
        let token = Secret::new(token.ok_or(Problem::NotV3)?);

        let body = token_in(transport.body(response))?;
        Ok(Issued {
            token,
            scope: cloud_scope_of(&body.into()),
        })
    }

    fn request(&self, transport: &Transport) -> RequestBuilder {
        match self {
            Self::Request { identity, scope } => {
                let mut body = json!({"auth": {"identity": identity}});
                if let Some(scope) = scope {
                    body["auth"]["scope"] = scope.clone();
                }

                transport
                    .short_request(Method::POST, TOKENS)
                    .header("content-type", "application/json")
                    .body(body.to_string())
            }
            Self::Token(token) => {
                validation(transport, token).header("x-auth-token", token.expose())
            }
        }
    }
}

pub fn validation(transport: &Transport, subject: &Secret) -> RequestBuilder {
    transport
        .short_request(Method::GET, TOKENS)
        .header(SUBJECT_TOKEN, subject.expose())
        .header("openstack-identity-access-rules", "1")
}

pub fn token_in(body: Body) -> Result<Object, Problem> {
    let mut token = None;
    body.read_records("token", &mut |record| {
        token = Some(record);
        Ok(())
    })?;
    token.ok_or(Problem::NotV3)
}

fn cloud_scope_of(token: &Value) -> Option<CloudScope> {
    if token["system"].is_object() {
        return Some(CloudScope::System);
    }

    let mut roles = token["roles"].as_array().into_iter().flatten();
    let is_admin = roles.any(|role| {
        let name = role["name"].as_str().unwrap_or_default();
        name.eq_ignore_ascii_case(ADMIN)
    });
    (is_admin && token["project"].is_object()).then_some(CloudScope::AdminProject)
}
