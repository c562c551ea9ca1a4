//! Showing a project, with its parents and its subtree if they are asked for.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use futures_util::{StreamExt, TryStreamExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    api::{
        http::{
            listing::{self, Frame, Written},
            origin::Base,
            params::{Params, Path, Switch},
            reply::{JSON, Reply, to_json},
        },
        v3::common::{
            links::Links,
            view::{One, linked},
        },
    },
    identity::{Caller, Crud, Direction, Resources, Tenants},
    model::{Error, Listing, Project, Result, ensure},
};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Relatives {
    parents_as_list: Switch,
    parents_as_ids: Switch,
    subtree_as_list: Switch,
    subtree_as_ids: Switch,
}

impl Relatives {
    fn check(&self) -> Result<()> {
        let both = self.parents_as_list.0 && self.parents_as_ids.0;
        let rule = "cannot be used together with parents_as_ids";
        ensure(!both, "parents_as_list", rule)?;

        let both = self.subtree_as_list.0 && self.subtree_as_ids.0;
        let rule = "cannot be used together with subtree_as_ids";
        ensure(!both, "subtree_as_list", rule)
    }
}

pub async fn show(
    projects: Arc<Crud<Project>>,
    tenants: Arc<Tenants>,
    resources: Arc<Resources>,
    caller: Caller,
    Links { base, .. }: Links,
    Path(id): Path<String>,
    Params(wanted): Params<Relatives>,
) -> Result<Reply<One<Project>>> {
    let project = projects.get(&caller, &id).await?;
    wanted.check()?;

    // The JSON is left without its closing braces, so that more keys can follow.
    let mut json = to_text(&wrapped(project, &base)?)?;
    json.truncate(json.len() - "}}".len());

    if wanted.parents_as_ids.0 {
        let parents = resources.parents(&caller, &id).await?;
        json += &format!(r#","parents":{}"#, nested_parent_ids(parents));
    }
    if wanted.parents_as_list.0 {
        let parents = tenants
            .held_relatives(&caller, &id, Direction::Parents)
            .await?;
        let list = list_text(parents, &base).await?;
        json += &format!(r#","parents":{list}"#);
    }
    if wanted.subtree_as_ids.0 {
        let children = children_by_parent(&resources, &caller, &id).await?;
        json += &format!(r#","subtree":{}"#, nested_child_ids(&id, &children));
    }
    if wanted.subtree_as_list.0 {
        let subtree = tenants
            .held_relatives(&caller, &id, Direction::Subtree)
            .await?;
        return end_with_subtree(json, subtree, base).await;
    }

    Ok(Reply::new(JSON, json + "}}"))
}

/// `{"project": {…}}`, which is also how a list of relatives holds each of them.
fn wrapped(project: Project, base: &str) -> Result<impl Serialize + Send + use<>> {
    Ok(BTreeMap::from([("project", linked(project, base)?)]))
}

fn to_text(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

async fn list_text(mut projects: Listing<Project>, base: &str) -> Result<String> {
    let mut items = Vec::new();
    while let Some(project) = projects.try_next().await? {
        items.push(wrapped(project, base)?);
    }
    to_text(&items)
}

/// A subtree can be large, so it comes last and is streamed.
async fn end_with_subtree(
    json: String,
    subtree: Listing<Project>,
    base: Base,
) -> Result<Reply<One<Project>>> {
    let items = subtree.map(move |project| write_relative(project?, &base));
    let frame = Frame {
        open: json + r#","subtree":["#,
        separator: ",",
        close: Box::new(|_| "]}}".into()),
    };

    let body = listing::body(items.boxed(), None, frame).await?;
    Ok(Reply::new(JSON, body))
}

fn write_relative(project: Project, base: &str) -> Result<Written> {
    let json = to_json(&wrapped(project, base)?)?;
    Ok((json, String::new()))
}

/// Turns `[parent, grandparent]` into `{parent: {grandparent: null}}`.
fn nested_parent_ids(parent_ids: Vec<String>) -> Value {
    let mut nested = Value::Null;
    for id in parent_ids.into_iter().rev() {
        nested = json!({id: nested});
    }
    nested
}

/// The ids of the projects that are directly below each project.
type Children = HashMap<String, Vec<String>>;

async fn children_by_parent(resources: &Resources, caller: &Caller, id: &str) -> Result<Children> {
    let mut children = Children::new();
    for project in resources.subtree(caller, id).await? {
        let siblings = children.entry(project.ancestor_id).or_default();
        siblings.push(project.id);
    }
    Ok(children)
}

/// Gives `{child: {grandchild: null}}`.
fn nested_child_ids(id: &str, children: &Children) -> Value {
    let Some(ids) = children.get(id) else {
        return Value::Null;
    };

    ids.iter()
        .map(|id| (id, nested_child_ids(id, children)))
        .collect()
}
