//! The body of a v3 login.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{
    api::{
        http::fields,
        v3::common::request::{IdOrName, non_empty},
    },
    model::{
        AuthMethod, CredentialRef, Error, Login, OAuthSignature, Reference, Result, Secret,
        UserRef, WantedScope, ensure,
    },
};

#[derive(Deserialize, JsonSchema)]
pub struct LoginBody {
    auth: Auth,
}

#[derive(Deserialize, JsonSchema)]
struct Auth {
    identity: Methods,
    /// It may also be the string `unscoped`.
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

/// Takes a method's section out of the body, and reads it.
fn read_section<T: DeserializeOwned>(section: &mut Option<Value>, path: &str) -> Result<T> {
    let value = required(section.take(), path)?;
    fields::read(value, path)
}

fn required_domain(domain: Option<IdOrName>, field: &str) -> Result<Reference> {
    required(domain, field)?.reference(field)
}

impl LoginBody {
    /// Returns `None` if the body names an unknown method.
    pub fn into_login(
        self,
        receipt: Option<Secret>,
        signature: Option<OAuthSignature>,
    ) -> Result<Option<Login>> {
        let Some(methods) = self.auth.identity.read(signature)? else {
            return Ok(None);
        };

        let scope = match self.auth.scope {
            None => WantedScope::DefaultProject,
            Some(scope) if scope == "unscoped" => WantedScope::Unscoped,
            Some(scope) => fields::read::<ScopeFields>(scope, "auth.scope")?.into_scope()?,
        };

        Ok(Some(Login {
            methods,
            scope,
            receipt,
        }))
    }
}

impl Methods {
    /// Reads each method once, in alphabetical order. Returns `None` at an unknown one.
    fn read(mut self, mut signature: Option<OAuthSignature>) -> Result<Option<Vec<AuthMethod>>> {
        let names = BTreeSet::from_iter(std::mem::take(&mut self.methods));

        let mut methods = Vec::new();
        for name in names {
            let path = &format!("auth.identity.{name}");
            let method = match name.as_str() {
                "password" => self.read_password(path)?,
                "totp" => self.read_totp(path, methods.last())?,
                "token" => self.read_token(path)?,
                "mapped" | "openid" | "saml2" => self.read_federated_token(path)?,
                "application_credential" => self.read_application_credential(path)?,
                "oauth1" => AuthMethod::OAuth1(required(signature.take(), "Authorization: OAuth")?),
                _ => return Ok(None),
            };
            methods.push(method);
        }
        Ok(Some(methods))
    }

    fn read_password(&mut self, path: &str) -> Result<AuthMethod> {
        let WithUser { mut user } = read_section(&mut self.password, path)?;
        let password = required(user.password.take(), &format!("{path}.user.password"))?;

        Ok(AuthMethod::Password(user.reference(path)?, password))
    }

    fn read_totp(&mut self, path: &str, previous: Option<&AuthMethod>) -> Result<AuthMethod> {
        let WithUser { mut user } = read_section(&mut self.totp, path)?;
        let passcode = required(user.passcode.take(), &format!("{path}.user.passcode"))?;

        // Open Telekom Cloud's Terraform provider names the domain only beside the password.
        if let Some(AuthMethod::Password(password_user, _)) = previous
            && let Some(name) = user.bare_name()
        {
            let user = UserRef::Beside(name.into(), Box::new(password_user.clone()));
            return Ok(AuthMethod::Totp(user, passcode));
        }

        Ok(AuthMethod::Totp(user.reference(path)?, passcode))
    }

    fn read_token(&mut self, path: &str) -> Result<AuthMethod> {
        let TokenFields { id } = read_section(&mut self.token, path)?;
        Ok(AuthMethod::Token(id))
    }

    /// These methods can only rescope a token here. The first login has a route of its own.
    fn read_federated_token(&mut self, path: &str) -> Result<AuthMethod> {
        match read_section(&mut self.mapped, path) {
            Ok(TokenFields { id }) => Ok(AuthMethod::Token(id)),
            Err(_) => Err(Error::unauthorized(
                "A federated login goes to \
                 /v3/OS-FEDERATION/identity_providers/{id}/protocols/{id}/auth.",
            )),
        }
    }

    fn read_application_credential(&mut self, path: &str) -> Result<AuthMethod> {
        let fields: CredentialFields = read_section(&mut self.application_credential, path)?;

        let credential = match non_empty(fields.id) {
            Some(id) => CredentialRef::Id(id),
            None => {
                let name = required(fields.name, &format!("{path}.id or name"))?;
                let user = required(fields.user, &format!("{path}.user"))?;
                let user = user.reference(path)?;
                CredentialRef::Named { name, user }
            }
        };
        Ok(AuthMethod::ApplicationCredential(
            credential,
            vec![fields.secret],
        ))
    }
}

impl UserFields {
    /// The name, if it comes with neither an id nor a domain.
    fn bare_name(&self) -> Option<&str> {
        let has_id = self.id.as_ref().is_some_and(|id| !id.is_empty());
        if has_id || self.domain.is_some() {
            return None;
        }
        self.name.as_deref()
    }

    fn reference(self, path: &str) -> Result<UserRef> {
        if let Some(id) = non_empty(self.id) {
            return Ok(UserRef::Id(id));
        }

        let name = required(self.name, &format!("{path}.user.id or name"))?;
        let domain = required_domain(self.domain, &format!("{path}.user.domain"))?;
        Ok(UserRef::Named { name, domain })
    }
}

impl ScopeFields {
    fn into_scope(self) -> Result<WantedScope> {
        let scopes = [
            self.project.map(project_scope),
            self.domain.map(domain_scope),
            self.system.map(system_scope),
            self.trust.map(|trust| Ok(WantedScope::Trust(trust.id))),
            self.unscoped.map(|_| Ok(WantedScope::Unscoped)),
        ];
        let mut given = scopes.into_iter().flatten();

        match (given.next(), given.next()) {
            (Some(only), None) => only,
            _ => Err(Error::invalid(
                "auth.scope",
                "must hold one of project, domain, system and OS-TRUST:trust",
            )),
        }
    }
}

fn project_scope(project: ProjectFields) -> Result<WantedScope> {
    if let Some(id) = non_empty(project.id) {
        return Ok(WantedScope::Project(id));
    }

    let name = required(project.name, "auth.scope.project.id or name")?;
    let domain = required_domain(project.domain, "auth.scope.project.domain")?;
    Ok(WantedScope::NamedProject { name, domain })
}

fn domain_scope(domain: IdOrName) -> Result<WantedScope> {
    let domain = domain.reference("auth.scope.domain")?;
    Ok(WantedScope::Domain(domain))
}

fn system_scope(system: SystemFields) -> Result<WantedScope> {
    ensure(system.all, "auth.scope.system.all", "must be true")?;
    Ok(WantedScope::System)
}
