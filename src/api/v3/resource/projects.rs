//! `/v3/projects`.

use std::collections::{BTreeMap, HashMap};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};

use crate::{
    api::{
        http::{
            checked::{self, Name},
            params::{Params, Path, Switch},
            reply::Reply,
            routes::Routes,
        },
        v3::{
            assignment::roles::ImmutableOption,
            common::{
                collection::{Links, Many, Names, One, Shown, envelop, linked},
                crud::{self, Plain},
                filter_kind::Filter::{self, Flag, IsDomain, Text},
                filters::Filters,
                request::Taken,
            },
        },
    },
    identity::{Caller, Direction, Identity},
    model::{
        Condition, Error, Extra, Patch, Project, Query, Result, Session, Tags, ensure, new_id,
    },
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/projects", "Create project", crud::create::<Project>);
    routes.get("/v3/projects/{project_id}", "Show project", show);
    crud::routes_but_create_and_show::<Project>(routes);
    routes.get(
        "/v3/users/{user_id}/projects",
        "List projects of user",
        of_user,
    );
}

#[derive(Serialize, JsonSchema)]
pub struct ProjectView {
    #[serde(flatten)]
    project: Project,
    is_domain: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Value>")]
    parents: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Value>")]
    subtree: Option<Box<RawValue>>,
}

impl Shown for Project {
    const NAMES: Names = Names {
        one: "project",
        many: "projects",
        path: "/v3/projects",
    };
    const FILTERS: &[Filter] = &[
        Text("name"),
        Text("domain_id"),
        Text("parent_id"),
        Flag("enabled"),
        IsDomain,
        Filter::Tags,
    ];
    type View = ProjectView;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<ProjectView> {
        Ok(ProjectView {
            is_domain: self.is_domain(),
            project: self,
            parents: None,
            subtree: None,
        })
    }

    fn repeated_extra(&self) -> Option<Extra> {
        Some(self.extra.clone())
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ProjectFields {
    name: Patch<Name<64>>,
    description: Patch<Option<String>>,
    enabled: Patch<bool>,
    domain_id: Option<checked::Text<1, 64>>,
    parent_id: Option<checked::Text<1, 64>>,
    is_domain: Option<bool>,
    tags: Option<Vec<String>>,
    options: ImmutableOption,
    #[serde(flatten)]
    extra: Extra,
}

impl Taken for Project {
    type Fields = ProjectFields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["parents", "subtree", "extra"];
}

impl Plain for Project {
    fn blank(id: String, caller: &Session) -> Self {
        let domain_id = Some(caller.implied_domain_id().into());
        Self {
            id,
            domain_id,
            enabled: true,
            description: Some(String::new()),
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ProjectFields) -> Result<()> {
        ensure(
            fields.is_domain.is_none_or(|is| is == self.is_domain()),
            "is_domain",
            "cannot be changed",
        )?;
        ensure(
            fields.domain_id.is_none() || !self.is_domain(),
            "domain_id",
            "cannot be set on a project that acts as a domain",
        )?;
        fields.name.apply(&mut self.name);
        fields.description.apply(&mut self.description);
        fields.enabled.apply(&mut self.enabled);
        Patch::from(fields.domain_id.map(String::from)).apply(&mut self.domain_id);
        Patch::from(fields.parent_id.map(String::from)).apply(&mut self.parent_id);
        Patch::from(fields.tags.map(Tags::new).transpose()?).apply(&mut self.tags);
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }

    fn create(fields: ProjectFields, _: Option<Value>, caller: &Session) -> Result<Self> {
        let mut project = Self::blank(new_id(), caller);
        project
            .domain_id
            .take_if(|_| fields.is_domain == Some(true));
        project.apply(fields)?;
        Ok(project)
    }

    /// Domains are left out unless `is_domain` asks for them.
    fn default_filters(query: Query) -> Query {
        let asked = query
            .conditions
            .iter()
            .any(|condition| matches!(condition, Condition::Set("domain_id", _)));
        if asked {
            query
        } else {
            query.with(Condition::Set("domain_id", true))
        }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Relatives {
    parents_as_list: Switch,
    parents_as_ids: Switch,
    subtree_as_list: Switch,
    subtree_as_ids: Switch,
}

async fn show(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    Params(wanted): Params<Relatives>,
) -> Result<Reply<One<Project>>> {
    let mut answer = linked(identity.get::<Project>(&caller, &id).await?, &links.base)?;
    let requests = [
        (
            Direction::Parents,
            "parents",
            wanted.parents_as_list.0,
            wanted.parents_as_ids.0,
            &mut answer.view.parents,
        ),
        (
            Direction::Subtree,
            "subtree",
            wanted.subtree_as_list.0,
            wanted.subtree_as_ids.0,
            &mut answer.view.subtree,
        ),
    ];
    for (direction, key, as_list, as_ids, place) in requests {
        ensure(
            !(as_list && as_ids),
            &format!("{key}_as_list"),
            format!("cannot be used together with {key}_as_ids"),
        )?;
        if !as_list && !as_ids {
            continue;
        }
        let written = if as_list {
            let wrap = |project| Ok(BTreeMap::from([("project", linked(project, &links.base)?)]));
            to_raw_value(
                &identity
                    .held_relatives(&caller, &id, direction)
                    .await?
                    .into_iter()
                    .map(wrap)
                    .collect::<Result<Vec<_>>>()?,
            )
        } else {
            let family = identity.family(&caller, &id, direction).await?;
            to_raw_value(&match direction {
                Direction::Parents => family
                    .into_iter()
                    .rev()
                    .fold(Value::Null, |above, (id, _)| json!({id: above})),
                Direction::Subtree => nested_ids(&id, &children_by_parent(&family)),
            })
        };
        *place = Some(written.map_err(Error::internal)?);
    }
    envelop(answer)
}

fn children_by_parent(tree: &[(String, String)]) -> HashMap<&str, Vec<&str>> {
    let mut children = HashMap::<_, Vec<_>>::new();
    for (id, parent_id) in tree {
        children
            .entry(parent_id.as_str())
            .or_default()
            .push(id.as_str());
    }
    children
}

fn nested_ids(id: &str, children: &HashMap<&str, Vec<&str>>) -> Value {
    children.get(id).map_or(Value::Null, |ids| {
        ids.iter()
            .map(|&child| (child, nested_ids(child, children)))
            .collect()
    })
}

async fn of_user(
    identity: Identity,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    filters: Filters<Project>,
) -> Result<Reply<Many<Project>>> {
    links
        .page(
            identity
                .projects_of_user(&caller, &id, filters.query)
                .await?,
        )
        .await
}
