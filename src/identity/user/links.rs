//! A user's identities at providers.

use std::collections::BTreeMap;

use crate::{
    identity::{
        crud::referenced,
        write::{Change, Permit},
    },
    model::{
        ANY_PROVIDER, FederatedUser, Protocol, Result, Source, User, columns::federated_users,
    },
    store::Db,
};

/// Replaces the user's federated identities. If none are given, they stay as they are.
pub async fn link_identities(
    change: &mut Change,
    permit: &Permit,
    user_id: &str,
    given: Option<&[FederatedUser]>,
) -> Result<()> {
    let given = given.unwrap_or_default().iter();
    let mut wanted: BTreeMap<_, _> = given.map(|identity| (&identity.id, identity)).collect();
    if wanted.is_empty() {
        return Ok(());
    }

    for old in change.all(federated_users::USER_ID.is(user_id)).await? {
        if wanted.remove(&old.id).is_none() {
            change.delete(permit, &old).await?;
        }
    }
    for identity in wanted.into_values() {
        let link = FederatedUser {
            user_id: user_id.into(),
            ..identity.clone()
        };
        change.insert(permit, &link).await?;
        referenced::<Protocol>(change, "federated", &link.protocol_key).await?;
    }
    Ok(())
}

/// Whether this is a shadow user of that provider and of no other. Only then does a token that
/// does not name the provider stop and end with it, and get no other provider's groups.
pub async fn exists_only_through(db: &mut Db, user: &User, idp_id: &str) -> Result<bool> {
    if user.source != Source::Federated {
        return Ok(false);
    }
    let links = db.all(federated_users::USER_ID.is(&user.id)).await?;
    let is_through = |link: &FederatedUser| idp_id == ANY_PROVIDER || link.idp_id == idp_id;
    Ok(links.iter().all(is_through))
}
