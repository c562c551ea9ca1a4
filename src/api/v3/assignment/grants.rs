//! Granting roles: the same four routes for every kind of place and actor.

use std::sync::Arc;

use serde::Deserialize;

use super::roles::owned_roles;
use crate::{
    api::{
        http::{
            describe::Describe,
            handler::{Extract, Input},
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{links::Links, view::Many},
    },
    identity::{Caller, Grants},
    model::{Actor, ActorScope, Error, Grant, Place, Result, Role},
};

/// How the routes of direct grants, or of inherited ones, are spelled.
struct Spelling {
    prefix: &'static str,
    suffix: &'static str,
    noun: &'static str,
}

const DIRECT: Spelling = Spelling {
    prefix: "/v3",
    suffix: "",
    noun: "role",
};

const INHERITED: Spelling = Spelling {
    prefix: "/v3/OS-INHERIT",
    suffix: "/inherited_to_projects",
    noun: "inherited role",
};

pub fn routes(routes: &mut Routes) {
    let places = [
        ("system", "system"),
        ("domain", "domains/{domain_id}"),
        ("project", "projects/{project_id}"),
    ];
    let actors = [("user", "users/{user_id}"), ("group", "groups/{group_id}")];

    for (place_noun, place) in places {
        for (actor_noun, actor) in actors {
            let path = format!("{place}/{actor}");
            let scope = format!("{actor_noun} on {place_noun}");

            scope_routes(routes, DIRECT, &path, &scope);
            if place != "system" {
                scope_routes(routes, INHERITED, &path, &scope);
            }
        }
    }
}

/// `path` is like `system/users/{user_id}`, and `scope` says that in words: "user on system".
fn scope_routes(routes: &mut Routes, spelling: Spelling, path: &str, scope: &str) {
    let Spelling {
        prefix,
        suffix,
        noun,
    } = spelling;
    let all = format!("{prefix}/{path}/roles{suffix}");
    let one = format!("{prefix}/{path}/roles/{{role_id}}{suffix}");

    routes.get(&all, &format!("List {noun}s of {scope}"), list);
    routes.put(&one, &format!("Grant {noun} to {scope}"), grant);
    routes.get(&one, &format!("Check {noun} of {scope}"), check);
    routes.delete(&one, &format!("Revoke {noun} from {scope}"), revoke);
}

/// The URL of a grant, as the routes above spell it.
pub fn url_of(grant: &Grant, base: &str) -> String {
    let spelling = if grant.inherited { INHERITED } else { DIRECT };
    let place = match grant.target_id.as_deref() {
        None => ["/system", ""],
        Some(id) if grant.target_id == grant.domain_id => ["/domains/", id],
        Some(id) => ["/projects/", id],
    };
    let actor = match grant.group_id.as_deref() {
        Some(id) => ["/groups/", id],
        None => ["/users/", grant.user_id.as_deref().unwrap_or_default()],
    };

    let mut url = String::with_capacity(256);
    url.extend([base, spelling.prefix]);
    url.extend(place);
    url.extend(actor);
    url.extend(["/roles/", &grant.role_id, spelling.suffix]);
    url
}

/// What any of these paths names.
struct GrantPath {
    scope: ActorScope,
    /// It is empty in the path of a list.
    role_id: String,
}

#[derive(Deserialize)]
struct Ids {
    domain_id: Option<String>,
    project_id: Option<String>,
    user_id: Option<String>,
    group_id: Option<String>,
    role_id: Option<String>,
}

impl Describe for GrantPath {}

impl Extract for GrantPath {
    fn extract(input: &mut Input) -> Result<Self> {
        let Path(ids) = Path::<Ids>::extract(input)?;

        let actor = match (ids.user_id, ids.group_id) {
            (Some(id), _) => Actor::User(id),
            (None, Some(id)) => Actor::Group(id),
            (None, None) => return Err(Error::NoRoute),
        };
        let place = match (ids.domain_id, ids.project_id) {
            (Some(id), _) => Place::Domain(id),
            (None, Some(id)) => Place::Project(id),
            (None, None) => Place::System,
        };
        let inherited = input.parts.uri.path().starts_with(INHERITED.prefix);

        Ok(Self {
            scope: ActorScope {
                actor,
                place,
                inherited,
            },
            role_id: ids.role_id.unwrap_or_default(),
        })
    }
}

async fn list(
    grants: Arc<Grants>,
    caller: Caller,
    links: Links,
    GrantPath { scope, .. }: GrantPath,
) -> Result<Reply<Many<Role>>> {
    let roles = grants.granted(&caller, &scope).await?;
    links.all(owned_roles(roles)).await
}

async fn grant(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath { scope, role_id }: GrantPath,
) -> Result<NoContent> {
    grants.grant(&caller, &scope, &role_id).await.map(empty)
}

async fn check(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath { scope, role_id }: GrantPath,
) -> Result<NoContent> {
    grants
        .check_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}

async fn revoke(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath { scope, role_id }: GrantPath,
) -> Result<NoContent> {
    grants
        .revoke_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}
