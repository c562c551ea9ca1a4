//! Which database a command acts on, and whether it may.
//!
//! Cron, `su` and `sudo` drop the environment, and start in any directory. So these commands look
//! for the site's settings, and do not make a database just where they happen to be.

use std::{path::Path, sync::Arc};

use crate::{
    Failure,
    cli::{SettingsFlags, data_dir, database},
    config::{Loaded, Settings},
    identity::Identity,
    model::Clock,
    store::{Location, SchemaState, Store},
};

const SITE_SETTINGS: &str = "/etc/triarch/triarch.toml";

/// The site's file is read only if no file, variable or flag says where the database is.
pub(super) fn load_settings(flags: &SettingsFlags, file: Option<&Path>) -> Result<Loaded, Failure> {
    let loaded = flags.load(file)?;

    // If it is not known whether the file exists, reading it says why.
    let site_file = Path::new(SITE_SETTINGS);
    if file.is_some() || loaded.names_database || !site_file.try_exists().unwrap_or(true) {
        return Ok(loaded);
    }

    let nearby = data_dir::sqlite_file(&loaded.settings);
    if nearby.exists() {
        return Err(Failure(format!(
            "both {SITE_SETTINGS} and {} are there; say which is meant, with --config or --data-dir",
            nearby.display()
        )));
    }
    flags.load(Some(site_file))
}

/// A database that is not Keystone's, as it was found. Nothing has been written to it yet.
pub struct Target {
    pub settings: Settings,
    pub location: Location,
    pub schema: SchemaState,
}

impl Target {
    pub async fn inspect(loaded: Loaded) -> Result<Self, Failure> {
        let location = database::location(&loaded.settings)?;

        let schema = if !database::is_missing_file(&location) {
            schema_at(&location).await?
        } else if loaded.names_database {
            SchemaState::Absent
        } else {
            return Err(Failure(format!(
                "no setting says where Triarch's database is; set database_url or data_dir, \
                in {SITE_SETTINGS}, in the file of --config, or as a flag"
            )));
        };

        Ok(Self {
            settings: loaded.settings,
            location,
            schema,
        })
    }

    /// Creates the database or brings its schema up to date, if it needs that.
    ///
    /// SQLite's key is made with it, so that both have the same owner. Install scripts run
    /// `db_sync` as the server's user, and then `bootstrap` as root.
    pub async fn migrate(&mut self) -> Result<Store, Failure> {
        let store =
            database::open_or_create(&self.settings, &self.location, Clock::default()).await?;
        data_dir::complete_secret_key(&mut self.settings, &self.location, &store).await?;
        Ok(store)
    }

    /// Only `db_sync` may upgrade a schema, since that stops the servers of the older version.
    pub fn require_current(&self) -> Result<(), Failure> {
        database::require_current(&self.location, self.schema)
    }

    /// The services, on a database that has been set up.
    pub async fn open(self) -> Result<Arc<Identity>, Failure> {
        self.require_current()?;
        database::open_existing(self.settings).await
    }
}

async fn schema_at(location: &Location) -> Result<SchemaState, Failure> {
    let reader = Store::inspect(location).await?;
    let survey = database::survey(&reader, location).await;
    reader.end_inspection().await;

    let survey = survey?;
    if survey.has_keystone_tables {
        return Err(database::is_keystones(location));
    }
    Ok(survey.schema)
}
