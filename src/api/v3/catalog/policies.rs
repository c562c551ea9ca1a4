//! `/v3/policies`, and the endpoints that each goes with.

use std::{collections::HashMap, sync::Arc};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{
            checked::Text,
            describe::Describe,
            handler::{Extract, Input},
            params::Path,
            reply::{NoContent, empty},
            routes::Routes,
        },
        v3::{
            Reply,
            common::{
                collection::{Links, Many, One, shown_as_it_is},
                crud::{self, Plain},
                request::Taken,
            },
        },
    },
    identity::{Caller, EndpointPolicy},
    model::{Endpoint, Error, Extra, Patch, Policy, PolicyAssociation, Result, Session},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Policy>(routes);
    let policy = "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY";
    for (place, noun) in [
        ("endpoints/{endpoint_id}", "endpoint"),
        ("services/{service_id}", "service"),
        (
            "services/{service_id}/regions/{region_id}",
            "service in region",
        ),
    ] {
        let path = &format!("{policy}/{place}");
        routes.put(path, &format!("Associate policy with {noun}"), associate);
        routes.get(path, &format!("Check policy of {noun}"), check);
        routes.delete(path, &format!("Dissociate policy from {noun}"), dissociate);
    }
    routes.get(
        &format!("{policy}/endpoints"),
        "List endpoints of policy",
        endpoints,
    );
    routes.get(
        "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy",
        "Show policy of endpoint",
        of_endpoint,
    );
}

shown_as_it_is!(Policy, "policy", "policies", "/v3/policies");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PolicyFields {
    #[serde(rename = "type")]
    kind: Patch<Text<0, 255>>,
    blob: Patch<String>,
    #[serde(flatten)]
    extra: Extra,
}

impl Taken for Policy {
    type Fields = PolicyFields;
    const REQUIRED: &[&str] = &["type", "blob"];
}

impl Plain for Policy {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: PolicyFields) -> Result<()> {
        fields.kind.apply(&mut self.kind);
        fields.blob.apply(&mut self.blob);
        self.extra.merge(fields.extra)
    }
}

impl Describe for PolicyAssociation {}

impl Extract for PolicyAssociation {
    fn extract(input: &mut Input) -> Result<Self> {
        let Path(mut ids) = Path::<HashMap<String, String>>::extract(input)?;
        let place = ["endpoint_id", "service_id", "region_id"].map(|name| ids.remove(name));
        Ok(Self::new(
            ids.get("policy_id").ok_or(Error::NoRoute)?,
            place,
        ))
    }
}

async fn associate(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    association: PolicyAssociation,
) -> Result<NoContent> {
    policies
        .associate_policy(&caller, &association)
        .await
        .map(empty)
}

async fn check(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    association: PolicyAssociation,
) -> Result<NoContent> {
    policies
        .check_policy_association(&caller, &association)
        .await
        .map(empty)
}

async fn dissociate(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    association: PolicyAssociation,
) -> Result<NoContent> {
    policies
        .dissociate_policy(&caller, &association)
        .await
        .map(empty)
}

async fn endpoints(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Endpoint>>> {
    links
        .all(policies.endpoints_of_policy(&caller, &id).await?)
        .await
}

async fn of_endpoint(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<Policy>>> {
    links.one(policies.policy_of_endpoint(&caller, &id).await?)
}
