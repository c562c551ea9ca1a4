//! Reads `[database] connection`, which is a URL in SQLAlchemy's form.

use std::{collections::BTreeMap, path::PathBuf};

use percent_encoding::percent_decode_str;
use sqlx::{ConnectOptions as _, mysql::MySqlConnectOptions, postgres::PgConnectOptions};
use url::Url;

use super::mysql_arguments;
use crate::{Failure, import::conf::Paths};

const POSTGRES_FILES: [&str; 3] = ["sslrootcert", "sslcert", "sslkey"];

/// What the Python driver would be given, by its own names, such as `user` and `ssl_ca`.
pub type DriverArguments = BTreeMap<String, String>;

/// Which database to connect to, and how.
pub enum Database {
    MySql(Box<MySqlConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl Database {
    pub fn from_url(text: &str, paths: &Paths) -> Result<Self, Failure> {
        let (scheme, rest) = text.split_once("://").unwrap_or_default();

        // SQLAlchemy ends a password at the first `@`, and takes a `/`, `?` or `#` in it as it is.
        // A URL parser would not, so it gets only what follows.
        let (login, address) = rest.split_once('@').unwrap_or(("", rest));
        let url = Url::parse(&format!("postgres://{address}")).map_err(|_| malformed())?;

        // SQLAlchemy drops a parameter that has no value.
        let mut arguments = login_arguments(login);
        let parameters = url.query_pairs().into_owned();
        arguments.extend(parameters.filter(|(_, value)| !value.is_empty()));

        // A scheme may name the driver too, as in `mysql+pymysql`.
        match scheme.split('+').next() {
            Some("postgresql" | "postgres") => postgres(url, arguments, paths),
            Some("mysql" | "mariadb") => mysql(&url, arguments, paths),
            _ => Err(Failure(
                "[database] connection must name MySQL, MariaDB or PostgreSQL".into(),
            )),
        }
    }
}

/// It does not quote the URL, which holds a password.
fn malformed() -> Failure {
    let message =
        "[database] connection is not a URL like mysql+pymysql://user:password@host/keystone";
    Failure(message.into())
}

fn percent_decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn login_arguments(login: &str) -> DriverArguments {
    let (user, password) = login.split_once(':').unwrap_or((login, ""));

    let mut arguments = DriverArguments::new();
    for (name, value) in [("user", user), ("password", password)] {
        if !value.is_empty() {
            arguments.insert(name.into(), percent_decode(value));
        }
    }
    arguments
}

fn postgres(mut url: Url, arguments: DriverArguments, paths: &Paths) -> Result<Database, Failure> {
    url.set_query(None);
    for (name, mut value) in arguments {
        let is_socket = name == "host" && value.starts_with('/');
        if is_socket || POSTGRES_FILES.contains(&name.as_str()) {
            value = existing_file(&name, &value, paths)?.display().to_string();
        }
        url.query_pairs_mut().append_pair(&name, &value);
    }
    let options = PgConnectOptions::from_url(&url).map_err(|_| malformed())?;

    // By default, PgBouncer refuses a connection that sets this.
    let options = options.extra_float_digits(None);
    Ok(Database::Postgres(Box::new(options)))
}

fn mysql(url: &Url, mut arguments: DriverArguments, paths: &Paths) -> Result<Database, Failure> {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let port = url.port().map(|port| port.to_string());
    let database = percent_decode(url.path().trim_start_matches('/'));

    for (name, value) in [
        ("host", host.into()),
        ("port", port.unwrap_or_default()),
        ("database", database),
    ] {
        if !value.is_empty() {
            arguments.entry(name.into()).or_insert(value);
        }
    }

    let options = mysql_arguments::options(arguments, paths)?;
    Ok(Database::MySql(Box::new(options)))
}

/// Where the file that an argument names lies on this host.
pub fn existing_file(argument: &str, path: &str, paths: &Paths) -> Result<PathBuf, Failure> {
    let here = paths.locate(path);
    if here.exists() {
        return Ok(here);
    }
    Err(Failure(format!(
        "[database] connection needs its {argument}, but {}",
        paths.absence_of(path)
    )))
}
