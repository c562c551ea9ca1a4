//! What keeps Keystone's tokens working after the switch: its keys, and its revocation events.

use chrono::TimeDelta;

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{KeystoneKeys, Kind, Revocation, Secret},
};

/// Each column of `revocation_event`, with its key in an event. Those that match the fewest tokens
/// come first.
const CONDITIONS: [(&str, &str); 9] = [
    ("audit_id", Revocation::AUDIT_ID),
    ("audit_chain_id", Revocation::CHAIN),
    ("trust_id", Revocation::TRUST),
    ("access_token_id", Revocation::ACCESS_TOKEN),
    ("consumer_id", Revocation::CONSUMER),
    ("user_id", Revocation::USER),
    ("project_id", Revocation::PROJECT),
    ("domain_id", Revocation::DOMAIN),
    ("role_id", Revocation::ROLE),
];

pub async fn import(
    source: &mut Source,
    site: &mut Site,
    keys: Option<Secret>,
) -> Result<(), Failure> {
    match keys {
        Some(keys) => {
            let record = token_keys(site, &keys).map_err(Failure)?;
            site.batch.add(&record);
        }
        None => site.note(
            "the site's tokens are JWS, or otherwise not Fernet, so they end with the switch; \
            clients log in again.",
        ),
    }

    let rows = source.rows("SELECT * FROM revocation_event");
    site.add_each(Kind::Revocation, rows, revocation).await
}

pub fn token_keys(site: &Site, keys: &Secret) -> Outcome<KeystoneKeys> {
    let token_lifetime = site.conf.number("token", "expiration");
    Ok(KeystoneKeys {
        id: KeystoneKeys::ID.into(),
        sealed: site.seal(keys.expose(), KeystoneKeys::ID)?,
        methods: site.conf.auth_methods(),
        imported_at: site.now,
        expires_at: site.now + TimeDelta::seconds(token_lifetime.into()),
    })
}

/// An event ends the tokens that meet all of its conditions. It is looked up by the first.
pub fn revocation(site: &mut Site, row: &Row) -> Outcome<Revocation> {
    let mut conditions = Vec::new();
    for (column, key) in CONDITIONS {
        if let Some(value) = row.optional(column) {
            conditions.push((key.to_owned(), value));
        }
    }
    if let Some(time) = row.time("expires_at") {
        conditions.push((Revocation::EXPIRY.into(), Revocation::expiry(time)));
    }

    let (key, subject) = conditions.first().cloned().unwrap_or_default();
    let revoked_at = row.time("issued_before").unwrap_or(site.now);
    Ok(Revocation {
        conditions: conditions.into_iter().collect(),
        ..Revocation::new(&key, &subject, revoked_at)
    })
}
