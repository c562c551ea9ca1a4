//! `/v2.0/OS-KSADM/roles`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    access::RoleView,
    body::Body,
    format::Format,
    page::{Item, Page},
};
use crate::{
    api::http::{
        checked::Name,
        params::Path,
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Crud},
    model::{Result, Role, new_id},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v2.0/OS-KSADM/roles", "List roles", list);
    routes.post("/v2.0/OS-KSADM/roles", "Create role", create);

    let role = "/v2.0/OS-KSADM/roles/{role_id}";
    routes.get(role, "Show role", show);
    routes.delete(role, "Delete role", delete);
}

#[derive(Deserialize, Serialize, JsonSchema)]
pub struct Envelope<T> {
    role: T,
}

pub type RoleBody = Envelope<RoleView>;

impl RoleBody {
    pub fn new(role: &Role) -> Self {
        let role = RoleView::new(role, None);
        Self { role }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct RolesBody {
    roles: Vec<RoleView>,
}

impl RolesBody {
    /// `tenant_id` is the tenant that the roles are granted on, if they are granted on one.
    pub fn new(roles: &[Arc<Role>], tenant_id: Option<&str>) -> Self {
        let views = roles.iter().map(|role| RoleView::new(role, tenant_id));
        Self {
            roles: views.collect(),
        }
    }
}

async fn list(roles: Arc<Crud<Role>>, caller: Caller, page: Page) -> Result<Reply<RolesBody>> {
    let roles = roles.list(&caller, page.query()).await?;
    page.reply("role", roles, list_item).await
}

fn list_item(role: Role) -> Item<RoleView> {
    Item {
        view: RoleView::new(&role, None),
        id: role.id,
    }
}

#[derive(Deserialize, JsonSchema)]
struct Fields {
    name: Name<255>,
    description: Option<String>,
}

async fn create(
    roles: Arc<Crud<Role>>,
    caller: Caller,
    format: Format,
    Body(Envelope { role }): Body<Envelope<Fields>>,
) -> Result<Created<RoleBody>> {
    let role = Role {
        id: new_id(),
        name: role.name.0,
        description: role.description,
        ..Role::default()
    };

    let role = roles.create(&caller, role).await?;
    format.reply(&RoleBody::new(&role))
}

async fn show(
    roles: Arc<Crud<Role>>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<RoleBody>> {
    let role = roles.get(&caller, &id).await?;
    format.reply(&RoleBody::new(&role))
}

async fn delete(
    roles: Arc<Crud<Role>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    roles.delete(&caller, &id).await.map(empty)
}
