//! What the settings must keep to, beyond their types.

use url::Url;

use super::Settings;
use crate::{Failure, model::Secret};

/// Of the metrics token and the proxy's secret.
pub const MIN_SECRET_LENGTH: usize = 16;

/// Fails with `rule` as the message.
pub fn require(holds: bool, rule: &str) -> Result<(), Failure> {
    if holds {
        Ok(())
    } else {
        Err(Failure(rule.into()))
    }
}

impl Settings {
    /// Fails at the first rule that is broken.
    pub(super) fn check(&self) -> Result<(), Failure> {
        self.check_secrets()?;

        require(
            (1..=100).contains(&self.max_project_tree_depth),
            "max_project_tree_depth must be 1 to 100",
        )?;
        require(
            !self.auth.methods.as_ref().is_some_and(Vec::is_empty),
            "auth.methods must not be empty",
        )?;
        self.check_connections()?;
        self.notifications.check()?;

        require(
            (8..=4_194_304).contains(&self.password_hash.memory_kib),
            "password_hash.memory_kib must be 8 to 4194304",
        )?;
        require(
            self.password_hash.iterations >= 1,
            "password_hash.iterations must be at least 1",
        )?;
        require(
            self.token.expiration >= 1,
            "token.expiration must be at least 1",
        )
    }

    fn check_secrets(&self) -> Result<(), Failure> {
        if let Some(key) = &self.secret_key {
            require(is_key(key), "secret_key must be 64 hex digits")?;
        }
        if let Some(password) = &self.admin_password {
            require(!password.expose().is_empty(), "admin_password is empty")?;
        }
        for key in &self.old_secret_keys {
            require(is_key(key), "old_secret_keys must each be 64 hex digits")?;
        }
        if let Some(token) = &self.metrics.token {
            require(
                token.expose().len() >= MIN_SECRET_LENGTH,
                "metrics.token must have at least 16 characters",
            )?;
        }
        Ok(())
    }

    fn check_connections(&self) -> Result<(), Failure> {
        require(!self.listen.is_empty(), "listen must name an address")?;
        require(
            self.http.idle_timeout >= 1,
            "http.idle_timeout must be at least 1",
        )?;
        require(
            self.database.max_connections >= 2,
            "database.max_connections must be at least 2",
        )?;
        require(
            self.http.max_connections >= 1,
            "http.max_connections must be at least 1",
        )?;
        require(
            self.tls.cert_file.is_some() == self.tls.key_file.is_some(),
            "tls.cert_file and tls.key_file come together",
        )?;

        for origin in &self.cors.allowed_origins {
            require(
                origin == "*" || is_origin(origin),
                "cors.allowed_origins must be * or like https://host",
            )?;
        }
        Ok(())
    }
}

fn is_key(key: &Secret) -> bool {
    let digits = key.expose();
    digits.len() == 64 && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
}

/// Whether it is written exactly as a browser's `Origin` header would be.
fn is_origin(text: &str) -> bool {
    Url::parse(text).is_ok_and(|url| url.origin().ascii_serialization() == text)
}

/// Returns it without a slash at the end, so that a path can be appended.
pub fn normalize_public_url(text: &str) -> Result<String, Failure> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.query().is_none()
            && url.fragment().is_none()
            && url.username().is_empty()
    };

    match Url::parse(text) {
        Ok(url) if is_plain(&url) => Ok(url.as_str().trim_end_matches('/').into()),
        _ => Err(Failure(
            "public_url must be like https://host or https://host/identity".into(),
        )),
    }
}
