//! Classifies grants for the rank checks: which roles and places put their holders above an
//! account's managers.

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

/// The holders of these roles, and of the reserved ones, are protected from lesser managers.
const RANKED: [&str; 4] = [ADMIN, OWNER, USER_MANAGER, SECURITY_ADMIN];

pub struct Ranks {
    pub graph: Arc<RoleGraph>,
    /// The names of the reserved roles, case-folded.
    pub reserved_roles: Vec<String>,
    pub admin_project_id: String,
    /// The places whose inherited grants reach the admin project.
    pub above_admin: Vec<String>,
    pub service_projects: Vec<String>,
    /// The places whose inherited grants reach a service project.
    pub above_services: Vec<String>,
    pub service_domains: Vec<String>,
}

impl Ranks {
    /// Whether the grant gives one of these roles, itself or by implication.
    pub fn brings(&self, grant: &Grant, names: &[&str]) -> bool {
        let roles = self.graph.expand([&grant.role_id]);
        roles
            .iter()
            .any(|role| names.iter().any(|name| role.is(name)))
    }

    /// A reserved role acts on every account. For example, `service` validates any token, and
    /// Swift's `ResellerAdmin` reads any object.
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
        // Such a grant would reach a service project that is made later.
        let covers_service_domain = grant.inherited && is_on_one_of(grant, &self.service_domains);

        !covers_service_domain
            && !self.reaches_admin_project(grant)
            && !self.reaches_service_project(grant)
    }

    /// Whether a manager's own roles on the domain `home` let it make this grant. That is in
    /// addition to what the rules let every manager grant.
    pub fn is_within_rank(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let has = |name: &str| {
            manager
                .roles
                .iter()
                .any(|role| role.eq_ignore_ascii_case(name))
        };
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

    /// Whether the grant gives a role on `home` that the manager has there too, which makes the two
    /// peers. User managers are the exception: they may not act on each other.
    pub fn holds(&self, manager: &Manager, home: &str, grant: &Grant) -> bool {
        let is_own = |role: &Arc<Role>| {
            role.domain_id.is_none() && !role.is(USER_MANAGER) && manager.roles.contains(&role.name)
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

/// The grants to some users and to their groups. An expired membership counts too, since the user's
/// next federated login renews it.
pub struct WithinReach {
    pub grants: Vec<Grant>,
    memberships: Vec<Membership>,
}

impl WithinReach {
    pub async fn of(db: &mut Db, user_ids: &[&str]) -> Result<Self> {
        let ids = || user_ids.iter().copied();
        let mut grants = db.all(grants::USER_ID.among(ids())).await?;
        let memberships = db.all(memberships::USER_ID.among(ids())).await?;

        // The memberships are sorted by group, so `dedup` removes all repeats.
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

    /// The grants by the id of each user that holds them. A user with no grant has no entry.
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
