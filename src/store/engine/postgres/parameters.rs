//! libpq's connection parameters. What one demands is either done, or refused by its name.

use std::collections::BTreeMap;

/// One of libpq's parameters.
struct Parameter {
    name: &'static str,
    /// The environment variable that is read if the URL does not set the parameter.
    variable: Option<&'static str>,
    /// The values that Triarch can honour, if that is not all of them.
    supported_values: Option<&'static [&'static str]>,
}

const SSL_MODES: &[&str] = &[
    "disable",
    "allow",
    "prefer",
    "require",
    "verify-ca",
    "verify-full",
];

const PARAMETERS: &[Parameter] = &[
    any("host").or_from("PGHOST"),
    any("hostaddr").or_from("PGHOSTADDR"),
    any("port").or_from("PGPORT"),
    any("dbname").or_from("PGDATABASE"),
    any("user").or_from("PGUSER"),
    any("password").or_from("PGPASSWORD"),
    any("options"),
    any("application_name").or_from("PGAPPNAME"),
    any("fallback_application_name"),
    any("connect_timeout").or_from("PGCONNECT_TIMEOUT"),
    any("statement-cache-capacity"),
    only("sslmode", SSL_MODES).or_from("PGSSLMODE"),
    any("sslrootcert").or_from("PGSSLROOTCERT"),
    any("sslcert").or_from("PGSSLCERT"),
    any("sslkey").or_from("PGSSLKEY"),
    only("target_session_attrs", &["any", "read-write", "primary"]).or_from("PGTARGETSESSIONATTRS"),
    only("load_balance_hosts", &["disable", "random"]).or_from("PGLOADBALANCEHOSTS"),
    only("channel_binding", &["disable", "prefer"]).or_from("PGCHANNELBINDING"),
    only("gssencmode", &["disable", "prefer"]).or_from("PGGSSENCMODE"),
    only(
        "client_encoding",
        &["UTF8", "utf8", "UTF-8", "utf-8", "auto"],
    ),
    only("sslnegotiation", &["postgres"]).or_from("PGSSLNEGOTIATION"),
    only("sslcertmode", &["allow"]).or_from("PGSSLCERTMODE"),
    only("sslsni", &["1"]).or_from("PGSSLSNI"),
    only("ssl_min_protocol_version", &["TLSv1", "TLSv1.1", "TLSv1.2"])
        .or_from("PGSSLMINPROTOCOLVERSION"),
    only("ssl_max_protocol_version", &["TLSv1.3"]).or_from("PGSSLMAXPROTOCOLVERSION"),
    only("replication", &["0", "false", "no", "off"]),
    // These tune TCP, compression or GSSAPI. They are accepted and not used, since Triarch's own
    // time limits already notice a dead connection.
    any("keepalives"),
    any("keepalives_idle"),
    any("keepalives_interval"),
    any("keepalives_count"),
    any("tcp_user_timeout"),
    any("sslcompression"),
    any("krbsrvname"),
    any("gsslib"),
    any("gssdelegation"),
    // To ignore one of these would be to connect otherwise than the operator has asked.
    unsupported("passfile"),
    unsupported("service").or_from("PGSERVICE"),
    unsupported("require_auth").or_from("PGREQUIREAUTH"),
    unsupported("requirepeer").or_from("PGREQUIREPEER"),
    unsupported("sslcrl").or_from("PGSSLCRL"),
    unsupported("sslcrldir").or_from("PGSSLCRLDIR"),
    unsupported("sslpassword"),
];

const fn any(name: &'static str) -> Parameter {
    Parameter {
        name,
        variable: None,
        supported_values: None,
    }
}

const fn only(name: &'static str, values: &'static [&'static str]) -> Parameter {
    Parameter {
        supported_values: Some(values),
        ..any(name)
    }
}

const fn unsupported(name: &'static str) -> Parameter {
    only(name, &[])
}

impl Parameter {
    const fn or_from(self, variable: &'static str) -> Self {
        Self {
            variable: Some(variable),
            ..self
        }
    }

    /// `variable` is set if the value came from the environment.
    fn check(&self, value: &str, variable: Option<&str>) -> Result<(), String> {
        let Some(supported) = self.supported_values else {
            return Ok(());
        };
        if supported.contains(&value) {
            return Ok(());
        }

        let name = self.name;
        let source = match variable {
            Some(variable) => format!(", through {variable}"),
            None => String::new(),
        };
        let message = if name == "passfile" {
            "sets passfile; name that file in PGPASSFILE instead".into()
        } else if supported.is_empty() {
            format!("sets {name}{source}, which Triarch does not support")
        } else {
            let supported = supported.join(", ");
            format!("sets {name}{source}, of which Triarch supports only: {supported}")
        };
        Err(message)
    }
}

/// The values that are set, under libpq's current names.
#[derive(Default)]
pub struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// An empty value counts as unset.
    pub fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.get(name)?;
        (!value.is_empty()).then_some(value.as_str())
    }

    /// The values of a parameter that has one for each host. An unset one gives one empty value.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).unwrap_or_default().split(',').collect()
    }

    /// It also takes the older spellings of libpq, and those of sqlx.
    pub fn set(&mut self, name: &str, value: String) {
        // `options[search_path]=a` is how sqlx spells `options=-c search_path=a`.
        let setting = name
            .strip_prefix("options[")
            .and_then(|rest| rest.strip_suffix(']'));
        if let Some(setting) = setting {
            let escaped = value.replace(' ', r"\ ");
            return self.add_options(&format!("-c {setting}={escaped}"));
        }

        match (name, value.as_str()) {
            ("options", _) => self.add_options(&value),
            ("ssl", "true") | ("requiressl", "1") => self.insert("sslmode", "require".into()),
            ("requiressl", "0") => self.insert("sslmode", "prefer".into()),
            ("sslmode" | "ssl-mode", _) => self.insert("sslmode", value.to_lowercase()),
            ("ssl-root-cert" | "ssl-ca", _) => self.insert("sslrootcert", value),
            ("ssl-cert", _) => self.insert("sslcert", value),
            ("ssl-key", _) => self.insert("sslkey", value),
            _ => self.insert(name, value),
        }
    }

    /// Fills in from the environment what the URL leaves out, and refuses what cannot be honoured.
    pub fn complete_and_check(
        &mut self,
        read_variable: impl Fn(&str) -> Option<String>,
    ) -> Result<(), String> {
        for name in self.0.keys() {
            if !PARAMETERS.iter().any(|known| known.name == name) {
                return Err(format!("has the unknown parameter {name:?}"));
            }
        }

        for parameter in PARAMETERS {
            let mut source = None;
            if !self.0.contains_key(parameter.name)
                && let Some(value) = parameter.variable.and_then(&read_variable)
            {
                self.set(parameter.name, value);
                source = parameter.variable;
            }

            if let Some(value) = self.get(parameter.name) {
                parameter.check(value, source)?;
            }
        }
        Ok(())
    }

    fn add_options(&mut self, options: &str) {
        let earlier = self.get("options").unwrap_or_default();
        self.insert("options", format!("{earlier} {options}"));
    }

    fn insert(&mut self, name: &str, value: String) {
        self.0.insert(name.into(), value);
    }
}
