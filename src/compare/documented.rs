//! The records that only one side is meant to have, as the manual says.
//!
//! Each rule errs toward reporting: what cannot be confirmed is a difference.

use std::{
    collections::{HashMap, HashSet},
    sync::Mutex,
};

use chrono::DateTime;

use super::{
    canonical::text,
    client::{Server, Side, escape},
    kind::Kind,
    lock,
    names::{Names, Owner, noun_of_reference},
};
use crate::model::{
    Clock, Credential, Object,
    role_names::{MANAGER, OF_ACCOUNTS, OTC},
};

const ADDED_ROLE: &str = "roles that Triarch adds, and what they imply";
const CONFIG_FILE: &str = "directories' configurations, which Keystone does not show from a file";
const DELEGATED_KEY: &str = "EC2 keys that are bound to a delegation, which do not come";
const EXPIRED_TRUST: &str = "expired trusts, which only Keystone lists";
const EXPIRING: &str = "memberships from a provider, which Keystone lists only for the user";
const LEFTOVER_SHADOW: &str = "leftover users of a directory that their domain no longer has";
const ORPHAN: &str = "grants and other records of what no longer exists";

#[derive(Default)]
pub struct Documented {
    /// The roles that Triarch has added, by id, each with the name of the role that it implies.
    added_roles: Mutex<HashMap<String, &'static str>>,
    /// Whether a record is gone from Keystone, by its path, for those that it was asked about.
    is_gone: Mutex<HashMap<String, bool>>,
    /// The ids of the domains that have shown that their users are no leftovers.
    live_domains: Mutex<HashSet<String>>,
}

/// A record that only one side has.
pub struct Lone<'a> {
    pub side: Side,
    pub kind: &'a Kind,
    pub owner: Option<&'a Owner>,
    pub record: &'a Object,
}

impl Documented {
    /// Which documented difference this is, if any.
    pub fn reason(&self, lone: &Lone, keystone: &Server, names: &Names) -> Option<&'static str> {
        let Lone {
            side, kind, record, ..
        } = *lone;
        let is_orphan = |fields: &[&str]| {
            let is_gone = |field: &&str| self.refers_to_nothing(record, field, keystone, names);
            fields.iter().any(is_gone).then_some(ORPHAN)
        };

        match (side, kind.name) {
            (Side::Triarch, "roles") => self.is_added_role(record).then_some(ADDED_ROLE),
            (Side::Triarch, "implied-roles") => self
                .is_added_implication(record, names)
                .then_some(ADDED_ROLE),
            (Side::Triarch, "domain-configs") => has_directory(record).then_some(CONFIG_FILE),
            (Side::Triarch, "memberships") => is_expiring(lone, keystone).then_some(EXPIRING),
            (Side::Triarch, _) => None,

            (_, "users") => self
                .is_leftover_shadow(record, keystone)
                .then_some(LEFTOVER_SHADOW),
            (_, "credentials") if is_delegated_key(record) => Some(DELEGATED_KEY),
            (_, "credentials") if text(record, "type") == Credential::EC2 => {
                is_orphan(&["user_id", "project_id"])
            }
            (_, "credentials" | "memberships") => is_orphan(&["user_id"]),
            (_, "trusts") if has_expired(record) => Some(EXPIRED_TRUST),
            (_, "trusts") => is_orphan(&["trustor_user_id", "trustee_user_id", "project_id"]),
            (_, "grants" | "effective-roles") => {
                is_orphan(&["user_id", "group_id", "project_id", "domain_id", "role_id"])
            }
            (_, "application-credentials" | "access-tokens" | "limits") => {
                is_orphan(&["project_id", "domain_id"])
            }
            _ => None,
        }
    }

    fn is_added_role(&self, role: &Object) -> bool {
        let id = text(role, "id");
        let name = text(role, "name");

        let of_account = OF_ACCOUNTS.contains(&name).then_some(MANAGER);
        let of_otc = OTC.iter().find(|otc| otc[0] == id && otc[1] == name);
        let Some(implied) = of_account.or(of_otc.map(|[.., implied]| *implied)) else {
            return false;
        };

        lock(&self.added_roles).insert(id.into(), implied);
        true
    }

    fn is_added_implication(&self, implication: &Object, names: &Names) -> bool {
        let implied = names.name("role", text(implication, "implied_role_id"));

        let added_roles = lock(&self.added_roles);
        let due = added_roles.get(text(implication, "role_id"));
        due.is_some_and(|due| implied.as_deref() == Some(*due))
    }

    /// Keystone keeps a row for each user of a directory that has logged in, and lists it once the
    /// domain has no directory. Unlike any user who can log in, it is not found by its name.
    fn is_leftover_shadow(&self, user: &Object, keystone: &Server) -> bool {
        let id = text(user, "id");
        let domain_id = text(user, "domain_id");

        let is_mapped_id = id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !is_mapped_id || lock(&self.live_domains).contains(domain_id) {
            return false;
        }

        let name = escape(text(user, "name"));
        let path = format!("users?domain_id={}&name={name}", escape(domain_id));
        let mut is_found = false;
        let outcome = keystone.read(&path, "users", &mut |namesake| {
            is_found |= text(&namesake, "id") == id;
            Ok(())
        });

        // If Triarch lacks a whole directory, that must not cost a request for each of its users.
        if is_found || outcome.is_err() {
            lock(&self.live_domains).insert(domain_id.into());
            return false;
        }

        lock(&self.is_gone).insert(format!("users/{id}"), true);
        true
    }

    /// Keystone is asked, since a user that its lists leave out may still log in by its id.
    fn refers_to_nothing(
        &self,
        record: &Object,
        field: &str,
        keystone: &Server,
        names: &Names,
    ) -> bool {
        let id = text(record, field);
        let Some(noun) = noun_of_reference(field) else {
            return false;
        };

        let path = format!("{noun}s/{}", escape(id));
        if let Some(&is_gone) = lock(&self.is_gone).get(&path) {
            return is_gone;
        }
        if id.is_empty() || names.name(noun, id).is_some() {
            return false;
        }

        let is_gone = matches!(keystone.has(&path), Ok(false));
        lock(&self.is_gone).insert(path, is_gone);
        is_gone
    }
}

/// What the directory holds is compared, as the domain's users and groups.
fn has_directory(config: &Object) -> bool {
    let identity = config.get("identity");
    identity.is_some_and(|identity| identity["driver"] == "ldap")
}

/// Whether Keystone has this membership too, as one that a sign-on gave for a time.
fn is_expiring(membership: &Lone, keystone: &Server) -> bool {
    let group_id = membership.owner.map(|group| &*group.id);
    let user_id = escape(text(membership.record, "user_id"));
    let path = format!("users/{user_id}/groups");

    let mut is_found = false;
    let outcome = keystone.read(&path, "groups", &mut |group| {
        let expires = !text(&group, "membership_expires_at").is_empty();
        is_found |= expires && Some(text(&group, "id")) == group_id;
        Ok(())
    });
    outcome.is_ok() && is_found
}

fn is_delegated_key(credential: &Object) -> bool {
    let blob = credential.get("blob");
    blob.is_some_and(|blob| blob["is_delegated"] == true)
}

fn has_expired(trust: &Object) -> bool {
    let expires_at = DateTime::parse_from_rfc3339(text(trust, "expires_at"));
    expires_at.is_ok_and(|expires_at| expires_at <= Clock::default().now())
}
