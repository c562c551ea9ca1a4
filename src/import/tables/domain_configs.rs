//! Domains' configurations. Keystone takes them from the database, from the files in
//! `domain_config_dir`, or, for the default domain, from `keystone.conf` itself.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use serde_json::{Value, json};

use crate::{
    Failure,
    import::{
        conf::{Conf, Fate, OPTIONS, OptionName, Syntax, files_in},
        site::{Outcome, Site},
        source::{Row, RowsByOwner, Source},
    },
    model::{DirectoryPassword, Domain, DomainConfig, Error, Kind, Object, fold},
};

const STORED: &str = r#"SELECT domain_id AS owner, "group", "option", value FROM whitelisted_config
    UNION ALL SELECT domain_id, "group", "option", value FROM sensitive_config"#;

struct ConfigOption {
    group: String,
    name: String,
    value: Value,
}

impl ConfigOption {
    fn from_row(row: &Row) -> Self {
        Self {
            group: row.text("group"),
            name: row.text("option"),
            value: row.json("value"),
        }
    }
}

struct ConfigFile {
    path: PathBuf,
    conf: Conf,
}

/// The configurations that no domain has taken yet.
pub struct DomainConfigs {
    /// By the domain's id.
    pub stored: RowsByOwner,
    stored_are_in_force: bool,
    /// By the domain's folded name. There are none if Keystone does not read them.
    files: HashMap<String, ConfigFile>,
}

impl DomainConfigs {
    pub async fn read(source: &mut Source, conf: &Conf) -> Result<Self, Failure> {
        let mut configs = Self::read_files(conf)?;
        configs.stored = source.by_owner(STORED).await?;
        Ok(configs)
    }

    pub fn read_files(conf: &Conf) -> Result<Self, Failure> {
        let is_enabled = conf.flag("identity", "domain_specific_drivers_enabled");
        let from_database = conf.flag("identity", "domain_configurations_from_database");

        let mut files = HashMap::new();
        if let Some(folder) = conf.domain_folder() {
            files = config_files_below(conf.paths.locate(folder))?;
        }
        Ok(Self {
            stored: RowsByOwner::new(),
            stored_are_in_force: is_enabled && from_database,
            files,
        })
    }

    /// Adds the domain with its configuration. The directory's password is a record of its own.
    pub fn add_domain(&mut self, site: &mut Site, mut domain: Domain) -> Outcome<()> {
        domain.config = self.config_of(site, &domain);
        let password = domain.config.take_password().given().flatten();

        if domain.config.has_directory() {
            site.directory_domain_ids.insert(domain.id.clone());
        }
        site.add(&domain);

        if let Some(password) = password {
            site.add(&DirectoryPassword {
                sealed: site.seal(password.expose(), &domain.id)?,
                id: domain.id,
            });
        }
        Ok(())
    }

    /// Each option is checked by itself, so that one that Triarch lacks costs none of the others.
    pub fn config_of(&mut self, site: &mut Site, domain: &Domain) -> DomainConfig {
        let mut config = DomainConfig::default();
        for option in self.options_of(site, domain) {
            let ConfigOption {
                group,
                name,
                mut value,
            } = option;
            let label = format!("[{group}] {name} of the domain {}", domain.id);

            // Old sites name the driver's class, `keystone.identity.backends.ldap.Identity`.
            if name == "driver" && value.to_string().to_lowercase().contains("ldap") {
                value = "ldap".into();
            }

            let fate = OPTIONS.fate_of(&OptionName::new(&group, &name));
            warn_of(site, &label, &name, &value, fate);

            let groups = Object::from_iter([(group, json!({name: value}))]);
            match DomainConfig::parse(groups) {
                Ok(parsed) => config.merge(parsed),
                Err(Error::Forbidden(_)) if matches!(fate, Some(Fate::Harmless(_))) => {}
                Err(Error::Forbidden(_)) => {
                    site.note(format!("{label} is left out, since Triarch lacks it."));
                }
                Err(error) => site.refuse(format!("{label} is not valid: {error}")),
            }
        }
        config
    }

    fn options_of(&mut self, site: &mut Site, domain: &Domain) -> Vec<ConfigOption> {
        let rows = self.stored.remove(&domain.id).unwrap_or_default();
        let stored: Vec<_> = rows.iter().map(ConfigOption::from_row).collect();
        let file = self.files.remove(&fold(&domain.name));
        let uses_global_directory =
            site.conf.has_global_directory() && domain.id == site.conf.default_domain_id();

        if self.stored_are_in_force && !stored.is_empty() {
            return stored;
        }
        let in_force = match file {
            Some(file) => options_in(&file.conf, &["identity", "ldap"]),
            None if uses_global_directory => global_directory_options(&site.conf),
            None => return without_ldap_driver(site, domain, stored),
        };

        if !stored.is_empty() {
            site.note(format!(
                "the stored configuration of the domain {} is left out, \
                since Keystone uses a file's.",
                domain.id
            ));
        }
        in_force
    }

    pub fn leave_out_unused(self, site: &mut Site) {
        let reason = "there is no such domain; nothing needs doing";
        for file in self.files.values() {
            let label = file.path.display().to_string();
            site.leave_out(Kind::DomainConfig, &label, reason);
        }
        for id in self.stored.keys() {
            let label = format!("the configuration of {id}");
            site.leave_out(Kind::DomainConfig, &label, reason);
        }
    }
}

/// Warns of a domain's option that will not work as it did.
fn warn_of(site: &mut Site, label: &str, name: &str, value: &Value, fate: Option<Fate>) {
    let text = match value {
        Value::String(text) if !text.is_empty() => text.clone(),
        Value::Bool(flag) => flag.to_string(),
        _ => return,
    };

    // Unlike the site's own `list_limit`, a domain's is in force here too.
    if let Some(Fate::Named(row)) = fate
        && name != "list_limit"
        && row.differs_with(&text)
    {
        site.report.warn(format!("{label} is set. {}", row.effect));
    }

    if name.starts_with("tls_cacert") && !Path::new(&text).exists() {
        site.report.warn(format!(
            "{label} names {text}, which this host lacks. Put it at that path wherever Triarch \
            runs, or change the option. Until then that directory's users cannot log in."
        ));
    }
}

/// Like Keystone, it looks in the folders below too, but not in those that are links.
fn config_files_below(folder: PathBuf) -> Result<HashMap<String, ConfigFile>, Failure> {
    let mut files = HashMap::new();
    let mut pending = files_in(&folder)?;
    while let Some(path) = pending.pop() {
        if !path.is_symlink() {
            pending.extend(files_in(&path)?);
        }

        if let Some(name) = domain_name_in(&path).map(fold)
            && path.is_file()
        {
            let conf = Conf::read(&path, Syntax::Oslo)?;
            files.insert(name, ConfigFile { path, conf });
        }
    }
    Ok(files)
}

/// A domain's file is `keystone.NAME.conf`.
fn domain_name_in(path: &Path) -> Option<&str> {
    let file_name = path.file_name()?.to_str()?;
    file_name.strip_prefix("keystone.")?.strip_suffix(".conf")
}

fn options_in(conf: &Conf, groups: &[&str]) -> Vec<ConfigOption> {
    let defaults = json!(DomainConfig::defaults());

    let mut options = Vec::new();
    for &group in groups {
        for name in conf.keys_of(group) {
            // An empty text or list is a value of its own, which takes the default's place.
            let default = &defaults[group][&name];
            let may_be_empty = group == "ldap" && (default.is_string() || default.is_array());

            let value = conf.all(group, &name).pop();
            if let Some(value) = value.filter(|value| may_be_empty || !value.is_empty()) {
                options.push(ConfigOption {
                    group: group.into(),
                    name,
                    value: value.into(),
                });
            }
        }
    }
    options
}

fn global_directory_options(conf: &Conf) -> Vec<ConfigOption> {
    let mut options = options_in(conf, &["ldap"]);
    options.push(ConfigOption {
        group: "identity".into(),
        name: "driver".into(),
        value: "ldap".into(),
    });
    options
}

/// For a stored configuration that Keystone ignores. Triarch would put it in force, and the
/// directory would then take the place of the domain's users.
fn without_ldap_driver(
    site: &mut Site,
    domain: &Domain,
    mut options: Vec<ConfigOption>,
) -> Vec<ConfigOption> {
    let is_ldap_driver = |option: &ConfigOption| option.name == "driver" && option.value == "ldap";
    if options.iter().any(is_ldap_driver) {
        options.retain(|option| !is_ldap_driver(option));
        site.note(format!(
            "Keystone does not use the stored configuration of the domain {}, \
            so it comes without its driver.",
            domain.id
        ));
    }
    options
}
