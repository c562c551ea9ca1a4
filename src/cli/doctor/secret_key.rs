//! Whether there is a secret key, and whether the keys open what the database holds.

use super::{Finding, Outcome, Site};
use crate::{
    Failure,
    cli::{data_dir, database},
    config::Settings,
    identity::{Keys, key_is_in_use, keys_suffice},
    model::Secret,
    store::Location,
};

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(reader) = &site.database else {
        return Ok(vec![Finding::needs_database()]);
    };
    let settings = site.settings;

    let finding = if secret_key(settings)?.is_some() {
        if keys_suffice(reader, &keys(settings)?).await? {
            Finding::ok("it fits the database")
        } else {
            Finding::failed(
                "the database needs a key that is neither secret_key nor among old_secret_keys",
                "Set the key that the other replicas have, or the one from the backup.",
            )
        }
    } else if key_is_in_use(reader).await? {
        Finding::failed(
            "there is none, and the database holds encrypted secrets",
            "Set secret_key to the key that the other replicas have, or the one from the backup.",
        )
    } else if has_sqlite(settings)? {
        Finding::ok("the next start generates one into data_dir")
    } else {
        Finding::failed(
            "secret_key is not set, so storing a credential or a key answers 503",
            "Make one with `openssl rand -hex 32`, and give it to every replica.",
        )
    };
    Ok(vec![finding])
}

/// The keys that a server would have.
pub fn keys(settings: &Settings) -> Result<Keys, Failure> {
    let key = secret_key(settings)?;
    Ok(Keys::new(key.as_ref(), &settings.old_secret_keys)?)
}

fn secret_key(settings: &Settings) -> Result<Option<Secret>, Failure> {
    if settings.secret_key.is_none() && has_sqlite(settings)? {
        return data_dir::read_secret_key(&data_dir::secret_key_file(settings));
    }
    Ok(settings.secret_key.clone())
}

fn has_sqlite(settings: &Settings) -> Result<bool, Failure> {
    Ok(matches!(database::location(settings)?, Location::Sqlite(_)))
}
