//! Whether the database answers, is Triarch's, and has this version's schema.

use super::{Finding, Status};
use crate::{
    Failure,
    cli::database,
    config::Settings,
    model::FactName,
    store::{Location, Reader, SchemaState, Store, latest_schema},
};

pub struct Checked {
    pub finding: Finding,
    /// It is there if the other checks can read the database.
    pub reader: Option<Reader>,
}

pub async fn check(settings: &Settings) -> Checked {
    open_and_judge(settings)
        .await
        .unwrap_or_else(|finding| Checked {
            finding,
            reader: None,
        })
}

async fn open_and_judge(settings: &Settings) -> Result<Checked, Finding> {
    let location = database::location(settings)
        .map_err(|failure| Finding::failed(failure, "Mend that setting."))?;

    if database::is_missing_file(&location) {
        let remedy = "Give the server's settings, or start `triarch` to create it.";
        return Err(Finding::failed(
            format!("there is none at {location}"),
            remedy,
        ));
    }
    let reader = Store::inspect(&location)
        .await
        .map_err(|error| unreadable(&location, error.into()))?;

    match judge(&reader, &location).await {
        Ok(finding) => Ok(Checked {
            finding,
            reader: Some(reader),
        }),
        Err(finding) => {
            reader.end_inspection().await;
            Err(finding)
        }
    }
}

/// An error is a finding that keeps the other checks from reading the database.
async fn judge(reader: &Reader, location: &Location) -> Result<Finding, Finding> {
    let survey = database::survey(reader, location)
        .await
        .map_err(|failure| unreadable(location, failure))?;

    if survey.has_keystone_tables && survey.schema == SchemaState::Absent {
        return Err(Finding::new(
            Status::Failed,
            database::is_keystones(location),
        ));
    }
    database::require_current(location, survey.schema)
        .map_err(|failure| Finding::new(Status::Failed, failure))?;

    let admin_project = reader.db().fact(FactName::AdminProject).await;
    let admin_project = admin_project.map_err(|error| unreadable(location, error.into()))?;

    Ok(if survey.has_keystone_tables {
        let problem = format!("{location} also has Keystone's tables, so `manage` refuses it");
        Finding::warning(problem, "Give Triarch a database of its own.")
    } else if admin_project.is_none() {
        let remedy = "Run the import or `triarch manage bootstrap`, or start `triarch`.";
        Finding::warning(format!("{location} is empty"), remedy)
    } else {
        Finding::ok(format!(
            "{location} has the current schema, {}",
            latest_schema()
        ))
    })
}

fn unreadable(location: &Location, failure: Failure) -> Finding {
    let remedy = match location {
        Location::Postgres(_) => "Check that PostgreSQL runs, and that database_url works in psql.",
        Location::Sqlite(_) => "Run this as the server's user. Restore the file if it is damaged.",
    };
    Finding::failed(failure, remedy)
}
