//! Other services' policies, and the endpoints that they go with.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::model::{Extra, digest};

/// Another service's policy file, which Triarch only stores.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct Policy {
    pub id: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub blob: String,
    #[serde(flatten)]
    pub extra: Extra,
}

/// Gives a policy to an endpoint, to a service in a region, or to a service.
#[derive(Clone, Debug, Default)]
pub struct PolicyAssociation {
    pub id: String,
    pub policy_id: String,
    pub endpoint_id: Option<String>,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
}

impl PolicyAssociation {
    /// An endpoint, a service, or a service in a region has one policy at a time.
    /// So the association's id is derived from those, and not from the policy.
    pub fn new(policy_id: &str, [endpoint_id, service_id, region_id]: [Option<String>; 3]) -> Self {
        let id = digest(&json!([endpoint_id, service_id, region_id]).to_string());
        Self {
            id,
            policy_id: policy_id.into(),
            endpoint_id,
            service_id,
            region_id,
        }
    }
}
