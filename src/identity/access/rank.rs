//! Rank: nobody gains a role they could not grant, and nobody undoes someone stronger.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use futures_util::future::BoxFuture;

use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
    },
    model::{
        Condition, DEFAULT_DOMAIN, Grant, Manager, Project, Query, Relation, Result, Role,
        RoleGraph, Trust, User, having,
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
    roles
        .iter()
        .any(|role| names.iter().any(|name| role.is(name)))
}

/// What rank is judged by.
struct Ranks<'a> {
    graph: RoleGraph,
    admin_project_id: &'a str,
    /// The places whose inherited grants reach it.
    above_admin: Vec<String>,
    service_projects: Vec<String>,
    /// The places whose inherited grants reach a service project.
    above_services: Vec<String>,
}

impl Ranks<'_> {
    fn reaches_service_project(&self, grant: &Grant) -> bool {
        let is_target = |id: &String| grant.target_id.as_ref() == Some(id);
        self.service_projects.iter().any(is_target)
            || grant.inherited && self.above_services.iter().any(is_target)
    }

    fn reaches_admin_project(&self, grant: &Grant) -> bool {
        match grant.target_id.as_deref() {
            Some(id)
                if id == DEFAULT_DOMAIN || self.above_admin.iter().any(|above| above == id) =>
            {
                grant.inherited
            }
            target => target == Some(self.admin_project_id),
        }
    }

    fn is_on_ordinary_place(&self, grant: &Grant) -> bool {
        !self.reaches_admin_project(grant) && !self.reaches_service_project(grant)
    }

    /// Whether its rank in the domain `home` lets it give this, beside what the rules let any manager give.
    fn is_within_rank(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let has = |name: &str| manager.roles.iter().any(|role| role == name);
        if !has(MANAGER)
            || grant.domain_id.as_deref() != Some(home)
            || !self.is_on_ordinary_place(grant)
        {
            return false;
        }
        let brings = self.graph.expand([&grant.role_id]);
        if has(ADMIN) {
            // `service` acts on every account's tokens and signatures.
            !includes(&brings, &[SERVICE])
        } else if has(OWNER) {
            !includes(&brings, &[SERVICE, ADMIN, OWNER])
        } else {
            let is_otc =
                |role: &Role| role.is(SECURITY_ADMIN) || OTC.iter().any(|[id, ..]| role.id == *id);
            let is_within =
                has(SECURITY_ADMIN) && !includes(&brings, &[SERVICE, ADMIN, OWNER, USER_MANAGER]);
            is_within && brings.first().is_some_and(|role| is_otc(role))
        }
    }

    /// Whether it has this very role on its own domain. User managers are no match for each other.
    fn holds(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let role = self
            .graph
            .get(&grant.role_id)
            .filter(|role| role.domain_id.is_none() && role.name != USER_MANAGER);
        !grant.inherited
            && grant.target_id.as_deref() == Some(home)
            && role.is_some_and(|role| manager.roles.contains(&role.name))
    }

    fn is_ranked_role(&self, grant: &Grant) -> bool {
        grant.target_id.is_none() || includes(&self.graph.expand([&grant.role_id]), &RANKED)
    }

    fn confers_rank(&self, grant: &Grant) -> bool {
        self.is_ranked_role(grant) || self.reaches_service_project(grant)
    }

    /// Adds what the built-in rule for granting needs to know from the database.
    fn describe<'a>(&self, target: Target<'a>, caller: &Caller, grant: &Grant) -> Target<'a> {
        let within_rank = self.is_within_rank(
            &caller.as_manager(),
            caller.domain_id().unwrap_or_default(),
            grant,
        );
        target
            .flag("target.on_ordinary_place", self.is_on_ordinary_place(grant))
            .flag("target.within_rank", within_rank)
    }
}

impl Identity {
    async fn ranks(&self, db: &mut Db) -> Result<Ranks<'_>> {
        let named = Condition::Among("name_key", self.settings.policy.service_projects.clone());
        let projects: Vec<Project> = db
            .all(having("domain_id", DEFAULT_DOMAIN).with(named))
            .await?;
        let mut above_services = Vec::new();
        for project in &projects {
            above_services.extend(db.places_above(project).await?);
        }
        Ok(Ranks {
            graph: db.role_graph().await?,
            admin_project_id: &self.admin_project_id,
            above_admin: db
                .lineage(&self.admin_project_id)
                .await?
                .into_iter()
                .skip(1)
                .collect(),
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
        let ranked = ranks
            .graph
            .all()
            .filter(|role| includes(&ranks.graph.expand([&role.id]), &RANKED));
        let roles: Vec<_> = ranked.map(|role| role.id.as_str()).collect();
        let places: Vec<_> = ranks
            .service_projects
            .iter()
            .chain(&ranks.above_services)
            .map(String::as_str)
            .collect();
        let mut held = db.held_in_domain(domain_id, &roles, &places).await?;
        held.retain(|(grant, id)| {
            let is_match = ranks.is_within_rank(manager, domain_id, grant)
                || ranks.holds(manager, domain_id, grant);
            *id != manager.user_id && ranks.confers_rank(grant) && !is_match
        });
        Ok(held.into_iter().map(|(_, user_id)| user_id).collect())
    }
}

impl Caller {
    pub(in crate::identity) fn as_manager(&self) -> Manager {
        Manager {
            user_id: self.user.id.clone(),
            roles: self.roles.iter().map(|role| role.name.clone()).collect(),
        }
    }

    /// `target` has the grant's actor, place and role.
    pub(in crate::identity) async fn require_power_to_grant(
        &self,
        db: &mut Db,
        rule: Rule,
        target: Target<'_>,
        grant: &Grant,
    ) -> Result<()> {
        if self.is_admin() && self.may(rule, &target) {
            return Ok(());
        }
        self.require(
            rule,
            &self.identity.ranks(db).await?.describe(target, self, grant),
        )
    }

    /// `rule` is the one that allowed the action.
    pub(in crate::identity) async fn require_rank_over_user(
        &self,
        db: &mut Db,
        rule: Rule,
        user_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        if self.user.id == user_id {
            return Ok(());
        }
        // Its directory or its provider may put it in any group, at any time.
        if check == RankCheck::Takeover && !self.is_admin() {
            let is_outside = db
                .any::<User>(having("id", user_id).with(Condition::Set("local_id", true)))
                .await?;
            self.require_admin_if(
                is_outside,
                rule,
                "That user comes from a directory or an identity provider.",
            )?;
        }
        self.require_rank(
            db,
            rule,
            Query::default().related(Relation::GrantsWithinReachOfUser, user_id),
            check,
            "user",
        )
        .await
    }

    /// The ids of those of the users whom that would keep from a takeover.
    pub(in crate::identity) async fn users_beyond_takeover(
        &self,
        db: &mut Db,
        rule: Rule,
        users: &[&User],
    ) -> Result<HashSet<String>> {
        let others = users
            .iter()
            .filter(|user| user.id != self.user.id && !self.is_admin());
        let ids: Vec<_> = others.clone().map(|user| user.id.as_str()).collect();
        if ids.is_empty() {
            return Ok(HashSet::new());
        }
        let grants = db.grants_within_reach(&ids).await?;
        let grants = self
            .shielding(db, rule, grants, RankCheck::Takeover)
            .await?;
        let groups: Vec<_> = grants
            .iter()
            .filter_map(|grant| grant.group_id.as_deref())
            .collect();
        let members = db.members_among(&groups, &ids).await?;
        let outsiders = others
            .filter(|user| user.local_id.is_some())
            .map(|user| user.id.clone());
        Ok(grants
            .into_iter()
            .filter_map(|grant| grant.user_id)
            .chain(members)
            .chain(outsiders)
            .collect())
    }

    pub(in crate::identity) async fn require_rank_over_group(
        &self,
        db: &mut Db,
        rule: Rule,
        group_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        self.require_rank(db, rule, having("group_id", group_id), check, "group")
            .await
    }

    async fn require_rank(
        &self,
        db: &mut Db,
        rule: Rule,
        grants: Query,
        check: RankCheck,
        whom: &str,
    ) -> Result<()> {
        if self.is_admin() {
            return Ok(());
        }
        let grants = db.all(grants).await?;
        let is_shielded = !self.shielding(db, rule, grants, check).await?.is_empty();
        self.require_admin_if(
            is_shielded,
            rule,
            &format!("That {whom} holds a role you could not grant."),
        )
    }

    /// Those of the grants that put their holder beyond the caller's reach.
    fn shielding<'a>(
        &'a self,
        db: &'a mut Db,
        rule: Rule,
        mut grants: Vec<Grant>,
        check: RankCheck,
    ) -> BoxFuture<'a, Result<Vec<Grant>>> {
        Box::pin(async move {
            if grants.is_empty() {
                return Ok(grants);
            }
            let (ranks, manager, home) = (
                self.identity.ranks(db).await?,
                self.as_manager(),
                self.domain_id().unwrap_or_default(),
            );
            grants.retain(|grant| match check {
                // A site that has written this rule itself has said who may do it to ordinary users.
                _ if self.rules.is_overridden(rule) => ranks.is_ranked_role(grant),
                RankCheck::Interference => ranks.confers_rank(grant),
                RankCheck::Takeover => true,
            });
            grants.retain(|grant| !ranks.holds(&manager, home, grant));

            // The built-in rule asks only where a place lies. A site's may ask anything about it.
            let mut places = HashMap::new();
            if self.rules.differ_from_built_in {
                let ids = Condition::Among(
                    "id",
                    grants
                        .iter()
                        .filter_map(|grant| grant.target_id.clone())
                        .collect(),
                );
                places.extend(
                    db.all::<Project>(Query::default().with(ids))
                        .await?
                        .into_iter()
                        .map(|place| (place.id.clone(), place)),
                );
            }
            grants.retain(|grant| {
                let Some(id) = grant.target_id.as_deref() else {
                    return true;
                };
                let target = match grant.domain_id.as_deref() {
                    Some(domain_id) if domain_id != id => Target::default()
                        .with("target.project.domain_id", domain_id)
                        .and("target.project", places.get(id)),
                    _ => Target::default()
                        .with("target.domain.id", id)
                        .and("target.domain", places.get(id)),
                };
                let role = ranks.graph.get(&grant.role_id).map(|role| &**role);
                let target = target
                    .with(
                        "target.user.domain_id",
                        self.domain_id().unwrap_or(&self.user.domain.id),
                    )
                    .and("target.role", role);
                !self.may(
                    "identity:create_grant",
                    &ranks.describe(target, self, grant),
                )
            });
            Ok(grants)
        })
    }

    /// What trusts lend these users and the caller could not grant, as grants with the trusts' ids.
    pub(in crate::identity) async fn trusts_beyond_reach(
        &self,
        db: &mut Db,
        rule: Rule,
        mut user_ids: Vec<&str>,
    ) -> Result<Vec<Grant>> {
        user_ids.retain(|id| *id != self.user.id && !self.is_admin());
        if user_ids.is_empty() {
            return Ok(Vec::new());
        }
        let lent = db.lent_to(&user_ids).await?;
        self.shielding(db, rule, lent, RankCheck::Takeover).await
    }

    /// For a change that lets the caller log in as the user, and that must touch the user.
    ///
    /// Anyone can lend to anyone, so a trust is no shield. It ends instead, lest it pass to the caller.
    pub(in crate::identity) async fn take_over(
        &self,
        db: &mut Db,
        rule: Rule,
        user_id: &str,
    ) -> Result<()> {
        self.require_rank_over_user(db, rule, user_id, RankCheck::Takeover)
            .await?;
        let trusts = self.trusts_beyond_reach(db, rule, vec![user_id]).await?;
        if !trusts.is_empty() {
            let trusts = Query::default().among("id", trusts.iter().map(|lent| &lent.id));
            self.announce_deletion::<Trust>(db, &trusts).await?;
            db.delete_all::<Trust>(trusts).await?;
        }
        Ok(())
    }
}
