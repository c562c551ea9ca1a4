//! Reads of the records that many tokens share, through the cache.

use std::sync::Arc;

use crate::{
    identity::Identity,
    model::{Domain, Error, Project, Result, RoleGraph},
    store::Db,
};

/// A record's absence, as `None`.
pub fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NotFound { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// Cached reads. They need the cache to have caught up, and `db` to be outside a transaction.
impl Identity {
    pub(in crate::identity) async fn domain(&self, db: &mut Db, id: &str) -> Result<Arc<Domain>> {
        let load = async {
            let mut domain = db.get::<Domain>(id).await?.essentials();
            if let Some(manager) = &domain.policy.set_by {
                domain.policy.exempt = self.beyond_reach(db, manager, id).await?;
            }
            Ok(domain)
        };
        self.cache.domains.get_or_load(id, load).await
    }

    pub(in crate::identity) async fn find_domain(&self, db: &mut Db, id: &str) -> Result<Option<Arc<Domain>>> {
        optional(self.domain(db, id).await)
    }

    pub(super) async fn project(&self, db: &mut Db, id: &str) -> Result<Arc<Project>> {
        self.cache.projects.get_or_load(id, async { db.get(id).await.map(Project::essentials) }).await
    }

    pub(in crate::identity) async fn find_project(&self, db: &mut Db, id: &str) -> Result<Option<Arc<Project>>> {
        optional(self.project(db, id).await)
    }

    pub(in crate::identity) async fn role_graph(&self, db: &mut Db) -> Result<Arc<RoleGraph>> {
        self.cache.roles.get_or_load("", db.role_graph()).await
    }
}
