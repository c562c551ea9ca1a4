//! TLS's cryptography, and checking the certificate of a server that Triarch connects to.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use tokio_rustls::{
    rustls,
    rustls::{
        CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
        client::{
            danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
            verify_server_cert_signed_by_trust_anchor, verify_server_name,
        },
        crypto,
        crypto::{CryptoProvider, WebPkiSupportedAlgorithms, ring},
        pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
        server::ParsedCertificate,
    },
};
use url::Url;

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key entry, but builds with a C compiler alone"
)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost"
        || host
            .parse()
            .is_ok_and(|address: std::net::IpAddr| address.is_loopback())
}

/// Whether nobody on the network can read or change what goes there.
pub fn is_safe_url(text: &str) -> bool {
    Url::parse(text)
        .is_ok_and(|url| url.scheme() == "https" || url.scheme() == "http" && is_loopback(&url))
}

/// The files are read for each connection, so renewed ones need no restart.
#[derive(Clone)]
pub struct Trust {
    /// The setting that names `roots`, for messages.
    pub setting: &'static str,
    /// A file or a folder with the only authorities that count. Without them, the system's do.
    pub roots: Option<PathBuf>,
    pub checks_name: bool,
    /// The client's certificate and key.
    pub client: Option<(PathBuf, PathBuf)>,
}

fn certificates(parameter: &str, path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    let unusable = || {
        io::Error::other(format!(
            "{parameter} {} holds no readable certificate",
            path.display()
        ))
    };
    found
        .ok()
        .filter(|found| !found.is_empty())
        .ok_or_else(unusable)
}

impl Trust {
    pub fn config(&self) -> io::Result<ClientConfig> {
        let provider = provider();
        let listed = match &self.roots {
            Some(path) if path.is_dir() => {
                rustls_native_certs::load_certs_from_paths(None, Some(path)).certs
            }
            Some(path) => certificates(self.setting, path)?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(listed.iter().cloned());
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Arc::new(Verifier {
            listed,
            roots,
            checks_name: self.checks_name,
            algorithms,
        });
        let config =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        let Some((cert, key)) = &self.client else {
            return Ok(config.with_no_client_auth());
        };
        let key = PrivateKeyDer::from_pem_file(key)
            .map_err(|_| io::Error::other(format!("{} holds no readable key", key.display())))?;
        config
            .with_client_auth_cert(certificates("the client's certificate", cert)?, key)
            .map_err(io::Error::other)
    }
}

#[derive(Debug)]
struct Verifier {
    listed: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

/// The common name of a certificate without alternative names, as PostgreSQL's manual makes them.
fn bare_common_name(certificate: &CertificateDer) -> Option<Vec<u8>> {
    let parsed = webpki::EndEntityCert::try_from(certificate).ok()?;
    if parsed.valid_dns_names().next().is_some() {
        return None;
    }
    let subject = yasna::construct_der(|out| {
        out.write_sequence(|out| out.next().write_der(parsed.subject()))
    });
    let attribute = |der: yasna::BERReader| {
        der.read_sequence(|der| Ok((der.next().read_oid()?, der.next().read_tagged_der()?)))
    };
    let names = yasna::parse_der(&subject, |der| {
        der.collect_sequence_of(|der| der.collect_set_of(attribute))
    })
    .ok()?;
    let (_, name) = names
        .into_iter()
        .flatten()
        .find(|(kind, _)| kind.components() == &[2, 5, 4, 3])?;
    Some(name.value().into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &self.roots,
            intermediates,
            now,
            self.algorithms.all,
        ) {
            // A self-signed certificate calls itself an authority. Its dates have been checked by then.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(error)))
                if matches!(
                    error.0.downcast_ref(),
                    Some(webpki::Error::CaUsedAsEndEntity)
                ) && self.listed.contains(certificate) => {}
            verdict => verdict?,
        }
        let is_host = |common: Vec<u8>| common.eq_ignore_ascii_case(name.to_str().as_bytes());
        if self.checks_name && !bare_common_name(certificate).is_some_and(is_host) {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
