//! `/v2.0/tenants`. A tenant is a project. The caller's account is shown as a tenant too.

use std::sync::Arc;

use futures_util::TryStreamExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    body::Body,
    format::Format,
    page::{Item, Page},
};
use crate::{
    api::http::{
        checked::Name,
        params::{Params, Path},
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Crud, Tenants},
    model::{Error, Kind, Patch, Project, Result, columns::projects, new_id},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v2.0/tenants", "List tenants, or find one by name", list);
    routes.post("/v2.0/tenants", "Create tenant", create);

    let tenant = "/v2.0/tenants/{tenant_id}";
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
    if let Some(name) = search.name {
        let tenant = Tenant::from(find_by_name(&tenants, &caller, name).await?);
        return page.format.reply_like(&Envelope { tenant });
    }

    let projects = tenants.tenants(&caller, page.query()).await?;
    page.reply("tenant", projects, list_item).await
}

fn list_item(project: Project) -> Item<Tenant> {
    Item {
        id: project.id.clone(),
        view: project.into(),
    }
}

/// Tenants in different domains may share a name. This picks the one that a login would find.
async fn find_by_name(tenants: &Tenants, caller: &Caller, name: String) -> Result<Project> {
    let has_name = || projects::NAME.is(&name);

    // The caller's own projects come before those that it can merely see.
    let own = tenants.own_projects(caller, has_name()).await?;
    let mut namesakes: Vec<Project> = own.try_collect().await?;
    if namesakes.is_empty() {
        let visible = tenants.tenants(caller, has_name()).await?;
        namesakes = visible.try_collect().await?;
    }

    // Of those, one in the caller's domain comes first, and then a project before an account.
    let best = namesakes.into_iter().max_by_key(|project| {
        let is_in_own_domain = project.domain_id.as_ref() == Some(&caller.user.domain.id);
        (is_in_own_domain, !project.is_domain())
    });
    best.ok_or_else(|| Error::not_found(Kind::Project, name))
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
    /// The account of a new tenant. The default is the caller's.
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
    if tenant.name.is_none() {
        return Err(Error::missing("tenant.name"));
    }

    let own_domain_id = caller.domain_id().unwrap_or(&caller.user.domain.id);
    let mut project = Project {
        id: new_id(),
        domain_id: Some(own_domain_id.into()),
        enabled: true,
        description: Some(String::new()),
        ..Project::default()
    };
    tenant.apply(&mut project)?;

    let tenant = projects.create(&caller, project).await?.into();
    format.reply(&Envelope { tenant })
}

async fn show(
    tenants: Arc<Tenants>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<Tenant>>> {
    let tenant = tenants.tenant(&caller, &id).await?.into();
    format.reply(&Envelope { tenant })
}

async fn update(
    projects: Arc<Crud<Project>>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
    Body(Envelope { tenant }): Body<Envelope<Fields>>,
) -> Result<Reply<Envelope<Tenant>>> {
    let edit = |project: &mut Project| tenant.apply(project);

    let tenant = projects.update(&caller, &id, edit).await?.into();
    format.reply(&Envelope { tenant })
}

async fn delete(
    projects: Arc<Crud<Project>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    projects.delete(&caller, &id).await.map(empty)
}
