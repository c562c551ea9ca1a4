//! Reads oslo.messaging's `rabbit://user:password@host:port,…/vhost?option=value&…`.
//!
//! The `url` crate cannot read it, since it may name several hosts, each with its own login.

use std::{collections::BTreeMap, path::PathBuf};

use percent_encoding::percent_decode_str;

use crate::{
    model::Secret,
    tls::{ClientCertificate, ClientTls},
};

const SCHEMES: [&str; 4] = ["rabbit", "kombu", "amqp", "amqps"];
const AMQP_PORT: u16 = 5672;
const AMQPS_PORT: u16 = 5671;

pub struct TransportUrl {
    pub hosts: Vec<Host>,
    pub virtual_host: String,
    pub tls: Option<ClientTls>,
    /// How to declare the exchange and the queue, if they do not exist.
    pub durability: Durability,
}

pub struct Host {
    /// An IPv6 address keeps its brackets.
    pub name: String,
    pub port: u16,
    pub user: String,
    pub password: Secret,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Durability {
    Transient,
    Durable,
    /// A quorum queue is durable, and also replicated.
    Quorum,
}

impl TransportUrl {
    /// An error continues the sentence "transport_url …", and quotes no secret.
    pub fn parse(url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
        if !SCHEMES.contains(&scheme) {
            return Err("must start with rabbit://, or with amqps:// for TLS".into());
        }
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, virtual_host) = location.split_once('/').unwrap_or((location, ""));

        let mut options = Options::parse(query)?;
        let mut default_port = AMQP_PORT;
        if scheme == "amqps" {
            options.ssl = true;
            default_port = AMQPS_PORT;
        }
        let tls = options.tls()?;

        let hosts = hosts
            .split(',')
            .map(|host| Host::parse(host, default_port))
            .collect::<Option<_>>()
            .ok_or("must name each host like user:password@host:5672")?;
        let virtual_host = match virtual_host {
            "" => "/".into(),
            name => decode(name),
        };

        Ok(Self {
            hosts,
            virtual_host,
            tls,
            durability: options.durability(),
        })
    }
}

impl Host {
    fn parse(text: &str, default_port: u16) -> Option<Self> {
        let text = text.trim();
        let (login, address) = text.rsplit_once('@').unwrap_or(("guest:guest", text));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));

        // The last colon of `[2001:db8::1]` starts no port.
        let (name, port) = match address.rsplit_once(':') {
            Some((name, port)) if !address.ends_with(']') => (name, port.parse().ok()?),
            _ => (address, default_port),
        };
        if name.is_empty() {
            return None;
        }

        Some(Self {
            name: name.into(),
            port,
            user: decode(user),
            password: Secret::new(decode(password)),
        })
    }
}

/// The URL's query, under oslo.messaging's names.
struct Options {
    ssl: bool,
    amqp_durable_queues: bool,
    rabbit_quorum_queue: bool,
    ssl_ca_file: Option<PathBuf>,
    ssl_cert_file: Option<PathBuf>,
    ssl_key_file: Option<PathBuf>,
}

impl Options {
    fn parse(query: &str) -> Result<Self, String> {
        let pairs = form_urlencoded::parse(query.as_bytes()).into_owned();
        let mut unread: BTreeMap<String, String> = pairs.collect();

        let options = Self {
            ssl: take_flag(&mut unread, "ssl")?,
            amqp_durable_queues: take_flag(&mut unread, "amqp_durable_queues")?,
            rabbit_quorum_queue: take_flag(&mut unread, "rabbit_quorum_queue")?,
            ssl_ca_file: unread.remove("ssl_ca_file").map(PathBuf::from),
            ssl_cert_file: unread.remove("ssl_cert_file").map(PathBuf::from),
            ssl_key_file: unread.remove("ssl_key_file").map(PathBuf::from),
        };

        // The unknown name is not quoted. It could be the end of a password that has a `?`.
        if !unread.is_empty() {
            let message = "takes only the options ssl, ssl_ca_file, ssl_cert_file, ssl_key_file, \
                           amqp_durable_queues and rabbit_quorum_queue";
            return Err(message.into());
        }
        Ok(options)
    }

    fn tls(&self) -> Result<Option<ClientTls>, String> {
        let names_a_file = self.ssl_ca_file.is_some() || self.ssl_cert_file.is_some();
        let lacks_ssl = names_a_file && !self.ssl;
        let has_half_a_pair = self.ssl_cert_file.is_some() != self.ssl_key_file.is_some();
        if lacks_ssl || has_half_a_pair {
            let message =
                "needs ssl=true for its ssl_*_file, and ssl_cert_file together with ssl_key_file";
            return Err(message.into());
        }
        if !self.ssl {
            return Ok(None);
        }

        let mut tls = ClientTls::new("ssl_ca_file", self.ssl_ca_file.clone());
        if let Some(chain) = self.ssl_cert_file.clone()
            && let Some(key) = self.ssl_key_file.clone()
        {
            tls.client_certificate = Some(ClientCertificate { chain, key });
        }

        // The files are read once now, so that a bad one stops the server from starting.
        match tls.config() {
            Ok(_) => Ok(Some(tls)),
            Err(error) => Err(format!("is not usable: {error}")),
        }
    }

    fn durability(&self) -> Durability {
        if self.rabbit_quorum_queue {
            Durability::Quorum
        } else if self.amqp_durable_queues {
            Durability::Durable
        } else {
            Durability::Transient
        }
    }
}

fn take_flag(options: &mut BTreeMap<String, String>, name: &str) -> Result<bool, String> {
    let Some(value) = options.remove(name) else {
        return Ok(false);
    };

    match value.to_lowercase().as_str() {
        "0" | "false" | "no" | "off" => Ok(false),
        "1" | "true" | "yes" | "on" => Ok(true),
        _ => Err(format!("has a {name} that is neither true nor false")),
    }
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> TransportUrl {
        TransportUrl::parse(url).unwrap()
    }

    fn hosts(url: &str) -> Vec<String> {
        let show = |host: &Host| {
            let password = host.password.expose();
            format!("{} {password} {} {}", host.user, host.name, host.port)
        };
        parse(url).hosts.iter().map(show).collect()
    }

    #[test]
    fn each_host_has_its_own_login_and_port() {
        assert_eq!(
            hosts("rabbit://kim:p%2Cw@one:1, pat:a@b:c@two,three/"),
            [
                "kim p,w one 1",
                "pat a@b:c two 5672",
                "guest guest three 5672"
            ]
        );
        assert_eq!(
            hosts("kombu://u:p@[2001:db8::1],u:p@[2001:db8::2]:2"),
            ["u p [2001:db8::1] 5672", "u p [2001:db8::2] 2"]
        );
    }

    #[test]
    fn the_virtual_host_is_a_slash_unless_it_is_named() {
        for (path, name) in [("", "/"), ("/", "/"), ("//", "/"), ("/a%2Fb", "a/b")] {
            assert_eq!(parse(&format!("rabbit://mq{path}")).virtual_host, name);
        }
    }

    #[test]
    fn amqps_and_ssl_turn_tls_on_but_only_amqps_changes_the_port() {
        for (url, has_tls, port) in [
            ("amqp://mq", false, 5672),
            ("rabbit://mq?ssl=off", false, 5672),
            ("rabbit://mq?ssl=True", true, 5672),
            ("amqps://mq", true, 5671),
            ("amqps://mq?ssl=false", true, 5671),
        ] {
            let parsed = parse(url);

            assert_eq!(parsed.tls.is_some(), has_tls, "{url}");
            assert_eq!(parsed.hosts[0].port, port, "{url}");
        }
    }

    #[test]
    fn a_quorum_queue_needs_no_other_option() {
        for (query, durability) in [
            ("", Durability::Transient),
            ("amqp_durable_queues=1", Durability::Durable),
            ("rabbit_quorum_queue=yes", Durability::Quorum),
        ] {
            assert_eq!(
                parse(&format!("rabbit://mq?{query}")).durability,
                durability
            );
        }
    }

    #[test]
    fn a_mistake_is_refused_without_quoting_a_secret() {
        for (url, expected) in [
            ("kafka://u:hunter22@mq", "must start with"),
            ("u:hunter22@mq", "must start with"),
            ("rabbit://u:hunter22@", "must name each host"),
            ("rabbit://u:hunter22@mq,", "must name each host"),
            ("rabbit://u:hunter22@mq:70000", "must name each host"),
            ("rabbit://u:hunter22/x@mq", "must name each host"),
            ("rabbit://u:x?hunter22@mq", "takes only the options"),
            ("rabbit://mq?ssl=hunter22", "has a ssl that is neither"),
            ("rabbit://mq?ssl_ca_file=ca.pem", "needs ssl=true"),
            ("amqps://mq?ssl_cert_file=own.pem", "needs ssl=true"),
            ("amqps://mq?ssl_key_file=own.key", "needs ssl=true"),
            ("amqps://mq?ssl_ca_file=missing.pem", "is not usable"),
        ] {
            let refusal = TransportUrl::parse(url).err().unwrap();

            assert!(refusal.starts_with(expected), "{url}: {refusal}");
            assert!(!refusal.contains("hunter22"), "{refusal}");
        }
    }
}
