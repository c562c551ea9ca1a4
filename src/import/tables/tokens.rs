//! What lets Keystone's tokens go on: its keys, and its revocation events.

use chrono::TimeDelta;

use crate::{
    Failure,
    import::{
        site::{Site, auth_methods},
        source::Source,
    },
    model::{KeystoneKeys, Kind, Revocation, Secret},
};

/// Each column with its key in an event, the most telling first.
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

pub async fn tokens(
    source: &mut Source,
    site: &mut Site,
    keys: Option<Secret>,
) -> Result<(), Failure> {
    match keys {
        Some(keys) => site.batch.add(&KeystoneKeys {
            id: KeystoneKeys::ID.into(),
            sealed: site.seal(keys.expose(), KeystoneKeys::ID).map_err(Failure)?,
            methods: auth_methods(&site.conf),
            imported_at: site.now,
            expires_at: site.now + TimeDelta::seconds(site.conf.number("token", "expiration", 3600).into()),
        }),
        None => site.note(
            "the site's tokens are JWS, or otherwise not Fernet, so they end with the switch; clients log in again."
                .into(),
        ),
    }
    site.each(
        source,
        Kind::Revocation,
        "SELECT * FROM revocation_event",
        &mut |site, row| {
            let mut conditions: Vec<_> = CONDITIONS
                .iter()
                .filter_map(|(column, key)| Some((key.to_string(), row.optional(column)?)))
                .collect();
            conditions.extend(
                row.time("expires_at")
                    .map(|at| (Revocation::EXPIRY.into(), Revocation::expiry(at))),
            );
            let (key, subject) = conditions.first().cloned().unwrap_or_default();
            let event = Revocation::new(
                &key,
                &subject,
                row.time("issued_before").unwrap_or(site.now),
            );
            site.add(&Revocation {
                conditions: conditions.into_iter().collect(),
                ..event
            });
            Ok(())
        },
    )
    .await
}
