//! An identity provider named `corp`, and an issuer of bearer tokens.

use std::sync::{Arc, Mutex};

use data_encoding::BASE64URL_NOPAD;
use ring::signature::{Ed25519KeyPair, KeyPair};

use super::{Answer, Cloud, Value, json, merged};

pub const CORP: &str = "/v3/OS-FEDERATION/identity_providers/corp";
pub const CORP_MAPPING: &str = "/v3/OS-FEDERATION/mappings/corp";

impl Cloud {
    /// Returns the id of the provider's domain.
    pub async fn federate(&self, protocol: &str, provider: Value, mapping: Value) -> String {
        let provider = merged(json!({"enabled": true}), provider);
        let body = json!({"identity_provider": provider});
        let created = self.admin.put(CORP, body).await.expect(201);

        let body = json!({"mapping": mapping});
        self.admin.put(CORP_MAPPING, body).await.expect(201);

        let path = format!("{CORP}/protocols/{protocol}");
        let body = json!({"protocol": {"mapping_id": "corp"}});
        self.admin.put(&path, body).await.expect(201);

        super::text(&created["identity_provider"]["domain_id"])
    }

    pub async fn login_by_bearer(&self, token: &str) -> Answer {
        let bearer = format!("Bearer {token}");
        let client = self.anonymous.header("authorization", &bearer);

        let path = format!("{CORP}/protocols/openid/auth");
        client.post(&path, Value::Null).await
    }
}

/// What links a stored user to the person whom `corp` knows as `s-1`.
pub fn linked_to_corp() -> Value {
    let protocols = [json!({"protocol_id": "openid", "unique_id": "s-1"})];
    json!({"federated": [{"idp_id": "corp", "protocols": protocols}]})
}

/// A mapping of one rule. `{0}` is the claim `sub`, and `{1}` the claim `picked`.
pub fn mapping_to(local: Value) -> Value {
    let remote = json!([{"type": "OIDC-sub"}, {"type": "OIDC-picked"}]);
    json!({"rules": [{"remote": remote, "local": local}]})
}

pub struct Issuer {
    pub url: String,
    /// The seed of the key that it publishes, which is also that key's id.
    pub key: Arc<Mutex<u8>>,
}

fn key_of(seed: u8) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[seed; 32]).unwrap()
}

/// The key of this seed, as an issuer publishes it.
pub fn public_key(seed: u8) -> Value {
    let x = BASE64URL_NOPAD.encode(key_of(seed).public_key().as_ref());
    json!({"kty": "OKP", "crv": "Ed25519", "kid": seed.to_string(), "x": x})
}

impl Issuer {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let key = Arc::new(Mutex::new(1));
        let issuer = Self {
            url: url.clone(),
            key: key.clone(),
        };

        // One document serves as discovery and as the set of keys.
        let document = move || {
            let keys = [public_key(*key.lock().unwrap())];
            std::future::ready(json!({"issuer": url, "jwks_uri": url, "keys": keys}).to_string())
        };
        let router = axum::Router::new().fallback(document);
        tokio::spawn(axum::serve(listener, router).into_future());

        issuer
    }

    pub fn setting(&self) -> String {
        format!(
            "oidc.corp = {{ issuer = '{}', audiences = ['cloud'] }}",
            self.url
        )
    }

    pub fn token(&self, claims: Value) -> String {
        self.signed_with(*self.key.lock().unwrap(), json!({}), claims)
    }

    /// A token for [`mapping_to`].
    pub fn token_picking(&self, picked: &str) -> String {
        self.token(json!({"picked": picked}))
    }

    pub fn signed_with(&self, seed: u8, header: Value, claims: Value) -> String {
        let usual_header = json!({"alg": "EdDSA", "kid": seed.to_string()});
        let usual_claims = json!({
            "iss": self.url,
            "aud": "cloud",
            "sub": "s-1",
            "exp": 4_000_000_000_u32,
        });

        let encode = |part: Value| BASE64URL_NOPAD.encode(part.to_string().as_bytes());
        let header = encode(merged(usual_header, header));
        let claims = encode(merged(usual_claims, claims));
        let signed = format!("{header}.{claims}");

        let signature = key_of(seed).sign(signed.as_bytes());
        format!("{signed}.{}", BASE64URL_NOPAD.encode(signature.as_ref()))
    }
}
