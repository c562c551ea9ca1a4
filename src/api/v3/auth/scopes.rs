//! What the caller can reach: its catalog, and the projects, domains and system it can scope to.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use super::{
    catalog_view::{ServiceView, append_catalog},
    token_view::WholeSystem,
};
use crate::{
    api::{
        http::{
            reply::{JSON, Reply, to_json},
            routes::Routes,
        },
        v3::common::{
            filters::Filters,
            links::Links,
            view::{Many, SelfLink},
        },
    },
    identity::{Caller, Tenants, Tokens},
    model::{Domain, Project, Result, Scope, forbid_if},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v3/auth/catalog", "Show own catalog", catalog);

    for prefix in ["/v3/auth", "/v3/OS-FEDERATION"] {
        let path = format!("{prefix}/projects");
        routes.get(&path, "List projects to scope to", projects);

        let path = format!("{prefix}/domains");
        routes.get(&path, "List domains to scope to", domains);
    }
    routes.get("/v3/auth/system", "List systems to scope to", system);
}

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "it only describes the body, whose catalog is written separately"
)]
struct CatalogBody<'a> {
    catalog: Vec<ServiceView<'a>>,
    links: SelfLink,
}

async fn catalog(
    tokens: Arc<Tokens>,
    caller: Caller,
    links: Links,
) -> Result<Reply<CatalogBody<'static>>> {
    tokens.require_catalog_reader(&caller)?;
    let is_unscoped = matches!(caller.scope, Scope::Unscoped);
    forbid_if(is_unscoped, "An unscoped token has no catalog.")?;

    let mut body = br#"{"links":"#.to_vec();
    body.extend(to_json(&links.this())?);
    append_catalog(&mut body, &caller, &links.base)?;
    body.push(b'}');
    Ok(Reply::new(JSON, body))
}

async fn projects(
    tenants: Arc<Tenants>,
    caller: Caller,
    links: Links,
    filters: Filters<Project>,
) -> Result<Reply<Many<Project>>> {
    let projects = tenants.own_projects(&caller, filters.query).await?;
    links.page(projects).await
}

async fn domains(
    tenants: Arc<Tenants>,
    caller: Caller,
    links: Links,
    filters: Filters<Domain>,
) -> Result<Reply<Many<Domain>>> {
    let domains = tenants.own_domains(&caller, filters.query).await?;
    links.page(domains).await
}

#[derive(Serialize, JsonSchema)]
struct SystemBody {
    system: Vec<WholeSystem>,
    links: SelfLink,
}

async fn system(tenants: Arc<Tenants>, caller: Caller, links: Links) -> Result<Reply<SystemBody>> {
    let mut system = Vec::new();
    if tenants.holds_system_role(&caller).await? {
        system.push(WholeSystem::ALL);
    }

    Reply::json(&SystemBody {
        system,
        links: links.this(),
    })
}
