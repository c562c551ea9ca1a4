//! The server's ids and secrets for what the model knows by label, and how each secret is shown.

use std::collections::BTreeMap;

use data_encoding::{BASE32_NOPAD, HEXLOWER};
use triarch::Clock;

use super::{
    model::{Caller, Dialect, KeyId, Kind, Label, Model, Operation, Place, ROLES, Roles, Step},
    request::{Reply, Request},
};
use crate::support::{
    Signer, Value, by_password, by_token, by_totp, ec2_request, hmac_sha256, json, sha256_hex, text,
};

pub const API_KEY: &str = "RAX-KSKEY:apiKeyCredentials";

/// A key as its holder has it. A part that its kind lacks is empty.
#[derive(Clone, Default)]
pub struct Secret {
    pub id: String,
    pub text: String,
    pub security_token: String,
}

pub struct Ledger {
    pub clock: Clock,
    pub ids: BTreeMap<Label, String>,
    pub role_ids: BTreeMap<Label, String>,
    pub secrets: BTreeMap<KeyId, Secret>,
}

/// The password that a step sets. It suits every dialect's rule.
pub fn password(step: usize) -> String {
    format!("Correct-horse-{step}")
}

fn totp_seed(step: usize) -> String {
    format!("{step:020}")
}

pub fn totp_blob(step: usize) -> String {
    BASE32_NOPAD.encode(totp_seed(step).as_bytes())
}

/// The roles of a token or a credential, by name.
pub fn roles_in(record: &Value) -> Roles {
    let known = |role: &Value| ROLES.into_iter().find(|name| role["name"] == *name);

    let roles = record["roles"].as_array().into_iter().flatten();
    roles
        .map(|role| known(role).unwrap_or("a role that nobody granted"))
        .collect()
}

impl Ledger {
    pub fn id(&self, label: Label) -> &str {
        &self.ids[label]
    }

    pub fn secret(&self, key: KeyId) -> &Secret {
        &self.secrets[&key]
    }

    /// The place of a token, as v3 shows it.
    pub fn place_of(&self, model: &Model, token: &Value) -> Option<Place> {
        model.places().into_iter().find(|place| match place {
            Place::System => token["system"].is_object(),
            Place::Domain(domain) => token["domain"]["id"] == self.id(domain),
            Place::Project(project) => token["project"]["id"] == self.id(project),
        })
    }

    /// Keeps the id and the secret from the answer to a step that succeeded.
    pub fn record(&mut self, step: &Step, reply: &Reply) {
        let field = |pointer: &str| {
            let value = reply.json.pointer(pointer).and_then(Value::as_str);
            value.unwrap_or_default().to_owned()
        };
        let mut secret = Secret::default();

        match step.operation {
            Operation::CreateUser { user, .. } => {
                self.ids.insert(user, field("/user/id"));
                secret.text = password(step.number);
            }
            Operation::Provision { user, .. } => {
                self.ids.insert(user, field("/id"));
            }
            Operation::CreateScimToken { .. } => {
                secret.id = field("/scim_token/id");
                secret.text = field("/scim_token/secret");
            }
            Operation::CreateGroup { group, .. } => {
                // SCIM's answer has no envelope.
                let shown = reply.json.get("group").unwrap_or(&reply.json);
                self.ids.insert(group, text(&shown["id"]));
            }
            Operation::CreateProject { project, .. } => {
                self.ids.insert(project, field("/project/id"));
            }
            Operation::ChangeUser { .. } | Operation::UseLink { .. } => {
                secret.text = password(step.number)
            }
            Operation::AddTotpSeed { .. } => {
                secret.id = field("/credential/id");
                secret.text = totp_seed(step.number);
            }
            Operation::ReadApiKey { .. } | Operation::ResetApiKey { .. } => {
                secret.text = text(&reply.json[API_KEY]["apiKey"]);
            }
            Operation::CreateEc2Key { .. } => {
                secret.id = field("/credential/access");
                secret.text = field("/credential/secret");
            }
            Operation::ReadEc2Secret { key } => secret = self.secret(key).clone(),
            Operation::CreateAccessKey { .. } | Operation::CreateTemporaryKey => {
                secret.id = field("/credential/access");
                secret.text = field("/credential/secret");
                secret.security_token = field("/credential/securitytoken");
            }
            Operation::CreateApplicationCredential { .. } => {
                secret.id = field("/application_credential/id");
                secret.text = field("/application_credential/secret");
            }
            Operation::CreateTrust { .. } => secret.id = field("/trust/id"),
            _ => secret.text = reply.token.clone().unwrap_or_default(),
        }

        self.secrets.insert(step.number, secret);
    }

    /// Adds the caller's token to a request, or its signature.
    pub fn sent_by(&self, model: &Model, caller: Caller, request: Request) -> Request {
        let secret = self.secret(caller.key);
        if !model.keys[&caller.key].signs_requests() {
            return request.token(&secret.text);
        }

        let mut request = request.signed(Signer {
            access: secret.id.clone(),
            secret: secret.text.clone(),
            date: self.signing_date(),
        });
        if !secret.security_token.is_empty() {
            request = request.header("x-security-token", &secret.security_token);
        }

        match caller.on {
            Some(Place::Domain(domain)) => request.header("x-domain-id", self.id(domain)),
            Some(Place::Project(project)) => request.header("x-project-id", self.id(project)),
            _ => request,
        }
    }

    pub fn login(&self, model: &Model, caller: Caller, dialect: Dialect) -> Request {
        let key = &model.keys[&caller.key];
        let has_v2 = matches!(key.kind, Kind::Password | Kind::Token { .. })
            && matches!(caller.on, Some(Place::Domain(_) | Place::Project(_)));

        if key.kind == Kind::ApiKey || has_v2 && dialect == Dialect::V2 {
            return self.v2_login(model, caller);
        }

        let scope = match caller.on {
            _ if matches!(key.kind, Kind::ApplicationCredential { .. }) => Value::Null,
            None => Value::Null,
            Some(Place::System) => json!({"system": {"all": true}}),
            Some(Place::Domain(domain)) => json!({"domain": {"id": self.id(domain)}}),
            Some(Place::Project(project)) => json!({"project": {"id": self.id(project)}}),
        };
        self.v3_login(model, caller.key, scope)
    }

    pub fn trust_login(&self, model: &Model, key: KeyId, trust: KeyId) -> Request {
        let scope = json!({"OS-TRUST:trust": {"id": self.secret(trust).id}});
        self.v3_login(model, key, scope)
    }

    fn v3_login(&self, model: &Model, key: KeyId, scope: Value) -> Request {
        let secret = self.secret(key);
        let key = &model.keys[&key];

        let identity = match key.kind {
            Kind::Password => by_password(self.id(key.user), &secret.text),
            Kind::TotpSeed => by_totp(self.id(key.user), &self.totp_code(&secret.text)),
            Kind::ApplicationCredential { .. } => json!({
                "methods": ["application_credential"],
                "application_credential": {"id": secret.id, "secret": secret.text},
            }),
            _ => by_token(&secret.text),
        };

        let body = json!({"auth": {"identity": identity, "scope": scope}});
        Request::new("POST", "/v3/auth/tokens?nocatalog").body(body)
    }

    fn v2_login(&self, model: &Model, caller: Caller) -> Request {
        let key = &model.keys[&caller.key];
        let user = self.id(key.user);
        let secret = &self.secret(caller.key).text;

        let mut auth = match key.kind {
            Kind::Password => json!({"passwordCredentials": {"userId": user, "password": secret}}),
            Kind::ApiKey => json!({API_KEY: {"userId": user, "apiKey": secret}}),
            _ => json!({"token": {"id": secret}}),
        };
        if let Some(Place::Domain(tenant) | Place::Project(tenant)) = caller.on {
            auth["tenantId"] = self.id(tenant).into();
        }

        Request::new("POST", "/v2.0/tokens").body(json!({"auth": auth}))
    }

    /// The shared request is signed with a fixed secret, so this signs it again with the key's own.
    pub fn ec2_login(&self, key: KeyId) -> Request {
        let secret = self.secret(key);
        let date = self.signing_date();
        let scope = format!("{}/RegionOne/ec2/aws4_request", &date[..8]);
        let digest = sha256_hex("GET\n/\n\n\n\n\nhash");

        let mut signature = format!("AWS4{}", secret.text).into_bytes();
        for part in scope.split('/') {
            signature = hmac_sha256(&signature, part);
        }
        signature = hmac_sha256(
            &signature,
            &format!("AWS4-HMAC-SHA256\n{date}\n{scope}\n{digest}"),
        );

        let mut body = ec2_request(&secret.id, &date, &scope);
        body["credentials"]["signature"] = HEXLOWER.encode(&signature).into();
        Request::new("POST", "/v3/ec2tokens").body(body)
    }

    fn signing_date(&self) -> String {
        self.clock.now().format("%Y%m%dT%H%M%SZ").to_string()
    }

    fn totp_code(&self, seed: &str) -> String {
        let totp = totp_rs::Builder::new()
            .with_secret(seed.as_bytes().to_vec())
            .build_noncompliant();
        totp.generate(self.clock.now().timestamp() as u64)
            .to_string()
    }
}
