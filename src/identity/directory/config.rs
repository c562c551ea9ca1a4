//! Reading and changing a domain's configuration.

use serde_json::Value;

use crate::{
    identity::{
        Identity,
        access::{caller::Caller, target::Target},
        directory::copies::DomainDirectory,
    },
    model::{
        ConfigPart, DEFAULT_DOMAIN, DirectoryPassword, Domain, DomainConfig, Object, Patch, Query,
        Result, Secret, invalid_config,
    },
    outside::ldap::Directory,
    store::{Db, Touched},
};

/// What a request does to a configuration.
pub enum ConfigChange {
    Replace(Object),
    Update(ConfigPart, Object),
    Delete(ConfigPart),
}

const COMPLIANCE: &str = "security_compliance";

impl Identity {
    pub async fn domain_config(
        &self,
        caller: &Caller,
        id: &str,
        part: &ConfigPart,
    ) -> Result<Value> {
        if part.group.as_deref() == Some(COMPLIANCE) {
            return self.password_rules(caller, id, part);
        }
        caller.require("identity:get_domain_config", Target::NONE)?;
        part.check()?;
        self.store
            .read()
            .get::<Domain>(id)
            .await?
            .config
            .part(part)
            .ok_or_else(|| part.absent())
    }

    fn password_rules(&self, caller: &Caller, id: &str, part: &ConfigPart) -> Result<Value> {
        caller.require(
            "identity:get_security_compliance_domain_config",
            Target::NONE,
        )?;
        let rules = DomainConfig(
            [(
                COMPLIANCE.into(),
                self.settings.security_compliance.public_options(),
            )]
            .into(),
        );
        let refusal = || {
            invalid_config(
                "Only the default domain's password_regex and its description can be read",
            )
        };
        rules
            .part(part)
            .filter(|_| id == DEFAULT_DOMAIN)
            .ok_or_else(refusal)
    }

    pub fn default_domain_config(&self, caller: &Caller, part: &ConfigPart) -> Result<Value> {
        caller.require("identity:get_domain_config_default", Target::NONE)?;
        part.check()?;
        DomainConfig::defaults()
            .part(part)
            .ok_or_else(|| invalid_config("That option has no default to show"))
    }

    /// Returns the configuration, and whether there was none before. It never connects to the directory.
    pub async fn change_domain_config(
        &self,
        caller: &Caller,
        id: &str,
        change: ConfigChange,
    ) -> Result<(DomainConfig, bool)> {
        let rule = match change {
            ConfigChange::Replace(_) => "identity:create_domain_config",
            ConfigChange::Update(..) => "identity:update_domain_config",
            ConfigChange::Delete(_) => "identity:delete_domain_config",
        };
        caller.require(rule, Target::NONE)?;
        let mut db = self.store.begin_change().await?;
        let mut domain: Domain = db.get(id).await?;
        let had_password = db.find::<DirectoryPassword>(id).await?.is_some();
        let was_empty = domain.config.0.is_empty() && !had_password;
        if let Patch::Set(password) = change.apply(&mut domain.config, had_password)? {
            db.delete::<DirectoryPassword>(id).await?;
            if let Some(password) = password {
                let sealed = self.seal(&mut db, &password, id).await?;
                db.insert(&DirectoryPassword {
                    id: id.into(),
                    sealed,
                })
                .await?;
            }
        }
        db.update(&domain).await?;
        db.switch_source(id, domain.config.has_directory()).await?;
        db.commit_change(Touched::Everything)
            .await
            .map(|()| (domain.config, was_empty))
    }

    /// The most that a list of a domain's users or groups holds, by its `list_limit`.
    pub async fn list_limit(&self, caller: &Caller, query: &Query) -> Result<Option<usize>> {
        let Some(id) = caller.domain_id().or(query.wanted("domain_id")) else {
            return Ok(None);
        };
        Ok(self
            .find_domain(&mut self.store.read(), id)
            .await?
            .and_then(|domain| domain.config.list_limit()))
    }

    /// The domain's directory, if it has one. `db` holds no connection afterwards, if so.
    pub(in crate::identity) async fn directory(
        &self,
        db: &mut Db,
        domain_id: &str,
    ) -> Result<Option<DomainDirectory>> {
        if !self
            .find_domain(db, domain_id)
            .await?
            .is_some_and(|domain| domain.config.has_directory())
        {
            return Ok(None);
        }
        let load = async {
            let (domain, stored) = (
                db.get::<Domain>(domain_id).await?,
                db.find::<DirectoryPassword>(domain_id).await?,
            );
            Ok(Directory::new(
                &domain.config,
                stored
                    .map(|stored| self.keys.open(&stored.sealed, domain_id))
                    .transpose()?,
            ))
        };
        let ldap = self.cache.directories.get_or_load(domain_id, load).await?;
        db.release();
        Ok(Some(DomainDirectory {
            ldap,
            domain_id: domain_id.into(),
            store: self.store.clone(),
            now: self.clock.now(),
        }))
    }
}

impl ConfigChange {
    /// Returns what becomes of the password.
    fn apply(self, config: &mut DomainConfig, has_password: bool) -> Result<Patch<Option<Secret>>> {
        let require_stored = |part: &ConfigPart, config: &DomainConfig| {
            part.check()?;
            let is_stored = config.clone().part(part).is_some()
                || has_password && part.covers("ldap", "password");
            if is_stored || part.group.is_none() {
                Ok(())
            } else {
                Err(part.absent())
            }
        };
        match self {
            Self::Replace(given) => {
                *config = DomainConfig::parse(given)?;
                Ok(Patch::Set(config.take_password().given().flatten()))
            }
            Self::Update(part, given) => {
                let mut given = DomainConfig::parse(match (&part.group, &part.option) {
                    (Some(group), Some(_)) => Object::from_iter([(group.clone(), given.into())]),
                    _ => given,
                })?;
                let strays = given.0.iter().any(|(group, options)| {
                    options.keys().any(|option| !part.covers(group, option))
                });
                if strays {
                    return Err(invalid_config(
                        "The body must hold only the group or the option that the URL names",
                    ));
                }
                require_stored(&part, config)?;
                let password = given.take_password();
                config.merge(given);
                Ok(password)
            }
            Self::Delete(part) => {
                require_stored(&part, config)?;
                config.retain(|group, option| !part.covers(group, option));
                Ok(part.covers("ldap", "password").then_some(None).into())
            }
        }
    }
}
