//! Triarch's settings that match a `keystone.conf`.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use super::{
    conf::{Conf, OptionName, files_in},
    report::Report,
};
use crate::{Settings, identity::Rules, model::Method};

const HEADING: &str = "# Triarch's settings that match this Keystone's. \
    Add listen, database_url and secret_key as you need them.";

/// Stands for the keys that come before any section. It sorts first.
const TOP_LEVEL: &str = "";
const COMPLIANCE: &str = "security_compliance";
const NOTIFICATIONS: &str = "notifications";

/// The numbers that have the same section and key in both, each with Keystone's default.
/// They are written even if the site does not set them, since Triarch's defaults may differ.
const SHARED_NUMBERS: [(&str, &str, u32); 11] = [
    ("token", "expiration", 3600),
    ("token", "allow_expired_window", 172_800),
    ("oauth1", "request_token_duration", 28_800),
    ("oauth1", "access_token_duration", 86_400),
    ("federation", "default_authorization_ttl", 0),
    (COMPLIANCE, "lockout_failure_attempts", 0),
    (COMPLIANCE, "lockout_duration", 1800),
    (COMPLIANCE, "password_expires_days", 0),
    (COMPLIANCE, "unique_last_password_count", 0),
    (COMPLIANCE, "minimum_password_age", 0),
    (COMPLIANCE, "disable_user_account_days_inactive", 0),
];

/// The texts that have the same section, key and default in both.
const SHARED_TEXTS: [(&str, &str); 3] = [
    (COMPLIANCE, "password_regex"),
    (COMPLIANCE, "password_regex_description"),
    ("unified_limit", "enforcement_model"),
];

/// A TOML file, as the lines of each section.
#[derive(Default)]
struct SettingsFile(BTreeMap<&'static str, String>);

impl SettingsFile {
    fn add_line(&mut self, section: &'static str, line: &str) {
        let lines = self.0.entry(section).or_default();
        lines.push_str(line);
        lines.push('\n');
    }

    /// Writes the value as JSON, whose strings, numbers and lists are TOML too. `None` is skipped.
    fn set(&mut self, section: &'static str, key: &str, value: impl Serialize) {
        let value = json!(value);
        if !value.is_null() {
            self.add_line(section, &format!("{key} = {value}"));
        }
    }

    fn into_toml(self) -> String {
        let mut toml = String::new();
        for (section, lines) in self.0 {
            if section != TOP_LEVEL {
                toml += &format!("\n[{section}]\n");
            }
            toml += &lines;
        }
        toml
    }
}

/// Call this after the tables are read. It notes every option that nothing has asked for by then.
pub fn translate(conf: &Conf, report: &mut Report) -> String {
    let mut file = SettingsFile::default();
    top_level(conf, &mut file);
    shared_options(conf, &mut file);
    renamed_options(conf, &mut file);
    auth_methods(conf, &mut file);
    policy(conf, &mut file, report);
    notifications(conf, &mut file, report);
    let toml = file.into_toml();

    if let Err(failure) = Settings::from_toml(&toml) {
        report.note(format!("mend the settings above: {failure}."));
    }
    for OptionName { section, key } in conf.unread() {
        report.note(format!(
            "the site sets [{section}] {key}, which Triarch lacks."
        ));
    }
    format!("{HEADING}\n{toml}")
}

fn top_level(conf: &Conf, file: &mut SettingsFile) {
    if let Some(endpoint) = conf.get("DEFAULT", "public_endpoint") {
        let url = endpoint.trim_end_matches('/').trim_end_matches("/v3");
        file.set(TOP_LEVEL, "public_url", url);
    }

    let depth = conf.number("DEFAULT", "max_project_tree_depth", 5);
    file.set(TOP_LEVEL, "max_project_tree_depth", depth);
}

fn shared_options(conf: &Conf, file: &mut SettingsFile) {
    for (section, key, default) in SHARED_NUMBERS {
        file.set(section, key, conf.number(section, key, default));
    }
    for (section, key) in SHARED_TEXTS {
        file.set(section, key, conf.get(section, key));
    }

    let key = "change_password_upon_first_use";
    file.set(COMPLIANCE, key, conf.flag(COMPLIANCE, key));
}

fn renamed_options(conf: &Conf, file: &mut SettingsFile) {
    if conf.get("resource", "admin_project_name").is_some() {
        file.set("token", "show_admin_project", true);
    }

    let origins = conf.list("cors", "allowed_origin");
    file.set("cors", "allowed_origins", origins);

    let dashboards = conf.all("federation", "trusted_dashboard");
    if !dashboards.is_empty() {
        file.set("federation", "trusted_dashboards", dashboards);
    }
}

fn auth_methods(conf: &Conf, file: &mut SettingsFile) {
    // EC2 keys are among these because, before release 30, they worked without being listed.
    let always_on = [Method::Ec2credential, Method::ApiKey, Method::AccessKey];
    let always_on = always_on.map(|method| method.name().to_owned());

    let mut methods = conf.auth_methods();
    methods.retain(|name| name != "external" && !always_on.contains(name));
    methods.extend(always_on);

    let comment = "# The last two are those of v2.0 and OS-USER, which Keystone lacks.";
    file.add_line("auth", comment);
    file.set("auth", "methods", methods);
}

fn policy(conf: &Conf, file: &mut SettingsFile, report: &mut Report) {
    let candidates = [
        conf.path("oslo_policy", "policy_file", "policy.yaml"),
        conf.folder.join("policy.json"),
    ];
    if let Some(policy_file) = candidates.iter().find(|path| path.exists()) {
        if let Err(problem) = Rules::load(Some(policy_file)) {
            report.note(format!(
                "Triarch will not start until this is mended: {problem}."
            ));
        }
        file.set("policy", "file", policy_file.display().to_string());
    }

    let policy_folder = conf.path("oslo_policy", "policy_dirs", "policy.d");
    for other_file in files_in(&policy_folder).unwrap_or_default() {
        report.note(format!(
            "Triarch reads one policy file; add the rules of {} to it.",
            other_file.display()
        ));
    }

    file.set("policy", "admin_anywhere", report.needs_admin_anywhere);
}

fn notifications(conf: &Conf, file: &mut SettingsFile, report: &mut Report) {
    match transport_url(conf) {
        Some(url) if url.contains('@') => {
            let hint = "# transport_url_file = \"/etc/triarch/transport_url\"";
            file.add_line(NOTIFICATIONS, hint);
            report.note(
                "Keystone's transport_url holds a password, so it is not shown; \
                set [notifications] transport_url to it.",
            );
        }
        url => file.set(NOTIFICATIONS, "transport_url", url),
    }

    let format = conf.get("DEFAULT", "notification_format");
    file.set(NOTIFICATIONS, "format", format);

    // A site that opts out of nothing says so with one empty value.
    let mut opt_out = conf.all("DEFAULT", "notification_opt_out");
    if !opt_out.is_empty() {
        opt_out.retain(|event_type| !event_type.is_empty());
        file.set(NOTIFICATIONS, "opt_out", opt_out);
    }
}

/// The broker that Keystone sends notifications to, if it sends any.
fn transport_url(conf: &Conf) -> Option<String> {
    const SECTION: &str = "oslo_messaging_notifications";

    // All three are read in any case, so that none is reported as an option that Triarch lacks.
    let own_url = conf.get(SECTION, "transport_url");
    let shared_url = conf.get("DEFAULT", "transport_url");
    let drivers = conf.all(SECTION, "driver");

    let sends = drivers.iter().any(|name| name.starts_with("messaging"));
    own_url.or(shared_url).filter(|_| sends)
}
