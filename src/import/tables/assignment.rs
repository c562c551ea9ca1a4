//! Roles and grants, and who administers the cloud.

use std::{collections::HashSet, sync::Arc};

use super::{resource::options_in, users::add_entry};
use crate::{
    Failure,
    identity::account_roles,
    import::{
        site::Site,
        source::{Row, Source},
    },
    model::{
        Actor, ActorScope, FactName, Grant, ImpliedRole, Kind, Place, Role, RoleGraph, fold,
        new_id, parse_flag,
        role_names::{ADMIN, MANAGER, OF_ACCOUNTS},
    },
};

const GLOBAL: &str = "<<null>>";

const GRANTS: [&str; 2] = [
    "SELECT * FROM system_assignment",
    "SELECT * FROM assignment",
];

pub async fn roles(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut options = source
        .by_owner("SELECT role_id AS owner, option_id, option_value FROM role_option")
        .await?;
    let (mut roles, mut implications) = (Vec::new(), Vec::new());
    site.each(
        source,
        Kind::Role,
        "SELECT * FROM role",
        &mut |site, row| {
            let domain_id = row
                .get("domain_id")
                .filter(|id| *id != GLOBAL)
                .map(|id| site.domain(id))
                .transpose()?;
            let (id, name, extra) = (
                row.text("id"),
                row.text("name"),
                site.extra(row, &["name", "domain_id", "description"]),
            );
            site.claim_name(
                Kind::Role,
                domain_id.as_deref().unwrap_or_default(),
                &name,
                &id,
            );
            let options = options_in(options.remove(&id));
            site.add(roles.push_mut(Role {
                id,
                domain_id,
                name,
                description: row.optional("description"),
                options,
                extra,
            }));
            Ok(())
        },
    )
    .await?;
    let manager = roles.iter().find(|role| role.is(MANAGER));
    for role in account_roles(|name| {
        roles
            .iter()
            .any(|role| role.domain_id.is_none() && fold(&role.name) == name)
    }) {
        site.batch.add(&role);
        if let Some(manager) = manager {
            site.batch.add(&ImpliedRole::new(&role.id, &manager.id));
        }
    }
    site.each(
        source,
        Kind::ImpliedRole,
        "SELECT * FROM implied_role",
        &mut |site, row| {
            let [prior, implied] = ["prior_role_id", "implied_role_id"]
                .map(|column| site.find(Kind::Role, row.str(column)));
            site.link(implications.push_mut(ImpliedRole::new(&prior?, &implied?)));
            Ok(())
        },
    )
    .await?;
    site.roles = RoleGraph::new(roles, implications);
    Ok(())
}

#[derive(Default)]
struct Admins {
    /// The ids of the users and groups that administer the cloud here too.
    of_cloud: HashSet<String>,
    /// The first such user.
    first: Option<String>,
    /// The ids of those who hold `admin` elsewhere.
    others: HashSet<String>,
}

pub async fn grants(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let bringing = |names: &[&str]| -> HashSet<_> {
        let brings = |role: &&Arc<Role>| {
            site.roles
                .expand([&role.id])
                .iter()
                .any(|role| names.iter().any(|name| role.is(name)))
        };
        site.roles
            .all()
            .filter(brings)
            .map(|role| role.id.clone())
            .collect()
    };
    let (admin, manager, of_accounts) = (
        bringing(&[ADMIN]),
        bringing(&[MANAGER]),
        bringing(&OF_ACCOUNTS),
    );
    let bare_ids = site.has_global_directory()
        && site
            .conf
            .get("identity_mapping", "backward_compatible_ids")
            .is_none_or(|on| parse_flag(&on) != Some(false));
    let bare_ids = site
        .domain(&site.default_domain())
        .ok()
        .filter(|id| bare_ids && site.directories.contains(id));
    let (mut admins, managers_are_new) = (Admins::default(), source.is_before_managers);
    for query in GRANTS {
        site.each(source, Kind::Grant, query, &mut |site, row| {
            let label = || {
                format!(
                    "{} of the role {} to {} on {}",
                    row.str("type"),
                    row.str("role_id"),
                    row.str("actor_id"),
                    row.str("target_id")
                )
            };
            let grant = grant(site, row, bare_ids.as_ref()).map_err(|reason| format!("{reason} ({})", label()))?;
            let is_on_domain = grant.target_id.is_some() && grant.target_id == grant.domain_id && !grant.inherited;
            if admin.contains(&grant.role_id) {
                admins.note(site, &grant);
            } else if is_on_domain && of_accounts.contains(&grant.role_id) {
                return Err(format!(
                    "here that role manages the domain's users; grant it again if you mean that ({})",
                    label()
                ));
            } else if is_on_domain && managers_are_new && manager.contains(&grant.role_id) {
                site.note(format!(
                    "{} manages that domain, as in Keystone from 2024.2 on; revoke it if it must not.",
                    label()
                ));
            }
            site.link(&grant);
            Ok(())
        })
        .await?;
    }
    site.report.needs_admin_anywhere = !admins.others.is_subset(&admins.of_cloud);
    let user_id = site
        .admin_id
        .take()
        .filter(|id| admins.of_cloud.contains(id))
        .or(admins.first);
    if user_id.is_none() || site.admin_project.is_none() {
        site.note("no admin project was found, or no user with admin on it or on the system; `triarch reset-password admin` makes both.".into());
    }
    let admin_project = site.admin_project.clone().unwrap_or_else(new_id);
    site.batch
        .add(&FactName::AdminProject.with_value(&admin_project));
    if let Some(id) = user_id {
        site.batch.add(&FactName::AdminUser.with_value(&id));
    }
    Ok(())
}

/// `bare_ids` is the domain whose directory's own ids Keystone shows, without recording them anywhere.
fn grant(site: &mut Site, row: &Row, bare_ids: Option<&String>) -> Result<Grant, String> {
    let (kind, target, inherited) = (row.str("type"), row.str("target_id"), row.flag("inherited"));
    let place = match kind.trim_start_matches("User").trim_start_matches("Group") {
        "System" => Place::System,
        "Domain" => Place::Domain(site.domain(target)?),
        _ if inherited => Place::Project(site.find(Kind::Project, target)?),
        _ => Place::Project(site.project(target)?),
    };
    let (role_id, id, is_user) = (
        site.find(Kind::Role, row.str("role_id"))?,
        row.str("actor_id"),
        kind.starts_with("User"),
    );
    let actor_id = site
        .find(if is_user { Kind::User } else { Kind::Group }, id)
        .or_else(|reason| {
            add_entry(site, is_user, id, bare_ids.ok_or(reason)?.clone(), id);
            site.batch
                .bring_forward(if is_user { Kind::User } else { Kind::Group });
            Ok::<_, String>(id.into())
        })?;
    let domain_id = place.id().map(|id| site.places[id].to_string());
    let actor = if is_user {
        Actor::User(actor_id)
    } else {
        Actor::Group(actor_id)
    };
    Ok(Grant::new(
        &ActorScope {
            actor,
            inherited: inherited && domain_id.is_some(),
            place,
        },
        domain_id,
        &role_id,
    ))
}

impl Admins {
    fn note(&mut self, site: &mut Site, grant: &Grant) {
        let ActorScope {
            actor,
            place,
            inherited,
        } = grant.actor_scope();
        let is_at = |id: &String| !inherited && place.id() == Some(id);
        if place.id().is_none() || site.admin_project.iter().any(is_at) {
            self.of_cloud.insert(actor.id().into());
            self.first = self.first.take().or(grant.user_id.clone());
        } else if !site.service_projects.iter().any(is_at) {
            self.others.insert(actor.id().into());
            let (who, below) = (
                if grant.user_id.is_some() {
                    "user"
                } else {
                    "group"
                },
                if inherited { "below" } else { "on" },
            );
            let kind = if matches!(place, Place::Domain(_)) {
                "domain"
            } else {
                "project"
            };
            site.report.admins_elsewhere.push(format!(
                "The {who} {} holds admin {below} the {kind} {}.",
                actor.id(),
                place.id().unwrap_or_default()
            ));
        }
    }
}
