//! Each secret setting has a twin that ends in `_file`, and names a file that holds the secret.

use std::path::{Path, PathBuf};

use super::Settings;
use crate::{Failure, model::Secret, text};

impl Settings {
    /// Those of `[federation]` and `[oidc]` are read when these sections are checked.
    pub(super) fn read_secret_files(&mut self) -> Result<(), Failure> {
        read_secret(
            "database_url",
            &mut self.database_url,
            &self.database_url_file,
        )?;
        read_secret(
            "admin_password",
            &mut self.admin_password,
            &self.admin_password_file,
        )?;
        read_secret("secret_key", &mut self.secret_key, &self.secret_key_file)?;
        read_secret(
            "metrics.token",
            &mut self.metrics.token,
            &self.metrics.token_file,
        )?;
        read_secret(
            "notifications.transport_url",
            &mut self.notifications.transport_url,
            &self.notifications.transport_url_file,
        )?;
        self.read_old_keys_file()
    }

    /// The file has commas or white space between the keys.
    fn read_old_keys_file(&mut self) -> Result<(), Failure> {
        const KEY: &str = "old_secret_keys";

        let Some(path) = &self.old_secret_keys_file else {
            return Ok(());
        };
        if !self.old_secret_keys.is_empty() {
            return Err(set_twice(KEY));
        }

        let keys = read_file(KEY, path)?.expose().replace(',', " ");
        self.old_secret_keys = keys.split_whitespace().map(Secret::new).collect();
        Ok(())
    }
}

/// Sets `secret` from `file`, if that is given. `key` is the setting's name, for errors.
pub fn read_secret(
    key: &str,
    secret: &mut Option<Secret>,
    file: &Option<PathBuf>,
) -> Result<(), Failure> {
    let Some(path) = file else {
        return Ok(());
    };
    if secret.is_some() {
        return Err(set_twice(key));
    }

    *secret = Some(read_file(key, path)?);
    Ok(())
}

fn set_twice(key: &str) -> Failure {
    Failure(format!("set {key} or {key}_file, not both"))
}

fn read_file(key: &str, path: &Path) -> Result<Secret, Failure> {
    let text = text::read_file(path)
        .map_err(|problem| Failure(format!("{key}_file {} {problem}", path.display())))?;
    Ok(Secret::new(text.trim_end_matches(['\r', '\n'])))
}
