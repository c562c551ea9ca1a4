//! Access keys, and signing with them as gophertelekomcloud does.

use super::{Answer, Client, Value, aws::sign_in_scope, json, sha256_hex, text};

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
        let Self {
            access,
            secret,
            date,
        } = self;
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let host = url.trim_start_matches("http://");

        let headers = format!("host:{host}\nx-sdk-date:{date}\n");
        let header_names = "host;x-sdk-date";
        let body_hash = sha256_hex(std::str::from_utf8(body).unwrap());
        let request = format!("{method}\n{path}/\n{query}\n{headers}\n{header_names}\n{body_hash}");

        let scope = format!("{}///sdk_request", &date[..8]);
        let request_hash = sha256_hex(&request);
        let string_to_sign = format!("SDK-HMAC-SHA256\n{date}\n{scope}\n{request_hash}");
        let signature = sign_in_scope(&format!("SDK{secret}"), &scope, &string_to_sign);

        let authorization = format!(
            "SDK-HMAC-SHA256 Credential={access}/{scope}, \
             SignedHeaders={header_names}, Signature={signature}"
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
        let security_token = key["securitytoken"].as_str().unwrap_or_default();
        let mut client = Self::new(&self.url).header("x-security-token", security_token);

        client.signer = Some(Signer {
            access: text(&key["access"]),
            secret: text(&key["secret"]),
            date: "20270106T080516Z".into(),
        });
        client
    }

    pub async fn new_key(&self, user_id: &str) -> Value {
        let body = json!({"credential": {"user_id": user_id}});
        self.post(KEYS, body).await.expect(201)["credential"].take()
    }

    pub async fn new_temporary_key(&self, token: Value) -> Answer {
        let body = json!({"auth": {"identity": {"methods": ["token"], "token": token}}});
        self.post(TEMPORARY_KEYS, body).await
    }
}
