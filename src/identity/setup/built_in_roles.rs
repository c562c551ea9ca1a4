//! The roles that an installation starts with.

use std::collections::HashMap;

use crate::{
    identity::write::{Change, Permit},
    model::{
        ImpliedRole, Options, Result, Role,
        columns::roles,
        new_id,
        role_names::{
            ADMIN, MANAGER, MEMBER, OF_ACCOUNTS, OTC, OWNER, READER, SECURITY_ADMIN, SERVICE,
            USER_MANAGER,
        },
    },
    store::Db,
};

/// A role's name, and the name of the role that it implies, which must come earlier in the list.
type BuiltIn = (&'static str, Option<&'static str>);

/// What an administrator needs.
pub const PERSONAS: &[BuiltIn] = &[
    (READER, None),
    (MEMBER, Some(READER)),
    (MANAGER, Some(MEMBER)),
    (ADMIN, Some(MANAGER)),
];

/// These go after the personas.
pub const OTHERS: &[BuiltIn] = &[
    (SERVICE, None),
    (OWNER, Some(MANAGER)),
    (USER_MANAGER, Some(MANAGER)),
    (SECURITY_ADMIN, Some(MANAGER)),
];

pub struct BuiltInRoles {
    pub admin_id: String,
    /// The names of those that were missing.
    pub added: Vec<&'static str>,
}

pub fn built_in_role(name: &str) -> Role {
    Role {
        id: new_id(),
        name: name.into(),
        options: Options {
            immutable: Some(true),
            ..Options::default()
        },
        ..Role::default()
    }
}

/// The account roles to add to an imported Keystone, apart from those that it `has` already. Each
/// must be made to imply `manager`.
pub fn account_roles(has: impl Fn(&str) -> bool) -> Vec<Role> {
    let missing = OF_ACCOUNTS.into_iter().filter(|name| !has(name));
    missing.map(built_in_role).collect()
}

pub async fn global_role(db: &mut Db, name: &str) -> Result<Option<Role>> {
    db.first(roles::NAME.is(name).and(roles::DOMAIN_ID.is_unset()))
        .await
}

/// Adds those that are missing, with what they imply and what implies them.
pub async fn add_roles(
    change: &mut Change,
    permit: &Permit,
    wanted: &[BuiltIn],
) -> Result<BuiltInRoles> {
    let mut ids = HashMap::<_, String>::new();
    let mut added = Vec::new();
    for &(name, implied) in wanted {
        let role = match global_role(change, name).await? {
            Some(found) if found.name == name => found,
            // A rule that reads the target's role compares its exact spelling.
            Some(found) => {
                let role = Role {
                    name: name.into(),
                    ..found.clone()
                };
                change.update(permit, &found, &role).await?;
                added.push(name);
                role
            }
            None => {
                let role = built_in_role(name);
                change.insert(permit, &role).await?;
                added.push(name);
                role
            }
        };

        if let Some(implied) = implied
            && (added.contains(&name) || added.contains(&implied))
        {
            let implication = ImpliedRole::new(&role.id, &ids[implied]);
            change.insert_missing(permit, &implication).await?;
        }
        ids.insert(name, role.id);
    }
    let admin_id = ids.remove(ADMIN).unwrap_or_default();
    Ok(BuiltInRoles { admin_id, added })
}

/// Adds Open Telekom Cloud's roles. An existing role with one of their names stays as it is.
pub async fn add_otc_roles(change: &mut Change, permit: &Permit) -> Result<()> {
    for [id, name, title, implied] in OTC {
        if global_role(change, name).await?.is_some() {
            continue;
        }
        let mut role = Role {
            id: id.into(),
            ..built_in_role(name)
        };
        role.extra.insert("display_name", title);
        change.insert(permit, &role).await?;

        if let Some(implied) = global_role(change, implied).await? {
            change
                .insert(permit, &ImpliedRole::new(id, &implied.id))
                .await?;
        }
    }
    Ok(())
}
