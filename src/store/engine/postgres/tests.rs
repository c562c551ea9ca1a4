//! What a `database_url` comes to. No test here connects to anything.

use std::{fs, path::Path, time::Duration};

use sqlx::postgres::PgSslMode;

use super::{Servers, parameters::Parameters, servers::Host, url};
use crate::tls::NameCheck;

fn parameters(url: &str, variables: &[(&str, &str)]) -> Result<Parameters, String> {
    let read_variable = |wanted: &str| {
        let (_, value) = variables.iter().find(|(name, _)| *name == wanted)?;
        Some(value.to_string())
    };

    let mut parameters = url::parse(url)?;
    parameters.complete_and_check(read_variable)?;
    Ok(parameters)
}

fn servers(url: &str, home: Option<&Path>) -> Result<Servers, String> {
    Servers::from_parameters(&parameters(url, &[])?, home)
}

fn host_with(query: &str) -> Host {
    let url = format!("postgres://kim:pw@db/iam?{query}");
    servers(&url, None).unwrap().hosts.remove(0)
}

fn addresses(url: &str) -> Vec<String> {
    let hosts = servers(url, None).unwrap().hosts;
    let show = |host: &Host| format!("{} {}", host.address, host.options.get_port());
    hosts.iter().map(show).collect()
}

#[test]
fn each_part_of_a_url_becomes_a_parameter() {
    for (url, name, value) in [
        ("postgres://k%40m:pw@db/iam", "user", "k@m"),
        ("postgres://kim:p%2Fw@db/iam", "password", "p/w"),
        ("postgres://kim:a?b=c@db/iam", "password", "a?b=c"),
        ("postgres://kim:a@b:c@db/iam", "password", "a@b:c"),
        ("postgres://db/iam?password=a+b", "password", "a+b"),
        ("postgres://db?user=k@example.org", "user", "k@example.org"),
        ("postgres://db?user=k@example.org", "host", "db"),
        ("postgres://%2Frun%2Fpg/iam", "host", "/run/pg"),
        ("postgres://db/iam?dbname=other", "dbname", "other"),
    ] {
        let parameters = parameters(url, &[]).unwrap();
        assert_eq!(parameters.get(name), Some(value), "{url}");
    }
}

#[test]
fn other_spellings_are_understood() {
    for (query, name, value) in [
        ("ssl=true", "sslmode", "require"),
        ("requiressl=1", "sslmode", "require"),
        ("requiressl=0", "sslmode", "prefer"),
        ("ssl-mode=VERIFY-FULL", "sslmode", "verify-full"),
        ("ssl-ca=ca.pem", "sslrootcert", "ca.pem"),
        ("ssl-cert=own.pem", "sslcert", "own.pem"),
        ("ssl-key=own.key", "sslkey", "own.key"),
        (
            "options=-c+a=1&options[b]=x+y",
            "options",
            r" -c a=1 -c b=x\ y",
        ),
    ] {
        let parameters = parameters(&format!("postgres://db?{query}"), &[]).unwrap();
        assert_eq!(parameters.get(name), Some(value), "{query}");
    }
}

#[test]
fn the_environment_fills_in_only_what_the_url_leaves_out() {
    let variables = [("PGUSER", "pat"), ("PGPORT", "6432")];
    let parameters = parameters("postgres://kim@one,two/iam", &variables).unwrap();

    assert_eq!(parameters.get("user"), Some("kim"));
    assert_eq!(parameters.get("port"), Some("6432"));
}

#[test]
fn a_refusal_names_the_variable_that_caused_it() {
    let refusal = parameters("postgres://db", &[("PGSERVICE", "iam")]).err();

    assert_eq!(
        refusal.unwrap(),
        "sets service, through PGSERVICE, which Triarch does not support"
    );
}

#[test]
fn hosts_are_paired_with_their_ports_and_addresses() {
    assert_eq!(
        addresses("postgres://one:1,[2001:db8::1]:2,three/iam"),
        ["one 1", "2001:db8::1 2", "three 5432"]
    );
    assert_eq!(
        addresses("postgres://one,two/iam?port=7"),
        ["one 7", "two 7"]
    );
    assert_eq!(
        addresses("postgres://one,two/iam?hostaddr=192.0.2.1,192.0.2.2"),
        ["192.0.2.1 5432", "192.0.2.2 5432"]
    );
}

#[test]
fn a_mistake_is_refused_without_quoting_a_value() {
    for (query, expected) in [
        ("hunter22", "has a parameter without a value"),
        ("colour=hunter22", "has the unknown parameter \"colour\""),
        ("password=hunter22%ff", "is not valid UTF-8"),
        ("sslmode=hunter22", "sets sslmode, of which"),
        ("passfile=hunter22", "sets passfile; name that file"),
        ("port=hunter22", "has a port that is not"),
        ("port=1,2", "must have as many values"),
        ("hostaddr=192.0.2.1,192.0.2.2", "must have as many values"),
        ("hostaddr=hunter22", "has a hostaddr or"),
        ("connect_timeout=hunter22", "has a connect_timeout that"),
        ("sslcert=hunter22", "sets sslcert without sslkey"),
        ("sslrootcert=system&sslmode=require", "sets sslrootcert="),
    ] {
        let url = format!("postgres://kim:hunter22@db/iam?{query}");
        let refusal = servers(&url, None).err().unwrap();

        assert!(refusal.starts_with(expected), "{query}: {refusal}");
        assert!(!refusal.contains("hunter22"), "{refusal}");
    }
}

#[test]
fn a_connect_timeout_of_zero_or_less_is_no_limit() {
    for (text, seconds) in [("3", Some(3)), ("0", None), ("-1", None)] {
        let servers = servers(&format!("postgres://db?connect_timeout={text}"), None).unwrap();
        assert_eq!(servers.connect_timeout, seconds.map(Duration::from_secs));
    }
}

#[test]
fn sslrootcert_is_checked_from_require_up_and_the_name_only_with_verify_full() {
    for (mode, expected) in [
        ("disable", None),
        ("allow", None),
        ("prefer", None),
        ("require", Some(NameCheck::Skipped)),
        ("verify-ca", Some(NameCheck::Skipped)),
        ("verify-full", Some(NameCheck::Required)),
    ] {
        let host = host_with(&format!("sslrootcert=ca.pem&sslmode={mode}"));
        assert_eq!(host.tls.map(|tls| tls.name_check), expected, "{mode}");
    }
}

#[test]
fn without_a_file_of_authorities_sqlx_gets_the_mode() {
    for (query, expected) in [
        ("", PgSslMode::Prefer),
        ("sslmode=allow", PgSslMode::Prefer),
        ("sslmode=verify-full", PgSslMode::VerifyFull),
        ("sslrootcert=system", PgSslMode::VerifyFull),
        ("host=/run/pg&sslmode=require", PgSslMode::Disable),
    ] {
        let host = host_with(query);
        let mode = host.options.get_ssl_mode();

        assert_eq!(format!("{mode:?}"), format!("{expected:?}"), "{query}");
        assert!(host.tls.is_none(), "{query}");
    }
}

#[test]
fn certificates_are_found_where_libpq_keeps_them() {
    let home = tempfile::tempdir().unwrap();
    let folder = home.path().join(".postgresql");
    fs::create_dir(&folder).unwrap();
    for name in ["root.crt", "postgresql.crt", "postgresql.key"] {
        fs::write(folder.join(name), "").unwrap();
    }

    let mut servers = servers("postgres://db?sslmode=require", Some(home.path())).unwrap();
    let tls = servers.hosts.remove(0).tls.unwrap();
    let client = tls.client_certificate.unwrap();

    assert_eq!(tls.authorities, Some(folder.join("root.crt")));
    assert_eq!(client.chain, folder.join("postgresql.crt"));
    assert_eq!(client.key, folder.join("postgresql.key"));
}
