//! Checking a JWT's signature. `jsonwebtoken` reads tokens and keys, and ring, which TLS uses too, does the sums.

use jsonwebtoken::{
    Algorithm, DecodingKey, DecodingKeyKind, Header, Validation,
    crypto::{CryptoProvider, JwtVerifier, KeyUtils},
    errors::ErrorKind,
    jwk::Jwk,
    signature,
};
use ring::signature as ring;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::model::Object;

/// One of an issuer's public keys.
pub struct Key {
    id: Option<String>,
    algorithm: Option<String>,
    key: DecodingKey,
}

impl Key {
    /// `None` for a key that is not for signatures, is symmetric, or is of an unknown kind.
    pub fn read(jwk: &Value) -> Option<Self> {
        let text = |name| jwk.get(name).and_then(Value::as_str);
        let signs =
            text("use").is_none_or(|purpose| purpose == "sig") && text("kty") != Some("oct");
        let key = DecodingKey::from_jwk(&Jwk::deserialize(jwk).ok().filter(|_| signs)?).ok()?;
        Some(Self {
            id: text("kid").map(Into::into),
            algorithm: text("alg").map(Into::into),
            key,
        })
    }

    pub fn is_named_by(&self, header: &Header) -> bool {
        header.kid.is_none() || header.kid == self.id
    }

    /// The token's claims, if this key signed it. They are yet to be judged.
    pub fn verify(&self, token: &str, header: &Header) -> Option<Object> {
        static RING: CryptoProvider = CryptoProvider {
            signer_factory: |_, _| Err(ErrorKind::InvalidAlgorithm.into()),
            verifier_factory: |algorithm, key| Ok(Box::new(Verifier(*algorithm, key.clone()))),
            key_utils: KeyUtils::new_unimplemented(),
        };
        let _ = RING.install_default();
        let mut validation = Validation::new(header.alg);
        (validation.validate_exp, validation.validate_aud) = (false, false);
        validation.required_spec_claims.clear();
        let fits = self
            .algorithm
            .as_ref()
            .is_none_or(|own| json!(header.alg) == *own)
            && header.crit.is_none();
        jsonwebtoken::decode(token, &self.key, &validation)
            .ok()
            .filter(|_| fits)
            .map(|decoded| decoded.claims)
    }
}

struct Verifier(Algorithm, DecodingKey);

impl JwtVerifier for Verifier {
    fn algorithm(&self) -> Algorithm {
        self.0
    }
}

impl signature::Verifier<Vec<u8>> for Verifier {
    fn verify(&self, message: &[u8], given: &Vec<u8>) -> Result<(), signature::Error> {
        let by_rsa = |parameters| match self.1.kind() {
            DecodingKeyKind::RsaModulusExponent { n, e } => {
                // Some issuers write the modulus with a sign byte.
                let n = n.strip_prefix(&[0]).unwrap_or(n);
                ring::RsaPublicKeyComponents { n, e: &e[..] }
                    .verify(parameters, message, given)
                    .is_ok()
            }
            DecodingKeyKind::SecretOrDer(_) => false,
        };
        let by_point = |algorithm| {
            self.1.try_get_as_bytes().is_ok_and(|point| {
                ring::UnparsedPublicKey::new(algorithm, point)
                    .verify(message, given)
                    .is_ok()
            })
        };
        let is_right = match self.0 {
            Algorithm::RS256 => by_rsa(&ring::RSA_PKCS1_2048_8192_SHA256),
            Algorithm::RS384 => by_rsa(&ring::RSA_PKCS1_2048_8192_SHA384),
            Algorithm::RS512 => by_rsa(&ring::RSA_PKCS1_2048_8192_SHA512),
            Algorithm::PS256 => by_rsa(&ring::RSA_PSS_2048_8192_SHA256),
            Algorithm::PS384 => by_rsa(&ring::RSA_PSS_2048_8192_SHA384),
            Algorithm::PS512 => by_rsa(&ring::RSA_PSS_2048_8192_SHA512),
            Algorithm::ES256 => by_point(&ring::ECDSA_P256_SHA256_FIXED),
            Algorithm::ES384 => by_point(&ring::ECDSA_P384_SHA384_FIXED),
            Algorithm::EdDSA => by_point(&ring::ED25519),
            _ => false,
        };
        is_right.then_some(()).ok_or_else(signature::Error::new)
    }
}
