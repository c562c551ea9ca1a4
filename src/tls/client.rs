//! The TLS settings for a connection to PostgreSQL, LDAP, RabbitMQ or an OpenID provider.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio_rustls::rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

use super::{provider, verifier::Verifier};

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
    /// This is what PostgreSQL's `sslmode=verify-ca` asks for.
    Skipped,
}

/// The PEM files with which Triarch identifies itself to the server.
#[derive(Clone, Debug, PartialEq)]
pub struct ClientCertificate {
    pub chain: PathBuf,
    pub key: PathBuf,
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
        let trusted = self.trusted_certificates()?;

        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?;
        let builder = match Verifier::new(trusted, self.name_check) {
            Some(verifier) => builder
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(verifier)),
            // A system without authorities can still start. rustls then refuses every server.
            None => builder.with_root_certificates(RootCertStore::empty()),
        };

        let Some(client) = &self.client_certificate else {
            return Ok(builder.with_no_client_auth());
        };
        let key = read_key(&client.key)?;
        let chain = read_certificates("the client's certificate", &client.chain)?;
        builder
            .with_client_auth_cert(chain, key)
            .map_err(io::Error::other)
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
