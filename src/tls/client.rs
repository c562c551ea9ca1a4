//! The TLS settings for a connection to PostgreSQL, LDAP, RabbitMQ or an OpenID provider.

use std::{
    io,
    net::IpAddr,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio_rustls::rustls::{
    ClientConfig, DEFAULT_VERSIONS, SupportedProtocolVersion,
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};

use super::{provider, verifier::Verifier, version_1::Version1};

/// It holds paths. The files are read by each call of [`Self::config`], so a client that calls
/// that for every connection needs no restart when they are renewed.
#[derive(Clone)]
pub struct ClientTls {
    /// The name of the setting that `authorities` came from, for error messages.
    pub setting: &'static str,
    /// A file or a folder with the only authorities to trust. Without it, the system's are trusted.
    pub authorities: Option<PathBuf>,
    pub name_check: NameCheck,
    pub client_certificate: Option<ClientCertificate>,
}

/// Whether the server's certificate must name the host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NameCheck {
    Required,
    /// The common name counts even beside alternative names, and may start with a wildcard.
    AsInLibldap,
    /// This is what PostgreSQL's `sslmode=verify-ca` asks for.
    Skipped,
}

/// The PEM files with which Triarch identifies itself to the server.
#[derive(Clone, Debug, PartialEq)]
pub struct ClientCertificate {
    pub chain: PathBuf,
    pub key: PathBuf,
}

impl ClientCertificate {
    fn load(&self) -> io::Result<CertifiedKey> {
        let key = read_key(&self.key)?;
        let chain = read_certificates("the client's certificate", &self.chain)?;

        // rustls cannot check that a key fits a certificate of version 1. The server still does.
        let loaded = if chain.first().and_then(Version1::read).is_some() {
            let key = provider().key_provider.load_private_key(key);
            key.map(|key| CertifiedKey::new(chain, key))
        } else {
            CertifiedKey::from_der(chain, key, &provider())
        };
        loaded.map_err(io::Error::other)
    }
}

impl ClientTls {
    /// Checks the server's name, and presents no certificate.
    pub fn new(setting: &'static str, authorities: Option<PathBuf>) -> Self {
        Self {
            setting,
            authorities,
            name_check: NameCheck::Required,
            client_certificate: None,
        }
    }

    pub fn config(&self) -> io::Result<ClientConfig> {
        self.config_for_versions(DEFAULT_VERSIONS)
    }

    pub fn config_for_versions(
        &self,
        versions: &[&'static SupportedProtocolVersion],
    ) -> io::Result<ClientConfig> {
        self.build(versions, None)
    }

    /// The certificate must name this address, whichever host the client gives to rustls.
    pub fn config_for_address(&self, address: IpAddr) -> io::Result<ClientConfig> {
        self.build(DEFAULT_VERSIONS, Some(address.into()))
    }

    fn build(
        &self,
        versions: &[&'static SupportedProtocolVersion],
        host: Option<ServerName<'static>>,
    ) -> io::Result<ClientConfig> {
        let verifier = Verifier::new(self.trusted_certificates()?, self.name_check, host);

        let builder = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(versions)
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));

        let Some(client) = &self.client_certificate else {
            return Ok(builder.with_no_client_auth());
        };
        let identity = SingleCertAndKey::from(client.load()?);
        Ok(builder.with_client_cert_resolver(Arc::new(identity)))
    }

    fn trusted_certificates(&self) -> io::Result<Vec<CertificateDer<'static>>> {
        match &self.authorities {
            Some(folder) if folder.is_dir() => {
                Ok(rustls_native_certs::load_certs_from_paths(None, Some(folder)).certs)
            }
            Some(file) => read_certificates(self.setting, file),
            None => Ok(rustls_native_certs::load_native_certs().certs),
        }
    }
}

/// `label` says in an error which file this is.
fn read_certificates(label: &str, path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let read: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);

    match read {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => {
            let message = format!("{label} {} holds no readable certificate", path.display());
            Err(io::Error::other(message))
        }
    }
}

fn read_key(path: &Path) -> io::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_file(path)
        .map_err(|_| io::Error::other(format!("{} holds no readable key", path.display())))
}
