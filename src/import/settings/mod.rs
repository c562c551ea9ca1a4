//! Triarch's settings that match a `keystone.conf`, and warnings of what no setting matches.
//!
//! What is printed must start. A value that Triarch does not take is left out with a warning if
//! that only turns something off. If it would loosen a rule, the import is refused.

mod file;
mod logins;
mod notifications;
mod policy;
mod python_regex;
mod respelling;
mod review;
#[cfg(test)]
mod tests;
mod transport_url;

use self::file::{SettingsFile, TOP_LEVEL};
use super::{conf::Conf, report::Report, site::Findings, source::Release};
use crate::Settings;

const HEADING: &str = "# Triarch's settings that match this Keystone's. \
    Add listen, database_url and secret_key as you need them.";

const COMPLIANCE: &str = "security_compliance";
/// Where Keystone once served its administrators. Old catalogs still name it.
const ADMIN_PORT: u16 = 35357;

/// The numbers that have the same section and key in both. They are written even if the site does
/// not set them, since Triarch's defaults may differ.
const SHARED_NUMBERS: [(&str, &str); 11] = [
    ("token", "expiration"),
    ("token", "allow_expired_window"),
    ("oauth1", "request_token_duration"),
    ("oauth1", "access_token_duration"),
    ("federation", "default_authorization_ttl"),
    (COMPLIANCE, "lockout_failure_attempts"),
    (COMPLIANCE, "lockout_duration"),
    (COMPLIANCE, "password_expires_days"),
    (COMPLIANCE, "unique_last_password_count"),
    (COMPLIANCE, "minimum_password_age"),
    (COMPLIANCE, "disable_user_account_days_inactive"),
];

/// The texts that have the same section, key and default in both.
const SHARED_TEXTS: [(&str, &str); 2] = [
    (COMPLIANCE, "password_regex_description"),
    ("unified_limit", "enforcement_model"),
];

/// Each file of this folder adds the methods for its part of the settings.
struct Translation<'a> {
    conf: &'a Conf,
    release: Release,
    findings: &'a Findings,
    report: &'a mut Report,
    file: SettingsFile,
}

/// Call this after the tables are read. It fills in the report's settings.
pub fn translate(conf: &Conf, release: Release, findings: &Findings, report: &mut Report) {
    report.refusals.extend(conf.mistakes());

    let mut translation = Translation {
        conf,
        release,
        findings,
        report,
        file: SettingsFile::default(),
    };
    translation.addresses();
    translation.shared_options();
    translation.logins();
    translation.policy();
    translation.notifications();
    translation.review();

    let toml = translation.file.into_toml();
    if let Err(failure) = Settings::from_toml(&toml) {
        let refusal = format!("Triarch would not start with these settings: {failure}");
        report.refusals.push(refusal);
    }
    report.settings = format!("{HEADING}\n{toml}");
}

impl Translation<'_> {
    fn addresses(&mut self) {
        self.listen();

        if let Some(endpoint) = self.conf.get("DEFAULT", "public_endpoint") {
            let url = endpoint.trim_end_matches('/').trim_end_matches("/v3");
            match file::check(TOP_LEVEL, "public_url", url) {
                Ok(()) => self.file.set(TOP_LEVEL, "public_url", url),
                Err(failure) => self.report.warn(format!(
                    "[DEFAULT] public_endpoint is left out, since {failure}. Set that yourself."
                )),
            }
        }

        let origins = self.conf.list("cors", "allowed_origin");
        self.set_list("cors", "allowed_origins", origins);
    }

    /// A load balancer may stand between the catalog's ports and the server's, so this sets none.
    fn listen(&mut self) {
        let ports = &self.findings.identity_ports;
        if ports.len() < 2 && !ports.contains(&ADMIN_PORT) {
            return;
        }

        let addresses: Vec<_> = ports.iter().map(|port| format!("0.0.0.0:{port}")).collect();
        self.file.suggest(TOP_LEVEL, "listen", addresses);

        let ports: Vec<_> = ports.iter().map(u16::to_string).collect();
        self.report.warn(format!(
            "The catalog names the identity service at port {}. Serve each, with a list in \
            `listen` or through the load balancer.",
            ports.join(" and ")
        ));
    }

    fn shared_options(&mut self) {
        let Self { conf, file, .. } = self;

        let key = "max_project_tree_depth";
        file.set(TOP_LEVEL, key, conf.number("DEFAULT", key));

        for (section, key) in SHARED_NUMBERS {
            file.set(section, key, conf.number(section, key));
        }
        for (section, key) in SHARED_TEXTS {
            file.set(section, key, conf.get(section, key));
        }

        let key = "change_password_upon_first_use";
        file.set(COMPLIANCE, key, conf.flag(COMPLIANCE, key));

        if conf.has_admin_project() {
            file.set("token", "show_admin_project", true);
        }
    }

    /// For a list of what is allowed. An item that Triarch does not take is left out.
    fn set_list(&mut self, section: &'static str, key: &str, items: Vec<String>) {
        let mut taken = Vec::new();
        for item in items.into_iter().filter(|item| !item.is_empty()) {
            match file::check(section, key, [&item]) {
                Ok(()) => taken.push(item),
                Err(failure) => self.report.warn(format!(
                    "{} is left out, since {failure}. Add it in that form if it is in use.",
                    first_line(&item)
                )),
            }
        }

        if !taken.is_empty() {
            self.file.set(section, key, taken);
        }
    }
}

/// A stray indent makes the next line part of a value, and that line may hold a password.
fn first_line(value: &str) -> &str {
    value.lines().next().unwrap_or_default()
}
