//! Reads a Keystone's configuration, tables and keys into the model. Each file of `tables` brings one part, parents first.

mod conf;
mod report;
mod settings;
mod site;
mod source;
mod tables;

use std::{fs, path::Path};

use self::{conf::Conf, report::Report, site::Site, source::Source};
use crate::{
    Failure,
    identity::Keys,
    model::{Error, Secret},
    outside::keystone::Fernet,
    store::Load,
};

pub struct Keystone {
    conf: Conf,
    source: Source,
    token_keys: Option<Secret>,
    credential_keys: Fernet,
}

/// The keys in a folder's numbered files, with spaces between them.
fn keys_in(folder: &Path) -> Result<String, Failure> {
    let unreadable = |error| {
        Failure(format!(
            "cannot read the keys in {}: {error}",
            folder.display()
        ))
    };
    let mut keys = Vec::new();
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let path = entry.map_err(unreadable)?.path();
        if path
            .file_name()
            .is_some_and(|name| name.to_string_lossy().parse::<u32>().is_ok())
        {
            let key = fs::read_to_string(&path).map_err(unreadable)?;
            Fernet::new(&key)
                .ok_or_else(|| Failure(format!("{} holds no Fernet key", path.display())))?;
            keys.extend(key.split_whitespace().map(String::from));
        }
    }
    Ok(keys.join(" "))
}

impl Keystone {
    /// Reads its configuration and its keys, and takes a snapshot of its database.
    pub async fn open(config: &Path) -> Result<Self, Failure> {
        let conf = Conf::with_folder(config)?;
        let url = conf
            .get("database", "connection")
            .or_else(|| conf.get("sql", "connection"));
        let url = url
            .ok_or_else(|| Failure(format!("{} has no [database] connection", config.display())))?;
        let repository = |section, usual| conf.path(section, "key_repository", usual);

        let mut token_keys = None;
        if conf
            .get("token", "provider")
            .is_none_or(|name| name.to_lowercase().contains("fernet"))
        {
            let folder = repository("fernet_tokens", "/etc/keystone/fernet-keys");
            let none = || {
                Failure(format!(
                    "{} holds no token keys; see [fernet_tokens] key_repository",
                    folder.display()
                ))
            };
            token_keys = Some(
                Secret::new(keys_in(&folder)?)
                    .non_empty()
                    .ok_or_else(none)?,
            );
        }
        // A site may have none. If it needs some, its credentials will say so.
        let folder = Some(repository("credential", "/etc/keystone/credential-keys"))
            .filter(|folder| folder.exists());
        let keys = folder
            .as_deref()
            .map(keys_in)
            .transpose()?
            .unwrap_or_default();
        let credential_keys =
            Fernet::new(&format!("{keys} {}", Fernet::NULL_KEY)).ok_or(Error::Vanished)?;
        Ok(Self {
            source: Source::open(&url).await?,
            conf,
            token_keys,
            credential_keys,
        })
    }

    /// Without a `load`, or once something is refused, it reads on and writes nothing.
    pub async fn import(self, load: Option<Load>, keys: Keys) -> Result<Report, Failure> {
        let Self {
            conf,
            mut source,
            token_keys,
            credential_keys,
        } = self;
        let site = &mut Site::new(conf, load, keys, source.ignores_case());
        let source = &mut source;
        tables::resource::projects(source, site).await?;
        tables::assignment::roles(source, site).await?;
        tables::federation::providers(source, site).await?;
        tables::users::users(source, site).await?;
        tables::assignment::grants(source, site).await?;
        tables::catalog::catalog(source, site).await?;
        tables::resource::limits(source, site).await?;
        tables::credential::credentials(source, site, &credential_keys).await?;
        tables::delegation::delegations(source, site).await?;
        tables::tokens::tokens(source, site, token_keys).await?;
        site.report.settings = settings::translate(&site.conf, &mut site.report);
        site.finish().await
    }
}
