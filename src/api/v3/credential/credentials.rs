//! `/v3/credentials`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Name,
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            filters::Filters,
            links::Links,
            request::{Changes, HasFields, New},
            view::{HasView, Many, Names, One},
        },
    },
    identity::{Caller, Credentials},
    model::{Credential, Extra, Patch, Result, Secret},
};

pub fn routes(routes: &mut Routes) {
    let member = "/v3/credentials/{credential_id}";
    routes.post("/v3/credentials", "Create credential", create);
    routes
        .get("/v3/credentials", "List credentials", list)
        .audited();
    routes.get(member, "Show credential", show).audited();
    routes.patch(member, "Update credential", update);
    routes.delete(member, "Delete credential", delete);
}

#[derive(Serialize, JsonSchema)]
pub struct CredentialView {
    id: String,
    user_id: String,
    project_id: Option<String>,
    #[serde(rename = "type")]
    kind: String,
    blob: String,
    #[serde(flatten)]
    extra: Extra,
}

impl HasView for Credential {
    const NAMES: Names = Names {
        one: "credential",
        many: "credentials",
        path: "/v3/credentials",
    };
    type View = CredentialView;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<CredentialView> {
        Ok(CredentialView {
            id: self.id,
            user_id: self.user_id,
            project_id: self.project_id,
            kind: self.kind,
            blob: self.blob.expose().into(),
            extra: self.extra,
        })
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct CredentialFields {
    user_id: Patch<String>,
    project_id: Patch<Option<String>>,
    #[serde(rename = "type")]
    kind: Patch<Name<255>>,
    // It is not a `Secret`, because that type's maximum length is too short for a certificate.
    blob: Patch<String>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Credential {
    type Fields = CredentialFields;
    const REQUIRED: &[&str] = &["user_id", "type", "blob"];
}

impl CredentialFields {
    fn apply(self, credential: &mut Credential) -> Result<()> {
        self.user_id.apply(&mut credential.user_id);
        self.project_id.apply(&mut credential.project_id);
        self.kind.apply(&mut credential.kind);
        self.blob.map(Secret::new).apply(&mut credential.blob);
        credential.extra.merge(self.extra)
    }
}

async fn create(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    new: New<Credential>,
) -> Result<Created<One<Credential>>> {
    let mut credential = Credential::default();
    new.fields.apply(&mut credential)?;

    let created = credentials.create_credential(&caller, credential).await?;
    links.one(created)
}

async fn list(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    filters: Filters<Credential>,
) -> Result<Reply<Many<Credential>>> {
    let found = credentials.credentials(&caller, filters.query).await?;
    links.page(found).await
}

async fn show(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<Credential>>> {
    let credential = credentials.credential(&caller, &id).await?;
    links.one(credential)
}

async fn update(
    credentials: Arc<Credentials>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    changes: Changes<Credential>,
) -> Result<Reply<One<Credential>>> {
    let edit = |credential: &mut Credential| changes.fields_for(&id)?.apply(credential);
    let updated = credentials.update_credential(&caller, &id, edit).await?;
    links.one(updated)
}

async fn delete(
    credentials: Arc<Credentials>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    credentials.delete_credential(&caller, &id).await.map(empty)
}
