//! The body of a v3 login.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    api::{http::fields, v3::common::request::IdOrName},
    model::{
        AuthMethod, CredentialRef, Error, Login, OAuthSignature, Result, Secret, UserRef,
        WantedScope, ensure,
    },
};

#[derive(Deserialize, JsonSchema)]
pub struct LoginBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
struct Auth {
    identity: Methods,
    /// Or the string `unscoped`.
    #[schemars(with = "Option<ScopeFields>")]
    scope: Option<Value>,
}

#[derive(Deserialize, JsonSchema)]
struct Methods {
    methods: Vec<String>,
    /// Only the sections that `methods` names are read.
    #[schemars(with = "Option<WithUser>")]
    password: Option<Value>,
    #[schemars(with = "Option<WithUser>")]
    totp: Option<Value>,
    #[schemars(with = "Option<TokenFields>")]
    token: Option<Value>,
    #[schemars(with = "Option<CredentialFields>")]
    application_credential: Option<Value>,
    /// Older clients rescope a federated token under its protocol's name.
    #[serde(alias = "openid", alias = "saml2")]
    #[schemars(with = "Option<TokenFields>")]
    mapped: Option<Value>,
}

#[derive(Deserialize, JsonSchema)]
struct WithUser {
    user: UserFields,
}

#[derive(Deserialize, JsonSchema)]
struct UserFields {
    id: Option<String>,
    name: Option<String>,
    domain: Option<IdOrName>,
    password: Option<Secret>,
    passcode: Option<Secret>,
}

#[derive(Deserialize, JsonSchema)]
struct TokenFields {
    id: Secret,
}

#[derive(Deserialize, JsonSchema)]
struct CredentialFields {
    id: Option<String>,
    name: Option<String>,
    user: Option<UserFields>,
    secret: Secret,
}

#[derive(Deserialize, JsonSchema)]
struct ScopeFields {
    project: Option<ProjectFields>,
    domain: Option<IdOrName>,
    system: Option<SystemFields>,
    #[serde(rename = "OS-TRUST:trust")]
    trust: Option<TrustFields>,
    unscoped: Option<Value>,
}

#[derive(Deserialize, JsonSchema)]
struct ProjectFields {
    id: Option<String>,
    name: Option<String>,
    domain: Option<IdOrName>,
}

#[derive(Deserialize, JsonSchema)]
struct SystemFields {
    all: bool,
}

#[derive(Deserialize, JsonSchema)]
struct TrustFields {
    id: String,
}

fn required<T>(value: Option<T>, field: &str) -> Result<T> {
    value.ok_or_else(|| Error::missing(field))
}

fn section<T: serde::de::DeserializeOwned>(value: &mut Option<Value>, path: &str) -> Result<T> {
    fields::read(required(value.take(), path)?, path)
}

fn given(id: Option<String>) -> Option<String> {
    id.filter(|id| !id.is_empty())
}

impl LoginBody {
    /// `None` if it names a method that there is not.
    pub fn login(
        self,
        receipt: Option<Secret>,
        mut signature: Option<OAuthSignature>,
    ) -> Result<Option<Login>> {
        let Auth {
            mut identity,
            scope,
        } = self.auth;
        let names: BTreeSet<_> = std::mem::take(&mut identity.methods).into_iter().collect();
        let mut methods = Vec::new();
        for name in names {
            let method = match name.as_str() {
                "oauth1" => Some(AuthMethod::OAuth1(required(
                    signature.take(),
                    "Authorization: OAuth",
                )?)),
                _ => identity.method(&name, &methods)?,
            };
            let Some(method) = method else {
                return Ok(None);
            };
            methods.push(method);
        }
        let scope = match scope {
            None => WantedScope::DefaultProject,
            Some(scope) if scope == "unscoped" => WantedScope::Unscoped,
            Some(scope) => fields::read::<ScopeFields>(scope, "auth.scope")?.wanted()?,
        };
        Ok(Some(Login {
            methods,
            scope,
            receipt,
        }))
    }
}

impl Methods {
    fn method(&mut self, method: &str, earlier: &[AuthMethod]) -> Result<Option<AuthMethod>> {
        let path = &format!("auth.identity.{method}");
        let method = match method {
            "password" => {
                let mut user = section::<WithUser>(&mut self.password, path)?.user;
                let password = required(user.password.take(), &format!("{path}.user.password"))?;
                Ok(AuthMethod::Password(user.reference(path)?, password))
            }
            "totp" => {
                let mut user = section::<WithUser>(&mut self.totp, path)?.user;
                let passcode = required(user.passcode.take(), &format!("{path}.user.passcode"))?;
                // Open Telekom Cloud's Terraform provider names the domain only beside the password.
                let user = match (earlier.last(), user) {
                    (
                        Some(AuthMethod::Password(first, _)),
                        UserFields {
                            id,
                            name: Some(name),
                            domain: None,
                            ..
                        },
                    ) if given(id.clone()).is_none() => {
                        UserRef::Beside(name, Box::new(first.clone()))
                    }
                    (_, user) => user.reference(path)?,
                };
                Ok(AuthMethod::Totp(user, passcode))
            }
            "token" => Ok(AuthMethod::Token(
                section::<TokenFields>(&mut self.token, path)?.id,
            )),
            "mapped" | "openid" | "saml2" => {
                let token = self
                    .mapped
                    .take()
                    .and_then(|section| fields::read::<TokenFields>(section, path).ok());
                let elsewhere = "A federated login goes to /v3/OS-FEDERATION/identity_providers/{id}/protocols/{id}/auth.";
                token
                    .map(|token| AuthMethod::Token(token.id))
                    .ok_or_else(|| Error::unauthorized(elsewhere))
            }
            "application_credential" => {
                let fields = section::<CredentialFields>(&mut self.application_credential, path)?;
                let credential = match given(fields.id) {
                    Some(id) => CredentialRef::Id(id),
                    None => CredentialRef::Named {
                        name: required(fields.name, &format!("{path}.id or name"))?,
                        user: required(fields.user, &format!("{path}.user"))?.reference(path)?,
                    },
                };
                Ok(AuthMethod::ApplicationCredential(credential, fields.secret))
            }
            _ => return Ok(None),
        };
        method.map(Some)
    }
}

impl UserFields {
    fn reference(self, path: &str) -> Result<UserRef> {
        if let Some(id) = given(self.id) {
            return Ok(UserRef::Id(id));
        }
        let (name, domain) = (
            required(self.name, &format!("{path}.user.id or name"))?,
            &format!("{path}.user.domain"),
        );
        Ok(UserRef::Named {
            name,
            domain: required(self.domain, domain)?.reference(domain)?,
        })
    }
}

impl ScopeFields {
    fn wanted(self) -> Result<WantedScope> {
        let scopes = [
            self.project.map(ProjectFields::wanted),
            self.domain.map(|domain| {
                domain
                    .reference("auth.scope.domain")
                    .map(WantedScope::Domain)
            }),
            self.system.map(|system| {
                ensure(system.all, "auth.scope.system.all", "must be true")
                    .map(|()| WantedScope::System)
            }),
            self.trust.map(|trust| Ok(WantedScope::Trust(trust.id))),
            self.unscoped.map(|_| Ok(WantedScope::Unscoped)),
        ];
        let mut scopes = scopes.into_iter().flatten();
        match (scopes.next(), scopes.next()) {
            (Some(scope), None) => scope,
            _ => Err(Error::invalid(
                "auth.scope",
                "must hold one of project, domain, system and OS-TRUST:trust",
            )),
        }
    }
}

impl ProjectFields {
    fn wanted(self) -> Result<WantedScope> {
        if let Some(id) = given(self.id) {
            return Ok(WantedScope::Project(id));
        }
        let (name, domain) = (
            required(self.name, "auth.scope.project.id or name")?,
            "auth.scope.project.domain",
        );
        Ok(WantedScope::NamedProject {
            name,
            domain: required(self.domain, domain)?.reference(domain)?,
        })
    }
}
