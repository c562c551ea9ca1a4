//! Granting roles to a user, on its own account or on a tenant.

use std::sync::Arc;

use super::{
    format::Format,
    roles::{RoleBody, RolesBody},
};
use crate::{
    api::http::{
        params::Path,
        reply::{NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Grants},
    model::{Actor, ActorScope, Place, Result},
};

pub fn routes(routes: &mut Routes) {
    let all = "/v2.0/users/{user_id}/roles";
    let one = &format!("{all}/OS-KSADM/{{role_id}}");
    routes.get(all, "List roles of user on its account", list_on_account);
    routes.put(one, "Grant role to user on its account", grant_on_account);
    routes.delete(
        one,
        "Revoke role from user on its account",
        revoke_on_account,
    );

    let all = "/v2.0/tenants/{tenant_id}/users/{user_id}/roles";
    let one = &format!("{all}/OS-KSADM/{{role_id}}");
    routes.get(all, "List roles of user on tenant", list_on_tenant);
    routes.put(one, "Grant role to user on tenant", grant_on_tenant);
    routes.delete(one, "Revoke role from user on tenant", revoke_on_tenant);
}

async fn list_on_account(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path(user_id): Path<String>,
) -> Result<Reply<RolesBody>> {
    let roles = grants.account_roles(&caller, &user_id).await?;
    format.reply(&RolesBody::new(&roles, None))
}

/// As at Rackspace, the answer is an empty 200.
async fn grant_on_account(
    grants: Arc<Grants>,
    caller: Caller,
    Path((user_id, role_id)): Path<(String, String)>,
) -> Result<Reply<()>> {
    let scope = grants.account_scope(&caller, &user_id).await?;
    grants.grant(&caller, &scope, &role_id).await.map(empty)
}

async fn revoke_on_account(
    grants: Arc<Grants>,
    caller: Caller,
    Path((user_id, role_id)): Path<(String, String)>,
) -> Result<NoContent> {
    let scope = grants.account_scope(&caller, &user_id).await?;
    grants
        .revoke_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}

async fn list_on_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path((tenant_id, user_id)): Path<(String, String)>,
) -> Result<Reply<RolesBody>> {
    let roles = grants.tenant_roles(&caller, &tenant_id, &user_id).await?;
    format.reply(&RolesBody::new(&roles, Some(&tenant_id)))
}

async fn grant_on_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    format: Format,
    Path((tenant_id, user_id, role_id)): Path<(String, String, String)>,
) -> Result<Reply<RoleBody>> {
    let scope = tenant_scope(tenant_id, user_id);
    let role = grants.grant(&caller, &scope, &role_id).await?;
    format.reply(&RoleBody::new(&role))
}

async fn revoke_on_tenant(
    grants: Arc<Grants>,
    caller: Caller,
    Path((tenant_id, user_id, role_id)): Path<(String, String, String)>,
) -> Result<NoContent> {
    let scope = tenant_scope(tenant_id, user_id);
    grants
        .revoke_grant(&caller, &scope, &role_id)
        .await
        .map(empty)
}

fn tenant_scope(tenant_id: String, user_id: String) -> ActorScope {
    ActorScope {
        actor: Actor::User(user_id),
        place: Place::Project(tenant_id),
        inherited: false,
    }
}
