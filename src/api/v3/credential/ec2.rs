//! EC2 credentials, and the routes through which Ceph, Swift and others check signatures made with them.

use std::{collections::BTreeMap, sync::Arc};

use data_encoding::BASE64URL_NOPAD;
use futures_util::StreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    api::{
        http::{
            body::Body,
            origin::Base,
            params::{Path, segment},
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::{
            auth::token_view::{SUBJECT_TOKEN, TokenBody, token_reply},
            common::collection::{Links, Many, Names, One, Shown},
        },
    },
    identity::{Caller, Credentials, Ec2Logins},
    model::{Credential, Error, Result, Secret, SignedRequest},
};

pub fn routes(routes: &mut Routes) {
    let (all, one) = (
        "/v3/users/{user_id}/credentials/OS-EC2",
        "/v3/users/{user_id}/credentials/OS-EC2/{access}",
    );
    routes.post(all, "Create EC2 credential", create);
    routes.get(all, "List EC2 credentials", list).audited();
    routes.get(one, "Show EC2 credential", show).audited();
    routes.delete(one, "Delete EC2 credential", delete);
    routes.post("/v3/ec2tokens", "Log in by EC2 signature", ec2_token);
    routes.post("/v3/s3tokens", "Check S3 signature", s3_token);
}

#[derive(Serialize, JsonSchema)]
struct Ec2View {
    user_id: String,
    tenant_id: Option<String>,
    access: String,
    /// Left out for a caller who may not see it. A gateway would take an empty one for the key.
    #[serde(skip_serializing_if = "String::is_empty")]
    #[schemars(default)]
    secret: String,
    /// Always null: a trust's token cannot make one.
    trust_id: Option<String>,
}

impl Ec2View {
    fn of(credential: Credential) -> Result<Self> {
        let keys = credential.ec2_keys()?;
        let (access, secret) = (keys.access, keys.secret.expose().into());
        Ok(Self {
            user_id: credential.user_id,
            tenant_id: credential.project_id,
            access,
            secret,
            trust_id: None,
        })
    }
}

impl Shown for Ec2View {
    const NAMES: Names = Names {
        one: "credential",
        many: "credentials",
        path: "/v3/users",
    };
    type View = Self;

    fn id(&self) -> &str {
        &self.access
    }

    fn view(self, _: &str) -> Result<Self> {
        Ok(self)
    }

    fn path(&self) -> String {
        format!(
            "/v3/users/{}/credentials/OS-EC2/{}",
            self.user_id,
            segment(&self.access)
        )
    }
}

#[derive(Deserialize, JsonSchema)]
struct NewEc2 {
    tenant_id: String,
}

async fn create(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
    Body(new): Body<NewEc2>,
) -> Result<Created<One<Ec2View>>> {
    links.one(Ec2View::of(
        credentials
            .create_ec2_credential(&caller, user, new.tenant_id)
            .await?,
    )?)
}

async fn list(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path(user): Path<String>,
) -> Result<Reply<Many<Ec2View>>> {
    links
        .whole(
            credentials
                .ec2_credentials(&caller, &user)
                .await?
                .map(|credential| Ec2View::of(credential?))
                .boxed(),
        )
        .await
}

/// As in Keystone, the access key alone finds the credential, and its record says whose it is.
async fn show(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path((_, access)): Path<(String, String)>,
) -> Result<Reply<One<Ec2View>>> {
    links.one(Ec2View::of(
        credentials.ec2_credential(&caller, &access).await?,
    )?)
}

async fn delete(
    credentials: Arc<Credentials>,
    caller: Caller,
    Path((_, access)): Path<(String, String)>,
) -> Result<NoContent> {
    credentials
        .delete_ec2_credential(&caller, &access)
        .await
        .map(empty)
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
        self.access
            .clone()
            .ok_or_else(|| Error::unauthorized("credentials.access is required."))
    }
}

async fn ec2_token(
    ec2: Arc<Ec2Logins>,
    caller: Caller,
    base: Base,
    Body(body): Body<SignatureBody>,
) -> Result<Reply<TokenBody<'static>>> {
    let access = body.credentials.access()?;
    let Signature {
        signature,
        verb,
        host,
        path,
        params,
        headers,
        body_hash,
        ..
    } = body.credentials;
    let as_text = |(name, value): (String, Value)| {
        (
            name,
            value.as_str().map_or_else(|| value.to_string(), Into::into),
        )
    };
    let params = params.into_iter().map(as_text).collect();
    let request = SignedRequest {
        verb,
        host,
        path,
        params,
        headers,
        body_hash: body_hash.unwrap_or_default(),
    };
    let issued = ec2
        .ec2_login(&caller, &access, &signature, &request)
        .await?;
    token_reply(&issued.session, &base, true)?.header(SUBJECT_TOKEN, issued.token.expose())
}

async fn s3_token(
    ec2: Arc<Ec2Logins>,
    caller: Caller,
    base: Base,
    Body(body): Body<SignatureBody>,
) -> Result<Reply<TokenBody<'static>>> {
    let access = body.credentials.access()?;
    let encoded = body
        .credentials
        .token
        .ok_or_else(|| Error::missing("credentials.token"))?;
    // Swift uses the URL-safe alphabet, and Ceph the standard one.
    let encoded = encoded
        .replace('+', "-")
        .replace('/', "_")
        .replace(['=', '\n'], "");
    let text = BASE64URL_NOPAD
        .decode(encoded.as_bytes())
        .map_err(|_| Error::invalid("credentials.token", "must be base64"))?;
    token_reply(
        &ec2.s3_check(&caller, &access, &body.credentials.signature, &text)
            .await?,
        &base,
        true,
    )
}
