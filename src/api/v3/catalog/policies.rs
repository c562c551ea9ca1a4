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
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            links::Links,
            request::HasFields,
            view::{Many, One, is_own_view},
        },
    },
    identity::{Caller, EndpointPolicy},
    model::{Endpoint, Error, Extra, Patch, Policy, PolicyAssociation, Result, Session},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Policy>(routes);

    let policy = "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY";
    let targets = [
        ("endpoints/{endpoint_id}", "endpoint"),
        ("services/{service_id}", "service"),
        (
            "services/{service_id}/regions/{region_id}",
            "service in region",
        ),
    ];
    for (target, noun) in targets {
        let path = &format!("{policy}/{target}");
        routes.put(path, &format!("Associate policy with {noun}"), associate);
        routes.get(path, &format!("Check policy of {noun}"), check);
        routes.delete(path, &format!("Dissociate policy from {noun}"), dissociate);
    }

    let path = &format!("{policy}/endpoints");
    routes.get(path, "List endpoints of policy", endpoints);

    let path = "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy";
    routes.get(path, "Show policy of endpoint", of_endpoint);
}

is_own_view!(Policy, "policy", "policies", "/v3/policies");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PolicyFields {
    #[serde(rename = "type")]
    kind: Patch<Text<0, 255>>,
    blob: Patch<String>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Policy {
    type Fields = PolicyFields;
    const REQUIRED: &[&str] = &["type", "blob"];
}

impl CrudResource for Policy {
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
        let policy_id = ids.remove("policy_id").ok_or(Error::NoRoute)?;
        let target = ["endpoint_id", "service_id", "region_id"].map(|name| ids.remove(name));

        Ok(Self::new(&policy_id, target))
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
    let endpoints = policies.endpoints_of_policy(&caller, &id).await?;
    links.all(endpoints).await
}

async fn of_endpoint(
    policies: Arc<EndpointPolicy>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<Policy>>> {
    let policy = policies.policy_of_endpoint(&caller, &id).await?;
    links.one(policy)
}
