//! Quotas that other services enforce: a default for each resource, and exceptions to it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LimitModel {
    Flat,
    /// Projects nest two deep at most, and none has a higher limit than its parent.
    StrictTwoLevel,
}

#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
pub struct RegisteredLimit {
    pub id: String,
    pub service_id: String,
    pub region_id: Option<String>,
    pub resource_name: String,
    pub default_limit: i64,
    pub description: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Limit {
    pub id: String,
    /// Exactly one of `project_id` and `domain_id` is set.
    pub project_id: Option<String>,
    pub domain_id: Option<String>,
    pub service_id: String,
    pub region_id: Option<String>,
    pub resource_name: String,
    pub resource_limit: i64,
    pub description: Option<String>,
    #[serde(skip)]
    pub registered_limit_id: String,
    /// The domain that the limit, or its project, belongs to.
    #[serde(skip)]
    pub account_id: String,
}
