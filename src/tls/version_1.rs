//! Certificates in version 1 of X.509, which rustls does not read.
//!
//! Before OpenSSL 3.2, `openssl x509 -req` made one whenever it was given no extensions, so many
//! sites have them. webpki still does the cryptography. No chain is built: the authority that
//! signed the certificate must be trusted itself.

use std::sync::Arc;

use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, Error, OtherError, RootCertStore,
    client::danger::HandshakeSignatureValid,
    crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{CertificateDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer},
};
use webpki::RawPublicKeyEntity;
use x509_cert::{
    Certificate, Version,
    der::{AnyRef, Decode, Encode},
};

#[derive(Debug, thiserror::Error)]
#[error(
    "the certificate is in version 1 of X.509, so the file of authorities must hold it, \
     or the very authority that signed it"
)]
pub struct UntrustedVersion1;

pub(super) struct Version1 {
    /// The issuer's name, encoded as a trust anchor holds its own.
    issuer: Vec<u8>,
    key: SubjectPublicKeyInfoDer<'static>,
    signed_content: Vec<u8>,
    signature: Vec<u8>,
}

impl Version1 {
    /// Returns `None` for every other certificate.
    pub(super) fn read(certificate: &CertificateDer) -> Option<Self> {
        let certificate = Certificate::from_der(certificate).ok()?;
        let content = certificate.tbs_certificate();
        if content.version() != Version::V1 || content.extensions().is_some() {
            return None;
        }

        let issuer = content.issuer().to_der().ok()?;
        Some(Self {
            issuer: AnyRef::from_der(&issuer).ok()?.value().into(),
            key: content.subject_public_key_info().to_der().ok()?.into(),
            signed_content: content.to_der().ok()?,
            signature: certificate.signature().as_bytes()?.into(),
        })
    }

    /// An authority with name constraints does not count, since nothing here would apply them.
    pub(super) fn verify_signed_by(
        &self,
        roots: &RootCertStore,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<(), Error> {
        let is_signed = roots
            .roots
            .iter()
            .filter(|root| *root.subject == *self.issuer && root.name_constraints.is_none())
            .map(webpki::spki_for_anchor)
            .any(|key| has_signed(&key, &self.signed_content, &self.signature, algorithms.all));

        if is_signed {
            Ok(())
        } else {
            Err(Error::Other(OtherError(Arc::new(UntrustedVersion1))))
        }
    }

    pub(super) fn verify_tls12_signature(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<HandshakeSignatureValid, Error> {
        let is_signed = algorithms
            .mapping
            .iter()
            .filter(|(scheme, _)| *scheme == signed.scheme)
            .any(|(_, algorithms)| has_signed(&self.key, message, signed.signature(), algorithms));

        if is_signed {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    pub(super) fn verify_tls13_signature(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(message, &self.key, signed, algorithms)
    }
}

fn has_signed(
    key: &SubjectPublicKeyInfoDer,
    message: &[u8],
    signature: &[u8],
    algorithms: &[&dyn SignatureVerificationAlgorithm],
) -> bool {
    let Ok(key) = RawPublicKeyEntity::try_from(key) else {
        return false;
    };

    algorithms
        .iter()
        .any(|algorithm| key.verify_signature(*algorithm, message, signature).is_ok())
}
