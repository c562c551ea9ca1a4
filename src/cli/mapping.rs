//! `triarch try-mapping`.

use std::{collections::BTreeMap, path::Path};

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{commands::print_line, database};
use crate::{
    Failure,
    config::{Oidc, Settings},
    identity::SignOn,
    model::{Claims, Mapping, Object, OidcFlow},
    text,
};

/// `mapping` is a file's path, or the id of a stored mapping.
pub async fn try_mapping(
    mut settings: Settings,
    mapping: &str,
    claims_file: &Path,
    default_schema_version: String,
) -> Result<(), Failure> {
    let providers = std::mem::take(&mut settings.oidc);

    let path = Path::new(mapping);
    let mapping = if path.exists() || mapping.ends_with(".json") {
        read_mapping(path, default_schema_version)?
    } else {
        let identity = database::open_existing(settings).await?;
        identity.get::<SignOn>().stored_mapping(mapping).await?
    };
    mapping.validate()?;
    let claims = read_claims(claims_file, &providers)?;

    let mut misses = Vec::new();
    let mapped = mapping.apply(&claims, &mut misses);
    for miss in &misses {
        eprintln!("Passed over {miss}");
    }

    match mapped {
        Ok(mapped) => print_line(&serde_json::to_string_pretty(&mapped)?),
        Err(problem) => Err(refusal(problem)),
    }
}

fn refusal(problem: String) -> Failure {
    Failure(format!("the login would be refused: {problem}"))
}

/// The file holds a list of rules, or a mapping as the API shows it.
pub fn read_mapping(path: &Path, default_schema_version: String) -> Result<Mapping, Failure> {
    let document: Value = parse(path, &read(path)?)?;
    let mapping = document.get("mapping").unwrap_or(&document);
    let schema_version = mapping.get("schema_version").and_then(Value::as_str);

    Ok(Mapping {
        id: String::new(),
        rules: mapping.get("rules").unwrap_or(mapping).clone(),
        schema_version: schema_version.map_or(default_schema_version, Into::into),
    })
}

/// The file holds a token's claims in JSON, or a line like `name: value` for each attribute.
fn read_claims(path: &Path, providers: &BTreeMap<String, Oidc>) -> Result<Claims, Failure> {
    let text = read(path)?;
    if text.trim_start().starts_with('{') {
        return bearer_claims(&parse(path, &text)?, providers);
    }

    let attributes = text
        .lines()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| (name.trim(), value.trim()));
    Ok(Claims::from_attributes(attributes))
}

/// The settings of the provider that `iss` names decide what `REMOTE_USER` is. If the settings have
/// one provider, the claims need not name it.
fn bearer_claims(claims: &Object, providers: &BTreeMap<String, Oidc>) -> Result<Claims, Failure> {
    let issuer = claims.get("iss").and_then(Value::as_str);
    let provider = providers
        .values()
        .find(|provider| providers.len() == 1 || provider.issuer.as_deref() == issuer);

    match provider {
        Some(provider) => provider
            .name_claims(claims, OidcFlow::Bearer)
            .map_err(refusal),
        None => Ok(Claims::from_oidc(claims, OidcFlow::Bearer)),
    }
}

pub fn read(path: &Path) -> Result<String, Failure> {
    text::read_file(path).map_err(|problem| Failure(format!("{} {problem}", path.display())))
}

fn parse<T: DeserializeOwned>(path: &Path, json: &str) -> Result<T, Failure> {
    serde_json::from_str(json)
        .map_err(|error| Failure(format!("{} is not valid JSON: {error}", path.display())))
}
