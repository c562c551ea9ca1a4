//! `/v2.0/tenants`: projects, and the caller's account.

use std::sync::Arc;

use futures_util::TryStreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::format::Page;
use crate::{
    api::{
        http::{
            checked::Name,
            params::{Params, Path},
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v2::format::{Body, Format},
    },
    identity::{Caller, Crud, Tenants},
    model::{Error, Kind, Patch, Project, Result, columns::projects, new_id},
};

pub fn routes(routes: &mut Routes) {
    let tenant = "/v2.0/tenants/{tenant_id}";
    routes.get("/v2.0/tenants", "List tenants, or find one by name", list);
    routes.post("/v2.0/tenants", "Create tenant", create);
    routes.get(tenant, "Show tenant", show);
    routes.post(tenant, "Update tenant", update);
    routes.put(tenant, "Update tenant", update);
    routes.delete(tenant, "Delete tenant", delete);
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

async fn list(
    tenants: Arc<Tenants>,
    caller: Caller,
    page: Page,
    Params(search): Params<Search>,
) -> Result<Reply<Found>> {
    let Some(name) = search.name else {
        let projects = tenants.tenants(&caller, page.query()).await?;
        return page
            .reply("tenant", projects, |project| {
                (project.id.clone(), Tenant::from(project))
            })
            .await;
    };
    // Of several of that name, it is one that a login would find: a project before the account, and the nearest.
    let held: Vec<_> = tenants
        .own_projects(&caller, projects::NAME.is(&name))
        .await?
        .try_collect()
        .await?;
    let found = if held.is_empty() {
        tenants
            .tenants(&caller, projects::NAME.is(&name))
            .await?
            .try_collect()
            .await?
    } else {
        held
    };
    let best = found.into_iter().max_by_key(|found: &Project| {
        (
            found.domain_id.as_ref() == Some(&caller.user.domain.id),
            !found.is_domain(),
        )
    });
    page.format.reply_like(&Envelope {
        tenant: Tenant::from(best.ok_or_else(|| Error::not_found(Kind::Project, name))?),
    })
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    tenant: T,
}

#[derive(Clone, Deserialize, JsonSchema)]
struct Fields {
    /// Required at creation.
    name: Option<Name<64>>,
    description: Option<String>,
    enabled: Option<bool>,
    /// The account of a new tenant, if not the caller's.
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

impl Fields {
    fn apply(self, project: &mut Project) -> Result<()> {
        Patch::from(self.name).apply(&mut project.name);
        Patch::from(self.description).apply(&mut project.description);
        Patch::from(self.enabled).apply(&mut project.enabled);
        Patch::from(self.domain_id).apply(&mut project.domain_id);
        Ok(())
    }
}

async fn create(
    projects: Arc<Crud<Project>>,
    caller: Caller,
    format: Format,
    Body(Envelope { tenant }): Body<Envelope<Fields>>,
) -> Result<Created<Envelope<Tenant>>> {
    tenant
        .name
        .as_ref()
        .ok_or_else(|| Error::missing("tenant.name"))?;
    let domain_id = Some(caller.domain_id().unwrap_or(&caller.user.domain.id).into());
    let mut project = Project {
        id: new_id(),
        domain_id,
        enabled: true,
        description: Some(String::new()),
        ..Project::default()
    };
    tenant.apply(&mut project)?;
    format.reply(&Envelope {
        tenant: projects.create(&caller, project).await?.into(),
    })
}

async fn show(
    tenants: Arc<Tenants>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<Tenant>>> {
    format.reply(&Envelope {
        tenant: tenants.tenant(&caller, &id).await?.into(),
    })
}

async fn update(
    projects: Arc<Crud<Project>>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
    Body(Envelope { tenant }): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<Tenant>>> {
    format.reply(&Envelope {
        tenant: projects
            .update(&caller, &id, |project| tenant.apply(project))
            .await?
            .into(),
    })
}

async fn delete(
    projects: Arc<Crud<Project>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    projects.delete(&caller, &id).await.map(empty)
}
