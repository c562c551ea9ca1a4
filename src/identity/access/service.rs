//! Holds the rules in force, and caches the role graph and the other data for the rank checks.

use std::{
    collections::HashSet,
    sync::{Arc, PoisonError, RwLock},
};

use super::{
    Rule, Rules, Target,
    caller::{Caller, WayIn},
    picks::Pick,
    ranks::{Ranks, WithinReach},
    service_projects::ServiceProjects,
};
use crate::{
    config::Settings,
    model::{DEFAULT_DOMAIN, Domain, Project, Query, Result, RoleGraph, Session},
    store::{Cache, Db},
};

pub struct Access {
    pub(super) settings: Arc<Settings>,
    pub(in crate::identity) admin_project_id: String,
    pub(super) service_projects: ServiceProjects,
    rules: RwLock<Arc<Rules>>,
    // Each of these caches has one entry, whose name is empty.
    role_graph: Cache<RoleGraph>,
    ranks: Cache<Ranks>,
    pub(super) picks: Cache<Vec<Pick>>,
}

pub fn load_rules(settings: &Settings) -> Result<Rules, String> {
    let rules = Rules::load(settings.policy.file.as_deref())?;
    for warning in &rules.warnings {
        tracing::warn!("policy.file: {warning}");
    }
    Ok(rules)
}

impl Access {
    pub fn new(settings: Arc<Settings>, rules: Rules, admin_project_id: String) -> Self {
        let room = settings.token.room_for(16);
        Self {
            service_projects: ServiceProjects::new(&settings.policy),
            settings,
            admin_project_id,
            rules: RwLock::new(Arc::new(rules)),
            role_graph: Cache::new(room),
            ranks: Cache::new(room),
            picks: Cache::new(room),
        }
    }

    /// The new rules apply from the next request on. If the file is broken, the old ones stay.
    pub fn reload_rules(&self) -> Result<(), String> {
        let rules = Arc::new(load_rules(&self.settings)?);
        *self.rules.write().unwrap_or_else(PoisonError::into_inner) = rules;
        Ok(())
    }

    pub fn require_metrics_reader(&self, caller: &Caller) -> Result<()> {
        caller.require(Rule::GetMetrics, Target::NONE)
    }

    pub(super) fn rules(&self) -> Arc<Rules> {
        let rules = self.rules.read();
        rules.unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// `session` must be the one that `way_in` has just returned.
    pub(in crate::identity) fn caller(
        self: &Arc<Self>,
        session: Arc<Session>,
        way_in: Arc<dyn WayIn>,
    ) -> Caller {
        Caller {
            session,
            way_in,
            access: self.clone(),
            rules: self.rules(),
            request: None,
        }
    }

    /// Whether it is the admin project or a service project. It need not be stored yet.
    pub(in crate::identity) async fn is_reserved(
        &self,
        db: &mut Db,
        project: &Project,
    ) -> Result<bool> {
        if project.id == self.admin_project_id {
            return Ok(true);
        }

        match &project.domain_id {
            Some(id) if self.service_projects.picks_project_name(project) => {
                Ok(self.ranks(db).await?.service_domains.contains(id))
            }
            _ => Ok(false),
        }
    }

    pub(in crate::identity) async fn role_graph(&self, db: &mut Db) -> Result<Arc<RoleGraph>> {
        if let Some(graph) = self.role_graph.get(db, "") {
            return Ok(graph);
        }
        let load = self.role_graph.begin_load(db);
        let roles = db.all(Query::all()).await?;
        let implications = db.all(Query::all()).await?;
        Ok(load.finish(db, "", RoleGraph::new(roles, implications)))
    }

    pub(super) async fn ranks(&self, db: &mut Db) -> Result<Arc<Ranks>> {
        if let Some(ranks) = self.ranks.get(db, "") {
            return Ok(ranks);
        }
        let load = self.ranks.begin_load(db);
        let policy = &self.settings.policy;

        let service_domains = self.service_projects.domain_ids(db).await?;
        let service_projects = self.service_projects.find(db, &service_domains).await?;
        let mut above_services = Vec::new();
        for project in &service_projects {
            above_services.extend(db.places_above(project).await?);
        }

        // If the admin project is deleted, a recovery puts it back into the default domain. So
        // grants inherited from there always count as reaching it.
        let mut above_admin = vec![DEFAULT_DOMAIN.to_owned()];
        if let Some(project) = db.find(&self.admin_project_id).await? {
            above_admin.extend(db.places_above(&project).await?);
        }

        let ranks = Ranks {
            graph: self.role_graph(db).await?,
            reserved_roles: policy.reserved_roles.clone(),
            admin_project_id: self.admin_project_id.clone(),
            above_admin,
            service_projects: service_projects.into_iter().map(|one| one.id).collect(),
            above_services,
            service_domains,
        };
        Ok(load.finish(db, "", ranks))
    }

    /// The ids of those among `users` who are exempt from their account's policy. A user is exempt
    /// if the manager who set the policy lacks the rank to disable it. Each user is given with its
    /// domain.
    pub(in crate::identity) async fn exempt_among(
        &self,
        db: &mut Db,
        users: &[(&str, &Domain)],
    ) -> Result<HashSet<String>> {
        if users.is_empty() {
            return Ok(HashSet::new());
        }
        let ranks = self.ranks(db).await?;
        let ids: Vec<_> = users.iter().map(|(id, _)| *id).collect();
        let mut held = WithinReach::of(db, &ids).await?;
        held.grants.retain(|grant| ranks.confers_rank(grant));
        let held = held.by_user();

        let is_exempt = |(id, domain): &&(&str, &Domain)| {
            let Some(manager) = &domain.policy.set_by else {
                return false;
            };
            let mut grants = held.get(id).into_iter().flatten();
            manager.user_id != *id
                && grants.any(|grant| !ranks.is_match_for(manager, &domain.id, grant))
        };
        let exempt = users.iter().filter(is_exempt);
        Ok(exempt.map(|(id, _)| (*id).to_owned()).collect())
    }
}
