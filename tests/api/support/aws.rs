//! Requests that are signed as AWS's version 4 signs them, for `ec2tokens` and `s3tokens`.

use data_encoding::{BASE64, HEXLOWER};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

pub const EC2_SECRET: &str = "an-ec2-secret";

pub fn hmac_sha256(key: &[u8], text: &str) -> Vec<u8> {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).unwrap();
    mac.update(text.as_bytes());
    mac.finalize().into_bytes().to_vec()
}

pub fn sha256_hex(text: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(text))
}

/// Derives a key from the secret and each part of the scope in turn, and signs `text` with it.
pub(super) fn sign_in_scope(secret: &str, scope: &str, text: &str) -> String {
    let mut key = secret.as_bytes().to_vec();
    for part in scope.split('/') {
        key = hmac_sha256(&key, part);
    }

    HEXLOWER.encode(&hmac_sha256(&key, text))
}

/// Signs with [`EC2_SECRET`].
pub fn sign_v4(scope: &str, text: &str) -> String {
    sign_in_scope(&format!("AWS4{EC2_SECRET}"), scope, text)
}

/// The body of `ec2tokens` for a request that signs no header.
pub fn ec2_request(access: &str, date: &str, scope: &str) -> Value {
    let request_hash = sha256_hex("GET\n/\n\n\n\n\nhash");
    let string_to_sign = format!("AWS4-HMAC-SHA256\n{date}\n{scope}\n{request_hash}");
    let authorization =
        format!("AWS4-HMAC-SHA256 Credential={access}/{scope}, SignedHeaders=, Signature=x");

    json!({"credentials": {
        "access": access,
        "verb": "GET",
        "path": "/",
        "headers": {"X-Amz-Date": date, "Authorization": authorization},
        "body_hash": "hash",
        "signature": sign_v4(scope, &string_to_sign),
    }})
}

/// An [`ec2_request`] that is signed at the time at which a test's clock starts.
pub fn ec2_request_now(access: &str) -> Value {
    let scope = "20270106/RegionOne/ec2/aws4_request";
    ec2_request(access, "20270106T080516Z", scope)
}

/// The body of `s3tokens`.
pub fn s3_request(access: &str, date: &str, scope: &str) -> Value {
    let string_to_sign = format!("AWS4-HMAC-SHA256\n{date}\n{scope}\nhash");

    json!({"credentials": {
        "access": access,
        "token": BASE64.encode(string_to_sign.as_bytes()),
        "signature": sign_v4(scope, &string_to_sign),
    }})
}
