//! Reads oslo.messaging's `rabbit://user:password@host:port,…/vhost?option=value&…`.
//!
//! The `url` crate cannot read it, since it may name several hosts, each with its own login.

use percent_encoding::percent_decode_str;

use super::{
    layout::Layout,
    options::Options,
    security::{LoginMethod, Tls},
};
use crate::model::Secret;

const SCHEMES: [&str; 5] = ["rabbit", "kombu", "kombu+amqp", "amqp", "amqps"];
const AMQP_PORT: u16 = 5672;
const AMQPS_PORT: u16 = 5671;

/// The user and the password of a host that names none.
const GUEST: &str = "guest";

/// AMQP sends the name as a short string.
const MAX_VIRTUAL_HOST_BYTES: usize = 255;

pub struct TransportUrl {
    pub hosts: Vec<Host>,
    pub virtual_host: String,
    pub tls: Option<Tls>,
    pub login_method: LoginMethod,
    pub layout: Layout,
    /// One for each option that has no effect.
    pub warnings: Vec<String>,
}

pub struct Host {
    /// An IPv6 address keeps its brackets.
    pub name: String,
    pub port: u16,
    pub user: String,
    pub password: Secret,
}

impl TransportUrl {
    /// An error or a warning continues the sentence "transport_url …", and quotes no secret.
    pub fn parse(url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        if !SCHEMES.contains(&scheme.as_str()) {
            return Err("must start with rabbit://, or with amqps:// for TLS".into());
        }
        let is_amqps = scheme == "amqps";

        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, virtual_host) = location.split_once('/').unwrap_or((location, ""));
        if has_end_of_login(query) {
            return Err("must write a ? in a password as %3F".into());
        }

        let default_port = if is_amqps { AMQPS_PORT } else { AMQP_PORT };
        let hosts = parse_hosts(hosts, default_port)
            .ok_or("must name each host like user:password@host:5672")?;

        let virtual_host = decode_or(virtual_host, "/");
        if virtual_host.len() > MAX_VIRTUAL_HOST_BYTES {
            return Err("must name a virtual host of at most 255 bytes".into());
        }

        let mut options = Options::parse(query);
        let tls = if options.flag("ssl")? == Some(true) || is_amqps {
            Some(Tls::read(&mut options)?)
        } else {
            Tls::ignore(&mut options);
            None
        };

        Ok(Self {
            hosts,
            virtual_host,
            tls,
            login_method: LoginMethod::read(&mut options)?,
            layout: Layout::read(&mut options)?,
            warnings: options.finish()?,
        })
    }
}

/// Whether the query has an `@` outside the path of a file. Then it starts within a password, and
/// no message may quote an option's name.
fn has_end_of_login(query: &str) -> bool {
    query.split('&').any(|option| {
        let is_file = option.starts_with("ssl_") && option.contains("_file=");
        option.contains('@') && !is_file
    })
}

/// As in oslo.messaging, a spare comma is skipped, and no host at all means this machine.
fn parse_hosts(list: &str, default_port: u16) -> Option<Vec<Host>> {
    let mut hosts: Vec<_> = list.split(',').map(str::trim).collect();
    hosts.retain(|host| !host.is_empty());
    if hosts.is_empty() {
        hosts.push("localhost");
    }

    hosts
        .into_iter()
        .map(|host| Host::parse(host, default_port))
        .collect()
}

impl Host {
    fn parse(text: &str, default_port: u16) -> Option<Self> {
        let (login, address) = text.rsplit_once('@').unwrap_or(("", text));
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
            user: decode_or(user, GUEST),
            password: Secret::new(decode_or(password, GUEST)),
        })
    }
}

fn decode_or(text: &str, default: &str) -> String {
    match text {
        "" => default.into(),
        _ => percent_decode_str(text).decode_utf8_lossy().into(),
    }
}

#[cfg(test)]
mod tests {
    use tokio_rustls::rustls::version::{TLS12, TLS13};

    use super::*;
    use crate::tls::NameCheck;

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
    fn what_is_left_out_is_as_in_oslo_messaging() {
        assert_eq!(hosts("rabbit://"), ["guest guest localhost 5672"]);
        assert_eq!(hosts("RABBIT://,kim@mq,/"), ["kim guest mq 5672"]);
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

    /// The names of the options that have no effect.
    fn warned_of(url: &str) -> Vec<String> {
        let name = |warning: &String| warning.split([' ', ',']).nth(1).unwrap().to_owned();
        parse(url).warnings.iter().map(name).collect()
    }

    #[test]
    fn openstack_ansibles_url_trusts_the_systems_authorities() {
        let url = "rabbit://u:p@mq:5671//keystone?ssl=1&ssl_version=TLSv1_2&ssl_ca_file=";

        assert_eq!(parse(url).virtual_host, "/keystone");
        assert_eq!(parse(url).tls.unwrap().client.authorities, None);
        assert_eq!(warned_of(url), ["ssl_version"]);
    }

    #[test]
    fn an_option_without_effect_is_named_and_one_with_effect_is_not() {
        for (query, names) in [
            ("ssl=1&tls_minimum_version=1.3&amqp_auto_delete=1", &[][..]),
            (
                "heartbeat_rate=2&hostname=a",
                &["hostname", "heartbeat_rate"],
            ),
            ("ssl=0&ssl_ca_file=a@b.pem", &["ssl_ca_file"]),
            ("ssl=1&ssl_key_file=own.key", &["ssl_key_file"]),
            (
                "rabbit_login_method=RABBIT-CR-DEMO",
                &["rabbit_login_method"],
            ),
            (
                "rabbit_quorum_delivery_limit=3",
                &["rabbit_quorum_delivery_limit"],
            ),
        ] {
            assert_eq!(warned_of(&format!("rabbit://mq?{query}")), names, "{query}");
        }
    }

    #[test]
    fn the_options_choose_the_versions_of_tls_and_the_check_of_the_name() {
        let tls = |query: &str| parse(&format!("amqps://mq?{query}")).tls.unwrap();

        assert_eq!(tls("").versions, [&TLS12, &TLS13]);
        assert_eq!(tls("tls_maximum_version=1.2").versions, [&TLS12]);
        assert_eq!(tls("tls_minimum_version=1.3").versions, [&TLS13]);

        let unchecked = tls("ssl_enforce_hostname_verification=false");
        assert_eq!(unchecked.client.name_check, NameCheck::Skipped);
        assert_eq!(tls("").client.name_check, NameCheck::Required);
    }

    #[test]
    fn a_mistake_is_refused_without_quoting_a_secret() {
        for (url, expected) in [
            ("kafka://u:hunter22@mq", "must start with"),
            ("u:hunter22@mq", "must start with"),
            ("rabbit://u:hunter22@", "must name each host"),
            ("rabbit://u:hunter22@mq:70000", "must name each host"),
            ("rabbit://u:hunter22/x@mq", "must name each host"),
            ("rabbit://u:1?hunter22@mq", "must write a ?"),
            ("rabbit://u:1?hunter22=x&y=z@mq", "must write a ?"),
            ("rabbit://mq?heartbeat=hunter22", "takes only the options"),
            ("rabbit://mq?ssl=hunter22", "must set ssl to true or false"),
            ("rabbit://mq?rabbit_login_method=hunter22", "must set"),
            ("rabbit://mq?rabbit_quorum_delivery_limit=many", "must set"),
            ("amqps://mq?tls_minimum_version=1.1", "must set"),
            (
                "amqps://mq?tls_minimum_version=1.3&tls_maximum_version=1.2",
                "has a tls_minimum_version above",
            ),
            (&format!("rabbit://mq/{}", "v".repeat(256)), "must name a"),
            ("amqps://mq?ssl_cert_file=missing.pem", "is not usable"),
            ("amqps://mq?ssl_ca_file=missing.pem", "is not usable"),
        ] {
            let refusal = TransportUrl::parse(url).err().unwrap();

            assert!(refusal.starts_with(expected), "{url}: {refusal}");
            assert!(!refusal.contains("hunter22"), "{refusal}");
        }
    }
}
