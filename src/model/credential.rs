//! Secrets that the server must be able to read back: TOTP seeds, EC2 keys and the like.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Error, Extra, Result, Secret, digest};

#[derive(Clone, Debug, Default)]
pub struct Credential {
    pub id: String,
    pub user_id: String,
    pub project_id: Option<String>,
    pub kind: String,
    /// Encrypted below the identity layer, in the clear above it.
    pub blob: Secret,
    pub extra: Extra,
}

#[derive(Deserialize)]
pub struct Ec2Keys {
    pub access: String,
    #[serde(default)]
    pub secret: Secret,
}

impl Credential {
    pub const EC2: &str = "ec2";
    pub const TOTP: &str = "totp";

    /// An EC2 credential's id follows from its access key, which is how a signed request finds it.
    pub fn ec2_id(access: &str) -> String {
        digest(access)
    }

    pub fn ec2_keys(&self) -> Result<Ec2Keys> {
        let object = serde_json::from_str::<Extra>(self.blob.expose()).ok();
        let keys = object.and_then(|object| serde_json::from_value(object.into()).ok());
        keys.ok_or_else(|| Error::invalid("blob", "of an ec2 credential must be a JSON object with access and secret"))
    }
}

/// A user's v2.0 API key.
#[derive(Clone, Debug)]
pub struct ApiKey {
    /// The user's id: a user has one key.
    pub id: String,
    pub sealed: String,
}

/// A request that was signed the AWS way, as a service passes it on.
#[derive(Default)]
pub struct SignedRequest {
    pub verb: String,
    pub host: String,
    pub path: String,
    pub params: BTreeMap<String, String>,
    pub headers: BTreeMap<String, String>,
    pub body_hash: String,
}
