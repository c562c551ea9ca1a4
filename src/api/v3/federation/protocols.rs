//! An identity provider's protocols.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Text,
            params::{Path, segment},
            reply::{Created, NoContent, Reply, empty, to_json},
            routes::Routes,
        },
        v3::common::{
            collection::{Links, Many, Names, One, Shown, linked},
            request::{Changes, New, Taken},
        },
    },
    identity::{Caller, Crud},
    model::{IdentityProvider, Patch, Protocol, Result, check_chosen_id, columns::protocols},
};

pub const PROTOCOL: &str =
    "/OS-FEDERATION/identity_providers/{identity_provider_id}/protocols/{protocol_id}";

pub fn routes(routes: &mut Routes) {
    let one = &format!("/v3{PROTOCOL}");
    routes.get(
        one.trim_end_matches("/{protocol_id}"),
        "List protocols",
        list,
    );
    routes.put(one, "Create protocol", create);
    routes.get(one, "Show protocol", show);
    routes.patch(one, "Update protocol", update);
    routes.delete(one, "Delete protocol", delete);
}

#[derive(Serialize, JsonSchema)]
pub struct ProtocolView {
    id: String,
    mapping_id: String,
    /// Keystone's list has these two always, and a single protocol only an attribute that is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    idp_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remote_id_attribute: Option<Option<String>>,
}

fn provider_path(protocol: &Protocol) -> String {
    format!(
        "{}/{}",
        IdentityProvider::NAMES.path,
        segment(&protocol.idp_id)
    )
}

impl Shown for Protocol {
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
        let id = self.own_id().into();
        Ok(ProtocolView {
            id,
            mapping_id: self.mapping_id,
            idp_id: None,
            remote_id_attribute: self.remote_id_attribute.map(Some),
        })
    }

    fn path(&self) -> String {
        format!(
            "{}/protocols/{}",
            provider_path(self),
            segment(self.own_id())
        )
    }

    fn related_link(&self) -> Option<(&'static str, String)> {
        Some(("identity_provider", provider_path(self)))
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ProtocolFields {
    mapping_id: Text<1, 64>,
    #[serde(default)]
    remote_id_attribute: Patch<Option<Text<0, 64>>>,
}

impl Taken for Protocol {
    type Fields = ProtocolFields;
    const REQUIRED: &[&str] = &["mapping_id"];
}

impl ProtocolFields {
    fn apply(self, protocol: &mut Protocol) {
        protocol.mapping_id = self.mapping_id.0;
        self.remote_id_attribute
            .map(|name| Some(name?.0).filter(|name| !name.is_empty()))
            .apply(&mut protocol.remote_id_attribute);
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
    links.one(protocols.create(&caller, protocol).await?)
}

async fn list(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path(idp_id): Path<String>,
) -> Result<Reply<Many<Protocol>>> {
    let show = |protocol: Protocol, base: &str| {
        let (idp_id, mut shown) = (protocol.idp_id.clone(), linked(protocol, base)?);
        shown.view.idp_id = Some(idp_id);
        shown.view.remote_id_attribute.get_or_insert(None);
        Ok((to_json(&shown)?, String::new()))
    };
    links
        .list(
            Protocol::NAMES.many,
            protocols
                .list(&caller, protocols::IDP_ID.is(idp_id))
                .await?,
            false,
            show,
        )
        .await
}

async fn show(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path((idp_id, id)): Ids,
) -> Result<Reply<One<Protocol>>> {
    links.one(protocols.get(&caller, &Protocol::key(&idp_id, &id)).await?)
}

async fn update(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    links: Links,
    Path((idp_id, id)): Ids,
    changes: Changes<Protocol>,
) -> Result<Reply<One<Protocol>>> {
    let change = |protocol: &mut Protocol| changes.to(&id).map(|fields| fields.apply(protocol));
    links.one(
        protocols
            .update(&caller, &Protocol::key(&idp_id, &id), change)
            .await?,
    )
}

async fn delete(
    protocols: Arc<Crud<Protocol>>,
    caller: Caller,
    Path((idp_id, id)): Ids,
) -> Result<NoContent> {
    protocols
        .delete(&caller, &Protocol::key(&idp_id, &id))
        .await
        .map(empty)
}
