//! The syntax of libpq's URLs: `postgres://user:password@host:port,…/dbname?name=value&…`.
//!
//! The `url` crate and sqlx cannot read them all, since they may name several hosts.

use percent_encoding::percent_decode_str;

use super::parameters::Parameters;

pub fn parse(url: &str) -> Result<Parameters, String> {
    let Some((_, rest)) = url.trim().split_once("://") else {
        return Err("must start with postgres://".into());
    };
    let (location, query) = rest.split_at(query_start(rest));

    let mut parameters = Parameters::default();
    read_location(location, &mut parameters)?;
    read_query(query, &mut parameters)?;
    Ok(parameters)
}

/// A password may hold a `?`, so the query is looked for only after the login.
fn query_start(text: &str) -> usize {
    let authority = text.split('/').next().unwrap_or_default();
    let login = authority.split_once('@').map_or("", |(login, _)| login);

    // In `host?user=kim@example.org`, what looks like a login is the host and part of the query.
    let is_false_login = login
        .split_once('?')
        .is_some_and(|(before, after)| !before.contains(':') && after.contains('='));
    let login_end = if is_false_login { 0 } else { login.len() };

    match text[login_end..].find('?') {
        Some(offset) => login_end + offset,
        None => text.len(),
    }
}

/// Reads `user:password@host:port,…/dbname`, of which every part may be missing.
fn read_location(location: &str, parameters: &mut Parameters) -> Result<(), String> {
    let (authority, database) = location.split_once('/').unwrap_or((location, ""));
    // Otherwise the rest of the password would be shown, as the database's name.
    if authority.contains(':') && database.contains('@') && database.contains('/') {
        return Err("seems to have a / in its password, which must be written %2F".into());
    }

    let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));

    let mut names = Vec::new();
    let mut ports = Vec::new();
    for host in hosts.split(',') {
        let bracketed = host.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let (name, port) = match bracketed {
            Some((ipv6_address, port)) => (ipv6_address, port.trim_start_matches(':')),
            None => host.split_once(':').unwrap_or((host, "")),
        };
        names.push(name);
        ports.push(port);
    }

    for (name, value) in [
        ("user", user),
        ("password", password),
        ("host", &names.join(",")),
        ("port", &ports.join(",")),
        ("dbname", database),
    ] {
        // Two hosts without ports give `,`, which must not hide `PGPORT`.
        if !value.trim_matches(',').is_empty() {
            parameters.set(name, decode(value)?);
        }
    }
    Ok(())
}

fn read_query(query: &str, parameters: &mut Parameters) -> Result<(), String> {
    let pairs = query.trim_start_matches('?').split('&');

    for pair in pairs.filter(|pair| !pair.is_empty()) {
        let Some((name, value)) = pair.split_once('=') else {
            return Err("has a parameter without a value".into());
        };

        // In a password or a path, `+` is a plus sign. Only in `options` does it mean a space.
        let value = if name.starts_with("options") {
            value.replace('+', " ")
        } else {
            value.into()
        };
        parameters.set(&decode(name)?, decode(&value)?);
    }
    Ok(())
}

fn decode(text: &str) -> Result<String, String> {
    match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => Ok(decoded.into()),
        Err(_) => Err("is not valid UTF-8 once decoded".into()),
    }
}
