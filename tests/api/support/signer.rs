//! Access keys, and signing with them as gophertelekomcloud does.

use super::{Client, Value, hmac_sha256, json, sha256_hex, text};

pub const KEYS: &str = "/v3.0/OS-CREDENTIAL/credentials";
pub const TEMPORARY_KEYS: &str = "/v3.0/OS-CREDENTIAL/securitytokens";

#[derive(Clone)]
pub struct Signer {
    pub access: String,
    pub secret: String,
    pub date: String,
}

impl Signer {
    /// The query must be in canonical form already.
    pub fn headers(
        &self,
        method: &str,
        url: &str,
        target: &str,
        body: &[u8],
    ) -> [(&'static str, String); 2] {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let (
            Self {
                access,
                secret,
                date,
            },
            host,
        ) = (self, url.trim_start_matches("http://"));
        let body = sha256_hex(std::str::from_utf8(body).unwrap());
        let canonical = format!(
            "{method}\n{path}/\n{query}\nhost:{host}\nx-sdk-date:{date}\n\nhost;x-sdk-date\n{body}"
        );
        let scope = format!("{}///sdk_request", &date[..8]);
        let signed = format!(
            "SDK-HMAC-SHA256\n{date}\n{scope}\n{}",
            sha256_hex(&canonical)
        );
        let signature = scope
            .split('/')
            .chain([&*signed])
            .fold(format!("SDK{secret}").into_bytes(), |key, step| {
                hmac_sha256(&key, step)
            });
        let signature = data_encoding::HEXLOWER.encode(&signature);
        let authorization = format!(
            "SDK-HMAC-SHA256 Credential={access}/{scope}, SignedHeaders=host;x-sdk-date, Signature={signature}"
        );
        [
            ("authorization", authorization),
            ("x-sdk-date", date.clone()),
        ]
    }
}

impl Client {
    /// A client that signs with this key, at the time at which a test's clock starts.
    pub fn with_key(&self, key: &Value) -> Self {
        let signer = Signer {
            access: text(&key["access"]),
            secret: text(&key["secret"]),
            date: "20270106T080516Z".into(),
        };
        let mut client = Self::new(&self.url).header(
            "x-security-token",
            key["securitytoken"].as_str().unwrap_or_default(),
        );
        client.signer = Some(signer);
        client
    }

    pub async fn new_key(&self, user_id: &str) -> Value {
        self.post(KEYS, json!({"credential": {"user_id": user_id}}))
            .await
            .expect(201)["credential"]
            .take()
    }

    pub async fn new_temporary_key(&self, token: Value) -> super::Answer {
        self.post(
            TEMPORARY_KEYS,
            json!({"auth": {"identity": {"methods": ["token"], "token": token}}}),
        )
        .await
    }
}
