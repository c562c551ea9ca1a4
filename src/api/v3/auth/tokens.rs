//! `/v3/auth/tokens`: logging in, and validating and revoking a token.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::{
    login::LoginBody,
    receipt::{ReceiptHeader, ReceiptOrError, receipt_reply},
    token_view::{SUBJECT_TOKEN, TokenBody, issued_reply, token_reply},
};
use crate::{
    api::{
        http::{
            body::Body,
            describe::{Describe, Operation},
            handler::{Extract, Input},
            origin::Base,
            params::{Params, Switch, secret_header},
            reply::{Created, Either, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::oauth_header::OAuthHeader,
    },
    identity::{Caller, LoginOutcome, Logins, Tokens, Validation},
    model::{Error, Result, Secret, ShowCatalog},
};

const ACCESS_RULES: &str = "openstack-identity-access-rules";

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/auth/tokens", "Log in", log_in).public();
    routes.get("/v3/auth/tokens", "Validate token", validate);
    routes.delete("/v3/auth/tokens", "Revoke token", revoke);
}

/// The token that a request is about.
struct Subject {
    token: Secret,
    /// The service that asks says that it enforces access rules.
    knows_access_rules: bool,
    /// The request is a `HEAD`.
    only_checks: bool,
}

impl Describe for Subject {
    fn describe(operation: &mut Operation) {
        for name in ["X-Subject-Token", "OpenStack-Identity-Access-Rules"] {
            operation.parameter("header", name, json!({"type": "string"}));
        }
    }
}

impl Extract for Subject {
    fn extract(input: &mut Input) -> Result<Self> {
        let headers = &input.parts.headers;
        let token = secret_header(headers, SUBJECT_TOKEN).ok_or_else(Error::no_such_token)?;
        let rules_version = headers
            .get(ACCESS_RULES)
            .and_then(|value| value.to_str().ok()?.parse::<f32>().ok());

        Ok(Self {
            token,
            knows_access_rules: rules_version.is_some_and(|version| version >= 1.0),
            only_checks: input.parts.method == "HEAD",
        })
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct LoginParams {
    nocatalog: Switch,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct ValidateParams {
    nocatalog: Switch,
    allow_expired: Switch,
}

type LoginReply = Either<Created<TokenBody<'static>>, Reply<ReceiptOrError, 401>>;

async fn log_in(
    logins: Arc<Logins>,
    base: Base,
    Params(params): Params<LoginParams>,
    ReceiptHeader(receipt): ReceiptHeader,
    OAuthHeader(signature): OAuthHeader,
    Body(body): Body<LoginBody>,
) -> Result<LoginReply> {
    let Some(login) = body.into_login(receipt, signature)? else {
        return Err(logins.unsupported_method());
    };

    match logins.log_in(login).await? {
        LoginOutcome::Token(issued) => {
            let catalog = ShowCatalog::unless(params.nocatalog);
            issued_reply(&issued, &base, catalog).map(Either::One)
        }
        LoginOutcome::MoreFactors(secret, receipt, user) => {
            receipt_reply(&secret, &receipt, &user).map(Either::Other)
        }
    }
}

async fn validate(
    tokens: Arc<Tokens>,
    caller: Caller,
    base: Base,
    Params(params): Params<ValidateParams>,
    subject: Subject,
) -> Result<Reply<TokenBody<'static>>> {
    let validation = Validation {
        allow_expired: params.allow_expired.0,
        knows_access_rules: subject.knows_access_rules,
        only_checks: subject.only_checks,
    };
    let session = tokens.validate(&caller, &subject.token, validation).await?;

    let reply = token_reply(&session, &base, ShowCatalog::unless(params.nocatalog))?;
    reply.header(SUBJECT_TOKEN, subject.token.expose())
}

async fn revoke(tokens: Arc<Tokens>, caller: Caller, subject: Subject) -> Result<NoContent> {
    tokens.revoke(&caller, &subject.token).await.map(empty)
}
