//! Reads the values that need more than serde's default, for `deserialize_with`.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de};

use crate::model::{Secret, fold};

/// One of an enum's names, in any case. It is read as text first, since only then does a refusal
/// list the names.
pub fn choice<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    let name = String::deserialize(deserializer)?.to_lowercase();
    T::deserialize(de::value::StringDeserializer::new(name))
}

/// A TOML array, or the comma-separated text that an environment variable has to use.
pub fn list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of strings")]
    enum List {
        Array(Vec<String>),
        Text(String),
    }

    Ok(match List::deserialize(deserializer)? {
        List::Array(items) => items,
        List::Text(text) => text
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .map(Into::into)
            .collect(),
    })
}

pub fn optional_list<'de, D>(deserializer: D) -> Result<Option<Vec<String>>, D::Error>
where
    D: Deserializer<'de>,
{
    list(deserializer).map(Some)
}

/// A list of networks like `10.0.0.0/8`, and of single addresses.
pub fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let network = |text: String| {
        if let Ok(address) = text.parse::<IpAddr>() {
            return Ok(IpNet::from(address));
        }
        text.parse()
            .map_err(|_| de::Error::custom(format!("{text:?} is not an address or network")))
    };
    list(deserializer)?.into_iter().map(network).collect()
}

pub fn secrets<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Secret>, D::Error> {
    Ok(list(deserializer)?.into_iter().map(Secret::new).collect())
}

/// A list of names, folded into the form in which names are compared.
pub fn names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    Ok(list(deserializer)?.iter().map(|name| fold(name)).collect())
}
