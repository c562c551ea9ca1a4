//! Checking a JWT's signature.
//!
//! `jsonwebtoken` reads tokens and keys. Each of its own back ends would bring in a second library
//! of cryptography, so it is given ring, which TLS uses too.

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

static RING_BACK_END: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| Err(ErrorKind::InvalidAlgorithm.into()),
    verifier_factory: |algorithm, key| {
        Ok(Box::new(RingVerifier {
            algorithm: *algorithm,
            key: key.clone(),
        }))
    },
    key_utils: KeyUtils::new_unimplemented(),
};

/// One of an issuer's keys.
pub struct PublicKey {
    id: Option<String>,
    /// If this is set, the key is good for no other algorithm.
    algorithm: Option<String>,
    key: DecodingKey,
}

impl PublicKey {
    /// Returns `None` for a key that is not for signatures, is symmetric, or is of an unknown kind.
    pub fn read(jwk: &Value) -> Option<Self> {
        let text = |name| jwk.get(name).and_then(Value::as_str);

        let is_for_signatures = text("use").is_none_or(|purpose| purpose == "sig");
        let is_symmetric = text("kty") == Some("oct");
        if !is_for_signatures || is_symmetric {
            return None;
        }

        let parsed = Jwk::deserialize(jwk).ok()?;
        Some(Self {
            id: text("kid").map(Into::into),
            algorithm: text("alg").map(Into::into),
            key: DecodingKey::from_jwk(&parsed).ok()?,
        })
    }

    fn allows(&self, algorithm: Algorithm) -> bool {
        self.algorithm
            .as_ref()
            .is_none_or(|own| json!(algorithm) == *own)
    }
}

/// A token with a JWT's header. Nothing in it has been checked yet.
pub struct Jwt<'a> {
    token: &'a str,
    header: Header,
}

impl<'a> Jwt<'a> {
    pub fn parse(token: &'a str) -> Option<Self> {
        let header = jsonwebtoken::decode_header(token).ok()?;
        Some(Self { token, header })
    }

    /// Whether its key is among these. Without a key id, only the signature can tell.
    pub fn has_key_among(&self, keys: &[PublicKey]) -> bool {
        match self.header.kid {
            Some(_) => keys.iter().any(|key| self.may_be_signed_by(key)),
            None => self.verify(keys).is_some(),
        }
    }

    /// The token's claims, if one of the keys signed it. `claims.rs` judges what they say.
    pub fn verify(&self, keys: &[PublicKey]) -> Option<Object> {
        // `crit` lists extensions that a reader must understand, and Triarch knows none.
        if self.header.crit.is_some() {
            return None;
        }

        // This fails, without harm, on every call but the first.
        let _ = RING_BACK_END.install_default();

        let mut signature_only = Validation::new(self.header.alg);
        signature_only.validate_exp = false;
        signature_only.validate_aud = false;
        signature_only.required_spec_claims.clear();

        keys.iter()
            .filter(|key| self.may_be_signed_by(key) && key.allows(self.header.alg))
            .find_map(|key| jsonwebtoken::decode(self.token, &key.key, &signature_only).ok())
            .map(|decoded| decoded.claims)
    }

    fn may_be_signed_by(&self, key: &PublicKey) -> bool {
        self.header.kid.is_none() || self.header.kid == key.id
    }
}

struct RingVerifier {
    algorithm: Algorithm,
    key: DecodingKey,
}

/// How ring checks the signatures of one algorithm.
enum Scheme {
    Rsa(&'static ring::RsaParameters),
    EllipticCurve(&'static dyn ring::VerificationAlgorithm),
}

impl Scheme {
    /// The HMAC algorithms have none, since anyone could sign with a published key as the secret.
    fn of(algorithm: Algorithm) -> Option<Self> {
        match algorithm {
            Algorithm::RS256 => Some(Self::Rsa(&ring::RSA_PKCS1_2048_8192_SHA256)),
            Algorithm::RS384 => Some(Self::Rsa(&ring::RSA_PKCS1_2048_8192_SHA384)),
            Algorithm::RS512 => Some(Self::Rsa(&ring::RSA_PKCS1_2048_8192_SHA512)),
            Algorithm::PS256 => Some(Self::Rsa(&ring::RSA_PSS_2048_8192_SHA256)),
            Algorithm::PS384 => Some(Self::Rsa(&ring::RSA_PSS_2048_8192_SHA384)),
            Algorithm::PS512 => Some(Self::Rsa(&ring::RSA_PSS_2048_8192_SHA512)),
            Algorithm::ES256 => Some(Self::EllipticCurve(&ring::ECDSA_P256_SHA256_FIXED)),
            Algorithm::ES384 => Some(Self::EllipticCurve(&ring::ECDSA_P384_SHA384_FIXED)),
            Algorithm::EdDSA => Some(Self::EllipticCurve(&ring::ED25519)),
            _ => None,
        }
    }
}

impl JwtVerifier for RingVerifier {
    fn algorithm(&self) -> Algorithm {
        self.algorithm
    }
}

impl signature::Verifier<Vec<u8>> for RingVerifier {
    fn verify(&self, message: &[u8], given: &Vec<u8>) -> Result<(), signature::Error> {
        let verdict = match (Scheme::of(self.algorithm), self.key.kind()) {
            (Some(Scheme::Rsa(parameters)), DecodingKeyKind::RsaModulusExponent { n, e }) => {
                // Some issuers write the modulus with a sign byte, which ring refuses.
                let n = n.strip_prefix(&[0]).unwrap_or(n);
                let key = ring::RsaPublicKeyComponents { n, e: &e[..] };
                key.verify(parameters, message, given)
            }
            (Some(Scheme::EllipticCurve(curve)), DecodingKeyKind::SecretOrDer(point)) => {
                ring::UnparsedPublicKey::new(curve, point).verify(message, given)
            }
            _ => return Err(signature::Error::new()),
        };

        verdict.map_err(|_| signature::Error::new())
    }
}

#[cfg(test)]
mod tests {
    use ::ring::{hmac, rand::SystemRandom, signature::KeyPair};
    use data_encoding::BASE64URL_NOPAD;

    use super::*;

    /// A modulus, and a token in each RSA algorithm. Python's `cryptography` made them.
    const RSA_TOKENS: &str = include_str!("rsa_tokens.json");

    fn base64(bytes: impl AsRef<[u8]>) -> String {
        BASE64URL_NOPAD.encode(bytes.as_ref())
    }

    fn token<S: AsRef<[u8]>>(header: Value, sign: impl Fn(&[u8]) -> S) -> String {
        let claims = base64(r#"{"sub":"kim"}"#);
        let message = format!("{}.{claims}", base64(header.to_string()));

        format!("{message}.{}", base64(sign(message.as_bytes())))
    }

    fn ed25519(seed: u8) -> ring::Ed25519KeyPair {
        ring::Ed25519KeyPair::from_seed_unchecked(&[seed; 32]).unwrap()
    }

    fn signed_token(seed: u8, header: Value) -> String {
        token(header, |message| ed25519(seed).sign(message))
    }

    fn jwk(seed: u8) -> Value {
        let x = base64(ed25519(seed).public_key());
        json!({"kty": "OKP", "crv": "Ed25519", "x": x, "kid": seed.to_string()})
    }

    fn keys(jwks: &[Value]) -> Vec<PublicKey> {
        let read = |jwk| PublicKey::read(jwk).unwrap();
        jwks.iter().map(read).collect()
    }

    fn is_accepted(token: &str, jwks: &[Value]) -> bool {
        let claims = Jwt::parse(token).and_then(|jwt| jwt.verify(&keys(jwks)));
        claims.is_some()
    }

    fn assert_accepted_until_changed(token: &str, jwks: &[Value]) {
        assert!(is_accepted(token, jwks), "{token}");

        let changed = token.replace(&base64(r#"{"sub":"kim"}"#), &base64(r#"{"sub":"eve"}"#));
        assert!(!is_accepted(&changed, jwks), "{changed}");
    }

    #[test]
    fn each_rsa_algorithm_is_checked_with_or_without_a_sign_byte() {
        let fixture: Value = serde_json::from_str(RSA_TOKENS).unwrap();
        let modulus = fixture["n"].as_str().unwrap().as_bytes();
        let modulus = BASE64URL_NOPAD.decode(modulus).unwrap();
        let with_sign_byte = [&[0], &modulus[..]].concat();

        for n in [modulus, with_sign_byte] {
            let jwks = [json!({"kty": "RSA", "n": base64(n), "e": "AQAB"})];
            for algorithm in ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"] {
                let token = fixture["tokens"][algorithm].as_str().unwrap();
                assert_accepted_until_changed(token, &jwks);
            }
        }
    }

    #[test]
    fn each_curve_is_checked() {
        assert_accepted_until_changed(&signed_token(1, json!({"alg": "EdDSA"})), &[jwk(1)]);

        let random = SystemRandom::new();
        for (algorithm, curve, scheme) in [
            ("ES256", "P-256", &ring::ECDSA_P256_SHA256_FIXED_SIGNING),
            ("ES384", "P-384", &ring::ECDSA_P384_SHA384_FIXED_SIGNING),
        ] {
            let pkcs8 = ring::EcdsaKeyPair::generate_pkcs8(scheme, &random).unwrap();
            let pair = ring::EcdsaKeyPair::from_pkcs8(scheme, pkcs8.as_ref(), &random).unwrap();
            let point = &pair.public_key().as_ref()[1..];
            let (x, y) = point.split_at(point.len() / 2);
            let jwk = json!({"kty": "EC", "crv": curve, "x": base64(x), "y": base64(y)});

            let sign = |message: &[u8]| pair.sign(&random, message).unwrap();
            assert_accepted_until_changed(&token(json!({"alg": algorithm}), sign), &[jwk]);
        }
    }

    #[test]
    fn the_key_id_picks_the_key_and_without_one_all_are_tried() {
        let jwks = [jwk(1), jwk(2)];

        for (signer, key_id, has_key, is_good) in [
            (2, Some("2"), true, true),
            (2, None, true, true),
            (2, Some("1"), true, false),
            (3, Some("3"), false, false),
            (3, None, false, false),
        ] {
            let token = signed_token(signer, json!({"alg": "EdDSA", "kid": key_id}));
            let jwt = Jwt::parse(&token).unwrap();

            assert_eq!(jwt.has_key_among(&keys(&jwks)), has_key, "{key_id:?}");
            assert_eq!(is_accepted(&token, &jwks), is_good, "{key_id:?}");
        }
    }

    #[test]
    fn a_token_that_is_unsigned_or_has_the_public_key_as_its_secret_is_refused() {
        let secret = hmac::Key::new(hmac::HMAC_SHA256, ed25519(1).public_key().as_ref());

        for token in [
            token(json!({"alg": "none"}), |_| ""),
            token(json!({"alg": "EdDSA"}), |_| ""),
            token(json!({"alg": "HS256"}), |text| hmac::sign(&secret, text)),
        ] {
            assert!(!is_accepted(&token, &[jwk(1)]), "{token}");
        }
    }

    #[test]
    fn a_key_that_names_its_algorithm_is_good_for_no_other() {
        let token = signed_token(1, json!({"alg": "EdDSA"}));

        for (algorithm, is_good) in [("EdDSA", true), ("ES256", false)] {
            let mut jwk = jwk(1);
            jwk["alg"] = json!(algorithm);
            assert_eq!(is_accepted(&token, &[jwk]), is_good, "{algorithm}");
        }
    }

    #[test]
    fn a_critical_extension_is_refused() {
        let token = signed_token(1, json!({"alg": "EdDSA", "crit": ["b64"]}));
        assert!(!is_accepted(&token, &[jwk(1)]));
    }

    #[test]
    fn only_public_keys_for_signatures_are_read() {
        let mut for_encryption = jwk(1);
        for_encryption["use"] = json!("enc");
        let symmetric = json!({"kty": "oct", "k": "c2VjcmV0"});

        for jwk in [for_encryption, symmetric, json!({"kty": "new"}), json!(7)] {
            assert!(PublicKey::read(&jwk).is_none(), "{jwk}");
        }
    }
}
