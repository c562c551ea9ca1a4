//! Rank: the checks that protect users and groups who hold more than the caller could grant.
//!
//! Suppose a domain's manager may update the domain's users, and one of them is a cloud
//! administrator. The manager must not reset that user's password, which would give it the user's
//! roles, nor disable the user. No policy file turns these checks off.
//!
//! The `rule` argument is always the policy rule that allowed the action.

use std::collections::{HashMap, HashSet};

use futures_util::future::BoxFuture;

use super::{Access, Caller, Rule, ranks::WithinReach};
use crate::{
    model::{
        Grant, Group, Result, Trust, User,
        columns::{grants, projects, trusts},
        role_names::ADMIN,
    },
    store::Db,
};

/// What an action on a user or a group would give the caller.
#[derive(Clone, Copy, PartialEq)]
pub enum RankCheck {
    /// The caller could gain its roles, as by setting a password, making a key, or joining the
    /// group.
    Takeover,
    /// The caller could only hinder it, as by renaming, disabling or deleting it.
    Interference,
}

impl Caller {
    /// Whether the domain is another account. Its users and groups are off limits even without
    /// roles, since that account may grant them some at any time.
    fn is_foreign(&self, domain_id: &str) -> bool {
        domain_id != self.account_id() && !self.admin_anywhere()
    }

    /// Keeps the grants that protect their holder from this action of the caller.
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

            // If the policy file overrides the rule, the operator has decided who may do this to
            // ordinary users. Fewer grants protect their holder then.
            let is_overridden = self.rules.is_overridden(rule.for_rank());
            grants.retain(|grant| match (check, is_overridden) {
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

    /// The ids of those among `users` whom the caller lacks the rank to act on.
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

    /// Lifting a lockout allows more guesses at the password, so it needs the same rank as taking
    /// over the user's roles.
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

        let mut trusts = trusts_to(db, user_ids).await?;
        let lent = lent_by(db, &trusts).await?;
        let beyond = self.shielding(db, rule, lent, RankCheck::Takeover).await?;
        let beyond: HashSet<_> = beyond.into_iter().map(|grant| grant.id).collect();

        trusts.retain(|trust| beyond.contains(&trust.id));
        Ok(trusts)
    }

    /// Whether the caller, or anyone who has delegated to it, holds `admin` on a service project.
    /// The roles in the caller's token do not show this, since a delegation can leave `admin` out.
    pub(in crate::identity) async fn stems_from_service_admin(&self, db: &mut Db) -> Result<bool> {
        let delegators = self.delegators.iter().map(String::as_str);
        let ids: Vec<_> = delegators.chain([&*self.token.user_id]).collect();

        let ranks = self.access.ranks(db).await?;
        let mut held = WithinReach::of(db, &ids).await?.grants;
        held.extend(db.all(grants::GROUP_ID.among(self.token.groups())).await?);

        let is_service_admin =
            |grant: &Grant| ranks.reaches_service_project(grant) && ranks.brings(grant, &[ADMIN]);
        Ok(held.iter().any(is_service_admin))
    }
}

impl Access {
    /// Whether the user's password leads to any role that counts outside the user's own account:
    /// by a grant, a group, a trust, or what a mapping may give it.
    pub(in crate::identity) async fn reaches_beyond_account(
        &self,
        db: &mut Db,
        user: &User,
    ) -> Result<bool> {
        if !self.given_roles_from_outside(db, &[user]).await?.is_empty() {
            return Ok(true);
        }

        let mut held = WithinReach::of(db, &[&user.id]).await?.grants;
        let trusts = trusts_to(db, vec![&user.id]).await?;
        held.extend(lent_by(db, &trusts).await?);

        let ranks = self.ranks(db).await?;
        let reaches_beyond = |grant: &Grant| {
            grant.domain_id.as_ref() != Some(&user.domain_id)
                || !ranks.is_on_ordinary_place(grant)
                || ranks.brings_reserved_role(grant)
                || self.settings.policy.admin_anywhere && ranks.brings(grant, &[ADMIN])
        };
        Ok(held.iter().any(reaches_beyond))
    }
}

/// The trusts that lend roles to one of these users.
async fn trusts_to(db: &mut Db, user_ids: Vec<&str>) -> Result<Vec<Trust>> {
    let borrowed = trusts::TRUSTEE_USER_ID.among(user_ids);
    db.bare_trusts(borrowed.and(trusts::PROJECT_ID.is_set()))
        .await
}

/// Each role that the trusts lend, as a grant with its trust's id.
async fn lent_by(db: &mut Db, trusts: &[Trust]) -> Result<Vec<Grant>> {
    if trusts.is_empty() {
        return Ok(Vec::new());
    }

    let project_ids = trusts.iter().filter_map(|trust| trust.project_id.as_ref());
    let projects = db.all(projects::ID.among(project_ids)).await?;
    let domain_ids: HashMap<_, _> = projects
        .into_iter()
        .map(|project| (Some(project.id), project.domain_id))
        .collect();

    let mut lent = Vec::new();
    for trust in trusts {
        lent.extend(trust.role_ids.iter().map(|role_id| Grant {
            id: trust.id.clone(),
            role_id: role_id.clone(),
            target_id: trust.project_id.clone(),
            domain_id: domain_ids.get(&trust.project_id).cloned().flatten(),
            ..Grant::default()
        }));
    }
    Ok(lent)
}
