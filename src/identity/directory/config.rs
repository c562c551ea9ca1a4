//! Reading and changing a domain's configuration.

use std::sync::Arc;

use serde_json::Value;

use crate::{
    config::Settings,
    identity::{
        access::{Caller, Rule, Target},
        resource::Places,
        secrets::Vault,
        write::Writer,
    },
    model::{
        ConfigPart, DEFAULT_DOMAIN, DirectoryPassword, Domain, DomainConfig, Object, Patch, Result,
        Secret, invalid_config,
    },
    store::Reader,
};

const COMPLIANCE: &str = "security_compliance";

/// What a request does to a configuration.
#[derive(Clone)]
pub enum ConfigChange {
    Replace(Object),
    Update(ConfigPart, Object),
    Delete(ConfigPart),
}

pub struct ChangedConfig {
    pub config: DomainConfig,
    /// The domain had none before.
    pub is_new: bool,
}

pub struct DomainConfigs {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) settings: Arc<Settings>,
}

impl DomainConfigs {
    pub async fn domain_config(
        &self,
        caller: &Caller,
        id: &str,
        part: &ConfigPart,
    ) -> Result<Value> {
        if part.group.as_deref() == Some(COMPLIANCE) {
            return self.password_rules(caller, id, part);
        }
        caller.require(Rule::GetDomainConfig, Target::NONE)?;
        part.check()?;

        let domain: Domain = self.reader.db().get(id).await?;
        domain.config.part(part).ok_or_else(|| part.absent())
    }

    fn password_rules(&self, caller: &Caller, id: &str, part: &ConfigPart) -> Result<Value> {
        caller.require(Rule::GetSecurityComplianceDomainConfig, Target::NONE)?;
        let options = self.settings.security_compliance.public_options();
        let rules = DomainConfig([(COMPLIANCE.into(), options)].into());

        let why = "Only the default domain's password_regex and its description can be read";
        let shown = rules.part(part).filter(|_| id == DEFAULT_DOMAIN);
        shown.ok_or_else(|| invalid_config(why))
    }

    pub fn default_domain_config(&self, caller: &Caller, part: &ConfigPart) -> Result<Value> {
        caller.require(Rule::GetDomainConfigDefault, Target::NONE)?;
        part.check()?;

        let shown = DomainConfig::defaults().part(part);
        shown.ok_or_else(|| invalid_config("That option has no default to show"))
    }

    /// It never connects to the directory.
    pub async fn change_domain_config(
        &self,
        caller: &Caller,
        id: &str,
        request: ConfigChange,
    ) -> Result<ChangedConfig> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(request.rule(), Target::NONE)?;
                let old: Domain = change.get(id).await?;
                let old_password = change.find::<DirectoryPassword>(id).await?;

                let mut new = old.clone();
                let password = request
                    .clone()
                    .apply(&mut new.config, old_password.is_some())?;
                if new != old {
                    change.update(&permit, &old, &new).await?;
                }

                if let (Patch::Set(_), Some(old_password)) = (&password, &old_password) {
                    change.delete(&permit, old_password).await?;
                }
                if let Patch::Set(Some(password)) = password {
                    let stored = DirectoryPassword {
                        id: id.into(),
                        sealed: self.vault.seal(change, &permit, &password, id).await?,
                    };
                    change.insert(&permit, &stored).await?;
                }

                Ok(ChangedConfig {
                    config: new.config,
                    is_new: old.config.0.is_empty() && old_password.is_none(),
                })
            })
            .await
    }

    /// The most that a list of a domain's users or groups holds, by its `list_limit`.
    /// `wanted` is the domain that the list names, if any.
    pub async fn list_limit(&self, caller: &Caller, wanted: Option<&str>) -> Result<Option<usize>> {
        let Some(id) = caller.domain_id().or(wanted) else {
            return Ok(None);
        };
        let domain = self.places.find_domain(&mut self.reader.db(), id).await?;
        Ok(domain.and_then(|domain| domain.config.list_limit()))
    }
}

impl ConfigChange {
    fn rule(&self) -> Rule {
        match self {
            Self::Replace(_) => Rule::CreateDomainConfig,
            Self::Update(..) => Rule::UpdateDomainConfig,
            Self::Delete(_) => Rule::DeleteDomainConfig,
        }
    }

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
