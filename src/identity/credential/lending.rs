//! The roles that a user can delegate, by a trust, an application credential or OAuth1.

use std::sync::Arc;

use crate::{
    identity::{
        access::Access,
        assignment::{HeldRoles, RoleHolder},
        directory::Freshness,
        resource::Places,
        user::UserLoader,
    },
    model::{ProviderMemberships, Result, Role, ensure},
    store::Db,
};

pub struct Lending {
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) held: Arc<HeldRoles>,
}

impl Lending {
    /// The roles of a user on a project, with what they imply, as a delegation made through
    /// `provider_id` will find them. Groups that count only in one token are not among them.
    pub async fn roles(
        &self,
        db: &mut Db,
        user_id: &str,
        provider_id: Option<&str>,
        project_id: &str,
    ) -> Result<Vec<Arc<Role>>> {
        let place = self.places.get(db, project_id).await?;
        ensure(
            !place.project.is_domain(),
            "project_id",
            "must not name a domain",
        )?;
        let Some(user) = &self.loader.current(db, user_id, Freshness::Recent).await? else {
            return Ok(Vec::new());
        };

        let holder = RoleHolder {
            user,
            provider_memberships: &ProviderMemberships::of(&user.user, provider_id),
            token_groups: &[],
        };
        let ids = self.held.on(db, holder, place.site()).await?;
        Ok(self.access.role_graph(db).await?.expand(ids.iter()))
    }
}
