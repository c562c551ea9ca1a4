//! Nobody gains a role they could not grant, and nobody undoes someone stronger.

use std::sync::Arc;

use super::{
    Caller,
    access::{Who, is_managed},
    sessions::read_role_graph,
};
use crate::{
    model::{
        Actor, DEFAULT_DOMAIN, Grant, Place, Project, Query, Relation, Result, Role, RoleGraph, Seat, Trust, having,
        roles::{ADMIN, OWNER, SECURITY_ADMIN, SERVICE, USER_MANAGER},
    },
    store::Db,
};

/// What an action on a user or a group would give the caller.
#[derive(Clone, Copy, PartialEq)]
pub enum Stake {
    /// Its roles: a new password, a key, a seat in the group.
    Takeover,
    /// Only the power to hinder it: renaming, disabling, deleting.
    Interference,
}

fn includes(roles: &[Arc<Role>], names: &[&str]) -> bool {
    roles.iter().any(|role| names.iter().any(|name| role.is(name)))
}

fn could_grant(who: Who, graph: &RoleGraph, grant: &Grant) -> bool {
    let domain = grant.domain_id.as_deref();
    let reaches_admin_project = match grant.target_id.as_deref() {
        Some(DEFAULT_DOMAIN) => grant.inherited,
        target => target == Some(who.admin_project_id),
    };
    if who.is_admin() {
        return true;
    }
    if !who.manages(domain) || reaches_admin_project {
        return false;
    }
    let brings = graph.expand([&grant.role_id]);
    if who.has(ADMIN) {
        // `service` acts on every account's tokens and signatures.
        !includes(&brings, &[SERVICE])
    } else if who.has(OWNER) {
        !includes(&brings, &[SERVICE, ADMIN, OWNER])
    } else {
        brings.first().is_some_and(|role| is_managed(role))
    }
}

/// Whether the caller has this very role on its own domain. User managers are no match for each other.
fn holds(who: Who, graph: &RoleGraph, grant: &Grant) -> bool {
    let role = graph.get(&grant.role_id).filter(|role| role.domain_id.is_none() && role.name != USER_MANAGER);
    !grant.inherited && who.is_on_domain(grant.target_id.as_deref()) && role.is_some_and(|role| who.has(&role.name))
}

fn confers_rank(graph: &RoleGraph, grant: &Grant) -> bool {
    let ranks = [ADMIN, SERVICE, OWNER, USER_MANAGER, SECURITY_ADMIN];
    grant.target_id.is_none() || includes(&graph.expand([&grant.role_id]), &ranks)
}

impl Caller {
    pub(super) async fn require_power_to_grant(&self, db: &mut Db, grant: &Grant) -> Result<()> {
        if self.who().is_admin() {
            return Ok(());
        }
        let graph = read_role_graph(db).await?;
        self.require_that(|who| could_grant(who, &graph, grant), || "grant or revoke that role there".into())
    }

    pub(super) async fn require_rank_over_user(&self, db: &mut Db, user_id: &str, stake: Stake) -> Result<()> {
        if self.who().is_admin() || self.who().is(Some(user_id)) {
            return Ok(());
        }
        let mut grants: Vec<Grant> = db.all(Query::default().related(Relation::GrantsOfUser, user_id)).await?;
        if stake == Stake::Takeover {
            for trust in db.all::<Trust>(having("trustee_user_id", user_id)).await? {
                grants.extend(lent_by(db, &trust).await?);
            }
        }
        self.require_rank(db, &grants, stake, "user").await
    }

    pub(super) async fn require_rank_over_group(&self, db: &mut Db, group_id: &str, stake: Stake) -> Result<()> {
        if self.who().is_admin() {
            return Ok(());
        }
        let grants = db.all(having("group_id", group_id)).await?;
        self.require_rank(db, &grants, stake, "group").await
    }

    async fn require_rank(&self, db: &mut Db, grants: &[Grant], stake: Stake, whom: &str) -> Result<()> {
        if grants.is_empty() {
            return Ok(());
        }
        let graph = read_role_graph(db).await?;
        let at_stake = |grant: &&Grant| stake == Stake::Takeover || confers_rank(&graph, grant);
        self.require_that(
            |who| {
                grants.iter().filter(at_stake).all(|grant| could_grant(who, &graph, grant) || holds(who, &graph, grant))
            },
            || format!("act on a {whom} that holds a role you could not grant"),
        )
    }
}

/// What a trust lends, written as the grants that would give the same.
async fn lent_by(db: &mut Db, trust: &Trust) -> Result<Vec<Grant>> {
    let Some(project_id) = &trust.project_id else { return Ok(Vec::new()) };
    let project: Project = db.get(project_id).await?;
    let actor = Actor::User(trust.trustee_user_id.clone());
    let seat = Seat { actor, place: Place::Project(project.id), inherited: false };
    Ok(trust.role_ids.iter().map(|role_id| Grant::new(&seat, project.domain_id.clone(), role_id)).collect())
}
