//! Connects to MySQL as SQLAlchemy and PyMySQL would with the same arguments.

use std::{fs, path::PathBuf};

use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};

use super::database_url::{DriverArguments, existing_file};
use crate::{
    Failure,
    import::conf::{Conf, Paths, Syntax, visible_files_in},
    model::parse_flag,
};

/// The keys that PyMySQL reads from an option file, each with its name as an argument.
const FROM_OPTION_FILE: [(&str, &str); 10] = [
    ("user", "user"),
    ("password", "password"),
    ("host", "host"),
    ("port", "port"),
    ("database", "database"),
    ("socket", "unix_socket"),
    ("ssl_ca", "ssl_ca"),
    ("ssl_capath", "ssl_capath"),
    ("ssl_cert", "ssl_cert"),
    ("ssl_key", "ssl_key"),
];

pub fn options(
    mut arguments: DriverArguments,
    paths: &Paths,
) -> Result<MySqlConnectOptions, Failure> {
    add_option_file(&mut arguments, paths)?;

    // These turn off what sqlx would otherwise change in the session.
    let mut options = MySqlConnectOptions::new()
        .pipes_as_concat(false)
        .no_engine_substitution(false)
        .timezone(None)
        .ssl_mode(tls_mode(&arguments));

    for (name, value) in &arguments {
        let file = || existing_file(name, value, paths);
        options = match name.as_str() {
            "user" => options.username(value),
            "password" => options.password(value),
            "host" => options.host(value),
            "port" => options.port(port(value)?),
            "database" => options.database(value),
            "unix_socket" => options.socket(file()?),
            "ssl_cert" => options.ssl_client_cert(file()?),
            "ssl_key" => options.ssl_client_key(file()?),
            _ => options,
        };
    }

    let authorities = authorities(&arguments, paths)?;
    if !authorities.is_empty() {
        options = options.ssl_ca_from_pem(authorities);
    }
    Ok(options)
}

fn port(text: &str) -> Result<u16, Failure> {
    let not_a_port = |_| Failure("the port of [database] connection is not a number".into());
    text.parse().map_err(not_a_port)
}

/// The file that `read_default_file` names fills in what the URL leaves out. It need not exist.
fn add_option_file(arguments: &mut DriverArguments, paths: &Paths) -> Result<(), Failure> {
    let group = arguments.get("read_default_group");
    let path = match arguments.get("read_default_file") {
        Some(path) => paths.locate(path),
        None if group.is_some() => paths.locate("/etc/my.cnf"),
        None => return Ok(()),
    };
    if !path.exists() {
        return Ok(());
    }

    let file = Conf::read(&path, Syntax::MySql)?;
    let group = group.map_or("client".into(), |name| name.to_lowercase());
    for (key, argument) in FROM_OPTION_FILE {
        let spellings = [key.replace('_', "-"), key.into()];
        let value = spellings
            .iter()
            .find_map(|key| file.raw(&group, key).last());

        if let Some(value) = value.filter(|value| !value.is_empty()) {
            arguments.entry(argument.into()).or_insert(value.clone());
        }
    }
    Ok(())
}

/// PyMySQL gets `ssl_disabled` and `ssl_verify_*` as text, so any value of theirs counts as set.
fn tls_mode(arguments: &DriverArguments) -> MySqlSslMode {
    let has = |name: &str| arguments.contains_key(name);
    let flag = |name: &str| arguments.get(name).and_then(|value| parse_flag(value));

    if has("ssl_disabled") {
        return MySqlSslMode::Disabled;
    }

    // With either of these, PyMySQL drops what SQLAlchemy made of `ssl_ca`, and then compares no
    // names. It trusts the system's authorities, and the import those and `ssl_ca`.
    if has("ssl_verify_identity") || flag("ssl_verify_cert") == Some(true) {
        return MySqlSslMode::VerifyCa;
    }
    if has("ssl_verify_cert") {
        return MySqlSslMode::Required;
    }

    if has("ssl_ca") || has("ssl_capath") {
        return match flag("ssl_check_hostname") {
            Some(false) => MySqlSslMode::VerifyCa,
            _ => MySqlSslMode::VerifyIdentity,
        };
    }

    let others = ["ssl_cert", "ssl_key", "ssl_cipher", "ssl_check_hostname"];
    if others.into_iter().any(has) {
        MySqlSslMode::Required
    } else {
        MySqlSslMode::Preferred
    }
}

/// The PEM text of `ssl_ca`, and of the files in `ssl_capath`.
fn authorities(arguments: &DriverArguments, paths: &Paths) -> Result<Vec<u8>, Failure> {
    let mut files = Vec::<PathBuf>::new();
    if let Some(path) = arguments.get("ssl_ca") {
        files.push(existing_file("ssl_ca", path, paths)?);
    }
    if let Some(path) = arguments.get("ssl_capath") {
        let folder = existing_file("ssl_capath", path, paths)?;
        files.extend(visible_files_in(&folder)?);
    }

    let mut pem = Vec::new();
    for file in files {
        let unreadable = |error| Failure(format!("cannot read {}: {error}", file.display()));
        pem.extend(fs::read(&file).map_err(unreadable)?);
        pem.push(b'\n');
    }
    Ok(pem)
}
