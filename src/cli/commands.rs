//! What the commands do. The longer ones have files of their own.

use std::{io::Write, path::Path};

use super::{
    Server, data_dir, database, logging,
    signals::{Request, Signals},
};
use crate::{
    Failure,
    config::Settings,
    identity::{KeyRotation, Recoveries, load_rules},
    model::{Clock, Secret},
};

/// Unlike `println!`, it does not panic when the reader has gone.
pub fn print_line(line: &str) -> Result<(), Failure> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

pub async fn serve(settings: Settings, unknown_variables: &[String]) -> Result<(), Failure> {
    logging::start(&settings.log);
    let mut signals = Signals::listen()?;
    let clouds_yaml = data_dir::clouds_yaml(&settings);
    let server = Server::start(settings, Clock::default()).await?;

    for variable in unknown_variables {
        tracing::warn!(
            variable,
            "ignoring an environment variable that is no setting"
        );
    }
    // A closed standard output is no reason to stop serving.
    let _ = print_line(&greeting(&server, &clouds_yaml));

    while signals.next().await == Request::Reload {
        server.reload();
    }

    tracing::info!("finishing the requests under way");
    server.stop().await;
    Ok(())
}

fn greeting(server: &Server, clouds_yaml: &Path) -> String {
    let mut text = format!("Triarch is serving at {}", server.urls().join(" and "));
    if server.public_url() != server.url() {
        text += &format!(", for clients at {}", server.public_url());
    }

    text += "\nGet an admin token with `triarch token`, given the same settings.";
    if clouds_yaml.exists() {
        let path = clouds_yaml.display();
        text += &format!("\nThe password of the user admin was generated into {path}");
    }
    text
}

pub async fn migrate(settings: &Settings) -> Result<(), Failure> {
    let location = database::location(settings)?;
    let store = database::open_or_create(settings, &location, Clock::default()).await?;
    store.close().await;

    print_line(&format!("The database at {location} is up to date."))
}

pub fn policy(settings: &Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    let rules = load_rules(settings).map_err(Failure)?;
    print_line(&rules.to_string())
}

pub async fn token(settings: Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    let identity = database::open_existing(settings).await?;

    let issued = identity.get::<Recoveries>().admin_token().await;
    let issued = issued.map_err(|error| {
        Failure(format!(
            "cannot issue a token for admin: {} `triarch reset-password admin` may help.",
            Failure::from(error)
        ))
    })?;

    audit("Issue admin token", &issued.session.token.audit_id, "");
    print_line(issued.token.expose())
}

pub enum NewPassword {
    Generated,
    FromStdin,
}

pub async fn reset_password(
    settings: Settings,
    name: &str,
    domain: &str,
    new_password: NewPassword,
) -> Result<(), Failure> {
    logging::start(&settings.log);
    let password = match new_password {
        NewPassword::Generated => None,
        NewPassword::FromStdin => Some(read_password()?),
    };

    let identity = database::open_existing(settings).await?;
    let recoveries = identity.get::<Recoveries>();
    let recovery = recoveries.reset_password(name, domain, password).await?;

    let report = recovery.report.join(" ");
    audit("Reset password", &recovery.user_id, &report);

    match new_password {
        NewPassword::Generated => print_line(recovery.password.expose()),
        NewPassword::FromStdin => Ok(()),
    }
}

fn read_password() -> Result<Secret, Failure> {
    let first_line = std::io::stdin().lines().next().transpose()?;
    Secret::new(first_line.unwrap_or_default())
        .non_empty()
        .ok_or_else(|| Failure("standard input holds no password".into()))
}

pub async fn rotate_key(settings: Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    let location = database::location(&settings)?;
    let identity = database::open_existing(settings).await?;
    database::require_keys(&identity, &location).await?;

    let rotation = identity.get::<KeyRotation>().rotate_key().await?;
    audit("Rotate key", "secret_key", "");

    let count = rotation.resealed;
    print_line(&format!("Encrypted {count} secrets anew under secret_key."))?;

    if !rotation.unreadable.is_empty() {
        return Err(Failure(format!(
            "no key opens {}; add their key to old_secret_keys, or delete them",
            rotation.unreadable.join(", ")
        )));
    }
    if !rotation.is_complete {
        let message = "a server still encrypts under another key; \
            give it this secret_key, and run this again";
        return Err(Failure(message.into()));
    }
    print_line("Once every server has this secret_key, old_secret_keys can go.")
}

/// A command's audit event goes to its own standard error, and not to the server's log.
pub fn audit(action: &str, subject: &str, report: &str) {
    tracing::info!(
        target: "audit",
        action,
        subject,
        dialect = "command line",
        outcome = "success",
        "{report}"
    );
}
