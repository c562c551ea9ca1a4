//! `/v3/role_assignments`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::grants;
use crate::{
    api::{
        http::{
            listing::Written,
            params::{Params, Switch},
            reply::{Reply, to_json},
            routes::Routes,
        },
        v3::{
            auth::token_view::WholeSystem,
            common::{links::Links, request::non_empty, view::PageLinks},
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
struct ListParams {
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

impl ListParams {
    fn into_query(self) -> Result<AssignmentQuery> {
        let actors = [
            non_empty(self.user).map(Actor::User),
            non_empty(self.group).map(Actor::Group),
        ];
        let actor = at_most_one(actors, "user.id", "cannot be combined with group.id")?;

        let places = [
            non_empty(self.project).map(Place::Project),
            non_empty(self.domain).map(Place::Domain),
            non_empty(self.system).map(|_| Place::System),
        ];
        let rule = "must be one of a project, a domain and the system";
        let place = at_most_one(places, "scope", rule)?;

        let query = AssignmentQuery {
            actor,
            place,
            role_id: non_empty(self.role),
            inherited: self.inherited_to.map(|to| to == "projects"),
            effective: self.effective.0,
            include_subtree: self.include_subtree.0,
            include_names: self.include_names.0,
        };
        check_combination(&query)?;
        Ok(query)
    }
}

/// The one of several filters that is given. Refuses `field` if more than one is.
fn at_most_one<T>(
    filters: impl IntoIterator<Item = Option<T>>,
    field: &str,
    rule: &str,
) -> Result<Option<T>> {
    let mut given = filters.into_iter().flatten();
    let first = given.next();

    ensure(given.next().is_none(), field, rule)?;
    Ok(first)
}

/// Refuses filters that make no sense together.
fn check_combination(query: &AssignmentQuery) -> Result<()> {
    if query.include_subtree {
        let is_on_project = matches!(query.place, Some(Place::Project(_)));
        ensure(is_on_project, "include_subtree", "needs scope.project.id")?;
    }

    if query.effective {
        let is_of_group = matches!(query.actor, Some(Actor::Group(_)));
        ensure(!is_of_group, "effective", "with group.id is always empty")?;

        let is_on_domain = matches!(query.place, Some(Place::Domain(_)));
        let is_inherited = query.inherited == Some(true);
        let rule = "with scope.domain.id and inherited_to is always empty";
        ensure(!(is_on_domain && is_inherited), "effective", rule)?;
    }
    Ok(())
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
    let names = assignment.names.as_ref();
    let role_label = names.map(|names| &names.role);
    let actor_label = names.map(|names| &names.actor);
    let place_label = names.map(|names| &names.place);

    let actor = match &assignment.actor {
        Actor::User(id) => ActorView::User(entity(id, actor_label)),
        Actor::Group(id) => ActorView::Group(entity(id, actor_label)),
    };
    let place = match &assignment.place {
        Place::System => PlaceView::System(WholeSystem::ALL),
        Place::Domain(id) => PlaceView::Domain(entity(id, place_label)),
        Place::Project(id) => PlaceView::Project(entity(id, place_label)),
    };

    AssignmentView {
        role: entity(&assignment.role.id, role_label),
        actor,
        scope: ScopeView {
            place,
            inherited_to: assignment.grant.inherited.then_some("projects"),
        },
        links: links_of(assignment, base),
    }
}

/// The links say where an effective assignment comes from: a grant, a group and an implying role.
fn links_of(assignment: &Assignment, base: &str) -> AssignmentLinks {
    let membership = match (&assignment.grant.group_id, &assignment.actor) {
        (Some(group), Actor::User(user)) => {
            Some([base, "/v3/groups/", group, "/users/", user].concat())
        }
        _ => None,
    };

    let role_id = &assignment.role.id;
    let prior_role = assignment
        .prior_role_id
        .as_ref()
        .map(|prior| [base, "/v3/roles/", prior, "/implies/", role_id].concat());

    AssignmentLinks {
        assignment: grants::url_of(&assignment.grant, base),
        membership,
        prior_role,
    }
}

fn write_assignment(assignment: Assignment, base: &str) -> Result<Written> {
    let json = to_json(&view(&assignment, base))?;
    Ok((json, String::new()))
}

async fn list(
    assignments: Arc<Assignments>,
    caller: Caller,
    links: Links,
    Params(params): Params<ListParams>,
) -> Result<Reply<AssignmentsBody>> {
    let query = params.into_query()?;
    let found = assignments.assignments(&caller, query).await?;

    links
        .stream_with("role_assignments", found, write_assignment)
        .await
}
