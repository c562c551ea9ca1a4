//! How much a grant weighs: which roles and places set their holders above an account's managers.

use std::{collections::HashMap, sync::Arc};

use crate::{
    model::{
        Grant, Manager, Membership, Result, Role, RoleGraph,
        columns::{grants, memberships},
        fold,
        role_names::{ADMIN, MANAGER, OTC, OWNER, SECURITY_ADMIN, SERVICE, USER_MANAGER},
    },
    store::Db,
};

/// Beside the reserved roles, these are the ones whose holders not every manager may hinder.
const RANKED: [&str; 4] = [ADMIN, OWNER, USER_MANAGER, SECURITY_ADMIN];

pub struct Ranks {
    pub graph: Arc<RoleGraph>,
    /// Their folded names.
    pub reserved_roles: Vec<String>,
    pub admin_project_id: String,
    /// The places whose inherited grants reach it.
    pub above_admin: Vec<String>,
    pub service_projects: Vec<String>,
    /// The places whose inherited grants reach a service project.
    pub above_services: Vec<String>,
}

impl Ranks {
    /// Whether the grant gives one of these roles, itself or by implication.
    pub fn brings(&self, grant: &Grant, names: &[&str]) -> bool {
        let roles = self.graph.expand([&grant.role_id]);
        roles
            .iter()
            .any(|role| names.iter().any(|name| role.is(name)))
    }

    /// Such a role acts on every account, as `service` does on tokens and Swift's `ResellerAdmin` on
    /// objects.
    pub fn brings_reserved_role(&self, grant: &Grant) -> bool {
        let is_reserved = |role: &Arc<Role>| {
            role.is(SERVICE)
                || role.domain_id.is_none() && self.reserved_roles.contains(&fold(&role.name))
        };
        self.graph.expand([&grant.role_id]).iter().any(is_reserved)
    }

    pub fn reaches_service_project(&self, grant: &Grant) -> bool {
        is_on_one_of(grant, &self.service_projects)
            || grant.inherited && is_on_one_of(grant, &self.above_services)
    }

    fn reaches_admin_project(&self, grant: &Grant) -> bool {
        grant.target_id.as_ref() == Some(&self.admin_project_id)
            || grant.inherited && is_on_one_of(grant, &self.above_admin)
    }

    pub fn is_on_ordinary_place(&self, grant: &Grant) -> bool {
        !self.reaches_admin_project(grant) && !self.reaches_service_project(grant)
    }

    /// Whether its rank in the domain `home` lets a manager give this, beside what the rules let any
    /// manager give.
    pub fn is_within_rank(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let has = |name: &str| manager.roles.iter().any(|role| role == name);
        let is_at_home =
            grant.domain_id.as_deref() == Some(home) && self.is_on_ordinary_place(grant);
        if !has(MANAGER) || !is_at_home || self.brings_reserved_role(grant) {
            return false;
        }

        if has(ADMIN) {
            true
        } else if has(OWNER) {
            !self.brings(grant, &[ADMIN, OWNER])
        } else {
            let is_otc = |role: &Arc<Role>| {
                role.is(SECURITY_ADMIN) || OTC.iter().any(|[id, ..]| role.id == *id)
            };
            has(SECURITY_ADMIN)
                && !self.brings(grant, &[ADMIN, OWNER, USER_MANAGER])
                && self.graph.get(&grant.role_id).is_some_and(is_otc)
        }
    }

    /// Whether a manager has this very role on its own domain. User managers are no match for each
    /// other.
    pub fn holds(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let is_own = |role: &Arc<Role>| {
            role.domain_id.is_none()
                && role.name != USER_MANAGER
                && manager.roles.contains(&role.name)
        };
        !grant.inherited
            && grant.target_id.as_deref() == Some(home)
            && self.graph.get(&grant.role_id).is_some_and(is_own)
    }

    pub fn is_match_for(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        self.is_within_rank(manager, home, grant) || self.holds(manager, home, grant)
    }

    pub fn is_ranked_role(&self, grant: &Grant) -> bool {
        grant.target_id.is_none() || self.brings(grant, &RANKED) || self.brings_reserved_role(grant)
    }

    pub fn confers_rank(&self, grant: &Grant) -> bool {
        self.is_ranked_role(grant) || self.reaches_service_project(grant)
    }
}

fn is_on_one_of(grant: &Grant, places: &[String]) -> bool {
    let target = grant.target_id.as_ref();
    target.is_some_and(|id| places.contains(id))
}

/// The grants to some users and to their groups. A membership that has expired counts too, since
/// the user's next sign-on brings it back.
pub struct WithinReach {
    pub grants: Vec<Grant>,
    memberships: Vec<Membership>,
}

impl WithinReach {
    pub async fn of(db: &mut Db, user_ids: &[&str]) -> Result<Self> {
        let ids = || user_ids.iter().copied();
        let mut grants = db.all(grants::USER_ID.among(ids())).await?;
        let memberships = db.all(memberships::USER_ID.among(ids())).await?;

        // They are sorted by group.
        let mut group_ids: Vec<_> = memberships.iter().map(|one| &one.group_id).collect();
        group_ids.dedup();
        if !group_ids.is_empty() {
            grants.extend(db.all(grants::GROUP_ID.among(group_ids)).await?);
        }
        Ok(Self {
            grants,
            memberships,
        })
    }

    /// Only the users that hold one of the grants are in it.
    pub fn by_user(&self) -> HashMap<&str, Vec<&Grant>> {
        let mut by_user = HashMap::<_, Vec<_>>::new();
        let mut by_group = HashMap::<_, Vec<_>>::new();
        for grant in &self.grants {
            match (&grant.user_id, &grant.group_id) {
                (Some(id), _) => by_user.entry(id.as_str()).or_default().push(grant),
                (None, id) => by_group.entry(id.as_deref()).or_default().push(grant),
            }
        }

        for membership in &self.memberships {
            if let Some(grants) = by_group.get(&Some(&membership.group_id)) {
                let own = by_user.entry(&membership.user_id).or_default();
                own.extend(grants);
            }
        }
        by_user
    }
}
