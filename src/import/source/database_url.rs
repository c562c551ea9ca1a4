//! Reads `[database] connection`, which is a URL in SQLAlchemy's form.

use std::{collections::BTreeMap, path::PathBuf};

use percent_encoding::percent_decode_str;
use sqlx::{
    ConnectOptions as _,
    mysql::{MySqlConnectOptions, MySqlSslMode},
    postgres::PgConnectOptions,
};
use url::Url;

use crate::{Failure, import::conf::Conf};

const MYSQL_PORT: u16 = 3306;

/// What the Python driver would be given, by its own names, such as `user` and `ssl_ca`.
type DriverArguments = BTreeMap<String, String>;

/// Which database to connect to, and how.
pub enum Database {
    MySql(Box<MySqlConnectOptions>),
    Postgres(Box<PgConnectOptions>),
}

impl Database {
    pub fn from_url(text: &str) -> Result<Self, Failure> {
        let (scheme, rest) = text.split_once("://").unwrap_or_default();

        // SQLAlchemy ends a password at the first `@`, and takes a `/`, `?` or `#` in it as it is.
        // A URL parser would not, so it gets only what follows.
        let (login, address) = rest.split_once('@').unwrap_or(("", rest));
        let login = login_arguments(login);
        let url = Url::parse(&format!("postgres://{address}")).map_err(|_| malformed())?;

        // A scheme may name the driver too, as in `mysql+pymysql`.
        match scheme.split('+').next() {
            Some("postgresql" | "postgres") => postgres(url, login),
            Some("mysql" | "mariadb") => mysql(&url, login),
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

fn postgres(mut url: Url, login: DriverArguments) -> Result<Database, Failure> {
    url.query_pairs_mut().extend_pairs(login);
    let options = PgConnectOptions::from_url(&url).map_err(|_| malformed())?;

    // By default, PgBouncer refuses a connection that sets this.
    let options = options.extra_float_digits(None);
    Ok(Database::Postgres(Box::new(options)))
}

fn mysql(url: &Url, login: DriverArguments) -> Result<Database, Failure> {
    let mut arguments = login;
    arguments.extend(url.query_pairs().into_owned());
    if let Some(host) = url.host_str() {
        arguments.insert("host".into(), host.trim_matches(['[', ']']).into());
    }
    if let Some(port) = url.port() {
        arguments.insert("port".into(), port.to_string());
    }
    add_option_file(&mut arguments)?;

    let name = percent_decode(url.path().trim_start_matches('/'));
    let options = mysql_options(&arguments).database(&name);
    Ok(Database::MySql(Box::new(options)))
}

/// As in PyMySQL, the file that `read_default_file` names fills in what the URL leaves out.
fn add_option_file(arguments: &mut DriverArguments) -> Result<(), Failure> {
    let path = arguments.get("read_default_file").map(PathBuf::from);
    let Some(path) = path.filter(|path| path.exists()) else {
        return Ok(());
    };

    let file = Conf::read(&path)?;
    let group = match arguments.get("read_default_group") {
        Some(name) => name.to_lowercase(),
        None => "client".into(),
    };
    for key in file.keys_of(&group) {
        let value = file.raw(&group, &key).last().cloned().unwrap_or_default();
        arguments.entry(key.replace('-', "_")).or_insert(value);
    }
    Ok(())
}

fn mysql_options(arguments: &DriverArguments) -> MySqlConnectOptions {
    // These turn off what sqlx would otherwise change in the session.
    let mut options = MySqlConnectOptions::new()
        .pipes_as_concat(false)
        .no_engine_substitution(false)
        .timezone(None);

    for (name, value) in arguments {
        options = match name.as_str() {
            "user" => options.username(value),
            "password" => options.password(value),
            "host" => options.host(value),
            "port" => options.port(value.parse().unwrap_or(MYSQL_PORT)),
            "unix_socket" => options.socket(value),
            "ssl_ca" => options.ssl_ca(value).ssl_mode(MySqlSslMode::VerifyCa),
            "ssl_cert" => options.ssl_client_cert(value),
            "ssl_key" => options.ssl_client_key(value),
            _ => options,
        };
    }
    options
}
