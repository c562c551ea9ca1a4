//! `/v3/roles`, and which roles imply which.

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
            collection::{Links, SelfLink, Shown, shown_as_it_is},
            crud::{self, Plain},
            request::Taken,
        },
    },
    identity::{Caller, ImpliedRoles},
    model::{Error, Extra, Kind, Options, Patch, Result, Role, Session},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Role>(routes);
    let rule = "/v3/roles/{role_id}/implies/{implied_role_id}";
    routes.put(rule, "Create role inference", imply);
    routes.get(rule, "Show role inference", show_rule);
    routes.head(rule, "Check role inference", check_rule);
    routes.delete(rule, "Delete role inference", unimply);
    routes.get("/v3/roles/{role_id}/implies", "List implied roles", implied);
    routes.get("/v3/role_inferences", "List role inferences", all_rules);
}

shown_as_it_is!(Role, "role", "roles", "/v3/roles");

/// Roles out of the shared graph, for a list that owns its items.
pub fn owned(roles: Vec<Arc<Role>>) -> Vec<Role> {
    roles.into_iter().map(Arc::unwrap_or_clone).collect()
}

pub fn one_of(roles: Vec<Arc<Role>>, id: String) -> Result<Role> {
    roles
        .into_iter()
        .find(|role| role.id == id)
        .map(Arc::unwrap_or_clone)
        .ok_or_else(|| Error::not_found(Kind::Role, id))
}

/// The options of a role or a project.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImmutableOption {
    immutable: Patch<Option<bool>>,
}

impl ImmutableOption {
    pub fn apply(self, options: &mut Options) {
        self.immutable.apply(&mut options.immutable);
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RoleFields {
    name: Patch<Name<255>>,
    domain_id: Patch<Option<String>>,
    description: Patch<Option<String>>,
    options: ImmutableOption,
    #[serde(flatten)]
    extra: Extra,
}

impl Taken for Role {
    type Fields = RoleFields;
    const REQUIRED: &[&str] = &["name"];
}

impl Plain for Role {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: RoleFields) -> Result<()> {
        fields.name.apply(&mut self.name);
        fields.domain_id.apply(&mut self.domain_id);
        fields.description.apply(&mut self.description);
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }
}

#[derive(Serialize, JsonSchema)]
struct RoleLink {
    id: String,
    name: String,
    links: SelfLink,
}

/// `T` is one role or a list of them.
#[derive(Serialize, JsonSchema)]
struct Inference<T> {
    prior_role: RoleLink,
    implies: T,
}

#[derive(Serialize, JsonSchema)]
struct InferenceBody<T> {
    role_inference: Inference<T>,
    links: SelfLink,
}

#[derive(Serialize, JsonSchema)]
struct InferencesBody {
    role_inferences: Vec<Inference<Vec<RoleLink>>>,
    links: SelfLink,
}

fn link(links: &Links, role: &Role) -> RoleLink {
    RoleLink {
        id: role.id.clone(),
        name: role.name.clone(),
        links: SelfLink {
            this: format!("{}{}", links.base, role.path()),
        },
    }
}

fn single(links: &Links, (prior, implied): (Arc<Role>, Arc<Role>)) -> InferenceBody<RoleLink> {
    InferenceBody {
        role_inference: Inference {
            prior_role: link(links, &prior),
            implies: link(links, &implied),
        },
        links: links.this(),
    }
}

fn several(
    links: &Links,
    (prior, implied): (Arc<Role>, Vec<Arc<Role>>),
) -> Inference<Vec<RoleLink>> {
    Inference {
        prior_role: link(links, &prior),
        implies: implied.iter().map(|role| link(links, role)).collect(),
    }
}

type Pair = Path<(String, String)>;

async fn imply(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path((prior, implied)): Pair,
) -> Result<Created<InferenceBody<RoleLink>>> {
    Reply::json(&single(
        &links,
        implied_roles.imply(&caller, &prior, &implied).await?,
    ))
}

async fn show_rule(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path((prior, implied)): Pair,
) -> Result<Reply<InferenceBody<RoleLink>>> {
    Reply::json(&single(
        &links,
        implied_roles.implication(&caller, &prior, &implied).await?,
    ))
}

async fn check_rule(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    Path((prior, implied)): Pair,
) -> Result<NoContent> {
    implied_roles
        .check_implication(&caller, &prior, &implied)
        .await
        .map(empty)
}

async fn unimply(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    Path((prior, implied)): Pair,
) -> Result<NoContent> {
    implied_roles
        .unimply(&caller, &prior, &implied)
        .await
        .map(empty)
}

async fn implied(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
    Path(prior): Path<String>,
) -> Result<Reply<InferenceBody<Vec<RoleLink>>>> {
    Reply::json(&InferenceBody {
        role_inference: several(&links, implied_roles.inference(&caller, &prior).await?),
        links: links.this(),
    })
}

async fn all_rules(
    implied_roles: Arc<ImpliedRoles>,
    caller: Caller,
    links: Links,
) -> Result<Reply<InferencesBody>> {
    let role_inferences = implied_roles
        .inferences(&caller)
        .await?
        .into_iter()
        .map(|rule| several(&links, rule))
        .collect();
    Reply::json(&InferencesBody {
        role_inferences,
        links: links.this(),
    })
}
