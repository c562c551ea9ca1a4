//! Reads of the records that many tokens share, through the cache.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use super::cache::Holding;
use crate::{
    identity::Identity,
    model::{
        ApplicationCredential, Domain, Error, LoginRecord, Project, Query, Result, RoleGraph, User,
    },
    store::{Db, Holder},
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
            let domain = db.get(id).await?;
            self.with_exemptions(db, domain).await
        };
        self.cache.domains.get_or_load(id, load).await
    }

    async fn with_exemptions(&self, db: &mut Db, domain: Domain) -> Result<Domain> {
        let mut domain = domain.essentials();
        if let Some(manager) = &domain.policy.set_by {
            domain.policy.exempt = self.beyond_reach(db, manager, &domain.id).await?;
        }
        Ok(domain)
    }

    /// As far as showing these users needs them, by id. Those that the cache lacks are read together.
    pub(in crate::identity) async fn domains_of(
        &self,
        users: &[User],
    ) -> Result<HashMap<String, Arc<Domain>>> {
        let ids: HashSet<_> = users.iter().map(|user| &user.domain_id).collect();
        let mut domains: HashMap<_, _> = ids
            .iter()
            .filter_map(|&id| Some((id.clone(), self.cache.domains.get(id)?)))
            .collect();
        let missing: Vec<_> = ids
            .into_iter()
            .filter(|id| !domains.contains_key(*id))
            .collect();
        if !missing.is_empty() {
            let mut db = self.store.read();
            for domain in db
                .all::<Domain>(Query::default().among("id", missing))
                .await?
            {
                let domain = if domain.policy.exemption_shows_in_tokens() {
                    self.with_exemptions(&mut db, domain).await?
                } else {
                    domain.essentials()
                };
                domains.insert(domain.id.clone(), Arc::new(domain));
            }
        }
        Ok(domains)
    }

    /// The user, though perhaps without the record of its logins, which no change announces. Where that record or a
    /// directory decides whether it is enabled, it is read anew.
    pub(in crate::identity) async fn settled_user(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Option<User>> {
        if let Some(user) = self.cache.users.get(id) {
            return Ok(Some(User::clone(&user)));
        }
        let stamp = self.cache.users.stamp();
        let Some(user) = db.find::<User>(id).await? else {
            return Ok(None);
        };
        let domain = self.find_domain(db, &user.domain_id).await?;
        let is_settled = |domain: &Arc<Domain>| {
            domain.policy.inactivity_days == 0
                && self.policy(domain, id).inactive_at(&user).is_none()
        };
        if domain.as_ref().is_some_and(is_settled) && !user.source.is_directory() {
            let depends_on = [
                id,
                &user.domain_id,
                user.default_project_id.as_deref().unwrap_or(id),
            ];
            let kept = User {
                logins: LoginRecord::default(),
                past_passwords: Vec::new(),
                ..user.clone()
            };
            self.cache
                .users
                .put(id, &Arc::new(kept), stamp, &depends_on);
        }
        Ok(Some(user))
    }

    /// Without its description.
    pub(in crate::identity) async fn application_credential_by_id(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Arc<ApplicationCredential>> {
        if let Some(credential) = self.cache.application_credentials.get(id) {
            return Ok(credential);
        }
        let stamp = self.cache.application_credentials.stamp();
        let credential = Arc::new(ApplicationCredential {
            description: None,
            ..db.get(id).await?
        });
        // Disabling its user deletes it, as does deleting its project.
        self.cache.application_credentials.put(
            id,
            &credential,
            stamp,
            &[id, &credential.user_id, &credential.project_id],
        );
        Ok(credential)
    }

    pub(super) async fn holding(
        &self,
        db: &mut Db,
        holder: Holder<'_>,
        place: &Project,
    ) -> Result<Arc<Holding>> {
        let Holder(user_id, group_ids) = holder;
        let key = format!("{user_id}\0{}", place.id);
        if let Some(holding) = self
            .cache
            .holdings
            .get(&key)
            .filter(|_| group_ids.is_empty())
        {
            return Ok(holding);
        }
        let (stamp, above) = (self.cache.holdings.stamp(), db.places_above(place).await?);
        let (role_ids, until) = db
            .granted_roles_until(holder, Some(&place.id), &above)
            .await?;
        let holding = Arc::new(Holding {
            role_ids,
            above,
            until,
        });
        if group_ids.is_empty() && until.is_none() {
            let depends_on: Vec<_> = holding
                .above
                .iter()
                .map(String::as_str)
                .chain([user_id, &place.id])
                .collect();
            self.cache.holdings.put(&key, &holding, stamp, &depends_on);
        }
        Ok(holding)
    }

    pub(in crate::identity) async fn find_domain(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Option<Arc<Domain>>> {
        optional(self.domain(db, id).await)
    }

    pub(super) async fn project(&self, db: &mut Db, id: &str) -> Result<Arc<Project>> {
        self.cache
            .projects
            .get_or_load(id, async { db.get(id).await.map(Project::essentials) })
            .await
    }

    pub(in crate::identity) async fn find_project(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Option<Arc<Project>>> {
        optional(self.project(db, id).await)
    }

    pub(in crate::identity) async fn role_graph(&self, db: &mut Db) -> Result<Arc<RoleGraph>> {
        self.cache.roles.get_or_load("", db.role_graph()).await
    }
}
