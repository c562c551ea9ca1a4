//! `/v3/role_assignments`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::grants;
use crate::{
    api::{
        http::{
            params::{Params, Switch},
            reply::Reply,
            routes::Routes,
        },
        v3::{
            auth::token_view::WholeSystem,
            common::collection::{Links, PageLinks},
        },
    },
    identity::{Caller, Identity},
    model::{Actor, Assignment, AssignmentQuery, Label, Place, Result, ensure},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v3/role_assignments", "List role assignments", list);
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Wanted {
    #[serde(rename = "user.id")]
    user: Option<String>,
    #[serde(rename = "group.id")]
    group: Option<String>,
    #[serde(rename = "role.id")]
    role: Option<String>,
    #[serde(rename = "scope.project.id")]
    project: Option<String>,
    #[serde(rename = "scope.domain.id")]
    domain: Option<String>,
    #[serde(rename = "scope.system")]
    system: Option<String>,
    #[serde(rename = "scope.OS-INHERIT:inherited_to")]
    inherited_to: Option<String>,
    effective: Switch,
    include_names: Switch,
    include_subtree: Switch,
}

impl Wanted {
    fn query(self) -> Result<AssignmentQuery> {
        let given = |value: Option<String>| value.filter(|value| !value.is_empty());
        let actors = [given(self.user).map(Actor::User), given(self.group).map(Actor::Group)];
        let places = [
            given(self.project).map(Place::Project),
            given(self.domain).map(Place::Domain),
            given(self.system).map(|_| Place::System),
        ];
        let (mut actors, mut places) = (actors.into_iter().flatten(), places.into_iter().flatten());
        let query = AssignmentQuery {
            actor: actors.next(),
            place: places.next(),
            role_id: given(self.role),
            inherited: self.inherited_to.map(|to| to == "projects"),
            effective: self.effective.0,
            include_subtree: self.include_subtree.0,
            include_names: self.include_names.0,
        };
        ensure(actors.next().is_none(), "user.id", "cannot be combined with group.id")?;
        ensure(places.next().is_none(), "scope", "must be one of a project, a domain and the system")?;
        ensure(
            !query.include_subtree || matches!(query.place, Some(Place::Project(_))),
            "include_subtree",
            "needs scope.project.id",
        )?;
        if query.effective {
            ensure(!matches!(query.actor, Some(Actor::Group(_))), "effective", "with group.id is always empty")?;
            let inherited_by_domain = query.inherited == Some(true) && matches!(query.place, Some(Place::Domain(_)));
            ensure(!inherited_by_domain, "effective", "with scope.domain.id and inherited_to is always empty")?;
        }
        Ok(query)
    }
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes the list, which is written piece by piece")]
struct AssignmentsBody {
    role_assignments: Vec<AssignmentView>,
    links: PageLinks,
}

#[derive(Serialize, JsonSchema)]
struct AssignmentView {
    role: Entity,
    #[serde(flatten)]
    actor: ActorView,
    scope: ScopeView,
    links: AssignmentLinks,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ActorView {
    User(Entity),
    Group(Entity),
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum PlaceView {
    System(WholeSystem),
    Domain(Entity),
    Project(Entity),
}

#[derive(Serialize, JsonSchema)]
struct ScopeView {
    #[serde(flatten)]
    place: PlaceView,
    #[serde(rename = "OS-INHERIT:inherited_to", skip_serializing_if = "Option::is_none")]
    inherited_to: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Entity {
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    domain: Option<DomainName>,
}

#[derive(Serialize, JsonSchema)]
struct DomainName {
    id: String,
    name: String,
}

#[derive(Serialize, JsonSchema)]
struct AssignmentLinks {
    assignment: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    membership: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prior_role: Option<String>,
}

fn entity(id: String, label: Option<&Label>) -> Entity {
    let domain = label.and_then(|label| label.domain.as_ref());
    Entity {
        id,
        name: label.map(|label| label.name.clone()),
        domain: domain.cloned().map(|(id, name)| DomainName { id, name }),
    }
}

fn view(assignment: Assignment, base: &str) -> AssignmentView {
    let Assignment { grant, actor, place, role, prior_role_id, names } = assignment;
    let names = names.as_ref();
    let membership = match (&grant.group_id, &actor) {
        (Some(group), Actor::User(user)) => Some(format!("{base}/v3/groups/{group}/users/{user}")),
        _ => None,
    };
    let place = match place {
        Place::System => PlaceView::System(WholeSystem::ALL),
        Place::Domain(id) => PlaceView::Domain(entity(id, names.map(|names| &names.place))),
        Place::Project(id) => PlaceView::Project(entity(id, names.map(|names| &names.place))),
    };
    AssignmentView {
        role: entity(role.id.clone(), names.map(|names| &names.role)),
        actor: match actor {
            Actor::User(id) => ActorView::User(entity(id, names.map(|names| &names.actor))),
            Actor::Group(id) => ActorView::Group(entity(id, names.map(|names| &names.actor))),
        },
        scope: ScopeView { place, inherited_to: grant.inherited.then_some("projects") },
        links: AssignmentLinks {
            assignment: format!("{base}{}", grants::path_of(&grant.actor_scope(), &grant.role_id)),
            membership,
            prior_role: prior_role_id.map(|prior| format!("{base}/v3/roles/{prior}/implies/{}", role.id)),
        },
    }
}

async fn list(
    identity: Identity,
    caller: Caller,
    links: Links,
    Params(wanted): Params<Wanted>,
) -> Result<Reply<AssignmentsBody>> {
    let assignments = identity.assignments(&caller, wanted.query()?).await?;
    links
        .list("role_assignments", assignments, false, |assignment, base| Ok((String::new(), view(assignment, base))))
        .await
}
