//! `triarch import keystone`.

use std::{io::IsTerminal, path::Path};

use super::{commands::print_line, data_dir, database};
use crate::{
    Clock, Failure, Settings,
    identity::Keys,
    import::{Keystone, Report, printable},
    model::Secret,
    store::{Location, Store},
};

#[derive(Clone, Copy)]
pub enum Mode {
    Write,
    DryRun,
}

pub async fn keystone(
    settings: Settings,
    config: &Path,
    path_mappings: &[String],
    mode: Mode,
) -> Result<(), Failure> {
    let location = database::location(&settings)?;
    let keystone = Keystone::open(config, path_mappings).await?;
    check_target(&settings, &location).await?;

    let report = match mode {
        Mode::Write => write(keystone, settings, &location).await?,
        Mode::DryRun => dry_run(keystone).await?,
    };
    print_line(report.to_string().trim_end())?;

    // On a terminal they have just been shown.
    if !std::io::stdout().is_terminal() {
        for warning in &report.warnings {
            eprintln!("Warning: {}", printable(warning));
        }
    }

    if !report.refusals.is_empty() {
        for refusal in &report.refusals {
            eprintln!("Refused: {}", printable(refusal));
        }
        let message = "nothing was imported; mend what is refused above, and run this again";
        return Err(Failure(message.into()));
    }

    let outcome = match mode {
        Mode::Write => format!("Imported into {location}"),
        Mode::DryRun => "Nothing was written, and an import would succeed".into(),
    };
    let warnings = report.warnings.len();
    let notes = report.notes.len();
    eprintln!("{outcome}. Read the warnings ({warnings}) and the notes ({notes}) in the output.");
    Ok(())
}

/// This changes nothing, so a dry run checks it too.
async fn check_target(settings: &Settings, location: &Location) -> Result<(), Failure> {
    if !database::is_missing_file(location) {
        let store = Store::inspect(location).await?;
        if !store.db().is_empty().await? {
            return Err(in_use(location));
        }
    }

    if settings.secret_key.is_none() && matches!(location, Location::Postgres(_)) {
        let message = "an import into PostgreSQL needs secret_key, \
            to encrypt credentials and Keystone's keys with";
        return Err(Failure(message.into()));
    }
    Ok(())
}

fn in_use(location: &Location) -> Failure {
    Failure(format!(
        "the database at {location} is in use; an import needs an empty one"
    ))
}

async fn write(
    keystone: Keystone,
    mut settings: Settings,
    location: &Location,
) -> Result<Report, Failure> {
    let store = database::open_or_create(&settings, location, Clock::default()).await?;
    data_dir::complete_secret_key(&mut settings, location, &store).await?;

    let load = store.begin_load().await?.ok_or_else(|| in_use(location))?;
    let keys = Keys::new(settings.secret_key.as_ref(), &[])?;
    let report = keystone.import(Some(load), keys).await?;

    store.close().await;
    Ok(report)
}

/// Nothing that it encrypts is kept, so any key will do.
async fn dry_run(keystone: Keystone) -> Result<Report, Failure> {
    let keys = Keys::new(Some(&Secret::random::<32>()), &[])?;
    keystone.import(None, keys).await
}
