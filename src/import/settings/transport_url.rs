//! Keystone's `transport_url`, with the options of `[oslo_messaging_rabbit]` in its query.

use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{
    import::conf::{Conf, OPTIONS},
    model::parse_flag,
};

const RABBIT: &str = "oslo_messaging_rabbit";
/// oslo.messaging's `amqp://` is AMQP 1.0, another protocol than RabbitMQ's.
const SCHEMES: [&str; 2] = ["rabbit", "kombu"];
/// What is escaped in the query. A path stays readable.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'_')
    .remove(b'-');

pub struct TransportUrl<'a> {
    conf: &'a Conf,
    scheme: &'a str,
    /// Each is like `user:password@host:port`, or has no login.
    hosts: Vec<&'a str>,
    virtual_host: &'a str,
    /// Paths in here are Keystone's.
    options: BTreeMap<String, String>,
}

impl<'a> TransportUrl<'a> {
    /// `None` for another broker than RabbitMQ, and if it is unclear where a password ends.
    pub fn new(written: &'a str, conf: &'a Conf) -> Option<Self> {
        let (scheme, rest) = written.split_once("://")?;
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, virtual_host) = location.split_once('/').unwrap_or((location, ""));
        let hosts: Vec<_> = match hosts {
            "" => vec!["localhost"],
            _ => hosts.split(',').collect(),
        };

        // A `,`, `/` or `?` that is not escaped would put part of a password where it is shown.
        let has_login = |part: &&str| part.contains('@');
        let mut after_logins = hosts.iter().copied().skip_while(has_login);
        let is_unclear = after_logins.any(|host| has_login(&host))
            || [virtual_host, query].iter().any(has_login)
            || written.contains('\n');
        if is_unclear || !SCHEMES.contains(&scheme) {
            return None;
        }

        Some(Self {
            conf,
            scheme,
            hosts,
            virtual_host,
            options: options(query, conf),
        })
    }

    /// Each option that names a file, with Keystone's path of it.
    pub fn files(&self) -> impl Iterator<Item = (&String, &String)> {
        self.options.iter().filter(|(name, _)| names_file(name))
    }

    /// Whether Keystone encrypts the connection, and takes any certificate for the broker's.
    pub fn trusts_any_certificate(&self) -> bool {
        uses_tls(&self.options) && !self.options.contains_key("ssl_ca_file")
    }

    /// Whether the certificate's name is compared here, where older releases never compared it.
    pub fn checks_name(&self) -> bool {
        let checks = self.options.get("ssl_enforce_hostname_verification");
        uses_tls(&self.options) && checks.is_none_or(|value| parse_flag(value) != Some(false))
    }

    pub fn has_password(&self) -> bool {
        self.hosts.iter().any(|host| host.contains('@'))
    }

    pub fn with_passwords(&self) -> String {
        self.with_hosts(&self.hosts.join(","))
    }

    pub fn without_passwords(&self) -> String {
        let hide = |host: &&str| match host.rsplit_once('@') {
            Some((login, address)) => {
                let user = login.split(':').next().unwrap_or_default();
                format!("{user}:PASSWORD@{address}")
            }
            None => (*host).to_owned(),
        };

        let hosts: Vec<_> = self.hosts.iter().map(hide).collect();
        self.with_hosts(&hosts.join(","))
    }

    fn with_hosts(&self, hosts: &str) -> String {
        let mut url = format!("{}://{hosts}/{}", self.scheme, self.virtual_host);

        let mut separator = '?';
        for (name, value) in &self.options {
            let mut value = value.clone();
            if names_file(name) {
                value = self.conf.paths.locate(&value).display().to_string();
            }

            let name = utf8_percent_encode(name, ESCAPED);
            let value = utf8_percent_encode(&value, ESCAPED);
            url += &format!("{separator}{name}={value}");
            separator = '&';
        }
        url
    }
}

fn uses_tls(options: &BTreeMap<String, String>) -> bool {
    options.get("ssl").and_then(|value| parse_flag(value)) == Some(true)
}

fn names_file(option: &str) -> bool {
    option.ends_with("_file")
}

/// As in oslo.messaging, the query wins over the section, unless its value is empty.
fn options(query: &str, conf: &Conf) -> BTreeMap<String, String> {
    let mut options = BTreeMap::new();
    for (name, _) in OPTIONS.carried().filter(|(name, _)| name.section == RABBIT) {
        if let Some(value) = conf.changed(RABBIT, &name.key) {
            options.insert(name.key, value);
        }
    }

    let in_query = form_urlencoded::parse(query.as_bytes()).into_owned();
    options.extend(in_query.filter(|(_, value)| !value.is_empty()));

    if !uses_tls(&options) {
        options.retain(|name, _| !name.starts_with("ssl_") && !name.starts_with("tls_"));
    }
    options
}
