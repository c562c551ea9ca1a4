//! What all tests share: a server, a client, and shorthands for setting a scene.

mod aws;
mod call;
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
    aws::*, call::*, client::*, cloud::*, database::*, federation::*, process::*, random::*,
    raw::*, relay::*, rows::*, server::*, signer::*, wiretap::*,
};

/// A password that every dialect accepts.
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
    let items = list.as_array().unwrap();
    let mut values: Vec<_> = items.iter().map(|item| text(&item[field])).collect();
    values.sort();
    values
}

/// `base` with the keys of `more` on top.
pub fn merged(mut base: Value, more: Value) -> Value {
    let more = more.as_object().unwrap().clone();
    base.as_object_mut().unwrap().extend(more);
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

/// How many of the answers have this status.
pub fn count(answers: &[Answer], status: u16) -> usize {
    answers
        .iter()
        .filter(|answer| answer.status == status)
        .count()
}
