//! Role inference rules: which roles imply which.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::{
        http::{
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            links::Links,
            view::{HasView, SelfLink},
        },
    },
    identity::{Caller, Implication, ImpliedRoles, Inference},
    model::{Result, Role},
};

pub fn routes(routes: &mut Routes) {
    let rule = "/v3/roles/{role_id}/implies/{implied_role_id}";
    routes.put(rule, "Create role inference", create);
    routes.get(rule, "Show role inference", show);
    routes.head(rule, "Check role inference", check);
    routes.delete(rule, "Delete role inference", delete);

    routes.get("/v3/roles/{role_id}/implies", "List implied roles", of_role);
    routes.get("/v3/role_inferences", "List role inferences", list);
}

#[derive(Serialize, JsonSchema)]
struct RoleLink {
    id: String,
    name: String,
    links: SelfLink,
}

// `T` is one role or a list of them.
#[derive(Serialize, JsonSchema)]
struct InferenceView<T> {
    prior_role: RoleLink,
    implies: T,
}

#[derive(Serialize, JsonSchema)]
struct InferenceBody<T> {
    role_inference: InferenceView<T>,
    links: SelfLink,
}

#[derive(Serialize, JsonSchema)]
struct InferencesBody {
    role_inferences: Vec<InferenceView<Vec<RoleLink>>>,
    links: SelfLink,
}

fn role_link(links: &Links, role: &Role) -> RoleLink {
    RoleLink {
        id: role.id.clone(),
        name: role.name.clone(),
        links: SelfLink {
            this: format!("{}{}", links.base, role.path()),
        },
    }
}

fn rule_body(links: &Links, prior: &Role, implied: &Role) -> InferenceBody<RoleLink> {
    InferenceBody {
        role_inference: InferenceView {
            prior_role: role_link(links, prior),
            implies: role_link(links, implied),
        },
        links: links.this(),
    }
}

fn inference_view(
    links: &Links,
    prior: &Role,
    implied: &[Arc<Role>],
) -> InferenceView<Vec<RoleLink>> {
    InferenceView {
        prior_role: role_link(links, prior),
        implies: implied.iter().map(|role| role_link(links, role)).collect(),
    }
}

async fn create(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path((prior_id, implied_id)): Path<(String, String)>,
) -> Result<Created<InferenceBody<RoleLink>>> {
    let Implication { prior, implied } = rules.imply(&caller, &prior_id, &implied_id).await?;
    Reply::json(&rule_body(&links, &prior, &implied))
}

async fn show(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path((prior_id, implied_id)): Path<(String, String)>,
) -> Result<Reply<InferenceBody<RoleLink>>> {
    let Implication { prior, implied } = rules.implication(&caller, &prior_id, &implied_id).await?;
    Reply::json(&rule_body(&links, &prior, &implied))
}

async fn check(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    Path((prior_id, implied_id)): Path<(String, String)>,
) -> Result<NoContent> {
    rules
        .check_implication(&caller, &prior_id, &implied_id)
        .await
        .map(empty)
}

async fn delete(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    Path((prior_id, implied_id)): Path<(String, String)>,
) -> Result<NoContent> {
    rules
        .unimply(&caller, &prior_id, &implied_id)
        .await
        .map(empty)
}

async fn of_role(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path(prior_id): Path<String>,
) -> Result<Reply<InferenceBody<Vec<RoleLink>>>> {
    let Inference { prior, implied } = rules.inference(&caller, &prior_id).await?;

    Reply::json(&InferenceBody {
        role_inference: inference_view(&links, &prior, &implied),
        links: links.this(),
    })
}

async fn list(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
) -> Result<Reply<InferencesBody>> {
    let mut role_inferences = Vec::new();
    for Inference { prior, implied } in rules.inferences(&caller).await? {
        role_inferences.push(inference_view(&links, &prior, &implied));
    }

    Reply::json(&InferencesBody {
        role_inferences,
        links: links.this(),
    })
}
