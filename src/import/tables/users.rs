//! Users: local ones, the shadows of a directory's, and federated ones.

use serde::Deserialize;
use serde_json::Value;

use super::{
    directory_entries::{NO_DIRECTORY, source_of_stored},
    passwords::{Lockout, password},
};
use crate::{
    Failure,
    import::{
        conf::Conf,
        site::{Outcome, Site, take_text},
        source::{Row, RowsByOwner, Source},
    },
    model::{self, FederatedUser, Kind, Object, Protocol, User, UserOptions, public_id},
};

/// It has a row for each of a user's passwords, the current one first.
const USERS: &str = r#"SELECT u.id, u.domain_id, u.enabled, u.extra, u.default_project_id,
        u.created_at AS user_created_at, u.last_active_at,
        l.name, l.failed_auth_count, l.failed_auth_at,
        n.name AS directory_name,
        p.password_hash, p.self_service,
        p.created_at, p.created_at_int, p.expires_at, p.expires_at_int
    FROM "user" u
    LEFT JOIN local_user l ON l.user_id = u.id
    LEFT JOIN nonlocal_user n ON n.user_id = u.id
    LEFT JOIN password p ON p.local_user_id = l.id
    ORDER BY u.id, p.created_at_int DESC, p.id DESC"#;
const OPTIONS: &str = "SELECT user_id AS owner, option_id, option_value FROM user_option";
const IDENTITIES: &str = "SELECT user_id AS owner, idp_id, protocol_id, unique_id, display_name
    FROM federated_user ORDER BY id";
const ID_MAPPINGS: &str =
    "SELECT public_id AS owner, domain_id, local_id, entity_type FROM id_mapping";

/// Each `option_id`, with the option's name in the API.
const OPTION_NAMES: [(&str, &str); 7] = [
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

/// Returns the rows of `id_mapping` that belong to none of these users.
pub async fn import(source: &mut Source, site: &mut Site) -> Result<RowsByOwner, Failure> {
    let mut users = Users::new(&site.conf);
    users.options = source.by_owner(OPTIONS).await?;
    users.identities = source.by_owner(IDENTITIES).await?;
    users.id_mappings = source.by_owner(ID_MAPPINGS).await?;

    let mut read_row = |site: &mut Site, row: &Row| users.read_row(site, row);
    site.import_each(Kind::User, source.rows(USERS), &mut read_row)
        .await?;
    users.add_pending(site);

    Ok(users.id_mappings)
}

/// A user of which more rows may follow, with its past passwords.
pub struct PendingUser {
    pub user: User,
    /// Its rows of `federated_user`.
    identities: Vec<Row>,
}

pub struct Users {
    pub options: RowsByOwner,
    pub identities: RowsByOwner,
    /// Those of groups are among them.
    pub id_mappings: RowsByOwner,
    /// The user that the last row was about, unless it is left out.
    pub pending: Option<PendingUser>,
    last_id: String,
    lockout: Lockout,
    has_global_directory: bool,
    default_domain_id: String,
}

impl Users {
    pub fn new(conf: &Conf) -> Self {
        Self {
            options: RowsByOwner::new(),
            identities: RowsByOwner::new(),
            id_mappings: RowsByOwner::new(),
            pending: None,
            last_id: String::new(),
            lockout: Lockout::new(conf),
            has_global_directory: conf.has_global_directory(),
            default_domain_id: conf.default_domain_id(),
        }
    }

    /// A user is complete, and is added, once the next user's first row has come.
    pub fn read_row(&mut self, site: &mut Site, row: &Row) -> Outcome<()> {
        if row.str("id") == self.last_id {
            if let Some(PendingUser { user, .. }) = &mut self.pending {
                user.past_passwords.extend(row.optional("password_hash"));
            }
            return Ok(());
        }

        self.add_pending(site);
        self.last_id = row.text("id");
        self.pending = Some(self.user(site, row)?);
        Ok(())
    }

    pub fn add_pending(&mut self, site: &mut Site) {
        let Some(PendingUser { user, identities }) = self.pending.take() else {
            return;
        };
        site.add(&user);

        for row in &identities {
            match federated_identity(site, row, &user.id) {
                Ok(identity) => site.add(&identity),
                Err(reason) => {
                    let label = format!("an identity of the user {}", user.id);
                    site.leave_out(Kind::FederatedUser, &label, &reason);
                }
            }
        }
    }

    fn user(&mut self, site: &mut Site, row: &Row) -> Outcome<PendingUser> {
        let id = row.text("id");
        let mut extra = site.extra(row, &SHADOWED);
        let identities = self.identities.remove(&id).unwrap_or_default();
        let id_mappings = self.id_mappings.remove(&id).unwrap_or_default();
        let default_project_id = row.optional("default_project_id");

        let mut user = User {
            domain_id: site.find_domain(row.str("domain_id"))?,
            enabled: row.flag("enabled"),
            email: take_text(&mut extra, "email"),
            description: take_text(&mut extra, "description"),
            default_project_id: default_project_id.filter(|id| !id.is_empty()),
            options: self.options_of(site, &id),
            logins: self.lockout.login_record(row, site.now),
            created_at: row.time("user_created_at").unwrap_or(site.now),
            is_federated: !identities.is_empty(),
            extra,
            id,
            ..User::default()
        };

        // The table that holds its name says what kind of user it is.
        if let Some(name) = row.get("name") {
            user.name = name.into();
            self.complete_local_user(site, &mut user, row);
        } else if let Some(name) = row.get("directory_name") {
            user.name = name.into();
            self.complete_directory_user(site, &mut user, &id_mappings)?;
        } else {
            complete_federated_user(&mut user, &identities)?;
        }

        if self.is_the_admin(&user) {
            site.admin_user_id = Some(user.id.clone());
        }
        Ok(PendingUser { user, identities })
    }

    fn complete_local_user(&self, site: &mut Site, user: &mut User, row: &Row) {
        site.claim_name(Kind::User, &user.domain_id, &user.name, &user.id);
        user.source = source_of_stored(site, &user.domain_id);
        user.password = password(site, row);

        let is_replaced = self.has_global_directory && user.source == model::Source::Hidden;
        if is_replaced && user.enabled {
            user.enabled = false;
            site.note(format!(
                "user {} comes disabled, since the global directory has taken its place.",
                user.id
            ));
        }
    }

    fn complete_directory_user(
        &self,
        site: &Site,
        user: &mut User,
        id_mappings: &[Row],
    ) -> Outcome<()> {
        if !site.has_directory(&user.domain_id) {
            return Err(NO_DIRECTORY.into());
        }

        let local_id = self
            .id_in_directory(user, id_mappings)
            .ok_or("its id has no mapping; list its domain's users in Keystone, which makes one")?;
        user.local_id = Some(local_id);
        user.source = model::Source::Directory;

        // Whether it is enabled is the directory's to say, when it is first asked.
        user.enabled = true;
        Ok(())
    }

    fn id_in_directory(&self, user: &User, id_mappings: &[Row]) -> Option<String> {
        if let Some(local_id) = id_mappings.first().and_then(|row| row.get("local_id")) {
            return Some(local_id.into());
        }

        // The mappings may have been purged. A public id is a hash of the directory's id, and
        // that is often the name.
        if public_id(&user.domain_id, "user", &user.name) == user.id {
            return Some(user.name.clone());
        }

        // Keystone shows the global directory's ids as they are.
        let is_global = self.has_global_directory && user.domain_id == self.default_domain_id;
        is_global.then(|| user.id.clone())
    }

    fn is_the_admin(&self, user: &User) -> bool {
        user.enabled
            && user.domain_id == self.default_domain_id
            && user.name == "admin"
            && user.source != model::Source::Federated
    }

    /// Options that are not valid refuse the import, since dropping them could drop a rule that
    /// demands a second factor.
    fn options_of(&mut self, site: &mut Site, id: &str) -> UserOptions {
        let mut options = Object::new();
        for row in self.options.remove(id).unwrap_or_default() {
            let option_id = row.str("option_id");
            if let Some((_, name)) = OPTION_NAMES.iter().find(|(id, _)| *id == option_id) {
                options.insert(name.to_string(), row.json("option_value"));
            }
        }

        UserOptions::deserialize(Value::Object(options)).unwrap_or_else(|error| {
            site.refuse(format!(
                "the options of the user {id} are not valid ({error}); set them again"
            ));
            UserOptions::default()
        })
    }
}

fn complete_federated_user(user: &mut User, identities: &[Row]) -> Outcome<()> {
    let Some(identity) = identities.first() else {
        return Err("it has no name, and no way to log in; nothing needs doing".into());
    };

    let display_name = identity.get("display_name");
    user.name = display_name.unwrap_or(identity.str("unique_id")).into();
    user.source = model::Source::Federated;
    user.local_id = identity.optional("unique_id");
    Ok(())
}

fn federated_identity(site: &Site, row: &Row, user_id: &str) -> Outcome<FederatedUser> {
    let key = Protocol::key(row.str("idp_id"), row.str("protocol_id"));
    let key = site.find(Kind::Protocol, &key)?;

    // The ids are taken from the key that was found, which spells them as their records do.
    let (idp_id, protocol_id) = key.split_once('/').unwrap_or_default();
    Ok(FederatedUser {
        user_id: user_id.into(),
        ..FederatedUser::new(idp_id, protocol_id, row.text("unique_id"))
    })
}
