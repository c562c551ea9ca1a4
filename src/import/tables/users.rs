//! Users with their passwords, groups, and memberships.

use std::collections::HashMap;

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::Value;

use crate::{
    Failure,
    import::{
        site::{Site, take_text},
        source::{Row, Source},
    },
    model::{
        self, FederatedUser, Group, Kind, LoginRecord, Membership, PASSWORD_FAILURES, Password,
        Protocol, Strength, User, UserOptions, public_id,
    },
    outside::keystone::hashes::KeystoneHash,
};

/// A row for each password, the current one first.
const USERS: &str = r#"SELECT u.id, u.domain_id, u.enabled, u.extra, u.default_project_id, u.created_at AS made_at, u.last_active_at,
        l.name, l.failed_auth_count, l.failed_auth_at, n.name AS directory_name,
        p.password_hash, p.self_service, p.created_at, p.created_at_int, p.expires_at, p.expires_at_int
    FROM "user" u LEFT JOIN local_user l ON l.user_id = u.id LEFT JOIN nonlocal_user n ON n.user_id = u.id
    LEFT JOIN password p ON p.local_user_id = l.id
    ORDER BY u.id, p.created_at_int DESC, p.id DESC"#;
const OPTIONS: [(&str, &str); 7] = [
    ("1000", "ignore_change_password_upon_first_use"),
    ("1001", "ignore_password_expiry"),
    ("1002", "ignore_lockout_failure_attempts"),
    ("1003", "lock_password"),
    ("1004", "ignore_user_inactivity"),
    ("MFAR", "multi_factor_auth_rules"),
    ("MFAE", "multi_factor_auth_enabled"),
];
const SHADOWED: [&str; 8] = [
    "name",
    "domain_id",
    "enabled",
    "default_project_id",
    "password_expires_at",
    "federated",
    "groups",
    "domains",
];
const NO_DIRECTORY: &str = "it stands for an LDAP entry, and its domain has no directory; give the domain one, if it is needed";

/// What other tables say of users, each by the user's id.
struct Details {
    options: HashMap<String, Vec<Row>>,
    identities: HashMap<String, Vec<Row>>,
    /// Also of groups.
    mapped: HashMap<String, Vec<Row>>,
    /// How many failures lock a user out, and for how many seconds.
    lockout: (u32, u32),
    has_global_directory: bool,
    default_domain: String,
}

pub async fn users(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let compliance = |key, usual| site.conf.number("security_compliance", key, usual);
    let mut details = Details {
        options: source.by_owner("SELECT user_id AS owner, option_id, option_value FROM user_option").await?,
        identities: source
            .by_owner(
                "SELECT user_id AS owner, idp_id, protocol_id, unique_id, display_name FROM federated_user ORDER BY id",
            )
            .await?,
        mapped: source.by_owner("SELECT public_id AS owner, domain_id, local_id, entity_type FROM id_mapping").await?,
        lockout: (compliance("lockout_failure_attempts", 0), compliance("lockout_duration", 1800)),
        has_global_directory: site.has_global_directory(),
        default_domain: site.default_domain(),
    };
    // A user is complete once the next one's first row has come.
    let (mut pending, mut last_id) = (None::<(User, Vec<Row>)>, String::new());
    site.each(source, Kind::User, USERS, &mut |site, row| {
        if row.str("id") == last_id {
            pending
                .iter_mut()
                .for_each(|(user, _)| user.past_passwords.extend(row.optional("password_hash")));
            return Ok(());
        }
        last_id = row.text("id");
        pending
            .take()
            .into_iter()
            .for_each(|complete| add_user(site, complete));
        pending = Some(details.user(site, row)?);
        Ok(())
    })
    .await?;
    pending
        .into_iter()
        .for_each(|complete| add_user(site, complete));

    site.each(
        source,
        Kind::Group,
        r#"SELECT * FROM "group""#,
        &mut |site, row| {
            let (id, domain_id, name) = (
                row.text("id"),
                site.domain(row.str("domain_id"))?,
                row.text("name"),
            );
            site.claim_name(Kind::Group, &domain_id, &name, &id);
            let (source, extra) = (
                stored_in(site, &domain_id),
                site.extra(row, &["name", "domain_id", "description"]),
            );
            site.add(&Group {
                id,
                domain_id,
                name,
                description: row.optional("description"),
                source,
                local_id: None,
                extra,
            });
            Ok(())
        },
    )
    .await?;
    let never_seen = stream::iter(details.mapped.into_values().flatten())
        .map(Ok)
        .boxed();
    site.each_of(never_seen, Kind::User, &mut |site, row| {
        let (id, is_user) = (row.str("owner"), row.str("entity_type") == "user");
        let domain_id = site
            .domain(row.str("domain_id"))
            .ok()
            .filter(|id| site.directories.contains(id));
        let domain_id = domain_id
            .ok_or_else(|| format!("{NO_DIRECTORY} (the {} {id})", row.str("entity_type")))?;
        if site
            .find(if is_user { Kind::User } else { Kind::Group }, id)
            .is_err()
        {
            add_entry(site, is_user, id, domain_id, row.str("local_id"));
        }
        Ok(())
    })
    .await?;
    memberships(source, site).await
}

/// A directory's user or group of which Keystone knows only the id. The first look at it fills in the rest.
pub fn add_entry(site: &mut Site, is_user: bool, id: &str, domain_id: String, local_id: &str) {
    let (id, name, source, local_id) = (
        id.into(),
        local_id.into(),
        model::Source::Directory,
        Some(local_id.into()),
    );
    if is_user {
        site.add(&User {
            id,
            domain_id,
            name,
            source,
            local_id,
            enabled: true,
            created_at: site.now,
            ..User::default()
        });
    } else {
        site.add(&Group {
            id,
            domain_id,
            name,
            source,
            local_id,
            ..Group::default()
        });
    }
}

fn stored_in(site: &Site, domain_id: &str) -> model::Source {
    if site.directories.contains(domain_id) {
        model::Source::Hidden
    } else {
        model::Source::Stored
    }
}

fn add_user(site: &mut Site, (user, identities): (User, Vec<Row>)) {
    site.add(&user);
    for row in identities {
        match site.find(
            Kind::Protocol,
            &Protocol::key(row.str("idp_id"), row.str("protocol_id")),
        ) {
            Ok(key) => {
                let (idp_id, protocol_id) = key.split_once('/').unwrap_or_default();
                site.add(&FederatedUser {
                    user_id: user.id.clone(),
                    ..FederatedUser::new(idp_id, protocol_id, row.text("unique_id"))
                });
            }
            Err(reason) => site.leave_out(
                Kind::FederatedUser,
                &format!("an identity of the user {}", user.id),
                &reason,
            ),
        }
    }
}

impl Details {
    fn user(&mut self, site: &mut Site, row: &Row) -> Result<(User, Vec<Row>), String> {
        let (id, mut extra) = (row.text("id"), site.extra(row, &SHADOWED));
        let (identities, mapped) = (
            self.identities.remove(&id).unwrap_or_default(),
            self.mapped.remove(&id),
        );
        let mut user = User {
            domain_id: site.domain(row.str("domain_id"))?,
            enabled: row.flag("enabled"),
            email: take_text(&mut extra, "email"),
            description: take_text(&mut extra, "description"),
            default_project_id: row
                .optional("default_project_id")
                .filter(|id| !id.is_empty()),
            options: self.options_of(site, &id),
            logins: self.logins(site, row),
            created_at: row.time("made_at").unwrap_or(site.now),
            is_federated: !identities.is_empty(),
            extra,
            id,
            ..User::default()
        };
        if let Some(name) = row.get("name") {
            site.claim_name(Kind::User, &user.domain_id, name, &user.id);
            (user.name, user.source, user.password) = (
                name.into(),
                stored_in(site, &user.domain_id),
                password(site, row),
            );
            if self.has_global_directory
                && user.source == model::Source::Hidden
                && std::mem::take(&mut user.enabled)
            {
                site.note(format!(
                    "user {} comes disabled, since the global directory has taken its place.",
                    user.id
                ));
            }
        } else if let Some(name) = row.get("directory_name") {
            site.directories.get(&user.domain_id).ok_or(NO_DIRECTORY)?;
            let local_id = mapped.and_then(|rows| rows.first()?.optional("local_id"));
            let local_id = local_id
                .or((public_id(&user.domain_id, "user", name) == user.id).then(|| name.into()));
            let local_id = local_id.or((self.has_global_directory
                && user.domain_id == self.default_domain)
                .then(|| user.id.clone()));
            user.local_id = Some(local_id.ok_or(
                "its id has no mapping; list its domain's users in Keystone, which makes one",
            )?);
            // The directory decides that, at the first look.
            (user.name, user.source, user.enabled) = (name.into(), model::Source::Directory, true);
        } else {
            let identity = identities
                .first()
                .ok_or("it has no name, and no way to log in; nothing needs doing")?;
            user.name = identity
                .get("display_name")
                .unwrap_or(identity.str("unique_id"))
                .into();
            (user.source, user.local_id) =
                (model::Source::Federated, identity.optional("unique_id"));
        }
        if user.enabled
            && user.domain_id == self.default_domain
            && user.name == "admin"
            && user.source != model::Source::Federated
        {
            site.admin_id = Some(user.id.clone());
        }
        Ok((user, identities))
    }

    fn options_of(&mut self, site: &mut Site, id: &str) -> UserOptions {
        let named = |row: Row| {
            Some((
                OPTIONS
                    .iter()
                    .find(|(code, _)| *code == row.str("option_id"))?
                    .1,
                row.json("option_value"),
            ))
        };
        let options: Value = self
            .options
            .remove(id)
            .into_iter()
            .flatten()
            .filter_map(named)
            .collect();
        UserOptions::deserialize(options).unwrap_or_else(|error| {
            site.refuse(format!(
                "the options of the user {id} are not valid ({error}); set them again"
            ));
            UserOptions::default()
        })
    }

    fn logins(&self, site: &Site, row: &Row) -> LoginRecord {
        let (mut logins, (attempts, seconds)) = (LoginRecord::default(), self.lockout);
        let failures = row
            .number("failed_auth_count")
            .and_then(|count| u32::try_from(count).ok())
            .unwrap_or(0);
        logins.last_at = row.time("last_active_at");
        if failures < attempts {
            logins.failures_of(PASSWORD_FAILURES).count = failures;
        } else if attempts > 0 {
            let lasts = TimeDelta::seconds(if seconds == 0 { u32::MAX } else { seconds }.into());
            logins.locked_until = Some(row.time("failed_auth_at").unwrap_or(site.now) + lasts);
        }
        logins
    }
}

fn password(site: &mut Site, row: &Row) -> Option<Password> {
    let hash = row.optional("password_hash")?;
    if KeystoneHash::parse(&hash).is_none() {
        site.note(format!(
            "the password of the user {} has an unknown kind of hash, and will not work; set a new one.",
            row.str("id")
        ));
    }
    Some(Password {
        hash,
        set_at: row.time("created_at").unwrap_or(site.now),
        expires_at: row.time("expires_at"),
        set_by_user: row.flag("self_service"),
        strength: Strength::None,
    })
}

async fn memberships(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let pair = |site: &Site, row: &Row| {
        Ok::<_, String>((
            site.find(Kind::Group, row.str("group_id"))?,
            site.find(Kind::User, row.str("user_id"))?,
        ))
    };
    site.each(
        source,
        Kind::Membership,
        "SELECT * FROM user_group_membership",
        &mut |site, row| {
            let (group_id, user_id) = pair(site, row)?;
            site.link(&Membership::lasting(&group_id, &user_id));
            Ok(())
        },
    )
    .await?;
    let usual = site
        .conf
        .number("federation", "default_authorization_ttl", 0)
        .into();
    let expiring = "SELECT m.*, p.authorization_ttl FROM expiring_user_group_membership m
        JOIN identity_provider p ON p.id = m.idp_id ORDER BY m.last_verified DESC";
    site.each(source, Kind::Membership, expiring, &mut |site, row| {
        let ((group_id, user_id), idp_id) = (
            pair(site, row)?,
            site.find(Kind::IdentityProvider, row.str("idp_id"))?,
        );
        let minutes = row
            .number("authorization_ttl")
            .filter(|&minutes| minutes > 0)
            .unwrap_or(usual);
        let until = row.time("last_verified").unwrap_or_default() + TimeDelta::minutes(minutes);
        site.link(&Membership::lasting(&group_id, &user_id).vouched_for_by(&idp_id, until));
        Ok(())
    })
    .await
}
