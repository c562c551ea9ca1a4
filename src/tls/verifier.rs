//! rustls's own checks of a certificate, with exceptions for set-ups that work with libpq, libldap
//! and OpenSSL.
//!
//! 1. The server's certificate is itself in the file of trusted ones. Then it does not matter who
//!    signed it, or that it is marked as an authority, as `openssl req -x509` marks every one.
//! 2. The certificate names the host only in its common name. See `common_name.rs`.
//! 3. The certificate is in version 1 of X.509. See `version_1.rs`.
//! 4. The operator has asked for no check of the name, as with `sslmode=verify-ca`.

use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use x509_cert::{
    Certificate,
    der::{Decode, oid::db::rfc5280::ID_KP_SERVER_AUTH},
    ext::pkix::ExtendedKeyUsage,
};

use super::{NameCheck, common_name::names_host, provider, version_1::Version1};

#[derive(Debug)]
pub(super) struct Verifier {
    trusted: Vec<CertificateDer<'static>>,
    name_check: NameCheck,
    /// The name to check, where the client cannot be told the real one.
    host: Option<ServerName<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
    roots: RootCertStore,
}

impl Verifier {
    pub(super) fn new(
        trusted: Vec<CertificateDer<'static>>,
        name_check: NameCheck,
        host: Option<ServerName<'static>>,
    ) -> Self {
        Self {
            roots: roots_of(trusted.clone()),
            algorithms: provider().signature_verification_algorithms,
            trusted,
            name_check,
            host,
        }
    }

    /// Checks everything but the name.
    fn verify_chain(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        roots: &RootCertStore,
        now: UnixTime,
    ) -> Result<(), Error> {
        if let Some(old) = Version1::read(certificate) {
            verify_dates(certificate, now)?;
            return old.verify_signed_by(roots, &self.algorithms);
        }

        let parsed = ParsedCertificate::try_from(certificate)?;
        let algorithms = self.algorithms.all;
        verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, algorithms)
    }

    fn is_trusted_itself(&self, certificate: &CertificateDer, now: UnixTime) -> bool {
        self.trusted.contains(certificate)
            && is_for_servers(certificate)
            && verify_dates(certificate, now).is_ok()
    }

    /// Whether the certificate is valid without the help of an authority that has name constraints.
    ///
    /// rustls applies those constraints only to alternative names. So an authority that is limited
    /// to `example.org` could otherwise vouch for any host, by putting it in a common name.
    fn is_free_of_name_constraints(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> bool {
        let roots = roots_of(without_name_constraints(&self.trusted));
        let intermediates = without_name_constraints(intermediates);

        let verdict = self.verify_chain(certificate, &intermediates, &roots, now);
        verdict.is_ok()
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let is_trusted_itself = self.is_trusted_itself(certificate, now);
        if !is_trusted_itself {
            self.verify_chain(certificate, intermediates, &self.roots, now)?;
        }
        if self.name_check == NameCheck::Skipped {
            return Ok(ServerCertVerified::assertion());
        }

        let host = self.host.as_ref().unwrap_or(host);
        let Err(wrong_name) = verify_alternative_names(certificate, host) else {
            return Ok(ServerCertVerified::assertion());
        };

        let has_common_name = names_host(certificate, host, self.name_check)
            && (is_trusted_itself
                || self.is_free_of_name_constraints(certificate, intermediates, now));
        if has_common_name {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(wrong_name)
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.algorithms;
        match Version1::read(certificate) {
            Some(old) => old.verify_tls12_signature(message, signature, algorithms),
            None => crypto::verify_tls12_signature(message, certificate, signature, algorithms),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.algorithms;
        match Version1::read(certificate) {
            Some(old) => old.verify_tls13_signature(message, signature, algorithms),
            None => crypto::verify_tls13_signature(message, certificate, signature, algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn roots_of(authorities: Vec<CertificateDer>) -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities);
    roots
}

fn verify_alternative_names(certificate: &CertificateDer, host: &ServerName) -> Result<(), Error> {
    if Version1::read(certificate).is_some() {
        return Err(CertificateError::NotValidForName.into());
    }
    verify_server_name(&ParsedCertificate::try_from(certificate)?, host)
}

fn verify_dates(certificate: &CertificateDer, now: UnixTime) -> Result<(), CertificateError> {
    let certificate = Certificate::from_der(certificate);
    let certificate = certificate.map_err(|_| CertificateError::BadEncoding)?;
    let validity = certificate.tbs_certificate().validity();

    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet);
    }
    if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        return Err(CertificateError::Expired);
    }
    Ok(())
}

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
