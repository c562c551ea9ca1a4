//! `triarch import users`.

use std::{
    io::{self, BufWriter, Write},
    path::PathBuf,
};

use super::{
    commands::{audit, print_line},
    database, logging,
};
use crate::{
    Failure, Settings,
    api::v3_user_rules,
    identity::{ImportMode, ImportReport, UserImports},
    import::Sheet,
    model::Error,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// A CSV file of up to 32 MiB and 250,000 rows. Its header has the column name, and any of
    /// email, password, description, enabled, groups, project and role
    file: PathBuf,
    /// The name or id of the domain that the users go into
    #[arg(long, value_name = "NAME")]
    domain: String,
    /// Find every problem, and write nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(settings: Settings, arguments: Arguments) -> Result<(), Failure> {
    logging::start(&settings.log);
    let file = arguments.file.display();
    let sheet = Sheet::read(&arguments.file).map_err(|error| Failure(format!("{file} {error}")))?;
    if let Some(line) = sheet.header_below_title {
        eprintln!("The header is at line {line}. What is above it is left out.");
    }

    let mut report = import(settings, &arguments, &sheet).await?;
    report.problems.extend(sheet.problems);
    if report.is_refusal() {
        return Err(refusal(&arguments, report));
    }

    let created = counted(report.created, "user");
    let existing = report.existing;
    if arguments.dry_run {
        return print_line(&format!(
            "Would create {created}; {existing} there already. Nothing was written."
        ));
    }

    let summary = format!("Created {created}; {existing} there already.");
    audit("Import users", &arguments.domain, &summary);
    print_line(&summary)
}

async fn import(
    settings: Settings,
    arguments: &Arguments,
    sheet: &Sheet,
) -> Result<ImportReport, Failure> {
    let identity = database::open_existing(settings).await?;
    let imports = identity.get::<UserImports>();
    let administrator = imports.administrator().await.map_err(|error| {
        Failure(format!(
            "cannot act as admin: {} `triarch reset-password admin` may help.",
            Failure::from(error)
        ))
    })?;

    // The other rows are still checked, so that every problem is reported at once.
    let mode = if arguments.dry_run || !sheet.problems.is_empty() {
        ImportMode::DryRun
    } else {
        ImportMode::Write
    };
    let import = imports.prepare(administrator, &arguments.domain, v3_user_rules, &sheet.rows);

    match import.await?.run(mode).await {
        Err(Error::Conflict { .. }) => {
            let message = "nothing was imported, because one of the users was created meanwhile; \
                run this again";
            Err(Failure(message.into()))
        }
        other => Ok(other?),
    }
}

/// Lists the problems on standard error, and returns what to say after them.
fn refusal(arguments: &Arguments, mut report: ImportReport) -> Failure {
    let file = arguments.file.display();
    report.problems.sort_by_key(|problem| problem.line);

    let mut stderr = BufWriter::new(io::stderr());
    for problem in &report.problems {
        let _ = writeln!(stderr, "{file}, {problem}");
    }

    let mut reasons = Vec::new();
    if !report.problems.is_empty() {
        let problems = counted(report.problems.len(), "problem");
        reasons.push(format!("{file} has {problems}"));
    }
    if let Some(cap) = report.exceeded_cap {
        let users = counted(report.created, "new user");
        reasons.push(format!(
            "the domain's max_users of {cap} leaves no room for {users}"
        ));
    }
    Failure(format!("nothing was imported: {}", reasons.join(", and ")))
}

fn counted(count: usize, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{plural}")
}
