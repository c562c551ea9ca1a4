//! Opening the database, for a server or for a command.

use std::sync::Arc;

use super::data_dir;
use crate::{
    Failure,
    config::Settings,
    identity::{Identity, KeyRotation, Rules},
    model::Clock,
    store::{Location, Reader, SchemaState, Store, Survey, latest_schema},
};

pub fn location(settings: &Settings) -> Result<Location, Failure> {
    match &settings.database_url {
        Some(url) => Ok(Location::from_url(url.expose())?),
        None => Ok(Location::Sqlite(data_dir::sqlite_file(settings))),
    }
}

/// A file in a directory that this user may not enter is not taken for missing.
pub fn is_missing_file(location: &Location) -> bool {
    matches!(location, Location::Sqlite(path) if path.try_exists().is_ok_and(|exists| !exists))
}

/// Also brings the schema up to date.
pub async fn open_or_create(
    settings: &Settings,
    location: &Location,
    clock: Clock,
) -> Result<Store, Failure> {
    if let Location::Sqlite(path) = location {
        data_dir::create_sqlite_file(path)?;
    }
    Ok(Store::open(location, settings.database.max_connections, clock).await?)
}

/// Never creates a database: in the wrong directory, that would only hide the mistake.
pub async fn open_existing(mut settings: Settings) -> Result<Arc<Identity>, Failure> {
    let location = location(&settings)?;
    if is_missing_file(&location) {
        return Err(not_set_up(&location));
    }

    let max_connections = settings.database.max_connections;
    let store = Store::open(&location, max_connections, Clock::default()).await?;
    data_dir::complete_secret_key(&mut settings, &location, &store).await?;

    // No access rule binds a command, and it must work while the policy file is broken.
    let rules = Rules::load(None).map_err(Failure)?;
    let identity = Identity::open(&store, Arc::new(settings), rules).await?;
    identity.ok_or_else(|| not_set_up(&location))
}

fn not_set_up(location: &Location) -> Failure {
    Failure(format!(
        "no database has been set up at {location}; start `triarch` first, with the same settings"
    ))
}

pub async fn require_keys(identity: &Identity, location: &Location) -> Result<(), Failure> {
    if identity.get::<KeyRotation>().has_every_key().await? {
        return Ok(());
    }
    Err(Failure(format!(
        "the database at {location} needs a key that is neither secret_key \
        nor among old_secret_keys"
    )))
}

pub async fn survey(reader: &Reader, location: &Location) -> Result<Survey, Failure> {
    let survey = reader.db().survey().await;
    survey.map_err(|error| {
        let cause = Failure::from(error);
        Failure(format!("cannot read the database at {location}: {cause}"))
    })
}

pub fn is_keystones(location: &Location) -> Failure {
    Failure(format!(
        "the database at {location} is Keystone's; set database_url to an empty one of Triarch's \
        own, and fill that with `triarch import keystone`"
    ))
}

/// A refusal says how the schema differs from this version's, and what to do.
pub fn require_current(location: &Location, schema: SchemaState) -> Result<(), Failure> {
    let latest = latest_schema();
    let problem = match schema {
        SchemaState::Current => return Ok(()),
        SchemaState::Absent => return Err(not_set_up(location)),
        SchemaState::Older(version) => format!(
            "has schema {version}, and this version needs {latest}; \
            back it up, and run `triarch manage db_sync`"
        ),
        SchemaState::Newer(version) => format!(
            "has schema {version}, and this version knows only {latest}; upgrade this binary"
        ),
        SchemaState::Unknown => {
            "has migrations that are not Triarch's; check database_url, or restore a backup".into()
        }
    };
    Err(Failure(format!("the database at {location} {problem}")))
}
