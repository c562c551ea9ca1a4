//! TLS to a PostgreSQL whose certificate `sslrootcert` alone may vouch for.
//!
//! sqlx always adds the system's authorities, and takes neither a verifier nor a stream. So it
//! connects to a private socket, from which its bytes are carried over a TLS connection made here.

use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
};

use sqlx::{
    ConnectOptions, PgConnection,
    postgres::{PgConnectOptions, PgSslMode},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::{
    TlsConnector,
    client::TlsStream,
    rustls::{
        CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
        client::{
            danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
            verify_server_cert_signed_by_trust_anchor, verify_server_name,
        },
        crypto::{
            WebPkiSupportedAlgorithms, {self},
        },
        pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
        server::ParsedCertificate,
        {self},
    },
};

use crate::model::new_id;

/// PostgreSQL's request to go on in TLS.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

/// The files are read for each connection, so renewed ones need no restart.
#[derive(Clone)]
pub struct Trust {
    pub roots: PathBuf,
    pub checks_name: bool,
    /// The client's certificate and key.
    pub client: Option<(PathBuf, PathBuf)>,
}

fn certificates(parameter: &str, path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_file_iter(path).and_then(Iterator::collect);
    let unusable = || io::Error::other(format!("{parameter} {} holds no readable certificate", path.display()));
    found.ok().filter(|found| !found.is_empty()).ok_or_else(unusable)
}

impl Trust {
    pub async fn connect(&self, address: &str, options: &PgConnectOptions) -> sqlx::Result<PgConnection> {
        let connector = TlsConnector::from(Arc::new(self.config()?));
        let name = ServerName::try_from(options.get_host().to_owned()).map_err(io::Error::other)?;
        let mut socket = TcpStream::connect((address, options.get_port())).await?;
        socket.set_nodelay(true)?;
        socket.write_all(&SSL_REQUEST).await?;
        if socket.read_u8().await? != b'S' {
            return Err(io::Error::other("the server does not offer TLS, which sslmode demands").into());
        }
        let refused = |error| io::Error::other(format!("TLS with sslrootcert failed: {error}"));
        carry(connector.connect(name, socket).await.map_err(refused)?, options).await
    }

    fn config(&self) -> io::Result<ClientConfig> {
        let provider = crate::tls::provider();
        let listed = certificates("sslrootcert", &self.roots)?;
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(listed.iter().cloned());
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Arc::new(Verifier { listed, roots, checks_name: self.checks_name, algorithms });
        let config = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config = config.map_err(io::Error::other)?.dangerous().with_custom_certificate_verifier(verifier);
        let Some((cert, key)) = &self.client else { return Ok(config.with_no_client_auth()) };
        let key = PrivateKeyDer::from_pem_file(key).map_err(|_| io::Error::other("sslkey holds no readable key"))?;
        config.with_client_auth_cert(certificates("sslcert", cert)?, key).map_err(io::Error::other)
    }
}

#[cfg(unix)]
async fn carry(mut server: TlsStream<TcpStream>, options: &PgConnectOptions) -> sqlx::Result<PgConnection> {
    // Linux has sockets without files, which also work where no folder is writable.
    let folder = if cfg!(target_os = "linux") { None } else { Some(Scratch::new()?) };
    let place = folder.as_ref().map_or_else(|| format!("\0triarch-{}", new_id()).into(), |folder| folder.0.clone());
    let listener = tokio::net::UnixListener::bind(place.join(format!(".s.PGSQL.{}", options.get_port())))?;
    let accept = async {
        let mut client = loop {
            let (client, _) = listener.accept().await?;
            if client.peer_cred()?.pid().is_none_or(|pid| pid.unsigned_abs() == std::process::id()) {
                break client;
            }
        };
        tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut server).await });
        Ok(())
    };
    let options = options.clone().socket(&place).ssl_mode(PgSslMode::Disable);
    tokio::try_join!(options.connect(), accept).map(|(connection, ())| connection)
}

#[cfg(not(unix))]
async fn carry(_: TlsStream<TcpStream>, _: &PgConnectOptions) -> sqlx::Result<PgConnection> {
    Err(io::Error::other("sslrootcert needs a Unix system").into())
}

/// A private folder, for as long as it lives.
#[cfg(unix)]
struct Scratch(PathBuf);

#[cfg(unix)]
impl Scratch {
    fn new() -> io::Result<Self> {
        let path = std::env::temp_dir().join(new_id());
        std::os::unix::fs::DirBuilderExt::mode(&mut std::fs::DirBuilder::new(), 0o700).create(&path)?;
        Ok(Self(path))
    }
}

#[cfg(unix)]
impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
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
    let subject = yasna::construct_der(|out| out.write_sequence(|out| out.next().write_der(parsed.subject())));
    let attribute =
        |der: yasna::BERReader| der.read_sequence(|der| Ok((der.next().read_oid()?, der.next().read_tagged_der()?)));
    let names = yasna::parse_der(&subject, |der| der.collect_sequence_of(|der| der.collect_set_of(attribute))).ok()?;
    let (_, name) = names.into_iter().flatten().find(|(kind, _)| kind.components() == &[2, 5, 4, 3])?;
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
        match verify_server_cert_signed_by_trust_anchor(&parsed, &self.roots, intermediates, now, self.algorithms.all) {
            // A self-signed certificate calls itself an authority. Its dates have been checked by then.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(error)))
                if matches!(error.0.downcast_ref(), Some(webpki::Error::CaUsedAsEndEntity))
                    && self.listed.contains(certificate) => {}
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
