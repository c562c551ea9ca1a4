//! Role assignments, on the system, on domains and on projects.

use std::collections::HashSet;

use super::{
    admins::Admins,
    directory_entries::{ActorKind, add_entry},
};
use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Release, Row, Source},
    },
    model::{
        Actor, ActorScope, Grant, Kind, Place, RoleGraph,
        role_names::{ADMIN, MANAGER, MEMBER, OF_ACCOUNTS, SERVICE},
    },
};

const QUERIES: [&str; 2] = [
    "SELECT * FROM system_assignment",
    "SELECT * FROM assignment",
];

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut grants = Grants::new(site, source.release);
    for query in QUERIES {
        let grant = |site: &mut Site, row: &Row| grants.grant(site, row);
        site.link_each(Kind::Grant, source.rows(query), grant)
            .await?;
    }

    grants.admins.record(site);
    Ok(())
}

/// Each set of roles also has those that imply one of its roles.
pub struct Grants {
    pub admins: Admins,
    release: Release,
    admin_role_ids: HashSet<String>,
    manager_role_ids: HashSet<String>,
    member_role_ids: HashSet<String>,
    service_role_ids: HashSet<String>,
    /// The roles with which v2.0 and OS-USER manage an account.
    account_role_ids: HashSet<String>,
    domain_with_unmapped_ids: Option<String>,
}

impl Grants {
    pub fn new(site: &Site, release: Release) -> Self {
        Self {
            admins: Admins::default(),
            release,
            admin_role_ids: roles_that_give(&site.roles, &[ADMIN]),
            manager_role_ids: roles_that_give(&site.roles, &[MANAGER]),
            member_role_ids: roles_that_give(&site.roles, &[MEMBER]),
            service_role_ids: roles_that_give(&site.roles, &[SERVICE]),
            account_role_ids: roles_that_give(&site.roles, &OF_ACCOUNTS),
            domain_with_unmapped_ids: domain_with_unmapped_ids(site),
        }
    }

    /// Looks out for the grants that mean more or less here than in Keystone.
    pub fn grant(&mut self, site: &mut Site, row: &Row) -> Outcome<Grant> {
        let grant = self
            .follow_references(site, row)
            .map_err(|reason| format!("{reason} ({})", describe(row)))?;

        if self.service_role_ids.contains(&grant.role_id) {
            Admins::add_service(site, &grant);
        }
        if self.admin_role_ids.contains(&grant.role_id) {
            self.admins.add(site, &grant);
            return Ok(grant);
        }

        let targets_domain = grant.target_id.is_some() && grant.target_id == grant.domain_id;
        if !targets_domain || grant.inherited {
            self.count_if_without_member(site, &grant);
            return Ok(grant);
        }

        if self.account_role_ids.contains(&grant.role_id) {
            return Err(format!(
                "here that role manages the domain's users; grant it again if you mean that ({})",
                describe(row)
            ));
        }
        if self.release.is_before_managers() && self.manager_role_ids.contains(&grant.role_id) {
            site.note(format!(
                "{} manages that domain, as in Keystone from 2024.2 on; revoke it if it must not.",
                describe(row)
            ));
        }
        Ok(grant)
    }

    /// Keystone's old default rules gave such a role more than the new ones do.
    fn count_if_without_member(&self, site: &mut Site, grant: &Grant) {
        if grant.target_id.is_some()
            && !self.member_role_ids.contains(&grant.role_id)
            && let Some(role) = site.roles.get(&grant.role_id)
        {
            let counts = &mut site.findings.grants_without_member;
            *counts.entry(role.name.clone()).or_default() += 1;
        }
    }

    fn follow_references(&self, site: &mut Site, row: &Row) -> Outcome<Grant> {
        let place = find_target(site, row)?;
        let role_id = site.find(Kind::Role, row.str("role_id"))?;
        let actor = self.find_actor(site, row)?;

        let domain_id = place.id().map(|id| site.domain_of(id).to_owned());
        let scope = ActorScope {
            actor,
            place,
            // Nothing inherits from the system.
            inherited: row.flag("inherited") && domain_id.is_some(),
        };
        Ok(Grant::new(&scope, domain_id, &role_id))
    }

    fn find_actor(&self, site: &mut Site, row: &Row) -> Outcome<Actor> {
        let id = row.str("actor_id");
        let actor_kind = if row.str("type").starts_with("User") {
            ActorKind::User
        } else {
            ActorKind::Group
        };

        let found = site.find(actor_kind.kind(), id);
        if found.is_err()
            && let Some(domain_id) = &self.domain_with_unmapped_ids
        {
            add_entry(site, actor_kind, id, domain_id, id);
            site.batch.bring_forward(actor_kind.kind());
            return Ok(actor_kind.with_id(id.into()));
        }
        Ok(actor_kind.with_id(found?))
    }
}

/// The column `type` names the actor's kind and then the target's, as in `UserProject`.
fn find_target(site: &Site, row: &Row) -> Outcome<Place> {
    let id = row.str("target_id");
    let target_kind = row
        .str("type")
        .trim_start_matches("User")
        .trim_start_matches("Group");

    Ok(match target_kind {
        "System" => Place::System,
        "Domain" => Place::Domain(site.find_domain(id)?),
        // This may be a domain that acts as a project, since only the projects below get the role.
        _ if row.flag("inherited") => Place::Project(site.find(Kind::Project, id)?),
        _ => Place::Project(site.find_project(id)?),
    })
}

fn describe(row: &Row) -> String {
    format!(
        "{} of the role {} to {} on {}",
        row.str("type"),
        row.str("role_id"),
        row.str("actor_id"),
        row.str("target_id")
    )
}

/// The ids of the roles that have one of these names, or imply a role that has.
fn roles_that_give(graph: &RoleGraph, names: &[&str]) -> HashSet<String> {
    let mut ids = HashSet::new();
    for role in graph.all() {
        let given = graph.expand([&role.id]);
        let is_given = |name: &&str| given.iter().any(|role| role.is(name));
        if names.iter().any(is_given) {
            ids.insert(role.id.clone());
        }
    }
    ids
}

/// With `backward_compatible_ids`, Keystone shows the global directory's own ids, and records them
/// nowhere. A grant to an unknown actor is then taken to mean an entry of that directory.
fn domain_with_unmapped_ids(site: &Site) -> Option<String> {
    if !site.conf.has_global_directory() {
        return None;
    }
    if !site
        .conf
        .flag("identity_mapping", "backward_compatible_ids")
    {
        return None;
    }

    let domain_id = site.find_domain(&site.conf.default_domain_id()).ok()?;
    site.has_directory(&domain_id).then_some(domain_id)
}
