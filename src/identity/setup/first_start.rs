//! Filling an empty database at the first start.

use std::sync::Arc;

use super::{
    administrator::{default_domain, make_administrator, new_admin_user},
    built_in_roles::{OTHERS, PERSONAS, add_otc_roles, add_roles},
};
use crate::{
    config::Settings,
    identity::{
        secrets::Hasher,
        user::random_password,
        write::{Change, Duty, Permit, Writer},
    },
    model::{AccountPolicy, Error, FactName, Result, Secret, SetBy, User, UserPolicy, new_id},
    store::Store,
};

/// Fills an empty database. If several replicas try at once, only one does it. If the
/// administrator's password is generated, `keep` must save it before anything is committed.
pub async fn set_up<E: From<Error>>(
    store: &Store,
    settings: &Arc<Settings>,
    keep: impl FnOnce(&Secret) -> Result<(), E> + Clone,
) -> Result<(), E> {
    let writer = Writer::new(store.committer.clone(), settings.clone());
    let reader = &store.reader;

    if reader.db().fact(FactName::AdminProject).await?.is_none() {
        let password = settings
            .admin_password
            .clone()
            .unwrap_or_else(random_password);
        let hash = Hasher::new(&settings.password_hash)?
            .hash(&password)
            .await?;
        let policy = UserPolicy {
            server: &settings.security_compliance,
            account: AccountPolicy::none(),
            now: reader.now(),
        };
        let admin = &User {
            password: Some(policy.stamp(password.expose(), hash, SetBy::Administrator)),
            ..new_admin_user(policy.now)
        };

        let filling = writer.perform(Duty::Setup, async move |change, permit| {
            if change.fact(FactName::AdminProject).await?.is_some() {
                return Ok(Ok(()));
            }
            if settings.admin_password.is_none()
                && let Err(failure) = keep(&password)
            {
                return Ok(Err(failure));
            }
            fill(change, permit, admin).await.map(Ok)
        });
        filling.await??;
    }

    if reader.db().fact(FactName::OtcRoles).await?.is_none() {
        let offering = writer.perform(Duty::Setup, async |change, permit| {
            if change.fact(FactName::OtcRoles).await?.is_none() {
                add_otc_roles(change, permit).await?;
            }
            change.set_fact(permit, FactName::OtcRoles, "added").await
        });
        offering.await?;
    }
    Ok(())
}

async fn fill(change: &mut Change, permit: &Permit, admin: &User) -> Result<()> {
    change.insert(permit, &default_domain()).await?;
    change.insert(permit, admin).await?;

    let roles = add_roles(change, permit, &[PERSONAS, OTHERS].concat()).await?;
    make_administrator(change, permit, &roles, &admin.id, &new_id()).await?;
    Ok(())
}
