//! Serving over TLS.

use std::{path::Path, sync::Arc};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        crypto::ring,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

use super::Failure;
use crate::config::Tls;

pub fn acceptor(settings: &Tls) -> Result<Option<TlsAcceptor>, Failure> {
    let (Some(cert_file), Some(key_file)) = (&settings.cert_file, &settings.key_file) else { return Ok(None) };
    let unreadable =
        |key: &str, path: &Path, error| Failure(format!("tls.{key} {} is not usable PEM: {error}", path.display()));
    let chain = CertificateDer::pem_file_iter(cert_file).and_then(Iterator::collect);
    let chain = chain.map_err(|error| unreadable("cert_file", cert_file, error))?;
    let key = PrivateKeyDer::from_pem_file(key_file).map_err(|error| unreadable("key_file", key_file, error))?;
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
    let mut config = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key)
        .map_err(|error| Failure(format!("tls.cert_file and tls.key_file do not make a pair: {error}")))?;
    config.alpn_protocols = vec![b"http/1.1".into()];
    Ok(Some(TlsAcceptor::from(Arc::new(config))))
}
