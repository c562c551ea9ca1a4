//! Rank: nobody gains a role they could not grant, and nobody undoes someone stronger.

use std::{collections::HashSet, sync::Arc};

use super::rules::{Who, is_managed};
use crate::{
    identity::{Caller, Identity},
    model::{
        Condition, DEFAULT_DOMAIN, Grant, Manager, Project, Query, Relation, Result, Role, RoleGraph, Trust, having,
        roles::{ADMIN, MANAGER, OTC, OWNER, SECURITY_ADMIN, SERVICE, USER_MANAGER},
    },
    store::Db,
};

/// The roles whose holders not every manager may hinder.
const RANKED: [&str; 5] = [ADMIN, SERVICE, OWNER, USER_MANAGER, SECURITY_ADMIN];

/// What an action on a user or a group would give the caller.
#[derive(Clone, Copy, PartialEq)]
pub enum RankCheck {
    /// Its roles: a new password, a key, membership of the group.
    Takeover,
    /// Only the power to hinder it: renaming, disabling, deleting.
    Interference,
}

fn includes(roles: &[Arc<Role>], names: &[&str]) -> bool {
    roles.iter().any(|role| names.iter().any(|name| role.is(name)))
}

/// What rank is judged by.
struct Ranks<'a> {
    graph: RoleGraph,
    admin_project_id: &'a str,
    service_projects: Vec<String>,
    /// The places whose inherited grants reach a service project.
    above_services: Vec<String>,
}

impl Ranks<'_> {
    fn reaches_service_project(&self, grant: &Grant) -> bool {
        let is_target = |id: &String| grant.target_id.as_ref() == Some(id);
        self.service_projects.iter().any(is_target) || grant.inherited && self.above_services.iter().any(is_target)
    }

    fn reaches_admin_project(&self, grant: &Grant) -> bool {
        match grant.target_id.as_deref() {
            Some(DEFAULT_DOMAIN) => grant.inherited,
            target => target == Some(self.admin_project_id),
        }
    }

    /// `manager` acts in the domain `home`.
    fn could_grant(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let has = |name: &str| manager.roles.iter().any(|role| role == name);
        let is_reserved = self.reaches_admin_project(grant) || self.reaches_service_project(grant);
        if !has(MANAGER) || grant.domain_id.as_deref() != Some(home) || is_reserved {
            return false;
        }
        let brings = self.graph.expand([&grant.role_id]);
        if has(ADMIN) {
            // `service` acts on every account's tokens and signatures.
            !includes(&brings, &[SERVICE])
        } else if has(OWNER) {
            !includes(&brings, &[SERVICE, ADMIN, OWNER])
        } else {
            let is_otc = |role: &Role| role.is(SECURITY_ADMIN) || OTC.iter().any(|[id, ..]| role.id == *id);
            let is_within = has(SECURITY_ADMIN) && !includes(&brings, &[SERVICE, ADMIN, OWNER, USER_MANAGER]);
            brings.first().is_some_and(|role| is_managed(role) || is_within && is_otc(role))
        }
    }

    /// Whether it has this very role on its own domain. User managers are no match for each other.
    fn holds(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let role = self.graph.get(&grant.role_id).filter(|role| role.domain_id.is_none() && role.name != USER_MANAGER);
        !grant.inherited
            && grant.target_id.as_deref() == Some(home)
            && role.is_some_and(|role| manager.roles.contains(&role.name))
    }

    fn confers_rank(&self, grant: &Grant) -> bool {
        grant.target_id.is_none()
            || self.reaches_service_project(grant)
            || includes(&self.graph.expand([&grant.role_id]), &RANKED)
    }

    /// Whether holding `grant` puts someone beyond the manager's reach.
    fn shields(&self, grant: &Grant, check: RankCheck, manager: &Manager, home: &str) -> bool {
        (check == RankCheck::Takeover || self.confers_rank(grant))
            && !self.could_grant(manager, home, grant)
            && !self.holds(manager, home, grant)
    }
}

impl Identity {
    async fn ranks(&self, db: &mut Db) -> Result<Ranks<'_>> {
        let named = Condition::Among("name_key", self.settings.policy.service_projects.clone());
        let projects: Vec<Project> = db.all(having("domain_id", DEFAULT_DOMAIN).with(named)).await?;
        let mut above_services = Vec::new();
        for project in &projects {
            above_services.extend(db.places_above(project).await?);
        }
        Ok(Ranks {
            graph: db.role_graph().await?,
            admin_project_id: &self.admin_project_id,
            service_projects: projects.into_iter().map(|project| project.id).collect(),
            above_services,
        })
    }

    /// The ids of the domain's users whom its manager could not disable.
    pub(in crate::identity) async fn beyond_reach(
        &self,
        db: &mut Db,
        manager: &Manager,
        domain_id: &str,
    ) -> Result<HashSet<String>> {
        let ranks = self.ranks(db).await?;
        let ranked = ranks.graph.all().filter(|role| includes(&ranks.graph.expand([&role.id]), &RANKED));
        let roles: Vec<_> = ranked.map(|role| role.id.as_str()).collect();
        let places: Vec<_> = ranks.service_projects.iter().chain(&ranks.above_services).map(String::as_str).collect();
        let mut held = db.held_in_domain(domain_id, &roles, &places).await?;
        held.retain(|(grant, id)| {
            *id != manager.user_id && ranks.shields(grant, RankCheck::Interference, manager, domain_id)
        });
        Ok(held.into_iter().map(|(_, user_id)| user_id).collect())
    }
}

impl Caller {
    pub(in crate::identity) fn as_manager(&self) -> Manager {
        Manager { user_id: self.user.id.clone(), roles: self.roles.iter().map(|role| role.name.clone()).collect() }
    }

    pub(in crate::identity) async fn require_power_to_grant(&self, db: &mut Db, grant: &Grant) -> Result<()> {
        if self.who().is_admin() {
            return Ok(());
        }
        let ranks = self.identity.ranks(db).await?;
        let could = ranks.could_grant(&self.as_manager(), self.domain_id().unwrap_or_default(), grant);
        self.require_that(|who| could || who.is_admin(), || "grant or revoke that role there".into())
    }

    pub(in crate::identity) async fn require_rank_over_user(
        &self,
        db: &mut Db,
        user_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        if self.who().is(Some(user_id)) {
            return Ok(());
        }
        self.require_rank(db, Query::default().related(Relation::GrantsOfUser, user_id), check, "user").await
    }

    pub(in crate::identity) async fn require_rank_over_group(
        &self,
        db: &mut Db,
        group_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        self.require_rank(db, having("group_id", group_id), check, "group").await
    }

    async fn require_rank(&self, db: &mut Db, grants: Query, check: RankCheck, whom: &str) -> Result<()> {
        if self.who().is_admin() {
            return Ok(());
        }
        let grants = db.all(grants).await?;
        let shielded = self.shielding(db, &grants, check).await?.next().is_some();
        self.require_that(
            |who: Who| !shielded || who.is_admin(),
            || format!("act on a {whom} that holds a role you could not grant"),
        )
    }

    /// Those of the grants that put their holder beyond the caller's reach.
    async fn shielding<'a>(
        &self,
        db: &mut Db,
        grants: &'a [Grant],
        check: RankCheck,
    ) -> Result<std::vec::IntoIter<&'a Grant>> {
        let mut found = Vec::new();
        if !grants.is_empty() {
            let (ranks, manager) = (self.identity.ranks(db).await?, self.as_manager());
            let home = self.domain_id().unwrap_or_default();
            found.extend(grants.iter().filter(|grant| ranks.shields(grant, check, &manager, home)));
        }
        Ok(found.into_iter())
    }

    /// The ids of the trusts that lend the user a role which the caller could not grant.
    pub(in crate::identity) async fn trusts_beyond_reach(&self, db: &mut Db, user_id: &str) -> Result<Vec<String>> {
        if self.who().is_admin() || self.who().is(Some(user_id)) {
            return Ok(Vec::new());
        }
        let mut lent = Vec::new();
        for (id, ((project_id, domain_id), role_ids)) in db.lent_to(user_id).await? {
            let place = Grant { id, target_id: Some(project_id), domain_id: Some(domain_id), ..Grant::default() };
            lent.extend(role_ids.into_iter().map(|role_id| Grant { role_id, ..place.clone() }));
        }
        Ok(self.shielding(db, &lent, RankCheck::Takeover).await?.map(|grant| grant.id.clone()).collect())
    }

    /// For a change that lets the caller log in as the user, and that must touch the user.
    ///
    /// Anyone can lend to anyone, so a trust is no shield. It ends instead, lest it pass to the caller.
    pub(in crate::identity) async fn take_over(&self, db: &mut Db, user_id: &str) -> Result<()> {
        self.require_rank_over_user(db, user_id, RankCheck::Takeover).await?;
        let trusts = self.trusts_beyond_reach(db, user_id).await?;
        if !trusts.is_empty() {
            db.delete_all::<Trust>(Query::default().with(Condition::Among("id", trusts))).await?;
        }
        Ok(())
    }
}
