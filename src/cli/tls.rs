//! Serving over TLS, with whichever certificate is on disk.

use std::{
    fs,
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

use super::Failure;
use crate::config::Tls;

pub struct Certificate {
    files: [PathBuf; 2],
    current: Mutex<Current>,
}

struct Current {
    /// What the files held when they were last read, usable or not.
    seen: [Vec<u8>; 2],
    acceptor: TlsAcceptor,
}

impl Certificate {
    pub fn load(settings: &Tls) -> Result<Option<Arc<Self>>, Failure> {
        let (Some(cert_file), Some(key_file)) = (&settings.cert_file, &settings.key_file) else {
            return Ok(None);
        };
        let files = [cert_file.clone(), key_file.clone()];
        let seen = read(&files);
        let acceptor = acceptor(&files, &seen)?;
        Ok(Some(Arc::new(Self {
            files,
            current: Mutex::new(Current { seen, acceptor }),
        })))
    }

    /// Reads the files again, which costs little beside a handshake. A pair that is broken, or only
    /// half renewed, is logged once, and the last good one stays.
    pub fn refreshed(&self) -> TlsAcceptor {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        let found = read(&self.files);
        if found != current.seen {
            match acceptor(&self.files, &found) {
                Ok(acceptor) => {
                    tracing::info!("serving with the renewed TLS certificate");
                    current.acceptor = acceptor;
                }
                Err(cause) => tracing::error!(%cause, "keeping the old TLS certificate"),
            }
            current.seen = found;
        }
        current.acceptor.clone()
    }
}

fn read(files: &[PathBuf; 2]) -> [Vec<u8>; 2] {
    files
        .each_ref()
        .map(|path| fs::read(path).unwrap_or_default())
}

fn acceptor(
    [cert_file, key_file]: &[PathBuf; 2],
    [chain, key]: &[Vec<u8>; 2],
) -> Result<TlsAcceptor, Failure> {
    let unusable = |key: &str, path: &PathBuf| {
        let cause = fs::File::open(path)
            .err()
            .map(|error| format!(": {error}"))
            .unwrap_or_default();
        Failure(format!(
            "tls.{key} {} is not usable PEM{cause}",
            path.display()
        ))
    };
    let chain: Option<Vec<_>> = CertificateDer::pem_slice_iter(chain)
        .collect::<Result<_, _>>()
        .ok();
    let chain = chain
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| unusable("cert_file", cert_file))?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| unusable("key_file", key_file))?;
    let mut config = ServerConfig::builder_with_provider(crate::tls::provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key)
        .map_err(|error| {
            Failure(format!(
                "tls.cert_file and tls.key_file do not make a pair: {error}"
            ))
        })?;
    config.alpn_protocols = vec![b"http/1.1".into()];
    Ok(TlsAcceptor::from(Arc::new(config)))
}
