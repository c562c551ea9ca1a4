//! Domains' configurations: from the database, from `domain_config_dir`, or as the global driver.

use std::{collections::HashMap, path::PathBuf};

use serde_json::{Value, json};

use crate::{
    Failure,
    import::{
        Conf,
        conf::files_in,
        site::Site,
        source::{Row, Source},
    },
    model::{DirectoryPassword, Domain, DomainConfig, Error, Kind, Object, fold},
};

const STORED: &str = r#"SELECT domain_id AS owner, "group", "option", value FROM whitelisted_config
    UNION ALL SELECT domain_id, "group", "option", value FROM sensitive_config"#;

/// A group, an option and its value.
type Options = Vec<(String, String, Value)>;

pub struct Configs {
    /// By the domain's id.
    stored: HashMap<String, Vec<Row>>,
    stored_are_in_force: bool,
    /// By the domain's folded name.
    files: HashMap<String, (PathBuf, Conf)>,
}

fn options_of(conf: &Conf, groups: &[&str]) -> Options {
    let keys = groups
        .iter()
        .flat_map(|&group| conf.keys_of(group).into_iter().map(move |key| (group, key)));
    keys.filter_map(|(group, key)| Some((group.into(), key.clone(), conf.get(group, &key)?.into())))
        .collect()
}

impl Configs {
    pub async fn read(source: &mut Source, site: &Site) -> Result<Self, Failure> {
        let [enabled, from_database] = [
            "domain_specific_drivers_enabled",
            "domain_configurations_from_database",
        ]
        .map(|key| site.conf.flag("identity", key));
        let (mut files, mut pending) = (
            HashMap::new(),
            vec![
                site.conf
                    .path("identity", "domain_config_dir", "/etc/keystone/domains"),
            ],
        );
        while let Some(path) = pending.pop().filter(|_| enabled && !from_database) {
            pending.extend(files_in(&path)?);
            let name = path.file_name().and_then(|name| {
                name.to_str()?
                    .strip_prefix("keystone.")?
                    .strip_suffix(".conf")
            });
            if let Some(name) = name.filter(|_| path.is_file()) {
                files.insert(fold(name), (path.clone(), Conf::of(&path)?));
            }
        }
        Ok(Self {
            stored: source.by_owner(STORED).await?,
            stored_are_in_force: enabled && from_database,
            files,
        })
    }

    pub fn add_domain(&mut self, site: &mut Site, mut domain: Domain) -> Result<(), String> {
        for (group, option, value) in self.options_for(site, &domain) {
            let value = if option == "driver" && value.to_string().to_lowercase().contains("ldap") {
                "ldap".into()
            } else {
                value
            };
            let label = format!("[{group}] {option} of the domain {}", domain.id);
            match DomainConfig::parse(Object::from_iter([(group, json!({option: value}))])) {
                Ok(one) => domain.config.merge(one),
                Err(Error::Forbidden(_)) => {
                    site.note(format!("{label} is left out, since Triarch lacks it."))
                }
                Err(error) => site.refuse(format!("{label} is not valid: {error}")),
            }
        }
        let password = domain.config.take_password().given().flatten();
        site.directories
            .extend(domain.config.has_directory().then(|| domain.id.clone()));
        site.add(&domain);
        if let Some(password) = password {
            site.add(&DirectoryPassword {
                sealed: site.seal(password.expose(), &domain.id)?,
                id: domain.id,
            });
        }
        Ok(())
    }

    fn options_for(&mut self, site: &mut Site, domain: &Domain) -> Options {
        let stored = self.stored.remove(&domain.id).into_iter().flatten();
        let mut stored: Options = stored
            .map(|row| (row.text("group"), row.text("option"), row.json("value")))
            .collect();
        let file = self.files.remove(&fold(&domain.name));
        let is_global = site.has_global_directory() && domain.id == site.default_domain();
        if !stored.is_empty() && self.stored_are_in_force {
            return stored;
        }
        let in_force = match file {
            Some((_, conf)) => options_of(&conf, &["identity", "ldap"]),
            None if is_global => [
                options_of(&site.conf, &["ldap"]),
                vec![("identity".into(), "driver".into(), "ldap".into())],
            ]
            .concat(),
            None => {
                let unused = stored
                    .extract_if(.., |(_, option, value)| {
                        option == "driver" && value == "ldap"
                    })
                    .count()
                    > 0;
                site.report.notes.extend(unused.then(|| {
                    format!("Keystone does not use the stored configuration of the domain {}, so it comes without its driver.", domain.id)
                }));
                return stored;
            }
        };
        if !stored.is_empty() {
            site.note(format!(
                "the stored configuration of the domain {} is left out, since Keystone uses a file's.",
                domain.id
            ));
        }
        in_force
    }

    pub fn finish(self, site: &mut Site) {
        let files = self
            .files
            .into_values()
            .map(|(path, _)| path.display().to_string());
        for unused in files.chain(
            self.stored
                .into_keys()
                .map(|id| format!("the configuration of {id}")),
        ) {
            site.leave_out(
                Kind::DomainConfig,
                &unused,
                "there is no such domain; nothing needs doing",
            );
        }
    }
}
