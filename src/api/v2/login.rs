//! `POST /v2.0/tokens`: logging in with a password, an API key or a token.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    access::{AccessBody, catalog},
    body::Body,
    format::Format,
};
use crate::{
    api::http::{origin::Base, reply::Reply, routes::Routes},
    identity::{LoginOutcome, Logins},
    model::{AuthMethod, Error, Kind, Login, Reference, Result, Secret, UserRef, WantedScope},
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v2.0/tokens", "Log in", log_in).public();
}

#[derive(Deserialize, JsonSchema)]
struct LoginBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Auth {
    password_credentials: Option<Credentials>,
    #[serde(rename = "RAX-KSKEY:apiKeyCredentials", alias = "apiKeyCredentials")]
    api_key_credentials: Option<Credentials>,
    token: Option<TokenFields>,
    tenant_id: Option<String>,
    tenant_name: Option<String>,
    /// The user's domain. Only a user that was not made through v2.0, and is not in the default
    /// domain, needs it.
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Credentials {
    username: Option<String>,
    user_id: Option<String>,
    password: Option<Secret>,
    api_key: Option<Secret>,
    tenant_id: Option<String>,
    tenant_name: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct TokenFields {
    id: Secret,
}

pub fn user_named(name: String, domain_id: Option<String>) -> UserRef {
    match domain_id {
        Some(id) => UserRef::Named {
            name,
            domain: Reference::Id(id),
        },
        None => UserRef::Anywhere(name),
    }
}

impl Auth {
    fn into_login(mut self) -> Result<Login> {
        let method = self.take_method()?;
        let scope = wanted_scope(self.tenant_id, self.tenant_name)?;

        Ok(Login {
            methods: vec![method],
            scope,
            receipt: None,
        })
    }

    fn take_method(&mut self) -> Result<AuthMethod> {
        let by_password = self.password_credentials.take();
        let by_api_key = self.api_key_credentials.take();
        let by_token = self.token.take();

        match (by_password, by_api_key, by_token) {
            (Some(mut credentials), None, None) => {
                let Some(password) = credentials.password.take() else {
                    return Err(Error::missing("passwordCredentials.password"));
                };
                let user = self.read_user_and_tenant(credentials)?;
                Ok(AuthMethod::Password(user, password))
            }
            (None, Some(mut credentials), None) => {
                let Some(key) = credentials.api_key.take() else {
                    return Err(Error::missing("apiKeyCredentials.apiKey"));
                };
                let user = self.read_user_and_tenant(credentials)?;
                Ok(AuthMethod::ApiKey(user, key))
            }
            (None, None, Some(token)) => Ok(AuthMethod::Token(token.id)),
            _ => Err(Error::invalid(
                "auth",
                "must hold one of passwordCredentials, RAX-KSKEY:apiKeyCredentials and token",
            )),
        }
    }

    /// Returns the user. The credentials may name the tenant too, which counts unless `auth`
    /// itself has the same field.
    fn read_user_and_tenant(&mut self, credentials: Credentials) -> Result<UserRef> {
        self.tenant_id = self.tenant_id.take().or(credentials.tenant_id);
        self.tenant_name = self.tenant_name.take().or(credentials.tenant_name);

        match (credentials.user_id, credentials.username) {
            (Some(id), _) => Ok(UserRef::Id(id)),
            (None, Some(name)) => Ok(user_named(name, self.domain_id.take())),
            (None, None) => Err(Error::missing("username")),
        }
    }
}

/// An empty id or name counts as absent.
fn wanted_scope(tenant_id: Option<String>, tenant_name: Option<String>) -> Result<WantedScope> {
    let tenant_id = tenant_id.filter(|id| !id.is_empty());
    let tenant_name = tenant_name.filter(|name| !name.is_empty());

    match (tenant_id, tenant_name) {
        (None, None) => Ok(WantedScope::Home),
        (Some(id), None) => Ok(WantedScope::Tenant(Reference::Id(id))),
        (None, Some(name)) => Ok(WantedScope::Tenant(Reference::Name(name))),
        (Some(_), Some(_)) => {
            let rule = "cannot be given together with tenantName";
            Err(Error::invalid("tenantId", rule))
        }
    }
}

async fn log_in(
    logins: Arc<Logins>,
    format: Format,
    base: Base,
    Body(body): Body<LoginBody>,
) -> Result<Reply<AccessBody>> {
    let login = body.auth.into_login()?;
    log_in_and_reply(&logins, format, &base, login).await
}

pub async fn log_in_and_reply(
    logins: &Logins,
    format: Format,
    base: &str,
    login: Login,
) -> Result<Reply<AccessBody>> {
    let issued = match logins.log_in(login).await {
        Ok(LoginOutcome::Token(issued)) => issued,
        Ok(LoginOutcome::MoreFactors(..)) => {
            let message = "The user's multi-factor rules need further methods. \
                           Log in through /v3/auth/tokens.";
            return Err(Error::unauthorized(message));
        }
        // v3 answers 404 to a login with a token that is not valid, and v2.0 answers 401.
        Err(Error::NotFound {
            kind: Kind::Token, ..
        }) => return Err(Error::unauthenticated()),
        Err(other) => return Err(other),
    };

    let services = catalog(&issued.session, base);
    let body = AccessBody::new(&issued.token, &issued.session, Some(services));
    format.reply(&body)
}
