//! Role inference rules: which roles imply which.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::{
        http::{
            listing::{self, Written},
            params::Path,
            reply::{Created, NoContent, Reply, empty, to_json},
            routes::Routes,
        },
        v3::common::{
            links::Links,
            view::{HasView, PageLinks, SelfLink},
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

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "it only describes the list, which is written piece by piece"
)]
struct InferencesBody {
    role_inferences: Vec<InferenceView<Vec<RoleLink>>>,
    links: PageLinks,
}

fn role_link(base: &str, role: &Role) -> RoleLink {
    RoleLink {
        id: role.id.clone(),
        name: role.name.clone(),
        links: SelfLink {
            this: format!("{base}{}", role.path()),
        },
    }
}

fn rule_body(links: &Links, prior: &Role, implied: &Role) -> InferenceBody<RoleLink> {
    InferenceBody {
        role_inference: InferenceView {
            prior_role: role_link(&links.base, prior),
            implies: role_link(&links.base, implied),
        },
        links: links.this(),
    }
}

fn inference_view(base: &str, prior: &Role, implied: &[Arc<Role>]) -> InferenceView<Vec<RoleLink>> {
    InferenceView {
        prior_role: role_link(base, prior),
        implies: implied.iter().map(|role| role_link(base, role)).collect(),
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
        role_inference: inference_view(&links.base, &prior, &implied),
        links: links.this(),
    })
}

async fn list(
    rules: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
) -> Result<Reply<InferencesBody>> {
    let found = listing::of(rules.inferences(&caller).await?);
    links
        .stream_with("role_inferences", found, write_inference)
        .await
}

fn write_inference(Inference { prior, implied }: Inference, base: &str) -> Result<Written> {
    let json = to_json(&inference_view(base, &prior, &implied))?;
    Ok((json, String::new()))
}
