//! `/v3/role_assignments`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::grants;
use crate::{
    api::{
        http::{
            params::{Params, Switch},
            reply::{Reply, to_json},
            routes::Routes,
        },
        v3::{
            auth::token_view::WholeSystem,
            common::collection::{Links, PageLinks},
        },
    },
    identity::{Assignments, Caller},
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
        let actors = [
            given(self.user).map(Actor::User),
            given(self.group).map(Actor::Group),
        ];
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
        ensure(
            actors.next().is_none(),
            "user.id",
            "cannot be combined with group.id",
        )?;
        ensure(
            places.next().is_none(),
            "scope",
            "must be one of a project, a domain and the system",
        )?;
        ensure(
            !query.include_subtree || matches!(query.place, Some(Place::Project(_))),
            "include_subtree",
            "needs scope.project.id",
        )?;
        if query.effective {
            ensure(
                !matches!(query.actor, Some(Actor::Group(_))),
                "effective",
                "with group.id is always empty",
            )?;
            let inherited_by_domain =
                query.inherited == Some(true) && matches!(query.place, Some(Place::Domain(_)));
            ensure(
                !inherited_by_domain,
                "effective",
                "with scope.domain.id and inherited_to is always empty",
            )?;
        }
        Ok(query)
    }
}

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "it only describes the list, which is written piece by piece"
)]
struct AssignmentsBody {
    role_assignments: Vec<AssignmentView<'static>>,
    links: PageLinks,
}

#[derive(Serialize, JsonSchema)]
struct AssignmentView<'a> {
    role: Entity<'a>,
    #[serde(flatten)]
    actor: ActorView<'a>,
    scope: ScopeView<'a>,
    links: AssignmentLinks,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ActorView<'a> {
    User(Entity<'a>),
    Group(Entity<'a>),
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum PlaceView<'a> {
    System(WholeSystem),
    Domain(Entity<'a>),
    Project(Entity<'a>),
}

#[derive(Serialize, JsonSchema)]
struct ScopeView<'a> {
    #[serde(flatten)]
    place: PlaceView<'a>,
    #[serde(
        rename = "OS-INHERIT:inherited_to",
        skip_serializing_if = "Option::is_none"
    )]
    inherited_to: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Entity<'a> {
    id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    domain: Option<DomainName<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct DomainName<'a> {
    id: &'a str,
    name: &'a str,
}

#[derive(Serialize, JsonSchema)]
struct AssignmentLinks {
    assignment: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    membership: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prior_role: Option<String>,
}

fn entity<'a>(id: &'a str, label: Option<&'a Arc<Label>>) -> Entity<'a> {
    let domain = label
        .and_then(|label| label.domain.as_ref())
        .map(|(id, name)| DomainName { id, name });
    Entity {
        id,
        name: label.map(|label| label.name.as_str()),
        domain,
    }
}

fn view<'a>(assignment: &'a Assignment, base: &str) -> AssignmentView<'a> {
    let Assignment {
        grant,
        actor,
        place,
        role,
        prior_role_id,
        names,
    } = assignment;
    let names = names.as_ref();
    let membership = match (&grant.group_id, actor) {
        (Some(group), Actor::User(user)) => {
            Some([base, "/v3/groups/", group, "/users/", user].concat())
        }
        _ => None,
    };
    let place = match place {
        Place::System => PlaceView::System(WholeSystem::ALL),
        Place::Domain(id) => PlaceView::Domain(entity(id, names.map(|names| &names.place))),
        Place::Project(id) => PlaceView::Project(entity(id, names.map(|names| &names.place))),
    };
    AssignmentView {
        role: entity(&role.id, names.map(|names| &names.role)),
        actor: match actor {
            Actor::User(id) => ActorView::User(entity(id, names.map(|names| &names.actor))),
            Actor::Group(id) => ActorView::Group(entity(id, names.map(|names| &names.actor))),
        },
        scope: ScopeView {
            place,
            inherited_to: grant.inherited.then_some("projects"),
        },
        links: AssignmentLinks {
            assignment: grants::url_of(grant, base),
            membership,
            prior_role: prior_role_id
                .as_ref()
                .map(|prior| [base, "/v3/roles/", prior, "/implies/", &role.id].concat()),
        },
    }
}

async fn list(
    assignments: Arc<Assignments>,
    caller: Caller,
    links: Links,
    Params(wanted): Params<Wanted>,
) -> Result<Reply<AssignmentsBody>> {
    let assignments = assignments.assignments(&caller, wanted.query()?).await?;
    let write = |assignment, base: &str| Ok((to_json(&view(&assignment, base))?, String::new()));
    links
        .list("role_assignments", assignments, false, write)
        .await
}
