//! Rank: nobody gains a role they could not grant, and nobody undoes someone stronger.
//!
//! `rule` is always the one that allowed the action.

use std::collections::{HashMap, HashSet};

use futures_util::future::BoxFuture;

use super::{
    Caller, Rule, Target,
    ranks::{Ranks, WithinReach},
};
use crate::{
    model::{
        Grant, Group, Manager, Project, Result, Trust, User,
        columns::{grants, projects, trusts},
        role_names::ADMIN,
    },
    store::Db,
};

/// What an action on a user or a group would give the caller.
#[derive(Clone, Copy, PartialEq)]
pub enum RankCheck {
    /// Its roles: a new password, a key, membership of the group.
    Takeover,
    /// Only the power to hinder it: renaming, disabling, deleting.
    Interference,
}

impl Caller {
    pub(in crate::identity) fn as_manager(&self) -> Manager {
        Manager {
            user_id: self.user.id.clone(),
            roles: self.roles.iter().map(|role| role.name.clone()).collect(),
        }
    }

    /// Adds what the built-in rules for granting and revoking need to know from the database.
    pub(in crate::identity) async fn describe_grant<'a>(
        &self,
        db: &mut Db,
        target: Target<'a>,
        grant: &Grant,
    ) -> Result<Target<'a>> {
        let ranks = self.access.ranks(db).await?;
        Ok(self.described(&ranks, target, grant))
    }

    fn described<'a>(&self, ranks: &Ranks, target: Target<'a>, grant: &Grant) -> Target<'a> {
        let home = self.domain_id().unwrap_or_default();
        let within_rank = ranks.is_within_rank(&self.as_manager(), home, grant);
        target
            .flag(
                "target.on_ordinary_place",
                ranks.is_on_ordinary_place(grant),
            )
            .flag("target.within_rank", within_rank)
    }

    /// Why no rule can let anyone but an administrator give this, if that is so.
    pub(super) fn bar_to_granting(&self, ranks: &Ranks, grant: &Grant) -> Option<&'static str> {
        if ranks.brings_reserved_role(grant) {
            Some("Only the cloud's administrators grant that role, or one that implies it.")
        } else if self.is_outside_account(ranks, grant) {
            Some("That place is outside your own account.")
        } else {
            None
        }
    }

    /// The admin project and the service projects belong to the cloud, and so to no account.
    fn is_outside_account(&self, ranks: &Ranks, grant: &Grant) -> bool {
        let is_inside = grant.domain_id.as_deref() == Some(self.account_id())
            && ranks.is_on_ordinary_place(grant);
        !is_inside && !self.admin_anywhere()
    }

    /// Another account may give its own users and groups a role at any time.
    fn is_foreign(&self, domain_id: &str) -> bool {
        domain_id != self.account_id() && !self.admin_anywhere()
    }

    /// Those of the grants that the caller could not make to a user of its own.
    pub(super) async fn beyond_granting(
        &self,
        db: &mut Db,
        mut grants: Vec<Grant>,
    ) -> Result<Vec<Grant>> {
        let ranks = self.access.ranks(db).await?;

        // The built-in rule asks only where a place lies. A site's may ask anything about it.
        let mut places = HashMap::new();
        if self.rules.differ_from_built_in && !grants.is_empty() {
            let ids = grants.iter().filter_map(|grant| grant.target_id.as_ref());
            let found = db.all(projects::ID.among(ids)).await?;
            places.extend(found.into_iter().map(|place| (place.id.clone(), place)));
        }

        grants.retain(|grant| !self.could_grant(&ranks, grant, &places));
        Ok(grants)
    }

    fn could_grant(&self, ranks: &Ranks, grant: &Grant, places: &HashMap<String, Project>) -> bool {
        let Some(id) = grant.target_id.as_deref() else {
            return false;
        };
        let place = match grant.domain_id.as_deref() {
            Some(domain_id) if domain_id != id => Target::default()
                .with("target.project.domain_id", domain_id)
                .and("target.project", places.get(id)),
            _ => Target::default()
                .with("target.domain.id", id)
                .and("target.domain", places.get(id)),
        };
        let role = ranks.graph.get(&grant.role_id).map(|role| &**role);
        let own_domain = self.domain_id().unwrap_or(&self.user.domain.id);
        let target = place
            .with("target.user.domain_id", own_domain)
            .and("target.role", role);

        self.bar_to_granting(ranks, grant).is_none()
            && self.may(Rule::CreateGrant, &self.described(ranks, target, grant))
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
            let ranks = self.access.ranks(db).await?;
            // A site that has written this rule itself has said who may do it to ordinary users.
            let is_sites_own = self.rules.is_overridden(rule.for_rank());

            grants.retain(|grant| match (check, is_sites_own) {
                (RankCheck::Takeover, false) => true,
                (RankCheck::Takeover, true) => {
                    ranks.is_ranked_role(grant) || self.is_outside_account(&ranks, grant)
                }
                (RankCheck::Interference, false) => ranks.confers_rank(grant),
                (RankCheck::Interference, true) => ranks.is_ranked_role(grant),
            });

            let manager = self.as_manager();
            let home = self.domain_id().unwrap_or_default();
            grants.retain(|grant| !ranks.holds(&manager, home, grant));
            self.beyond_granting(db, grants).await
        })
    }

    /// The ids of those of the users whom rank keeps from the caller.
    pub(in crate::identity) async fn users_beyond_reach(
        &self,
        db: &mut Db,
        rule: Rule,
        users: &[&User],
        check: RankCheck,
    ) -> Result<HashSet<String>> {
        let others = || users.iter().filter(|user| user.id != self.user.id);
        let ids: Vec<_> = others().map(|user| user.id.as_str()).collect();
        if ids.is_empty() || self.is_admin() {
            return Ok(HashSet::new());
        }

        let mut held = WithinReach::of(db, &ids).await?;
        held.grants = self.shielding(db, rule, held.grants, check).await?;
        let mut beyond: HashSet<_> = held.by_user().into_keys().map(Into::into).collect();

        if check == RankCheck::Takeover {
            let others: Vec<_> = others().copied().collect();
            beyond.extend(self.access.given_roles_from_outside(db, &others).await?);

            let foreign = others
                .iter()
                .filter(|user| self.is_foreign(&user.domain_id));
            beyond.extend(foreign.map(|user| user.id.clone()));
        }
        Ok(beyond)
    }

    /// Lifting a lockout buys more guesses at the password, so it takes the rank for the user's roles.
    pub(in crate::identity) async fn may_unlock(
        &self,
        db: &mut Db,
        rule: Rule,
        user_id: &str,
    ) -> Result<bool> {
        if self.is_admin() {
            return Ok(true);
        }

        let held = WithinReach::of(db, &[user_id]).await?.grants;
        let shielding = self.shielding(db, rule, held, RankCheck::Takeover).await?;
        Ok(shielding.is_empty())
    }

    pub(in crate::identity) async fn require_rank_over_user(
        &self,
        db: &mut Db,
        rule: Rule,
        user_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        if self.user.id == user_id || self.is_admin() {
            return Ok(());
        }
        let Some(user) = db.find_including_removed::<User>(user_id).await? else {
            return Ok(());
        };

        let beyond = self.users_beyond_reach(db, rule, &[&user], check).await?;
        let why = match (check, &user.local_id, user.is_federated) {
            (RankCheck::Takeover, ..) if self.is_foreign(&user.domain_id) => {
                "That user is of another account."
            }
            (RankCheck::Takeover, Some(_), _) => {
                "That user comes from a directory or an identity provider."
            }
            (RankCheck::Takeover, None, true) => {
                "That user holds a role you could not grant, or a mapping may give it one."
            }
            _ => "That user holds a role you could not grant.",
        };
        self.require_admin_if(!beyond.is_empty(), rule.for_rank(), why)
    }

    pub(super) async fn require_rank_over_group(
        &self,
        db: &mut Db,
        rule: Rule,
        group_id: &str,
        check: RankCheck,
    ) -> Result<()> {
        if check == RankCheck::Takeover
            && let Some(group) = db.find_including_removed::<Group>(group_id).await?
        {
            let why = "That group is of another account.";
            self.require_admin_if(self.is_foreign(&group.domain_id), rule, why)?;
        }

        let grants = db.all(grants::GROUP_ID.is(group_id)).await?;
        let is_shielded = !self.shielding(db, rule, grants, check).await?.is_empty();
        let why = "That group holds a role you could not grant.";
        self.require_admin_if(is_shielded, rule, why)
    }

    /// The trusts that lend one of these users a role which the caller could not grant.
    pub(in crate::identity) async fn trusts_beyond_reach(
        &self,
        db: &mut Db,
        rule: Rule,
        mut user_ids: Vec<&str>,
    ) -> Result<Vec<Trust>> {
        user_ids.retain(|id| *id != self.user.id);
        if user_ids.is_empty() || self.is_admin() {
            return Ok(Vec::new());
        }
        let borrowed = trusts::TRUSTEE_USER_ID.among(user_ids);
        let mut trusts = db
            .bare_trusts(borrowed.and(trusts::PROJECT_ID.is_set()))
            .await?;
        if trusts.is_empty() {
            return Ok(trusts);
        }

        let project_ids = trusts.iter().filter_map(|trust| trust.project_id.as_ref());
        let projects = db.all(projects::ID.among(project_ids)).await?;
        let domain_ids: HashMap<_, _> = projects
            .into_iter()
            .map(|project| (Some(project.id), project.domain_id))
            .collect();

        // Each lent role is judged as a grant with the trust's id.
        let mut lent = Vec::new();
        for trust in &trusts {
            lent.extend(trust.role_ids.iter().map(|role_id| Grant {
                id: trust.id.clone(),
                role_id: role_id.clone(),
                target_id: trust.project_id.clone(),
                domain_id: domain_ids.get(&trust.project_id).cloned().flatten(),
                ..Grant::default()
            }));
        }
        let beyond = self.shielding(db, rule, lent, RankCheck::Takeover).await?;
        let beyond: HashSet<_> = beyond.into_iter().map(|grant| grant.id).collect();

        trusts.retain(|trust| beyond.contains(&trust.id));
        Ok(trusts)
    }

    /// Whether the caller, or anyone who has delegated to it, holds `admin` on a service project.
    /// Its own roles do not tell, since a delegation can leave that one out.
    pub(in crate::identity) async fn stems_from_service_admin(&self, db: &mut Db) -> Result<bool> {
        let delegators = self.delegators.iter().map(String::as_str);
        let ids: Vec<_> = delegators.chain([&*self.token.user_id]).collect();

        let ranks = self.access.ranks(db).await?;
        let mut held = WithinReach::of(db, &ids).await?.grants;
        held.extend(db.all(grants::GROUP_ID.among(self.token.groups())).await?);
        Ok(held
            .iter()
            .any(|grant| ranks.reaches_service_project(grant) && ranks.brings(grant, &[ADMIN])))
    }
}
