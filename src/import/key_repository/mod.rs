//! Keystone's folders of Fernet keys: one for tokens, and one for credentials.

#[cfg(test)]
mod tests;

use std::{fs, path::Path};

use super::conf::Conf;
use crate::{
    Failure,
    model::{Error, Secret},
    outside::keystone::Fernet,
};

pub struct FernetKeys {
    /// The keys with spaces between them. `None` if the site's tokens are not Fernet.
    pub tokens: Option<Secret>,
    pub credentials: Fernet,
}

impl FernetKeys {
    pub fn read(conf: &Conf) -> Result<Self, Failure> {
        Ok(Self {
            tokens: token_keys(conf)?,
            credentials: credential_keys(conf)?,
        })
    }
}

fn token_keys(conf: &Conf) -> Result<Option<Secret>, Failure> {
    let provider = conf.get("token", "provider");
    if provider.is_some_and(|name| !name.to_lowercase().contains("fernet")) {
        return Ok(None);
    }

    let named = conf.text("fernet_tokens", "key_repository");
    let folder = conf.paths.locate(&named);
    if !folder.exists() {
        return Err(Failure(format!(
            "cannot read the keys in [fernet_tokens] key_repository, since {}",
            conf.paths.absence_of(&named)
        )));
    }

    let keys = keys_in(&folder)?;
    if keys.is_empty() {
        return Err(Failure(format!(
            "{} holds no token keys; see [fernet_tokens] key_repository, and --keystone-path if \
            Keystone runs in a container",
            folder.display()
        )));
    }
    Ok(Some(Secret::new(keys.join(" "))))
}

/// A missing folder is no error here, since a site without one encrypts with the null key.
/// If a key is missing, the import is refused when a credential does not open.
fn credential_keys(conf: &Conf) -> Result<Fernet, Failure> {
    let folder = conf.paths.locate(conf.text("credential", "key_repository"));

    let mut keys = Vec::new();
    if folder.exists() {
        keys = keys_in(&folder)?;
    }
    keys.push(Fernet::NULL_KEY.into());

    // This cannot fail, since each key has been checked.
    Ok(Fernet::new(&keys.join(" ")).ok_or(Error::Vanished)?)
}

/// Like Keystone, it reads only the files whose names are numbers.
fn keys_in(folder: &Path) -> Result<Vec<String>, Failure> {
    let unreadable = |error| {
        let folder = folder.display();
        Failure(format!("cannot read the keys in {folder}: {error}"))
    };

    let mut keys = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        if entry.file_name().to_string_lossy().parse::<u32>().is_err() {
            continue;
        }

        let path = entry.path();
        let text = fs::read_to_string(&path).map_err(unreadable)?;
        if Fernet::new(&text).is_none() {
            return Err(Failure(format!("{} holds no Fernet key", path.display())));
        }
        keys.extend(text.split_whitespace().map(String::from));
    }
    Ok(keys)
}
