//! Serving over TLS, with whichever certificate is on disk.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

use crate::{Failure, config::Tls};

pub struct Certificate {
    files: Files,
    current: Mutex<Current>,
}

struct Files {
    cert_file: PathBuf,
    key_file: PathBuf,
}

/// What the files hold. One that cannot be read counts as empty.
#[derive(PartialEq)]
struct Pem {
    chain: Vec<u8>,
    key: Vec<u8>,
}

struct Current {
    /// What the files held when they were last read, usable or not.
    last_read: Pem,
    acceptor: TlsAcceptor,
}

impl Certificate {
    /// `None` if TLS is not set up.
    pub fn load(settings: &Tls) -> Result<Option<Arc<Self>>, Failure> {
        let (Some(cert_file), Some(key_file)) = (&settings.cert_file, &settings.key_file) else {
            return Ok(None);
        };
        let files = Files {
            cert_file: cert_file.clone(),
            key_file: key_file.clone(),
        };

        let pem = files.read();
        let current = Mutex::new(Current {
            acceptor: files.acceptor(&pem)?,
            last_read: pem,
        });
        Ok(Some(Arc::new(Self { files, current })))
    }

    /// Reads the files again, which costs little beside a handshake. A pair that is broken, or only
    /// half renewed, is logged once, and the last good one stays.
    pub fn refresh(&self) -> TlsAcceptor {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);

        let pem = self.files.read();
        if pem != current.last_read {
            match self.files.acceptor(&pem) {
                Ok(acceptor) => {
                    tracing::info!("serving with the renewed TLS certificate");
                    current.acceptor = acceptor;
                }
                Err(cause) => tracing::error!(%cause, "keeping the old TLS certificate"),
            }
            current.last_read = pem;
        }
        current.acceptor.clone()
    }
}

impl Files {
    fn read(&self) -> Pem {
        Pem {
            chain: fs::read(&self.cert_file).unwrap_or_default(),
            key: fs::read(&self.key_file).unwrap_or_default(),
        }
    }

    fn acceptor(&self, pem: &Pem) -> Result<TlsAcceptor, Failure> {
        let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem.chain).collect();
        let chain = chain.unwrap_or_default();
        if chain.is_empty() {
            return Err(unusable("cert_file", &self.cert_file));
        }
        let Ok(key) = PrivateKeyDer::from_pem_slice(&pem.key) else {
            return Err(unusable("key_file", &self.key_file));
        };

        let builder = ServerConfig::builder_with_provider(crate::tls::provider())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth();
        let mut config = builder.with_single_cert(chain, key).map_err(|error| {
            Failure(format!(
                "tls.cert_file and tls.key_file do not make a pair: {error}"
            ))
        })?;

        config.alpn_protocols = vec![b"http/1.1".into()];
        Ok(TlsAcceptor::from(Arc::new(config)))
    }
}

fn unusable(setting: &str, path: &Path) -> Failure {
    let cause = match fs::File::open(path) {
        Ok(_) => String::new(),
        Err(error) => format!(": {error}"),
    };

    let path = path.display();
    Failure(format!("tls.{setting} {path} is not usable PEM{cause}"))
}
