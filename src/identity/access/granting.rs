//! Which grants a caller could make. The checks in `rank.rs` compare others' roles with that.

use std::collections::HashMap;

use super::{Caller, Rule, Target, ranks::Ranks};
use crate::{
    model::{Grant, Manager, Project, Result, columns::projects},
    store::Db,
};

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

    /// The reason why only a cloud administrator may make this grant, whatever the policy file
    /// says. `None` if the rules decide.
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
    pub(super) fn is_outside_account(&self, ranks: &Ranks, grant: &Grant) -> bool {
        let is_inside = grant.domain_id.as_deref() == Some(self.account_id())
            && ranks.is_on_ordinary_place(grant);
        !is_inside && !self.admin_anywhere()
    }

    /// Keeps the grants that the caller could not make to a user of its own account.
    pub(super) async fn beyond_granting(
        &self,
        db: &mut Db,
        mut grants: Vec<Grant>,
    ) -> Result<Vec<Grant>> {
        let ranks = self.access.ranks(db).await?;

        // The built-in rule needs only the domain of a project. A policy file's rule may read any
        // attribute, so then the projects are loaded.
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
}
