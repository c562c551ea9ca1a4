//! `/v3.0/OS-QUOTA`: how many users and groups an account may have, and how many it has.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::http::{
        params::{Params, Path},
        reply::Reply,
        routes::Routes,
    },
    identity::{Caller, Users},
    model::{Result, ensure},
};

/// The vendor's types. An account here has a limit on the first two only.
const TYPES: [&str; 10] = [
    "user",
    "group",
    "idp",
    "agency",
    "policy",
    "mapping",
    "assigment_group_mp",
    "assigment_agency_mp",
    "assigment_group_ep",
    "assigment_user_ep",
];

pub fn routes(routes: &mut Routes) {
    routes.get("/v3.0/OS-QUOTA/domains/{domain_id}", "Show quotas", show);
}

#[derive(Deserialize, JsonSchema)]
struct QuotaParams {
    /// `user` or `group`. The vendor's other types give an empty list.
    #[serde(rename = "type")]
    kind: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct QuotasBody {
    quotas: Quotas,
}

#[derive(Serialize, JsonSchema)]
struct Quotas {
    resources: Vec<Resource>,
}

#[derive(Serialize, JsonSchema)]
struct Resource {
    #[serde(rename = "type")]
    kind: &'static str,
    /// The limit in force.
    quota: usize,
    used: usize,
    /// The range that the limit can be set in.
    min: usize,
    max: usize,
}

async fn show(
    users: Arc<Users>,
    caller: Caller,
    Path(domain_id): Path<String>,
    Params(params): Params<QuotaParams>,
) -> Result<Reply<QuotasBody>> {
    let wanted = params.kind.as_deref().filter(|kind| !kind.is_empty());
    let is_known = wanted.is_none_or(|kind| TYPES.contains(&kind));
    let rule = format!("must be one of {}", TYPES.join(", "));
    ensure(is_known, "type", rule)?;

    let usage = users.account_usage(&caller, &domain_id).await?;
    let max_users = usage.users.limit;
    let mut resources = vec![
        Resource {
            kind: "user",
            quota: usage.user_cap.unwrap_or(max_users).min(max_users),
            used: usage.users.used,
            min: 0,
            max: max_users,
        },
        Resource {
            kind: "group",
            quota: usage.groups.limit,
            used: usage.groups.used,
            min: usage.groups.limit,
            max: usage.groups.limit,
        },
    ];

    resources.retain(|resource| wanted.is_none_or(|kind| kind == resource.kind));
    let quotas = Quotas { resources };
    Reply::json(&QuotasBody { quotas })
}
