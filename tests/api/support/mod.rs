mod client;
mod cloud;
mod database;
mod process;
mod raw;
mod relay;
mod server;

pub use chrono::TimeDelta;
pub use futures_util::future::join_all;
pub use serde_json::{Value, json};

pub use self::{client::*, cloud::*, database::*, process::*, raw::*, relay::*, server::*};

/// It suits every dialect's rule.
pub const PASSWORD: &str = "Correct-horse-7";
pub const NEW_PASSWORD: &str = "Battery-staple-8";
pub const OS_USERS: &str = "/v3.0/OS-USER/users";

/// The RFC 6238 test key, in base32.
pub const TOTP_SEED: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string")).into()
}

/// One field of every item of a list, sorted.
pub fn each(list: &Value, field: &str) -> Vec<String> {
    let mut values: Vec<_> = list.as_array().unwrap().iter().map(|item| text(&item[field])).collect();
    values.sort();
    values
}

/// `base` with the keys of `more` on top.
pub fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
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
    answers.iter().filter(|answer| answer.status == status).count()
}
