//! An identity provider's protocols.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Text,
            listing::Written,
            params::{Path, segment},
            reply::{Created, NoContent, Reply, empty, to_json},
            routes::Routes,
        },
        v3::common::{
            links::Links,
            request::{Changes, HasFields, New, non_empty},
            view::{HasView, Many, Names, One, RelatedLink, linked},
        },
    },
    identity::{Caller, Crud},
    model::{IdentityProvider, Patch, Protocol, Result, check_chosen_id, columns::protocols},
};

pub const PROTOCOL: &str =
    "/OS-FEDERATION/identity_providers/{identity_provider_id}/protocols/{protocol_id}";

pub fn routes(routes: &mut Routes) {
    let one = &format!("/v3{PROTOCOL}");
    let all = one.trim_end_matches("/{protocol_id}");

    routes.get(all, "List protocols", list);
    routes.put(one, "Create protocol", create);
    routes.get(one, "Show protocol", show);
    routes.patch(one, "Update protocol", update);
    routes.delete(one, "Delete protocol", delete);
}

#[derive(Serialize, JsonSchema)]
pub struct ProtocolView {
    id: String,
    mapping_id: String,
    // As in Keystone, a list always shows the next two. A protocol by itself shows no `idp_id`,
    // and `remote_id_attribute` only if it is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    idp_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remote_id_attribute: Option<Option<String>>,
}

fn provider_path(protocol: &Protocol) -> String {
    let providers = IdentityProvider::NAMES.path;
    format!("{providers}/{}", segment(&protocol.idp_id))
}

impl HasView for Protocol {
    const NAMES: Names = Names {
        one: "protocol",
        many: "protocols",
        path: IdentityProvider::NAMES.path,
    };
    type View = ProtocolView;

    fn id(&self) -> &str {
        self.own_id()
    }

    fn view(self, _: &str) -> Result<ProtocolView> {
        Ok(ProtocolView {
            id: self.own_id().into(),
            mapping_id: self.mapping_id,
            idp_id: None,
            remote_id_attribute: self.remote_id_attribute.map(Some),
        })
    }

    fn path(&self) -> String {
        let provider = provider_path(self);
        format!("{provider}/protocols/{}", segment(self.own_id()))
    }

    fn related_link(&self) -> Option<RelatedLink> {
        Some(RelatedLink {
            name: "identity_provider",
            path: provider_path(self),
        })
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ProtocolFields {
    mapping_id: Text<1, 64>,
    #[serde(default)]
    remote_id_attribute: Patch<Option<Text<0, 64>>>,
}

impl HasFields for Protocol {
    type Fields = ProtocolFields;
    const REQUIRED: &[&str] = &["mapping_id"];
}

impl ProtocolFields {
    fn apply(self, protocol: &mut Protocol) {
        protocol.mapping_id = self.mapping_id.0;

        let attribute = self.remote_id_attribute.inner().map(non_empty);
        attribute.apply(&mut protocol.remote_id_attribute);
    }
}

type Ids = Path<(String, String)>;

async fn create(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path((idp_id, id)): Ids,
    new: New<Protocol>,
) -> Result<Created<One<Protocol>>> {
    check_chosen_id(&id)?;

    let mut protocol = Protocol {
        id: Protocol::key(&idp_id, &id),
        idp_id,
        ..Protocol::default()
    };
    new.fields.apply(&mut protocol);

    let created = protocols.create(&caller, protocol).await?;
    links.one(created)
}

async fn list(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path(idp_id): Path<String>,
) -> Result<Reply<Many<Protocol>>> {
    let query = protocols::IDP_ID.is(idp_id);
    let found = protocols.list(&caller, query).await?;

    links
        .stream_with(Protocol::NAMES.many, found, write_listed)
        .await
}

fn write_listed(protocol: Protocol, base: &str) -> Result<Written> {
    let idp_id = protocol.idp_id.clone();

    let mut shown = linked(protocol, base)?;
    shown.view.idp_id = Some(idp_id);
    shown.view.remote_id_attribute.get_or_insert(None);
    Ok((to_json(&shown)?, String::new()))
}

async fn show(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path((idp_id, id)): Ids,
) -> Result<Reply<One<Protocol>>> {
    let key = Protocol::key(&idp_id, &id);
    let protocol = protocols.get(&caller, &key).await?;
    links.one(protocol)
}

async fn update(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path((idp_id, id)): Ids,
    changes: Changes<Protocol>,
) -> Result<Reply<One<Protocol>>> {
    let key = Protocol::key(&idp_id, &id);
    let edit = |protocol: &mut Protocol| {
        changes.fields_for(&id)?.apply(protocol);
        Ok(())
    };

    let updated = protocols.update(&caller, &key, edit).await?;
    links.one(updated)
}

async fn delete(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    Path((idp_id, id)): Ids,
) -> Result<NoContent> {
    let key = Protocol::key(&idp_id, &id);
    protocols.delete(&caller, &key).await.map(empty)
}
