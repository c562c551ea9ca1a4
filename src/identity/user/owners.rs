//! Who owns an account.

use crate::{
    identity::access::Access,
    model::{
        Membership, Query, Reference, Result,
        columns::{grants, memberships, users},
        role_names::OWNER,
    },
    store::Db,
};

/// The ids of the users who hold the owner's role on a domain. Of those who hold it through a
/// group, only the ones among `members` are found.
async fn owners(
    db: &mut Db,
    access: &Access,
    domain_id: &str,
    members: Query<Membership>,
) -> Result<Vec<String>> {
    let graph = access.role_graph(db).await?;
    let Ok(role) = graph.find(&Reference::Name(OWNER.into())) else {
        return Ok(Vec::new());
    };
    let owning = grants::TARGET_ID
        .is(domain_id)
        .and(grants::ROLE_ID.is(&role.id))
        .and(grants::INHERITED.is(false));
    let grants = db.all(owning).await?;

    let mut ids: Vec<_> = grants
        .iter()
        .filter_map(|one| one.user_id.clone())
        .collect();
    let group_ids: Vec<_> = grants.into_iter().filter_map(|one| one.group_id).collect();
    if !group_ids.is_empty() {
        let members = members.and(memberships::GROUP_ID.among(group_ids));
        let mut members = db.all(members).await?;
        members.retain(|member| member.is_current(db.now()));
        ids.extend(members.into_iter().map(|member| member.user_id));
    }
    Ok(ids)
}

/// Whether one of the account's own users owns it.
pub async fn has_owner(db: &mut Db, access: &Access, domain_id: &str) -> Result<bool> {
    let ids = owners(db, access, domain_id, Query::all()).await?;
    db.any(users::ID.among(ids).and(users::DOMAIN_ID.is(domain_id)))
        .await
}

pub async fn is_owner(
    db: &mut Db,
    access: &Access,
    domain_id: &str,
    user_id: &str,
) -> Result<bool> {
    let ids = owners(db, access, domain_id, memberships::USER_ID.is(user_id)).await?;
    Ok(ids.iter().any(|id| id == user_id))
}
