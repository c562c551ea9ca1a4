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
            listing::{self, Frame},
            params::{Params, Path, Switch},
            reply::{JSON, Reply, to_json},
        },
        v3::common::collection::{Links, One, linked},
    },
    identity::{Caller, Crud, Direction, Resources, Tenants},
    model::{Error, Project, Result, ensure},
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

    // The answer is written up to its last value, so that more can follow.
    let mut open = text(&wrapped(project, &base)?)?;
    open.truncate(open.len() - "}}".len());

    if wanted.parents_as_ids.0 {
        let parents = resources.parents(&caller, &id).await?.into_iter();
        let nested = parents.rfold(Value::Null, |above, id| json!({id: above}));
        open += &format!(r#","parents":{nested}"#);
    }
    if wanted.parents_as_list.0 {
        let parents = tenants.held_relatives(&caller, &id, Direction::Parents);
        let parents = parents.await?.map(|parent| wrapped(parent?, &base));
        let parents: Vec<_> = parents.try_collect().await?;
        open += &format!(r#","parents":{}"#, text(&parents)?);
    }
    if wanted.subtree_as_ids.0 {
        let mut children = HashMap::<_, Vec<_>>::new();
        for project in resources.subtree(&caller, &id).await? {
            children
                .entry(project.ancestor_id)
                .or_default()
                .push(project.id);
        }
        open += &format!(r#","subtree":{}"#, nested_ids(&id, &children));
    }
    if !wanted.subtree_as_list.0 {
        return Ok(Reply::new(JSON, open + "}}"));
    }

    let subtree = tenants.held_relatives(&caller, &id, Direction::Subtree);
    let write = move |project: Result<_>| Ok((to_json(&wrapped(project?, &base)?)?, String::new()));
    let frame = Frame {
        open: open + r#","subtree":["#,
        separator: ",",
        close: Box::new(|_| "]}}".into()),
    };
    let body = listing::body(subtree.await?.map(write).boxed(), None, frame).await?;
    Ok(Reply::new(JSON, body))
}

fn wrapped(project: Project, base: &str) -> Result<impl Serialize + Send + use<>> {
    Ok(BTreeMap::from([("project", linked(project, base)?)]))
}

fn text(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::internal)
}

fn nested_ids(id: &str, children: &HashMap<String, Vec<String>>) -> Value {
    let Some(ids) = children.get(id) else {
        return Value::Null;
    };
    ids.iter()
        .map(|id| (id, nested_ids(id, children)))
        .collect()
}
