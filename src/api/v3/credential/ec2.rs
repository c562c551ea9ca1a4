//! A user's EC2 credentials.

use std::sync::Arc;

use futures_util::StreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            body::Body,
            params::{Path, segment},
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            links::Links,
            view::{HasView, Many, Names, One},
        },
    },
    identity::{Caller, Credentials},
    model::{Credential, Result},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v3/users/{user_id}/credentials/OS-EC2";
    let one = "/v3/users/{user_id}/credentials/OS-EC2/{access}";

    routes.post(all, "Create EC2 credential", create);
    routes.get(all, "List EC2 credentials", list).audited();
    routes.get(one, "Show EC2 credential", show).audited();
    routes.delete(one, "Delete EC2 credential", delete);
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

        Ok(Self {
            user_id: credential.user_id,
            tenant_id: credential.project_id,
            access: keys.access,
            secret: keys.secret.expose().into(),
            trust_id: None,
        })
    }
}

impl HasView for Ec2View {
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
        let access = segment(&self.access);
        format!("/v3/users/{}/credentials/OS-EC2/{access}", self.user_id)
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
    Path(user_id): Path<String>,
    Body(new): Body<NewEc2>,
) -> Result<Created<One<Ec2View>>> {
    let credential = credentials
        .create_ec2_credential(&caller, user_id, new.tenant_id)
        .await?;
    links.one(Ec2View::of(credential)?)
}

async fn list(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path(user_id): Path<String>,
) -> Result<Reply<Many<Ec2View>>> {
    let found = credentials.ec2_credentials(&caller, &user_id).await?;
    let views = found.map(|credential| Ec2View::of(credential?));
    links.stream_all(views.boxed()).await
}

/// As in Keystone, the access key alone finds the credential, and its record says whose it is.
async fn show(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path((_, access)): Path<(String, String)>,
) -> Result<Reply<One<Ec2View>>> {
    let credential = credentials.ec2_credential(&caller, &access).await?;
    links.one(Ec2View::of(credential)?)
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
