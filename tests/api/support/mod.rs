mod client;
mod cloud;
mod database;
mod federation;
mod held;
mod process;
mod random;
mod raw;
mod relay;
mod rows;
mod server;
mod signer;
mod wiretap;

pub use chrono::TimeDelta;
pub use futures_util::future::join_all;
pub use serde_json::{Value, json};

pub use self::{
    client::*, cloud::*, database::*, federation::*, process::*, random::*, raw::*, relay::*,
    rows::*, server::*, signer::*, wiretap::*,
};

/// It suits every dialect's rule.
pub const PASSWORD: &str = "Correct-horse-7";
pub const NEW_PASSWORD: &str = "Battery-staple-8";
pub const OS_USERS: &str = "/v3.0/OS-USER/users";

/// The RFC 6238 test key, in base32.
pub const TOTP_SEED: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

pub fn text(value: &Value) -> String {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not a string"))
        .into()
}

/// One field of every item of a list, sorted.
pub fn each(list: &Value, field: &str) -> Vec<String> {
    let mut values: Vec<_> = list
        .as_array()
        .unwrap()
        .iter()
        .map(|item| text(&item[field]))
        .collect();
    values.sort();
    values
}

/// `base` with the keys of `more` on top.
pub fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    base
}

/// Asserts that `object` has these fields with these values, whatever else it has.
#[track_caller]
pub fn assert_has(object: &Value, fields: Value) {
    assert_eq!(&merged(object.clone(), fields), object);
}

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

pub fn count(answers: &[Answer], status: u16) -> usize {
    answers
        .iter()
        .filter(|answer| answer.status == status)
        .count()
}

pub const EC2_SECRET: &str = "an-ec2-secret";

pub fn hmac_sha256(key: &[u8], text: &str) -> Vec<u8> {
    use hmac::{KeyInit, Mac};
    hmac::Hmac::<sha2::Sha256>::new_from_slice(key)
        .unwrap()
        .chain_update(text)
        .finalize()
        .into_bytes()
        .to_vec()
}

pub fn sha256_hex(text: &str) -> String {
    data_encoding::HEXLOWER.encode(&<sha2::Sha256 as sha2::Digest>::digest(text))
}

/// Signs as AWS's version 4 does, with [`EC2_SECRET`].
pub fn sign_v4(scope: &str, text: &str) -> String {
    let steps = scope.split('/').chain([text]);
    data_encoding::HEXLOWER.encode(
        &steps.fold(format!("AWS4{EC2_SECRET}").into_bytes(), |key, step| {
            hmac_sha256(&key, step)
        }),
    )
}

/// The body of `ec2tokens` for a request of version 4 that signs no header.
pub fn ec2_request(access: &str, date: &str, scope: &str) -> Value {
    let text = format!(
        "AWS4-HMAC-SHA256\n{date}\n{scope}\n{}",
        sha256_hex("GET\n/\n\n\n\n\nhash")
    );
    let authorization =
        format!("AWS4-HMAC-SHA256 Credential={access}/{scope}, SignedHeaders=, Signature=x");
    let headers = json!({"X-Amz-Date": date, "Authorization": authorization});
    json!({"credentials": {"access": access, "verb": "GET", "path": "/", "headers": headers, "body_hash": "hash", "signature": sign_v4(scope, &text)}})
}

/// One that is right at the time at which a test's clock starts.
pub fn ec2_request_now(access: &str) -> Value {
    ec2_request(
        access,
        "20270106T080516Z",
        "20270106/RegionOne/ec2/aws4_request",
    )
}

pub fn s3_request(access: &str, date: &str, scope: &str) -> Value {
    let text = format!("AWS4-HMAC-SHA256\n{date}\n{scope}\nhash");
    let token = data_encoding::BASE64.encode(text.as_bytes());
    json!({"credentials": {"access": access, "token": token, "signature": sign_v4(scope, &text)}})
}
