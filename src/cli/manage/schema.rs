//! `db_sync` and `db_version`.

use std::process::ExitCode;

use clap::Args;

use super::target::Target;
use crate::{
    Failure,
    cli::commands::print_line,
    store::{SchemaState, latest_schema},
};

/// The status of `--check` that tells a deployment tool to run `--expand`.
const NEEDS_EXPAND: u8 = 2;

// Triarch migrates in one step. Whichever phase is asked for first does all of it.
#[derive(Args)]
#[group(multiple = false)]
pub struct SyncFlags {
    /// Change nothing. Exit with 0 if the schema is up to date, and with 2 if it is not
    #[arg(long)]
    check: bool,
    /// Do the whole migration, as without a flag
    #[arg(long)]
    expand: bool,
    /// The same as --expand
    #[arg(long)]
    migrate: bool,
    /// The same as --expand
    #[arg(long)]
    contract: bool,
    #[arg(hide = true)]
    to_version: Option<String>,
}

pub async fn sync(mut target: Target, flags: &SyncFlags) -> Result<ExitCode, Failure> {
    if flags.to_version.is_some() {
        let message = "db_sync takes no version, since it always migrates to the latest";
        return Err(Failure(message.into()));
    }
    let location = target.location.to_string();

    if !matches!(target.schema, SchemaState::Absent | SchemaState::Older(_)) {
        target.require_current()?;
        print_line(&format!("The database at {location} is up to date."))?;
    } else if flags.check {
        print_line(&format!(
            "The database at {location} is not up to date. Run `keystone-manage db_sync --expand`."
        ))?;
        return Ok(NEEDS_EXPAND.into());
    } else {
        target.migrate().await?.close().await;

        let latest = latest_schema();
        print_line(&format!(
            "Migrated the database at {location} to schema {latest}."
        ))?;
    }
    Ok(ExitCode::SUCCESS)
}

pub fn print_version(target: &Target) -> Result<(), Failure> {
    match target.schema {
        // That is what Keystone prints.
        SchemaState::Absent => print_line("None"),
        SchemaState::Older(version) | SchemaState::Newer(version) => {
            print_line(&version.to_string())
        }
        SchemaState::Current | SchemaState::Unknown => {
            target.require_current()?;
            print_line(&latest_schema().to_string())
        }
    }
}
