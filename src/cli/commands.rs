//! What each command does.

use std::{io::Write, sync::Arc};

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{
    Failure, Server, data_dir, logging,
    server::{open_store, reachable, require_keys},
};
use crate::{
    config::Settings,
    identity::{Identity, KeyRotation, Recoveries, Rules, load_rules},
    model::{Clock, Secret},
    store::{DATABASE_WAIT, Location, Store},
};

/// Unlike `println!`, it does not panic when the reader has gone.
pub fn say(line: &str) -> Result<(), Failure> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// `strays` are the `TRIARCH_*` variables that are no setting.
pub async fn serve(settings: Settings, strays: &[String]) -> Result<(), Failure> {
    logging::start(&settings.log);
    let mut signals = Signals::new()?;
    let clouds_yaml = data_dir::clouds_yaml(&settings);
    let server = Server::start(settings, Clock::default()).await?;
    for variable in strays {
        tracing::warn!(
            variable,
            "ignoring an environment variable that is no setting"
        );
    }
    let mut greeting = format!("Triarch is serving at {}", server.url());
    if server.public_url() != server.url() {
        greeting += &format!(", for clients at {}", server.public_url());
    }
    greeting += "\nGet an admin token with `triarch token`, given the same settings.";
    if clouds_yaml.exists() {
        greeting += &format!(
            "\nThe password of the user admin was generated into {}",
            clouds_yaml.display()
        );
    }
    // A server that nobody listens to still serves.
    let _ = say(&greeting);
    while signals.asks_to_reload().await {
        server.reload();
    }
    tracing::info!("finishing the requests under way");
    server.stop().await;
    Ok(())
}

/// Listens from its creation on, so that a signal during start-up is not lost.
struct Signals(#[cfg(unix)] [tokio::signal::unix::Signal; 3]);

#[cfg(unix)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([
            signal(SignalKind::hangup())?,
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        ]))
    }

    /// Waits for a signal. Any but SIGHUP asks to stop.
    async fn asks_to_reload(&mut self) -> bool {
        let [hangup, terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = hangup.recv() => true,
            _ = terminate.recv() => false,
            _ = interrupt.recv() => false,
        }
    }
}

#[cfg(not(unix))]
impl Signals {
    fn new() -> std::io::Result<Self> {
        Ok(Self())
    }

    async fn asks_to_reload(&mut self) -> bool {
        let _ = tokio::signal::ctrl_c().await;
        false
    }
}

pub async fn migrate(settings: &Settings) -> Result<(), Failure> {
    let (store, location) = open_store(settings, Clock::default()).await?;
    store.close().await;
    say(&format!("The database at {location} is up to date."))
}

pub fn policy(settings: &Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    say(&load_rules(settings).map_err(Failure)?.to_string())
}

pub async fn token(settings: Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    let identity = open_existing(settings).await?;
    let issued = identity
        .get::<Recoveries>()
        .admin_token()
        .await
        .map_err(|error| {
            Failure(format!(
                "cannot issue a token for admin: {} `triarch reset-password admin` may help.",
                Failure::from(error)
            ))
        })?;
    audit("Issue admin token", &issued.session.token.audit_id, "");
    say(issued.token.expose())
}

pub async fn reset_password(
    settings: Settings,
    name: &str,
    domain: &str,
    from_stdin: bool,
) -> Result<(), Failure> {
    logging::start(&settings.log);
    let password = from_stdin.then(read_password).transpose()?;
    let identity = open_existing(settings).await?;
    let recoveries = identity.get::<Recoveries>();
    let recovery = recoveries.reset_password(name, domain, password).await?;
    audit(
        "Reset password",
        &recovery.user_id,
        &recovery.report.join(" "),
    );
    if from_stdin {
        Ok(())
    } else {
        say(recovery.password.expose())
    }
}

pub async fn rotate_key(settings: Settings) -> Result<(), Failure> {
    logging::start(&settings.log);
    let location = data_dir::location(&settings)?;
    let identity = open_existing(settings).await?;
    require_keys(&identity, &location).await?;
    let rotation = identity.get::<KeyRotation>().rotate_key().await?;
    audit("Rotate key", "secret_key", "");
    say(&format!(
        "Encrypted {} secrets anew under secret_key.",
        rotation.resealed
    ))?;
    if !rotation.unreadable.is_empty() {
        return Err(Failure(format!(
            "no key opens {}; add their key to old_secret_keys, or delete them",
            rotation.unreadable.join(", ")
        )));
    }
    if !rotation.is_complete {
        return Err(Failure(
            "a server still encrypts under another key; give it this secret_key, and run this again".into(),
        ));
    }
    say("Once every server has this secret_key, old_secret_keys can go.")
}

/// A command's audit event goes to its own standard error.
fn audit(action: &str, subject: &str, report: &str) {
    tracing::info!(target: "audit", action, subject, dialect = "command line", outcome = "success", "{report}");
}

fn read_password() -> Result<Secret, Failure> {
    let line = std::io::stdin()
        .lines()
        .next()
        .transpose()?
        .unwrap_or_default();
    Secret::new(line)
        .non_empty()
        .ok_or_else(|| Failure("standard input holds no password".into()))
}

/// Never creates a database: in the wrong directory, that would only hide the mistake.
pub async fn open_existing(mut settings: Settings) -> Result<Arc<Identity>, Failure> {
    let location = data_dir::location(&settings)?;
    let not_set_up = || {
        Failure(format!(
            "no database has been set up at {location}; start `triarch` first, with the same settings"
        ))
    };
    if matches!(&location, Location::Sqlite(path) if !path.exists()) {
        return Err(not_set_up());
    }
    let store = Store::open(
        &location,
        settings.database.max_connections,
        Clock::default(),
    )
    .await?;
    data_dir::complete_secret_key(&mut settings, &location, &store).await?;
    // A command is bound by no rule, and must work while the file is broken.
    let rules = Rules::load(None).map_err(Failure)?;
    Identity::open(&store, Arc::new(settings), rules)
        .await?
        .ok_or_else(not_set_up)
}

/// With TLS it can only see that the port is open, since the certificate is for another name.
pub async fn health(settings: &Settings) -> Result<(), Failure> {
    let probe = async {
        let address = tokio::net::lookup_host(&settings.listen)
            .await?
            .next()
            .ok_or(std::io::ErrorKind::AddrNotAvailable)?;
        let mut stream = tokio::net::TcpStream::connect(reachable(address)).await?;
        if settings.tls.cert_file.is_some() {
            return Ok(true);
        }
        stream.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").await?;
        let mut status_line = [0; 12];
        stream.read_exact(&mut status_line).await?;
        std::io::Result::Ok(status_line.ends_with(b" 200"))
    };
    match tokio::time::timeout(DATABASE_WAIT * 2, probe).await? {
        Ok(true) => Ok(()),
        Ok(false) => Err(Failure(format!(
            "the server at {} cannot reach its database",
            settings.listen
        ))),
        Err(error) => Err(Failure(format!(
            "no server answers at {}: {error}",
            settings.listen
        ))),
    }
}
