//! Roles, and which roles imply which.

use super::projects::resource_options;
use crate::{
    Failure,
    identity::account_roles,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{ImpliedRole, Kind, Role, RoleGraph, fold, role_names::MANAGER},
};

const OPTIONS: &str = "SELECT role_id AS owner, option_id, option_value FROM role_option";

/// The `domain_id` of a global role.
const NO_DOMAIN: &str = "<<null>>";

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut options = source.by_owner(OPTIONS).await?;

    let mut roles = Vec::new();
    let rows = source.rows("SELECT * FROM role");
    site.add_each(Kind::Role, rows, |site, row| {
        let options = options.remove(row.str("id")).unwrap_or_default();
        let role = role(site, row, &options)?;
        roles.push(role.clone());
        Ok(role)
    })
    .await?;
    add_account_roles(site, &roles);

    let mut implications = Vec::new();
    let rows = source.rows("SELECT * FROM implied_role");
    site.link_each(Kind::ImpliedRole, rows, |site, row| {
        let implication = implication(site, row)?;
        implications.push(implication.clone());
        Ok(implication)
    })
    .await?;

    site.roles = RoleGraph::new(roles, implications);
    Ok(())
}

pub fn role(site: &mut Site, row: &Row, options: &[Row]) -> Outcome<Role> {
    let domain_id = match row.get("domain_id") {
        None | Some(NO_DOMAIN) => None,
        Some(id) => Some(site.find_domain(id)?),
    };
    let role = Role {
        id: row.text("id"),
        domain_id,
        name: row.text("name"),
        description: row.optional("description"),
        options: resource_options(options),
        extra: site.extra(row, &["name", "domain_id", "description"]),
    };

    let within = role.domain_id.as_deref().unwrap_or_default();
    site.claim_name(Kind::Role, within, &role.name, &role.id);
    Ok(role)
}

/// Adds the roles of v2.0 and OS-USER that the site lacks. Nobody is granted them. They are not
/// counted in the report, since they do not come from Keystone.
fn add_account_roles(site: &mut Site, roles: &[Role]) {
    let manager = roles.iter().find(|role| role.is(MANAGER));
    let exists = |name: &str| {
        let mut global = roles.iter().filter(|role| role.domain_id.is_none());
        global.any(|role| fold(&role.name) == name)
    };

    for role in account_roles(exists) {
        site.batch.add(&role);
        if let Some(manager) = manager {
            site.batch.add(&ImpliedRole::new(&role.id, &manager.id));
        }
    }
}

fn implication(site: &Site, row: &Row) -> Outcome<ImpliedRole> {
    let prior_id = site.find(Kind::Role, row.str("prior_role_id"))?;
    let implied_id = site.find(Kind::Role, row.str("implied_role_id"))?;
    Ok(ImpliedRole::new(&prior_id, &implied_id))
}
