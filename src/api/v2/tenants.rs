//! `/v2.0/tenants`: the projects that the caller can scope to.

use futures_util::TryStreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::format::Page;
use crate::{
    api::http::{params::Params, reply::Reply, routes::Routes},
    identity::{Caller, Identity},
    model::{Error, Kind, Project, Result, having},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v2.0/tenants", "List own tenants, or find one by name", list);
}

#[derive(Serialize, JsonSchema)]
struct Tenant {
    id: String,
    name: String,
    description: String,
    enabled: bool,
}

impl From<Project> for Tenant {
    fn from(project: Project) -> Self {
        Self {
            id: project.id,
            name: project.name,
            description: project.description.unwrap_or_default(),
            enabled: project.enabled,
        }
    }
}

#[derive(Deserialize, JsonSchema)]
struct Search {
    /// Gives one `tenant` in place of the list.
    name: Option<String>,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the two shapes of the answer")]
enum Found {
    One { tenant: Tenant },
    Many { tenants: Vec<Tenant> },
}

async fn list(identity: Identity, caller: Caller, page: Page, Params(search): Params<Search>) -> Result<Reply<Found>> {
    let Some(name) = search.name else {
        let projects = identity.own_projects(&caller, page.query.clone()).await?;
        return page.reply("tenant", projects, |project| (project.id.clone(), Tenant::from(project))).await;
    };
    let project = identity.own_projects(&caller, having("name", &name)).await?.try_next().await?;
    page.format
        .reply_like(&json!({"tenant": Tenant::from(project.ok_or_else(|| Error::not_found(Kind::Project, name))?)}))
}
