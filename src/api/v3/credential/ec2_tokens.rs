//! The routes through which Ceph, Swift and others check a signature made with an EC2 credential.

use std::{collections::BTreeMap, sync::Arc};

use data_encoding::BASE64URL_NOPAD;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    api::{
        http::{body::Body, origin::Base, reply::Reply, routes::Routes},
        v3::auth::token_view::{TokenBody, issued_reply, token_reply},
    },
    identity::{Caller, Ec2Logins},
    model::{Error, Result, Secret, ShowCatalog, SignedRequest},
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/ec2tokens", "Log in by EC2 signature", ec2_token);
    routes.post("/v3/s3tokens", "Check S3 signature", s3_token);
}

#[derive(Deserialize, JsonSchema)]
struct SignatureBody {
    #[serde(alias = "credential", alias = "ec2Credentials")]
    credentials: Signature,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Signature {
    access: Option<String>,
    signature: Secret,
    /// For S3: the text that was signed, in base64.
    token: Option<String>,
    verb: String,
    host: String,
    path: String,
    params: BTreeMap<String, Value>,
    headers: BTreeMap<String, String>,
    body_hash: Option<String>,
}

impl Signature {
    fn access(&self) -> Result<String> {
        let access = self.access.clone();
        access.ok_or_else(|| Error::unauthorized("credentials.access is required."))
    }

    /// The request that an EC2 client signed.
    fn into_request(self) -> SignedRequest {
        let mut params = BTreeMap::new();
        for (name, value) in self.params {
            let text = match value {
                Value::String(text) => text,
                other => other.to_string(),
            };
            params.insert(name, text);
        }

        SignedRequest {
            verb: self.verb,
            host: self.host,
            path: self.path,
            params,
            headers: self.headers,
            body_hash: self.body_hash.unwrap_or_default(),
        }
    }

    /// The text that an S3 client signed.
    fn string_to_sign(&self) -> Result<Vec<u8>> {
        let Some(encoded) = &self.token else {
            return Err(Error::missing("credentials.token"));
        };

        // Swift uses the URL-safe alphabet, and Ceph the standard one.
        let url_safe = encoded
            .replace('+', "-")
            .replace('/', "_")
            .replace(['=', '\n'], "");

        BASE64URL_NOPAD
            .decode(url_safe.as_bytes())
            .map_err(|_| Error::invalid("credentials.token", "must be base64"))
    }
}

async fn ec2_token(
    ec2: Arc<Ec2Logins>,
    caller: Caller,
    base: Base,
    Body(SignatureBody { credentials }): Body<SignatureBody>,
) -> Result<Reply<TokenBody<'static>>> {
    let access = credentials.access()?;
    let signature = credentials.signature.clone();
    let request = credentials.into_request();

    let issued = ec2
        .ec2_login(&caller, &access, &signature, &request)
        .await?;
    issued_reply(&issued, &base, ShowCatalog::Yes)
}

async fn s3_token(
    ec2: Arc<Ec2Logins>,
    caller: Caller,
    base: Base,
    Body(SignatureBody { credentials }): Body<SignatureBody>,
) -> Result<Reply<TokenBody<'static>>> {
    let access = credentials.access()?;
    let signature = &credentials.signature;
    let text = credentials.string_to_sign()?;

    let session = ec2.s3_check(&caller, &access, signature, &text).await?;
    token_reply(&session, &base, ShowCatalog::Yes)
}
