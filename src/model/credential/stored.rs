//! Secrets that the server must be able to read back: TOTP seeds, EC2 keys and the like.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;

use crate::model::{Error, Extra, Generation, Result, Secret, digest};

#[derive(Clone, Debug, Default)]
pub struct Credential {
    pub id: String,
    pub user_id: String,
    pub project_id: Option<String>,
    pub kind: String,
    /// It is encrypted in the store. The identity layer decrypts it before handing it out.
    pub blob: Secret,
    pub extra: Extra,
    /// It is set on a TOTP seed that its user has taken on as its own device. That user's tokens
    /// can then neither read nor change it through v3.
    pub device_name: Option<String>,
    /// The digest of an EC2 credential's access key, if an update has made that differ from the id.
    pub access_digest: Option<String>,
    /// A new secret starts a new generation, which ends the tokens that the old secret gave.
    pub generation: Generation,
    /// The identity provider that its maker had come through, if any.
    pub idp_id: Option<String>,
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

    /// The credential without the secret that logs in, for a caller who may not see that.
    pub fn concealed(self) -> Self {
        let blob = match self.kind.as_str() {
            Self::EC2 => {
                let access = self.ec2_keys().map(|keys| keys.access).unwrap_or_default();
                json!({"access": access}).to_string()
            }
            Self::TOTP => String::new(),
            _ => return self,
        };

        Self {
            blob: Secret::new(blob),
            ..self
        }
    }

    pub fn ec2_keys(&self) -> Result<Ec2Keys> {
        let blob = self.blob.expose();

        // serde would also read the struct from a list.
        let is_object = blob.trim_start().starts_with('{');
        if is_object && let Ok(keys) = serde_json::from_str(blob) {
            return Ok(keys);
        }

        let rule = "of an ec2 credential must be a JSON object with access and secret";
        Err(Error::invalid("blob", rule))
    }
}

/// A user's v2.0 API key.
#[derive(Clone, Debug)]
pub struct ApiKey {
    /// The user's id: a user has one key.
    pub id: String,
    /// The key, encrypted.
    pub sealed: String,
    /// The identity provider through which its user has read it, if any.
    pub idp_id: Option<String>,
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
