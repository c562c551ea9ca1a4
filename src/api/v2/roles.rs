//! Roles, and granting them to users on their account or on a tenant.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Name,
            params::Path,
            reply::{Created, NoContent, Reply, empty},
            routes::Routes,
        },
        v2::{
            access::RoleView,
            format::{Body, Format, Page},
        },
    },
    identity::{Caller, Crud, Grants},
    model::{Actor, ActorScope, Place, Result, Role, new_id},
};

pub fn routes(routes: &mut Routes) {
    let role = "/v2.0/OS-KSADM/roles/{role_id}";
    routes.get("/v2.0/OS-KSADM/roles", "List roles", list);
    routes.post("/v2.0/OS-KSADM/roles", "Create role", create);
    routes.get(role, "Show role", show);
    routes.delete(role, "Delete role", delete);

    let on_account = "/v2.0/users/{user_id}/roles/OS-KSADM/{role_id}";
    routes.get(
        "/v2.0/users/{user_id}/roles",
        "List roles of user on its account",
        of_account,
    );
    routes.put(
        on_account,
        "Grant role to user on its account",
        grant_on_account,
    );
    routes.delete(
        on_account,
        "Revoke role from user on its account",
        revoke_on_account,
    );

    let on_tenant = "/v2.0/tenants/{tenant_id}/users/{user_id}/roles/OS-KSADM/{role_id}";
    routes.get(
        "/v2.0/tenants/{tenant_id}/users/{user_id}/roles",
        "List roles of user on tenant",
        of_tenant,
    );
    routes.put(on_tenant, "Grant role to user on tenant", grant_on_tenant);
    routes.delete(
        on_tenant,
        "Revoke role from user on tenant",
        revoke_on_tenant,
    );
}

#[derive(Deserialize, Serialize, JsonSchema)]
struct Envelope<T> {
    role: T,
}

#[derive(Serialize, JsonSchema)]
struct RolesBody {
    roles: Vec<RoleView>,
}

fn one<const STATUS: u16>(
    format: Format,
    role: &Role,
) -> Result<Reply<Envelope<RoleView>, STATUS>> {
    format.reply(&Envelope {
        role: RoleView::new(role, None),
    })
}

fn several(
    format: Format,
    roles: &[Arc<Role>],
    tenant_id: Option<&str>,
) -> Result<Reply<RolesBody>> {
    format.reply(&RolesBody {
        roles: roles
            .iter()
            .map(|role| RoleView::new(role, tenant_id))
            .collect(),
    })
}

async fn list(roles: Arc<Crud<Role>>, caller: Caller, page: Page) -> Result<Reply<RolesBody>> {
    let roles = roles.list(&caller, page.query()).await?;
    page.reply("role", roles, |role| {
        (role.id.clone(), RoleView::new(&role, None))
    })
    .await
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
) -> Result<Created<Envelope<RoleView>>> {
    let role = Role {
        id: new_id(),
        name: role.name.0,
        description: role.description,
        ..Role::default()
    };
    one(format, &roles.create(&caller, role).await?)
}

async fn show(
    roles: Arc<Crud<Role>>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<Envelope<RoleView>>> {
    one(format, &roles.get(&caller, &id).await?)
}

async fn delete(
    roles: Arc<Crud<Role>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    roles.delete(&caller, &id).await.map(empty)
}

async fn of_account(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path(id): Path<String>,
) -> Result<Reply<RolesBody>> {
    several(format, &grants.account_roles(&caller, &id).await?, None)
}

/// As at Rackspace, the answer is an empty 200.
async fn grant_on_account(
    grants: Arc<Grants>,
    caller: Caller,
    Path((user, role)): Path<(String, String)>,
) -> Result<Reply<()>> {
    grants
        .grant(&caller, &grants.account_scope(&caller, &user).await?, &role)
        .await
        .map(empty)
}

async fn revoke_on_account(
    grants: Arc<Grants>,
    caller: Caller,
    Path((user, role)): Path<(String, String)>,
) -> Result<NoContent> {
    grants
        .revoke_grant(&caller, &grants.account_scope(&caller, &user).await?, &role)
        .await
        .map(empty)
}

async fn of_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path((tenant, user)): Path<(String, String)>,
) -> Result<Reply<RolesBody>> {
    several(
        format,
        &grants.tenant_roles(&caller, &tenant, &user).await?,
        Some(&tenant),
    )
}

type OnTenant = Path<(String, String, String)>;

fn scope(tenant_id: String, user_id: String) -> ActorScope {
    ActorScope {
        actor: Actor::User(user_id),
        place: Place::Project(tenant_id),
        inherited: false,
    }
}

async fn grant_on_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path((tenant, user, role)): OnTenant,
) -> Result<Reply<Envelope<RoleView>>> {
    one(
        format,
        &grants.grant(&caller, &scope(tenant, user), &role).await?,
    )
}

async fn revoke_on_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    Path((tenant, user, role)): OnTenant,
) -> Result<NoContent> {
    grants
        .revoke_grant(&caller, &scope(tenant, user), &role)
        .await
        .map(empty)
}
