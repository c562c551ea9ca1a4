//! Reads `database_url` as libpq does. What a parameter demands is done, or else refused by name.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use percent_encoding::percent_decode_str;
use sqlx::{
    ConnectOptions,
    postgres::{PgConnectOptions, PgSslMode},
};

use crate::tls::Trust;

/// The values that can be honoured.
enum Takes {
    Anything,
    /// Tuning of TCP or of GSSAPI, which promises nothing that Triarch's own time limits do not.
    Hint,
    Only(&'static [&'static str]),
}

/// libpq's parameters, each with the environment variable that stands in for it.
const PARAMETERS: &[(&str, &str, Takes)] = &[
    ("host", "PGHOST", Takes::Anything),
    ("hostaddr", "PGHOSTADDR", Takes::Anything),
    ("port", "PGPORT", Takes::Anything),
    ("dbname", "PGDATABASE", Takes::Anything),
    ("user", "PGUSER", Takes::Anything),
    ("password", "PGPASSWORD", Takes::Anything),
    ("options", "", Takes::Anything),
    ("application_name", "PGAPPNAME", Takes::Anything),
    ("fallback_application_name", "", Takes::Anything),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Takes::Anything),
    ("statement-cache-capacity", "", Takes::Anything),
    (
        "sslmode",
        "PGSSLMODE",
        Takes::Only(&[
            "disable",
            "allow",
            "prefer",
            "require",
            "verify-ca",
            "verify-full",
        ]),
    ),
    ("sslrootcert", "PGSSLROOTCERT", Takes::Anything),
    ("sslcert", "PGSSLCERT", Takes::Anything),
    ("sslkey", "PGSSLKEY", Takes::Anything),
    (
        "target_session_attrs",
        "PGTARGETSESSIONATTRS",
        Takes::Only(&["any", "read-write", "primary"]),
    ),
    (
        "load_balance_hosts",
        "PGLOADBALANCEHOSTS",
        Takes::Only(&["disable", "random"]),
    ),
    (
        "channel_binding",
        "PGCHANNELBINDING",
        Takes::Only(&["disable", "prefer"]),
    ),
    (
        "gssencmode",
        "PGGSSENCMODE",
        Takes::Only(&["disable", "prefer"]),
    ),
    (
        "client_encoding",
        "",
        Takes::Only(&["UTF8", "utf8", "UTF-8", "utf-8", "auto"]),
    ),
    (
        "sslnegotiation",
        "PGSSLNEGOTIATION",
        Takes::Only(&["postgres"]),
    ),
    ("sslcertmode", "PGSSLCERTMODE", Takes::Only(&["allow"])),
    ("sslsni", "PGSSLSNI", Takes::Only(&["1"])),
    (
        "ssl_min_protocol_version",
        "PGSSLMINPROTOCOLVERSION",
        Takes::Only(&["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ),
    (
        "ssl_max_protocol_version",
        "PGSSLMAXPROTOCOLVERSION",
        Takes::Only(&["TLSv1.3"]),
    ),
    ("replication", "", Takes::Only(&["0", "false", "no", "off"])),
    ("keepalives", "", Takes::Hint),
    ("keepalives_idle", "", Takes::Hint),
    ("keepalives_interval", "", Takes::Hint),
    ("keepalives_count", "", Takes::Hint),
    ("tcp_user_timeout", "", Takes::Hint),
    ("sslcompression", "", Takes::Hint),
    ("krbsrvname", "", Takes::Hint),
    ("gsslib", "", Takes::Hint),
    ("gssdelegation", "", Takes::Hint),
    ("passfile", "", Takes::Only(&[])),
    ("service", "PGSERVICE", Takes::Only(&[])),
    ("require_auth", "PGREQUIREAUTH", Takes::Only(&[])),
    ("requirepeer", "PGREQUIREPEER", Takes::Only(&[])),
    ("sslcrl", "PGSSLCRL", Takes::Only(&[])),
    ("sslcrldir", "PGSSLCRLDIR", Takes::Only(&[])),
    ("sslpassword", "", Takes::Only(&[])),
];

/// One of the servers that the URL names.
#[derive(Clone)]
pub struct Host {
    pub options: PgConnectOptions,
    /// Where to connect to: `hostaddr`, or else the name.
    pub address: String,
    /// Set if the server's certificate is checked against `sslrootcert`.
    pub trust: Option<Trust>,
}

#[derive(Clone)]
pub struct Servers {
    pub hosts: Vec<Host>,
    pub connect_timeout: Option<Duration>,
}

struct Parameters(BTreeMap<String, String>);

/// An error continues the sentence "database_url …", and quotes no value.
pub fn parse(url: &str) -> Result<Servers, String> {
    let mut parameters = Parameters::of(url)?;
    parameters.complete_and_check()?;
    let list = |name| {
        parameters
            .get(name)
            .unwrap_or_default()
            .split(',')
            .collect::<Vec<_>>()
    };
    let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = names.len().max(addresses.len());
    let fits = |list: &[&str]| list.len() == count || list == [""];
    if !fits(&names) || !fits(&addresses) || ports.len() != 1 && ports.len() != count {
        return Err("must have as many values for hostaddr and port as for host".into());
    }
    let nth = |list: &[&str], index: usize| list.get(index).unwrap_or(&list[0]).trim().to_owned();
    let host = |index| {
        parameters.host(
            &nth(&names, index),
            &nth(&addresses, index),
            &nth(&ports, index),
        )
    };
    let seconds = parameters
        .get("connect_timeout")
        .map(str::parse::<i64>)
        .transpose();
    let seconds = seconds
        .map_err(|_| "has a connect_timeout that is not a number")?
        .filter(|&seconds| seconds > 0);
    Ok(Servers {
        hosts: (0..count).map(host).collect::<Result<_, _>>()?,
        connect_timeout: seconds.map(|seconds| Duration::from_secs(seconds.unsigned_abs())),
    })
}

fn decode(text: &str) -> Result<String, String> {
    percent_decode_str(text)
        .decode_utf8()
        .map(Into::into)
        .map_err(|_| "is not valid UTF-8 once decoded".into())
}

impl Parameters {
    fn of(url: &str) -> Result<Self, String> {
        let (_, rest) = url
            .trim()
            .split_once("://")
            .ok_or("must start with postgres://")?;
        let (rest, query) = rest.split_at(query_start(rest));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (names, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(split_port).unzip();
        let (names, ports) = (names.join(","), ports.join(","));
        let mut parameters = Self(BTreeMap::new());
        for (name, value) in [
            ("user", user),
            ("password", password),
            ("host", &names),
            ("port", &ports),
            ("dbname", database),
        ] {
            if !value.trim_matches(',').is_empty() {
                parameters.set(name, decode(value)?);
            }
        }
        for pair in query
            .trim_start_matches('?')
            .split('&')
            .filter(|pair| !pair.is_empty())
        {
            let (name, value) = pair
                .split_once('=')
                .ok_or("has a parameter without a value")?;
            // No file's name or password means a space by `+`, but a list of options does.
            let value = if name.starts_with("options") {
                value.replace('+', " ")
            } else {
                value.into()
            };
            parameters.set(&decode(name)?, decode(&value)?);
        }
        Ok(parameters)
    }

    /// Also takes the older spellings of libpq, and those of sqlx.
    fn set(&mut self, name: &str, value: String) {
        let option = name
            .strip_prefix("options[")
            .and_then(|rest| rest.strip_suffix(']'));
        let before = self.get("options").unwrap_or_default();
        let (name, value) = match (name, value.as_str(), option) {
            (_, _, Some(key)) => (
                "options",
                format!("{before} -c {key}={}", value.replace(' ', r"\ ")),
            ),
            ("options", ..) => (name, format!("{before} {value}")),
            ("ssl", "true", _) | ("requiressl", "1", _) => ("sslmode", "require".into()),
            ("requiressl", "0", _) => ("sslmode", "prefer".into()),
            ("sslmode" | "ssl-mode", ..) => ("sslmode", value.to_lowercase()),
            ("ssl-root-cert" | "ssl-ca", ..) => ("sslrootcert", value),
            ("ssl-cert", ..) => ("sslcert", value),
            ("ssl-key", ..) => ("sslkey", value),
            _ => (name, value),
        };
        self.0.insert(name.into(), value);
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    fn complete_and_check(&mut self) -> Result<(), String> {
        if let Some(name) = self
            .0
            .keys()
            .find(|name| PARAMETERS.iter().all(|(known, ..)| known != name))
        {
            return Err(format!("has the unknown parameter {name:?}"));
        }
        for (name, variable, takes) in PARAMETERS {
            let mut source = "";
            if let (false, Ok(value)) = (self.0.contains_key(*name), std::env::var(variable)) {
                self.set(name, value);
                source = variable;
            }
            if let (Some(value), Takes::Only(values)) = (self.get(name), takes)
                && !values.contains(&value)
            {
                let source = if source.is_empty() {
                    String::new()
                } else {
                    format!(", through {source}")
                };
                return Err(match (*name, values) {
                    ("passfile", _) => "sets passfile; name that file in PGPASSFILE instead".into(),
                    (_, []) => format!("sets {name}{source}, which Triarch does not support"),
                    _ => format!(
                        "sets {name}{source}, of which Triarch supports only: {}",
                        values.join(", ")
                    ),
                });
            }
        }
        Ok(())
    }

    /// A certificate's file: the one named, or else libpq's default if it exists.
    fn file(&self, name: &str, default: &str) -> Option<PathBuf> {
        let at_home = || {
            Some(std::env::home_dir()?.join(".postgresql").join(default))
                .filter(|path| path.exists())
        };
        self.get(name).map(PathBuf::from).or_else(at_home)
    }

    fn host(&self, name: &str, address: &str, port: &str) -> Result<Host, String> {
        let name = if name.is_empty() { address } else { name };
        let port = if port.is_empty() { "5432" } else { port };
        port.parse::<u16>()
            .map_err(|_| "has a port that is not a number")?;
        let application = self
            .get("application_name")
            .or(self.get("fallback_application_name"));
        let own = [("host", name), ("hostaddr", address), ("port", port)];
        let passed = [
            "user",
            "password",
            "dbname",
            "options",
            "statement-cache-capacity",
        ];
        let passed = passed.map(|name| (name, self.get(name).unwrap_or_default()));
        // Only when it parses a URL does sqlx look for the password in `.pgpass`.
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(
            own.into_iter()
                .chain(passed)
                .filter(|(_, value)| !value.is_empty()),
        );
        let options = format!("postgres:///?{}", query.finish()).parse::<PgConnectOptions>();
        let options = options
            .map_err(|_| "has a hostaddr or a statement-cache-capacity that is not valid")?;
        // PgBouncer refuses `extra_float_digits`, and no column holds a float.
        let options = options
            .extra_float_digits(None)
            .application_name(application.unwrap_or("triarch"));
        let address = if address.is_empty() {
            options.get_host()
        } else {
            address
        }
        .to_owned();
        self.secure(Host {
            options: options.disable_statement_logging(),
            address,
            trust: None,
        })
    }

    fn secure(&self, mut host: Host) -> Result<Host, String> {
        let by_system = self.get("sslrootcert") == Some("system");
        let mode = self
            .get("sslmode")
            .unwrap_or(if by_system { "verify-full" } else { "prefer" });
        if by_system && mode != "verify-full" {
            return Err("sets sslrootcert=system, which needs sslmode=verify-full".into());
        }
        let on_socket = host.options.get_socket().is_some() || host.address.starts_with('/');
        let mode = match mode
            .parse()
            .map_err(|_| "has an sslmode that is not valid")?
        {
            _ if on_socket => PgSslMode::Disable,
            PgSslMode::Allow => PgSslMode::Prefer,
            mode => mode,
        };
        let client = match (
            self.file("sslcert", "postgresql.crt"),
            self.file("sslkey", "postgresql.key"),
        ) {
            (Some(_), None) => return Err("sets sslcert without sslkey".into()),
            (cert, key) => cert.zip(key),
        };
        if let Some((cert, key)) = &client {
            host.options = host.options.ssl_client_cert(cert).ssl_client_key(key);
        }
        let roots = self.file("sslrootcert", "root.crt").filter(|_| !by_system);
        if let (Some(roots), PgSslMode::Require | PgSslMode::VerifyCa | PgSslMode::VerifyFull) =
            (roots, mode)
        {
            host.trust = Some(Trust {
                setting: "sslrootcert",
                roots: Some(roots),
                checks_name: matches!(mode, PgSslMode::VerifyFull),
                client,
            });
        }
        host.options = host.options.ssl_mode(mode);
        Ok(host)
    }
}

/// A password may hold a `?`, so the query starts after the login, which ends before any `/`.
fn query_start(rest: &str) -> usize {
    let login = rest
        .split('/')
        .next()
        .unwrap_or_default()
        .split_once('@')
        .map_or("", |(login, _)| login);
    let in_query = login
        .split_once('?')
        .is_some_and(|(before, after)| !before.contains(':') && after.contains('='));
    let skipped = if in_query { 0 } else { login.len() };
    rest[skipped..]
        .find('?')
        .map_or(rest.len(), |at| skipped + at)
}

fn split_port(host: &str) -> (&str, &str) {
    match host.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.trim_start_matches(':')),
        None => host.split_once(':').unwrap_or((host, "")),
    }
}
