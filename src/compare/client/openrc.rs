//! The `OS_*` variables, as an openrc file sets them.

use std::{collections::HashMap, path::PathBuf};

use serde_json::{Value, json};

use super::login::Login;
use crate::{
    Failure,
    model::{DEFAULT_DOMAIN, Secret},
    tls::{ClientCertificate, ClientTls},
};

pub struct Openrc {
    pub login: Login,
    pub tls: ClientTls,
}

impl Openrc {
    pub fn from_environment() -> Result<Self, Failure> {
        let variables = Variables::read()?;
        Ok(Self {
            login: variables.login()?,
            tls: variables.tls()?,
        })
    }
}

/// By their names without `OS_`. One that is empty counts as unset.
struct Variables(HashMap<String, String>);

impl Variables {
    fn read() -> Result<Self, Failure> {
        let mut variables = HashMap::new();
        for (name, value) in std::env::vars_os() {
            let Some(name) = name.to_str().and_then(|name| name.strip_prefix("OS_")) else {
                continue;
            };
            let Ok(value) = value.into_string() else {
                return Err(Failure(format!("OS_{name} is not valid UTF-8")));
            };
            if !value.is_empty() {
                variables.insert(name.to_owned(), value);
            }
        }
        Ok(Self(variables))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    fn require(&self, name: &str) -> Result<&str, Failure> {
        self.get(name)
            .ok_or_else(|| Failure(format!("OS_{name} is not set, and this login needs it")))
    }

    /// The reference that `PREFIX_ID` gives, or else `PREFIX_NAME`.
    fn reference(&self, prefix: &str) -> Option<Value> {
        let by_id = self.get(&format!("{prefix}_ID"));
        let by_name = self.get(&format!("{prefix}_NAME"));

        let by_id = by_id.map(|id| json!({"id": id}));
        by_id.or_else(|| by_name.map(|name| json!({"name": name})))
    }

    fn login(&self) -> Result<Login, Failure> {
        let auth_type = self.auth_type()?.to_lowercase();
        match auth_type.trim_start_matches("v3") {
            "password" => Ok(Login::Request {
                identity: self.by_password()?,
                scope: Some(self.require_scope()?),
            }),
            "applicationcredential" => Ok(Login::Request {
                identity: self.by_application_credential()?,
                scope: None,
            }),
            "token" => self.by_token(self.scope()?),
            "admin_token" | "token_endpoint" => self.by_token(None),
            _ => Err(Failure(format!(
                "OS_AUTH_TYPE must be password, v3applicationcredential or token, not \
                {auth_type:?}; for another way to log in, put a token from \
                `openstack token issue` into OS_TOKEN"
            ))),
        }
    }

    fn auth_type(&self) -> Result<&str, Failure> {
        if let Some(named) = self.get("AUTH_TYPE").or(self.get("AUTH_PLUGIN")) {
            return Ok(named);
        }

        let by_secret = [
            ("APPLICATION_CREDENTIAL_SECRET", "applicationcredential"),
            ("PASSWORD", "password"),
            ("TOKEN", "token"),
        ];
        for (secret, auth_type) in by_secret {
            if self.get(secret).is_some() {
                return Ok(auth_type);
            }
        }

        let message = "none of OS_PASSWORD, OS_APPLICATION_CREDENTIAL_SECRET and OS_TOKEN is set; \
            source an administrator's openrc file first, since clouds.yaml is not read";
        Err(Failure(message.into()))
    }

    fn by_password(&self) -> Result<Value, Failure> {
        let mut user = self.user()?;
        user["password"] = self.require("PASSWORD")?.into();
        Ok(json!({"methods": ["password"], "password": {"user": user}}))
    }

    fn by_application_credential(&self) -> Result<Value, Failure> {
        let Some(mut credential) = self.reference("APPLICATION_CREDENTIAL") else {
            let message = "set OS_APPLICATION_CREDENTIAL_ID or OS_APPLICATION_CREDENTIAL_NAME";
            return Err(Failure(message.into()));
        };

        credential["secret"] = self.require("APPLICATION_CREDENTIAL_SECRET")?.into();
        if credential["id"].is_null() {
            credential["user"] = self.user()?;
        }
        Ok(json!({"methods": ["application_credential"], "application_credential": credential}))
    }

    fn by_token(&self, scope: Option<Value>) -> Result<Login, Failure> {
        let token = self.require("TOKEN")?.trim();
        if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Failure("OS_TOKEN must hold one token, and no more".into()));
        }

        let login = Login::Token(Secret::new(token));
        Ok(match scope {
            Some(scope) => login.with_scope(scope),
            None => login,
        })
    }

    fn user(&self) -> Result<Value, Failure> {
        if let Some(id) = self.get("USER_ID") {
            return Ok(json!({"id": id}));
        }

        let name = self.require("USERNAME")?;
        Ok(json!({"name": name, "domain": self.domain_of("USER")}))
    }

    /// The domain of the user or of the project, with the fallbacks of the `openstack` command.
    fn domain_of(&self, prefix: &str) -> Value {
        let default_id = self.get("DEFAULT_DOMAIN").unwrap_or(DEFAULT_DOMAIN);

        self.reference(&format!("{prefix}_DOMAIN"))
            .or_else(|| self.reference("DOMAIN"))
            .or_else(|| self.reference("DEFAULT_DOMAIN"))
            .unwrap_or_else(|| json!({"id": default_id}))
    }

    fn require_scope(&self) -> Result<Value, Failure> {
        let message = "the login has no scope; set OS_PROJECT_NAME, or OS_SYSTEM_SCOPE=all";
        self.scope()?.ok_or_else(|| Failure(message.into()))
    }

    /// Beside a project or the system, `OS_DOMAIN_*` is no scope, but only where names are found.
    fn scope(&self) -> Result<Option<Value>, Failure> {
        let project = self.reference("PROJECT").or(self.reference("TENANT"));

        let refusal = match (self.get("SYSTEM_SCOPE"), project) {
            _ if self.get("TRUST_ID").is_some() => {
                "a trust's token cannot read what is compared; unset OS_TRUST_ID"
            }
            (Some(_), Some(_)) => {
                "a login has one scope; unset OS_SYSTEM_SCOPE, or the project's OS_* variables"
            }
            (Some("all"), None) => return Ok(Some(json!({"system": {"all": true}}))),
            (Some(_), None) => "OS_SYSTEM_SCOPE must be `all`",
            (None, Some(mut project)) => {
                if project["id"].is_null() {
                    project["domain"] = self.domain_of("PROJECT");
                }
                return Ok(Some(json!({"project": project})));
            }
            (None, None) => {
                let domain = self.reference("DOMAIN");
                return Ok(domain.map(|domain| json!({"domain": domain})));
            }
        };
        Err(Failure(refusal.into()))
    }

    fn tls(&self) -> Result<ClientTls, Failure> {
        let path = |name| self.get(name).map(PathBuf::from);
        let mut tls = ClientTls::new("OS_CACERT", path("CACERT"));

        if path("CERT").or(path("KEY")).is_some() {
            let chain = PathBuf::from(self.require("CERT")?);
            let key = path("KEY").unwrap_or_else(|| chain.clone());
            tls.client_certificate = Some(ClientCertificate { chain, key });
        }
        Ok(tls)
    }
}
