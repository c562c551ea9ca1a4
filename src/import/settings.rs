//! Triarch's settings that match a `keystone.conf`.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use crate::{
    Settings,
    identity::Rules,
    import::{Conf, Report, conf::files_in, site::auth_methods},
    model::Method,
};

/// Keys that both have, with Keystone's defaults. Each is written, since Triarch's may differ.
const NUMBERS: &[(&str, &[(&str, u32)])] = &[
    (
        "token",
        &[("expiration", 3600), ("allow_expired_window", 172_800)],
    ),
    (
        "oauth1",
        &[
            ("request_token_duration", 28_800),
            ("access_token_duration", 86_400),
        ],
    ),
    ("federation", &[("default_authorization_ttl", 0)]),
    (
        COMPLIANCE,
        &[
            ("lockout_failure_attempts", 0),
            ("lockout_duration", 1800),
            ("password_expires_days", 0),
            ("unique_last_password_count", 0),
            ("minimum_password_age", 0),
            ("disable_user_account_days_inactive", 0),
        ],
    ),
];
const COMPLIANCE: &str = "security_compliance";

/// The lines of each section. That of the top has no name, and so comes first.
#[derive(Default)]
struct Sections(BTreeMap<&'static str, String>);

impl Sections {
    fn line(&mut self, section: &'static str, line: &str) {
        self.0.entry(section).or_default().extend([line, "\n"]);
    }

    /// JSON's strings, numbers and lists are TOML too. Null is no setting.
    fn set(&mut self, section: &'static str, key: &str, value: impl Serialize) {
        if let Some(value) = Some(json!(value)).filter(|value| !value.is_null()) {
            self.line(section, &format!("{key} = {value}"));
        }
    }
}

pub fn translate(conf: &Conf, report: &mut Report) -> String {
    let mut out = Sections::default();
    let public_url = conf.get("DEFAULT", "public_endpoint");
    out.set(
        "",
        "public_url",
        public_url
            .as_ref()
            .map(|url| url.trim_end_matches('/').trim_end_matches("/v3")),
    );
    out.set(
        "",
        "max_project_tree_depth",
        conf.number("DEFAULT", "max_project_tree_depth", 5),
    );
    for (section, keys) in NUMBERS {
        keys.iter()
            .for_each(|(key, usual)| out.set(section, key, conf.number(section, key, *usual)));
    }
    for (section, key) in [
        (COMPLIANCE, "password_regex"),
        (COMPLIANCE, "password_regex_description"),
        ("unified_limit", "enforcement_model"),
    ] {
        out.set(section, key, conf.get(section, key));
    }
    out.set(
        COMPLIANCE,
        "change_password_upon_first_use",
        conf.flag(COMPLIANCE, "change_password_upon_first_use"),
    );
    out.set(
        "token",
        "show_admin_project",
        conf.get("resource", "admin_project_name").map(|_| true),
    );
    out.set(
        "cors",
        "allowed_origins",
        conf.list("cors", "allowed_origin"),
    );
    out.set(
        "federation",
        "trusted_dashboards",
        Some(conf.all("federation", "trusted_dashboard")).filter(|all| !all.is_empty()),
    );
    methods(conf, &mut out);
    policy(conf, &mut out, report);
    notifications(conf, &mut out, report);

    let section = |(name, lines): (&str, String)| {
        if name.is_empty() {
            lines
        } else {
            format!("\n[{name}]\n{lines}")
        }
    };
    let toml: String = out.0.into_iter().map(section).collect();
    report.notes.extend(
        Settings::from_toml(&toml)
            .err()
            .map(|failure| format!("mend the settings above: {failure}.")),
    );
    let lacking = conf
        .unread()
        .into_iter()
        .map(|(section, key)| format!("the site sets [{section}] {key}, which Triarch lacks."));
    report.notes.extend(lacking);
    format!(
        "# Triarch's settings that match this Keystone's. Add listen, database_url and secret_key as you need them.\n{toml}"
    )
}

fn methods(conf: &Conf, out: &mut Sections) {
    // Before release 30, EC2 keys worked without being listed.
    let more = [Method::Ec2credential, Method::ApiKey, Method::AccessKey]
        .map(|method| method.name().to_owned());
    let mut methods = auth_methods(conf);
    methods.retain(|name| name != "external" && !more.contains(name));
    out.line(
        "auth",
        "# The last two are those of v2.0 and OS-USER, which Keystone lacks.",
    );
    out.set("auth", "methods", [&methods[..], &more].concat());
}

fn policy(conf: &Conf, out: &mut Sections, report: &mut Report) {
    let file = conf.path("oslo_policy", "policy_file", "policy.yaml");
    let file = [file, conf.folder.join("policy.json")]
        .into_iter()
        .find(|file| file.exists());
    let broken = file
        .as_deref()
        .and_then(|file| Rules::load(Some(file)).err());
    report.notes.extend(
        broken.map(|problem| format!("Triarch will not start until this is mended: {problem}.")),
    );
    for more in files_in(&conf.path("oslo_policy", "policy_dirs", "policy.d")).unwrap_or_default() {
        report.notes.push(format!(
            "Triarch reads one policy file; add the rules of {} to it.",
            more.display()
        ));
    }
    out.set(
        "policy",
        "file",
        file.map(|file| file.display().to_string()),
    );
    out.set("policy", "admin_anywhere", report.needs_admin_anywhere);
}

fn notifications(conf: &Conf, out: &mut Sections, report: &mut Report) {
    const SECTION: &str = "oslo_messaging_notifications";
    let url = conf
        .get(SECTION, "transport_url")
        .or(conf.get("DEFAULT", "transport_url"));
    let (format, opt_out) = (
        conf.get("DEFAULT", "notification_format"),
        conf.all("DEFAULT", "notification_opt_out"),
    );
    let sends = conf
        .all(SECTION, "driver")
        .iter()
        .any(|driver| driver.starts_with("messaging"));
    match url.filter(|_| sends) {
        Some(url) if url.contains('@') => {
            out.line(
                "notifications",
                "# transport_url_file = \"/etc/triarch/transport_url\"",
            );
            report.notes.push("Keystone's transport_url holds a password, so it is not shown; set [notifications] transport_url to it.".into());
        }
        url => out.set("notifications", "transport_url", url),
    }
    out.set("notifications", "format", format);
    if !opt_out.is_empty() {
        out.set(
            "notifications",
            "opt_out",
            Vec::from_iter(opt_out.iter().filter(|name| !name.is_empty())),
        );
    }
}
