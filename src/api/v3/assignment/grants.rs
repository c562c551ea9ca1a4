//! Granting roles: the same four routes for every kind of place and actor.

use std::sync::Arc;

use serde::Deserialize;

use super::roles::owned;
use crate::{
    api::{
        http::{
            describe::Describe,
            handler::{Extract, Input},
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::collection::{Links, Many},
    },
    identity::{Caller, Grants},
    model::{Actor, ActorScope, Error, Grant, Place, Result, Role},
};

const INHERIT: &str = "/v3/OS-INHERIT";

pub fn routes(routes: &mut Routes) {
    let places = [
        ("system", "system"),
        ("domain", "domains/{domain_id}"),
        ("project", "projects/{project_id}"),
    ];
    for (place_noun, place) in places {
        for (actor_noun, actor) in [("user", "users/{user_id}"), ("group", "groups/{group_id}")] {
            let mut add = |prefix, suffix, role| {
                let (roles, scope) = (
                    format!("{prefix}/{place}/{actor}/roles"),
                    format!("{actor_noun} on {place_noun}"),
                );
                let one = format!("{roles}/{{role_id}}{suffix}");
                routes.get(
                    &format!("{roles}{suffix}"),
                    &format!("List {role}s of {scope}"),
                    list,
                );
                routes.put(&one, &format!("Grant {role} to {scope}"), grant);
                routes.get(&one, &format!("Check {role} of {scope}"), check);
                routes.delete(&one, &format!("Revoke {role} from {scope}"), revoke);
            };
            add("/v3", "", "role");
            if place != "system" {
                add(INHERIT, "/inherited_to_projects", "inherited role");
            }
        }
    }
}

/// The path of a grant, as the routes above spell it.
pub fn url_of(grant: &Grant, base: &str) -> String {
    let (start, end) = if grant.inherited {
        (INHERIT, "/inherited_to_projects")
    } else {
        ("/v3", "")
    };
    let (places, place) = match grant.target_id.as_deref() {
        None => ("/system", ""),
        Some(id) if grant.target_id == grant.domain_id => ("/domains/", id),
        Some(id) => ("/projects/", id),
    };
    let (actors, actor) = match &grant.group_id {
        Some(id) => ("/groups/", id.as_str()),
        None => ("/users/", grant.user_id.as_deref().unwrap_or_default()),
    };
    [
        base,
        start,
        places,
        place,
        actors,
        actor,
        "/roles/",
        &grant.role_id,
        end,
    ]
    .concat()
}

/// A scope and a role's id, read from any of these paths.
struct GrantPath(ActorScope, String);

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
        let actor = ids
            .user_id
            .map(Actor::User)
            .or(ids.group_id.map(Actor::Group))
            .ok_or(Error::NoRoute)?;
        let place = ids
            .domain_id
            .map(Place::Domain)
            .or(ids.project_id.map(Place::Project))
            .unwrap_or(Place::System);
        Ok(Self(
            ActorScope {
                actor,
                place,
                inherited: input.parts.uri.path().starts_with(INHERIT),
            },
            ids.role_id.unwrap_or_default(),
        ))
    }
}

async fn list(
    grants: Arc<Grants>,
    caller: Caller,
    links: Links,
    GrantPath(scope, _): GrantPath,
) -> Result<Reply<Many<Role>>> {
    links
        .all(owned(grants.granted(&caller, &scope).await?))
        .await
}

async fn grant(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath(scope, role_id): GrantPath,
) -> Result<NoContent> {
    grants.grant(&caller, &scope, &role_id).await.map(empty)
}

async fn check(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath(scope, role_id): GrantPath,
) -> Result<NoContent> {
    grants
        .check_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}

async fn revoke(
    grants: Arc<Grants>,
    caller: Caller,
    GrantPath(scope, role_id): GrantPath,
) -> Result<NoContent> {
    grants
        .revoke_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}
