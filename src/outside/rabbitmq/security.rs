//! The options of a `transport_url` that choose TLS and the way to log in.

use std::io;

use amqprs::security::SecurityCredentials;
use tokio_rustls::rustls::{
    ClientConfig, SupportedProtocolVersion,
    version::{TLS12, TLS13},
};

use super::options::Options;
use crate::{
    model::Secret,
    tls::{ClientCertificate, ClientTls, NameCheck},
};

const TLS_OPTIONS: [&str; 7] = [
    "ssl_ca_file",
    "ssl_cert_file",
    "ssl_enforce_hostname_verification",
    "ssl_key_file",
    "ssl_version",
    "tls_maximum_version",
    "tls_minimum_version",
];

/// Oldest first.
static VERSIONS: [&SupportedProtocolVersion; 2] = [&TLS12, &TLS13];
/// Each version's name, with its place in [`VERSIONS`].
const VERSION_NAMES: [(&str, usize); 2] = [("1.2", 0), ("1.3", 1)];

/// amqprs panics if it has to write a longer user name or password for `AMQPLAIN`.
const MAX_AMQPLAIN_BYTES: usize = 127;

pub struct Tls {
    pub client: ClientTls,
    pub versions: &'static [&'static SupportedProtocolVersion],
}

impl Tls {
    pub fn read(options: &mut Options) -> Result<Self, String> {
        let mut client = ClientTls::new("ssl_ca_file", options.path("ssl_ca_file"));
        if options.flag("ssl_enforce_hostname_verification")? == Some(false) {
            client.name_check = NameCheck::Skipped;
        }

        // As with OpenSSL, the key may be in the certificate's file.
        if let Some(chain) = options.path("ssl_cert_file") {
            let key = options
                .path("ssl_key_file")
                .unwrap_or_else(|| chain.clone());
            client.client_certificate = Some(ClientCertificate { chain, key });
        }
        options.ignore("ssl_key_file", "ssl_cert_file is not set");

        let oldest = options.choice("tls_minimum_version", &VERSION_NAMES)?;
        let newest = options.choice("tls_maximum_version", &VERSION_NAMES)?;
        let versions = &VERSIONS[oldest.unwrap_or(0)..=newest.unwrap_or(VERSIONS.len() - 1)];
        if versions.is_empty() {
            return Err("has a tls_minimum_version above its tls_maximum_version".into());
        }

        // The files are read once now, so that a bad one stops the server from starting.
        let tls = Self { client, versions };
        match tls.config() {
            Ok(_) => Ok(tls),
            Err(error) => Err(format!("is not usable: {error}")),
        }
    }

    /// oslo.messaging does not look at the other options of TLS while `ssl` is off.
    pub fn ignore(options: &mut Options) {
        for name in TLS_OPTIONS {
            options.ignore(name, "nothing is encrypted without ssl=true");
        }
    }

    pub fn config(&self) -> io::Result<ClientConfig> {
        self.client.config_for_versions(self.versions)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoginMethod {
    Plain,
    AmqPlain,
    /// The client's certificate names the user.
    External,
}

impl LoginMethod {
    pub fn read(options: &mut Options) -> Result<Self, String> {
        let choices = [
            ("PLAIN", Some(Self::Plain)),
            ("AMQPLAIN", Some(Self::AmqPlain)),
            ("EXTERNAL", Some(Self::External)),
            ("RABBIT-CR-DEMO", None),
        ];

        match options.choice("rabbit_login_method", &choices)? {
            None => Ok(Self::Plain),
            Some(Some(method)) => Ok(method),
            Some(None) => {
                let reason = "PLAIN is used in place of RabbitMQ's demonstration";
                options.warn("rabbit_login_method", reason);
                Ok(Self::Plain)
            }
        }
    }

    pub fn credentials(self, user: &str, password: &Secret) -> SecurityCredentials {
        let password = password.expose();
        let is_short = user.len().max(password.len()) <= MAX_AMQPLAIN_BYTES;

        match self {
            Self::External => SecurityCredentials::new_external(),
            Self::AmqPlain if is_short => SecurityCredentials::new_amqplain(user, password),
            Self::AmqPlain | Self::Plain => SecurityCredentials::new_plain(user, password),
        }
    }
}
