//! The roles that a user holds on a place, directly and through its groups.

use std::sync::Arc;

use crate::{
    config,
    identity::user::{CurrentUser, UserLoader},
    model::{ProviderMemberships, Result},
    store::{Cache, Db, Holder, ID_BYTES, Site},
};

/// A user, with what its way of logging in adds to its groups.
#[derive(Clone, Copy)]
pub struct RoleHolder<'a> {
    pub user: &'a CurrentUser,
    pub provider_memberships: &'a ProviderMemberships,
    /// The groups that a mapping has put its token in.
    pub token_groups: &'a [String],
}

pub struct HeldRoles {
    loader: Arc<UserLoader>,
    role_ids: Cache<Vec<String>>,
}

impl HeldRoles {
    pub fn new(loader: Arc<UserLoader>, settings: &config::Token) -> Self {
        let further_bytes = |ids: &Vec<String>| ids.len().saturating_sub(8) * ID_BYTES;
        Self {
            loader,
            role_ids: Cache::new(settings.room_for(2048)).weighing(further_bytes),
        }
    }

    /// The ids of all the groups whose roles it holds.
    pub async fn groups(&self, db: &mut Db, holder: RoleHolder<'_>) -> Result<Vec<String>> {
        let mut ids = self
            .loader
            .groups(db, holder.user, holder.provider_memberships)
            .await?;
        ids.extend_from_slice(holder.token_groups);
        Ok(ids)
    }

    /// The ids of the roles that it has been granted, without those that they imply.
    pub async fn on(
        &self,
        db: &mut Db,
        holder: RoleHolder<'_>,
        site: Site<'_>,
    ) -> Result<Arc<Vec<String>>> {
        let user_id = &holder.user.user.id;
        // Groups that only this token has must not get into the cache of the user's other tokens.
        let is_shared = holder.token_groups.is_empty();
        let name = format!(
            "{user_id}\0{:?}\0{:?}",
            site.id, holder.provider_memberships
        );
        if is_shared && let Some(ids) = self.role_ids.get(db, &name) {
            return Ok(ids);
        }

        let load = self.role_ids.begin_load(db);
        let group_ids = &self.groups(db, holder).await?;
        let grants = db.grants_held(Holder { user_id, group_ids }, site).await?;
        let ids = grants.into_iter().map(|grant| grant.role_id).collect();
        Ok(match is_shared {
            true => load.finish(db, &name, ids),
            false => Arc::new(ids),
        })
    }
}
