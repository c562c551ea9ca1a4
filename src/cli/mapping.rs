//! `triarch try-mapping`.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{
    cli::{
        Failure,
        commands::{open_existing, say},
    },
    config::Settings,
    identity::SignOn,
    model::{Claims, Mapping},
    text,
};

fn read(path: &Path) -> Result<String, Failure> {
    text::read_file(path).map_err(|problem| Failure(format!("{} {problem}", path.display())))
}

fn parse<T: DeserializeOwned>(path: &Path, json: &str) -> Result<T, Failure> {
    serde_json::from_str(json)
        .map_err(|error| Failure(format!("{} is not valid JSON: {error}", path.display())))
}

/// It takes a list of rules, or a mapping as the API shows it.
fn mapping_in(path: &Path, schema_version: String) -> Result<Mapping, Failure> {
    let document: Value = parse(path, &read(path)?)?;
    let mapping = document.get("mapping").unwrap_or(&document);
    Ok(Mapping {
        id: String::new(),
        rules: mapping.get("rules").unwrap_or(mapping).clone(),
        schema_version: mapping
            .get("schema_version")
            .and_then(Value::as_str)
            .map_or(schema_version, Into::into),
    })
}

pub async fn try_on(
    settings: Settings,
    mapping: &str,
    claims: &Path,
    schema_version: String,
) -> Result<(), Failure> {
    let mapping = match Path::new(mapping) {
        path if path.exists() || mapping.ends_with(".json") => mapping_in(path, schema_version)?,
        _ => {
            let identity = open_existing(settings).await?;
            identity.get::<SignOn>().stored_mapping(mapping).await?
        }
    };
    mapping.validate()?;
    let text = read(claims)?;
    let claims = if text.trim_start().starts_with('{') {
        Claims::from_oidc(&parse(claims, &text)?, false)
    } else {
        Claims::from_attributes(
            text.lines()
                .filter_map(|line| line.split_once(": "))
                .map(|(name, value)| (name.trim(), value.trim())),
        )
    };
    let mut misses = Vec::new();
    let mapped = mapping.apply(&claims, &mut misses);
    misses
        .iter()
        .for_each(|miss| eprintln!("Passed over {miss}"));
    say(&serde_json::to_string_pretty(&mapped.map_err(
        |problem| Failure(format!("the login would be refused: {problem}")),
    )?)?)
}
