//! rustls's own verifier, with three exceptions for set-ups that work with libpq and OpenSSL.
//!
//! 1. The server's certificate is itself in the file of trusted ones, and is marked as an
//!    authority. `openssl req -x509` marks every self-signed certificate so.
//! 2. The certificate has no alternative names, and names the host only in its common name.
//!    PostgreSQL's manual makes such certificates.
//! 3. The operator has asked for no check of the name, with `sslmode=verify-ca`.
//!
//! rustls judges every certificate first, and each exception overrides one particular refusal.
//! The handshake's signatures are left to rustls entirely.

use std::sync::Arc;

use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use x509_cert::{
    Certificate,
    der::{Decode, oid::db::rfc5280::ID_KP_SERVER_AUTH},
    ext::pkix::{ExtendedKeyUsage, SubjectAltName, name::GeneralName},
};

use super::{NameCheck, provider};

#[derive(Debug)]
pub(super) struct Verifier {
    standard: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
    name_check: NameCheck,
}

impl Verifier {
    /// Returns `None` if none of the certificates can serve as an authority.
    pub(super) fn new(
        trusted: Vec<CertificateDer<'static>>,
        name_check: NameCheck,
    ) -> Option<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        let standard = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider());

        Some(Self {
            standard: standard.build().ok()?,
            trusted,
            name_check,
        })
    }

    /// Whether the certificate is valid without the help of an authority that has name constraints.
    ///
    /// rustls applies those constraints only to alternative names. So an authority that is limited
    /// to `example.org` could otherwise vouch for any host, by putting it in a common name.
    fn is_free_of_name_constraints(
        &self,
        certificate: &ParsedCertificate,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> bool {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(without_name_constraints(&self.trusted));

        let verdict = verify_server_cert_signed_by_trust_anchor(
            certificate,
            &roots,
            &without_name_constraints(intermediates),
            now,
            provider().signature_verification_algorithms.all,
        );
        verdict.is_ok()
    }
}

impl ServerCertVerifier for Verifier {
    /// rustls checks the dates first, then the authority mark, then the chain, and the name last.
    /// So a refusal also tells that the earlier checks have passed. The tests pin that order.
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let standard = &self.standard;
        let verdict = standard.verify_server_cert(certificate, intermediates, host, ocsp, now);
        let Err(refusal) = verdict else {
            return verdict;
        };

        let parsed = ParsedCertificate::try_from(certificate)?;
        let skips_name = self.name_check == NameCheck::Skipped;

        if is_marked_as_authority(&refusal)
            && self.trusted.contains(certificate)
            && is_for_servers(certificate)
        {
            if !skips_name && !has_host_as_common_name(certificate, host) {
                verify_server_name(&parsed, host)?;
            }
            return Ok(ServerCertVerified::assertion());
        }

        if is_wrong_name(&refusal) && skips_name {
            return Ok(ServerCertVerified::assertion());
        }

        if is_wrong_name(&refusal)
            && has_host_as_common_name(certificate, host)
            && self.is_free_of_name_constraints(&parsed, intermediates, now)
        {
            return Ok(ServerCertVerified::assertion());
        }

        Err(refusal)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.standard
            .verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.standard
            .verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.standard.supported_verify_schemes()
    }
}

fn is_marked_as_authority(refusal: &Error) -> bool {
    let Error::InvalidCertificate(CertificateError::Other(cause)) = refusal else {
        return false;
    };

    cause.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity)
}

fn is_wrong_name(refusal: &Error) -> bool {
    use CertificateError::{NotValidForName, NotValidForNameContext};

    matches!(
        refusal,
        Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. })
    )
}

/// rustls stops at the authority mark, before it has looked at the extended key usage.
fn is_for_servers(certificate: &CertificateDer) -> bool {
    let Ok(certificate) = Certificate::from_der(certificate) else {
        return false;
    };

    match certificate.tbs_certificate().get_extension() {
        Ok(Some((_, ExtendedKeyUsage(purposes)))) => purposes.contains(&ID_KP_SERVER_AUTH),
        Ok(None) => true,
        Err(_) => false,
    }
}

/// The common name counts only if no alternative name could have named this host.
fn has_host_as_common_name(certificate: &CertificateDer, host: &ServerName) -> bool {
    let Ok(certificate) = Certificate::from_der(certificate) else {
        return false;
    };
    let content = certificate.tbs_certificate();

    let alternative_names = match content.get_extension() {
        Ok(Some((_, SubjectAltName(names)))) => names,
        Ok(None) => Vec::new(),
        Err(_) => return false,
    };
    let is_overridden = alternative_names.iter().any(|name| match name {
        GeneralName::DnsName(_) => true,
        GeneralName::IpAddress(_) => matches!(host, ServerName::IpAddress(_)),
        _ => false,
    });
    if is_overridden {
        return false;
    }

    match content.subject().common_name() {
        Ok(Some(name)) => name.value().eq_ignore_ascii_case(&host.to_str()),
        _ => false,
    }
}

fn without_name_constraints<'a>(authorities: &[CertificateDer<'a>]) -> Vec<CertificateDer<'a>> {
    let is_unconstrained = |authority: &&CertificateDer| {
        webpki::anchor_from_trusted_cert(authority)
            .is_ok_and(|anchor| anchor.name_constraints.is_none())
    };

    authorities
        .iter()
        .filter(is_unconstrained)
        .cloned()
        .collect()
}
