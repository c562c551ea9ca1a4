//! `/v2.0/RAX-AUTH/domains`. At Rackspace, a domain is a customer's account.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use super::{
    format::Format,
    page::{Item, ListNames, Page},
};
use crate::{
    api::http::{params::Path, reply::Reply, routes::Routes},
    identity::{Caller, Tenants},
    model::{Domain, Result},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v2.0/RAX-AUTH/domains", "List accounts", list);
    routes.get("/v2.0/RAX-AUTH/domains/{domain_id}", "Show account", show);
}

#[derive(Serialize, JsonSchema)]
struct View {
    id: String,
    name: String,
    description: String,
    enabled: bool,
}

impl From<Domain> for View {
    fn from(domain: Domain) -> Self {
        Self {
            id: domain.id,
            name: domain.name,
            description: domain.description.unwrap_or_default(),
            enabled: domain.enabled,
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct DomainBody {
    #[serde(rename = "RAX-AUTH:domain")]
    domain: View,
}

#[derive(Serialize, JsonSchema)]
struct DomainsBody {
    #[serde(rename = "RAX-AUTH:domains")]
    domains: Items,
}

#[derive(Serialize, JsonSchema)]
struct Items {
    #[serde(rename = "rax-auth:domain")]
    items: Vec<View>,
}

async fn list(tenants: Arc<Tenants>, caller: Caller, page: Page) -> Result<Reply<DomainsBody>> {
    let domains = tenants.accounts(&caller, page.query()).await?;

    let names = ListNames {
        item: "RAX-AUTH:domain",
        json_open: r#"{"RAX-AUTH:domains":{"rax-auth:domain":["#.into(),
        json_close: "]}",
    };
    page.reply_as(names, domains, list_item).await
}

fn list_item(domain: Domain) -> Item<View> {
    Item {
        id: domain.id.clone(),
        view: domain.into(),
    }
}

async fn show(
    tenants: Arc<Tenants>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<DomainBody>> {
    let domain = tenants.account(&caller, &id).await?.into();
    format.reply(&DomainBody { domain })
}
