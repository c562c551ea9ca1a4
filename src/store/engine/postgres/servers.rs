//! From libpq's parameters to the options for connecting to each host.

use std::{
    env,
    path::{Path, PathBuf},
    time::Duration,
};

use sqlx::{
    ConnectOptions,
    postgres::{PgConnectOptions, PgSslMode},
};

use super::{parameters::Parameters, url};
use crate::tls::{ClientCertificate, ClientTls, NameCheck};

const DEFAULT_PORT: &str = "5432";

/// The parameters that sqlx reads as libpq does.
const PASSED_TO_SQLX: [&str; 5] = [
    "user",
    "password",
    "dbname",
    "options",
    "statement-cache-capacity",
];

/// The servers that `database_url` names.
#[derive(Clone)]
pub struct Servers {
    pub hosts: Vec<Host>,
    pub connect_timeout: Option<Duration>,
}

#[derive(Clone)]
pub struct Host {
    pub options: PgConnectOptions,
    /// Where to connect to: `hostaddr`, or else the host's name.
    pub address: String,
    /// It is set if the server's certificate is checked against `sslrootcert`.
    pub tls: Option<ClientTls>,
}

impl Servers {
    /// An error continues the sentence "database_url …", and quotes no value.
    pub fn from_url(url: &str) -> Result<Self, String> {
        let mut parameters = url::parse(url)?;
        parameters.complete_and_check(|variable| env::var(variable).ok())?;

        Self::from_parameters(&parameters, env::home_dir().as_deref())
    }

    /// `home` is where `.postgresql/` is looked for.
    pub(super) fn from_parameters(
        parameters: &Parameters,
        home: Option<&Path>,
    ) -> Result<Self, String> {
        let endpoints = endpoints(parameters)?;
        let connect_timeout = connect_timeout(parameters)?;

        let mut hosts = Vec::new();
        for endpoint in endpoints {
            let host = Host::new(parameters, &endpoint)?;
            hosts.push(host.with_tls(parameters, home)?);
        }

        Ok(Self {
            hosts,
            connect_timeout,
        })
    }
}

/// One host's share of `host`, `hostaddr` and `port`. Each may be empty.
struct Endpoint<'a> {
    name: &'a str,
    address: &'a str,
    port: &'a str,
}

fn endpoints(parameters: &Parameters) -> Result<Vec<Endpoint<'_>>, String> {
    let names = parameters.list("host");
    let addresses = parameters.list("hostaddr");
    let ports = parameters.list("port");

    let count = names.len().max(addresses.len());
    let is_complete_or_unset = |list: &[&str]| list.len() == count || list == [""];
    let ports_fit = ports.len() == count || ports.len() == 1;
    if !is_complete_or_unset(&names) || !is_complete_or_unset(&addresses) || !ports_fit {
        return Err("must have as many values for hostaddr and port as for host".into());
    }

    let endpoints = (0..count).map(|index| Endpoint {
        name: value_for(&names, index),
        address: value_for(&addresses, index),
        port: value_for(&ports, index),
    });
    Ok(endpoints.collect())
}

/// A single value holds for every host.
fn value_for<'a>(values: &[&'a str], host_index: usize) -> &'a str {
    let value = values.get(host_index).or(values.first());
    value.map_or("", |value| value.trim())
}

/// As in libpq, zero or less means no limit.
fn connect_timeout(parameters: &Parameters) -> Result<Option<Duration>, String> {
    let Some(text) = parameters.get("connect_timeout") else {
        return Ok(None);
    };
    let Ok(seconds) = text.parse::<i64>() else {
        return Err("has a connect_timeout that is not a number".into());
    };

    Ok((seconds > 0).then(|| Duration::from_secs(seconds.unsigned_abs())))
}

impl Host {
    fn new(parameters: &Parameters, endpoint: &Endpoint) -> Result<Self, String> {
        let application_name = parameters
            .get("application_name")
            .or(parameters.get("fallback_application_name"))
            .unwrap_or("triarch");
        let options = sqlx_options(parameters, endpoint)?
            // PgBouncer refuses `extra_float_digits`, and no column holds a float.
            .extra_float_digits(None)
            .application_name(application_name)
            .disable_statement_logging();

        let address = or_default(endpoint.address, options.get_host()).to_owned();
        Ok(Self {
            options,
            address,
            tls: None,
        })
    }

    fn with_tls(mut self, parameters: &Parameters, home: Option<&Path>) -> Result<Self, String> {
        let mut mode = ssl_mode(parameters)?;
        if self.is_unix_socket() {
            mode = PgSslMode::Disable;
        }
        self.options = self.options.ssl_mode(mode);

        let client_certificate = client_certificate(parameters, home)?;
        if let Some(ClientCertificate { chain, key }) = &client_certificate {
            self.options = self.options.ssl_client_cert(chain).ssl_client_key(key);
        }

        let name_check = match mode {
            PgSslMode::VerifyFull => NameCheck::Required,
            // As in libpq, `require` acts as `verify-ca` once there is a root certificate.
            PgSslMode::VerifyCa | PgSslMode::Require => NameCheck::Skipped,
            _ => return Ok(self),
        };
        let authorities = file_or_default(parameters.get("sslrootcert"), home, "root.crt");
        if authorities.is_some() && !trusts_system(parameters) {
            self.tls = Some(ClientTls {
                setting: "sslrootcert",
                authorities,
                name_check,
                client_certificate,
            });
        }
        Ok(self)
    }

    fn is_unix_socket(&self) -> bool {
        self.options.get_socket().is_some() || self.address.starts_with('/')
    }
}

/// It goes through a URL, because sqlx looks in `.pgpass` only when it parses one.
fn sqlx_options(parameters: &Parameters, endpoint: &Endpoint) -> Result<PgConnectOptions, String> {
    let port = or_default(endpoint.port, DEFAULT_PORT);
    if port.parse::<u16>().is_err() {
        return Err("has a port that is not a number".into());
    }

    let mut pairs = vec![
        ("host", or_default(endpoint.name, endpoint.address)),
        ("hostaddr", endpoint.address),
        ("port", port),
    ];
    for name in PASSED_TO_SQLX {
        pairs.push((name, parameters.get(name).unwrap_or_default()));
    }
    pairs.retain(|(_, value)| !value.is_empty());

    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish();
    format!("postgres:///?{query}")
        .parse()
        .map_err(|_| "has a hostaddr or a statement-cache-capacity that is not valid".into())
}

fn or_default<'a>(value: &'a str, default: &'a str) -> &'a str {
    if value.is_empty() { default } else { value }
}

fn trusts_system(parameters: &Parameters) -> bool {
    parameters.get("sslrootcert") == Some("system")
}

fn ssl_mode(parameters: &Parameters) -> Result<PgSslMode, String> {
    let mode = parameters.get("sslmode");

    if trusts_system(parameters) {
        return match mode {
            None | Some("verify-full") => Ok(PgSslMode::VerifyFull),
            Some(_) => Err("sets sslrootcert=system, which needs sslmode=verify-full".into()),
        };
    }

    match mode.unwrap_or("prefer").parse() {
        // With `allow`, sqlx would never try TLS, not even if the server insists on it.
        Ok(PgSslMode::Allow) => Ok(PgSslMode::Prefer),
        Ok(mode) => Ok(mode),
        Err(_) => Err("has an sslmode that is not valid".into()),
    }
}

fn client_certificate(
    parameters: &Parameters,
    home: Option<&Path>,
) -> Result<Option<ClientCertificate>, String> {
    let chain = file_or_default(parameters.get("sslcert"), home, "postgresql.crt");
    let key = file_or_default(parameters.get("sslkey"), home, "postgresql.key");

    match (chain, key) {
        (Some(chain), Some(key)) => Ok(Some(ClientCertificate { chain, key })),
        (Some(_), None) => Err("sets sslcert without sslkey".into()),
        (None, _) => Ok(None),
    }
}

/// The file that a parameter names, or else libpq's default in `~/.postgresql/` if that exists.
fn file_or_default(named: Option<&str>, home: Option<&Path>, default: &str) -> Option<PathBuf> {
    if let Some(path) = named {
        return Some(path.into());
    }

    let path = home?.join(".postgresql").join(default);
    path.exists().then_some(path)
}
