//! Goes through the site's options that are not carried over, and says what that means.

use std::collections::{BTreeMap, BTreeSet};

use super::Translation;
use crate::import::conf::{Fate, Named, OPTIONS, OptionName};

/// How many users or roles a warning lists.
const MAX_LISTED: usize = 50;

impl Translation<'_> {
    pub(super) fn review(&mut self) {
        if let Some(folder) = self.conf.domain_folder()
            && self.conf.lacks_domain_folder()
        {
            self.report.warn(format!(
                "No domain gets its directory from [identity] domain_config_dir, since {}. \
                If there are such files, LDAP users and groups are otherwise left out with all \
                their grants.",
                self.conf.paths.absence_of(folder)
            ));
        }

        // An option that the files do not set can differ too, by its default or by a variable.
        let in_files = self.conf.names().map(|name| OPTIONS.current_name(name));
        let names: BTreeSet<_> = in_files.chain(OPTIONS.named()).collect();

        let mut harmless = BTreeMap::<_, Vec<_>>::new();
        for name in names {
            match OPTIONS.fate_of(&name) {
                Some(Fate::Carried) => {}
                // These count only as a domain's, and are looked at with that.
                Some(Fate::Named(_)) if name.section == "ldap" => {}
                Some(Fate::Named(row)) => self.warn_if_it_differs(&name, row),
                Some(Fate::Harmless(reason)) => {
                    harmless.entry(reason).or_default().push(name.to_string());
                }
                None => self.report.warn(unknown_option(&name)),
            }
        }

        for (reason, names) in harmless {
            let text = format!("These need nothing, since {reason}: {}.", names.join(", "));
            self.report.harmless.push(text);
        }
    }

    fn warn_if_it_differs(&mut self, name: &OptionName, row: &Named) {
        let value_of = |name: &OptionName| self.conf.get(&name.section, &name.key);
        if row
            .needs
            .as_ref()
            .is_some_and(|other| value_of(other).is_none())
        {
            return;
        }

        let (value, state) = if let Some(value) = value_of(name) {
            (value, "is set".into())
        } else if let Some(value) = row.earlier_default(self.release) {
            let state = format!("is unset, which up to 2024.1 means {value}");
            (value, state)
        } else if let Some(value) = row.default_text() {
            let state = format!("is {value} by default");
            (value, state)
        } else {
            return;
        };
        if !row.differs_with(&value) {
            return;
        }

        let who = self.who_is_affected_by(&name.key);
        let warning = format!("{name} {state}. {}{who}", row.effect);
        self.report.warn(warning);

        if name.key == "enable_proxy_headers_parsing" {
            self.file.suggest("proxy", "trusted", ["192.0.2.10"]);
        }
    }

    /// A further sentence, for the options of which the tables tell more.
    fn who_is_affected_by(&self, key: &str) -> String {
        match key {
            "enforce_scope" => {
                let holders = self.findings.domain_admins.iter().cloned();
                format!(" Who holds admin on a domain: {}.", listed(holders))
            }
            "enforce_new_defaults" => {
                let counts = self.findings.grants_without_member.iter();
                let roles = counts.map(|(role, count)| format!("{count} of {role}"));
                let roles = listed(roles);
                format!(" Grants on projects that do not give member: {roles}.")
            }
            _ => String::new(),
        }
    }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let count = items.len();
    let shown = Vec::from_iter(items.take(MAX_LISTED)).join(", ");

    match count {
        0 => "none".into(),
        1..=MAX_LISTED => shown,
        _ => format!("{shown} and {} more", count - MAX_LISTED),
    }
}

fn unknown_option(name: &OptionName) -> String {
    let reason = if name.section == "default" {
        "Keystone reads [DEFAULT] only in capitals, so it has ignored this too"
    } else {
        "No Keystone since Zed has such an option, so only a plugin can have read it"
    };
    format!("{name} is ignored. {reason}. If it was meant to count, mend it and run this again.")
}
