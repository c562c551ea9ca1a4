//! Trying an issuer with nobody logging in.

use super::{error::OidcError, issuer::Issuer};
use crate::{config::Oidc, model::Time};

/// Fetches the issuer's discovery document, and counts its keys that can check a signature.
pub async fn count_keys(settings: &Oidc, now: Time) -> Result<usize, OidcError> {
    let url = settings.issuer.as_deref().unwrap_or_default();
    let issuer = Issuer::new(url, settings.ca_file.clone()).map_err(OidcError::Unavailable)?;

    Ok(issuer.discovery(now).await?.keys.len())
}
