use serde_json::Value;

use super::translate;
use crate::{
    Settings,
    config::EventFormat,
    import::{
        conf::Conf,
        fixtures::{assert_none, assert_only, conf, conf_in, folder},
        report::Report,
    },
};

fn report_on(conf: &Conf) -> Report {
    let mut report = Report::default();
    report.settings = translate(conf, &mut report);
    report
}

/// What Triarch makes of the whole report, saved as its settings file.
fn settings_in(report: &Report) -> Settings {
    Settings::from_toml(&report.to_string()).unwrap()
}

/// For a file that gives no cause for a note.
#[track_caller]
fn settings_for(keystone_conf: &str) -> Settings {
    let report = report_on(&conf(keystone_conf));
    assert_none(&report.notes);
    settings_in(&report)
}

/// The settings as they are written, for a file that gives no cause for a note.
#[track_caller]
fn written_for(keystone_conf: &str) -> Value {
    let report = report_on(&conf(keystone_conf));
    assert_none(&report.notes);
    toml::from_str(&report.settings).unwrap()
}

#[test]
fn keystones_defaults_take_the_place_of_triarchs() {
    let written = written_for("");

    let compliance = &written["security_compliance"];
    assert_eq!(compliance["lockout_failure_attempts"], 0);
    assert_eq!(compliance["lockout_duration"], 1800);
    assert_eq!(written["token"]["expiration"], 3600);
    assert_eq!(written["token"].get("show_admin_project"), None);
    assert_eq!(written["policy"]["admin_anywhere"], false);
}

#[test]
fn options_of_the_same_name_are_carried_over() {
    let written = written_for(
        "[DEFAULT]\nmax_project_tree_depth = 8\n\
        [token]\nexpiration = 86400\n\
        [security_compliance]\nlockout_duration =\nchange_password_upon_first_use = True",
    );

    let compliance = &written["security_compliance"];
    assert_eq!(compliance["lockout_duration"], 0);
    assert_eq!(compliance["change_password_upon_first_use"], true);
    assert_eq!(written["max_project_tree_depth"], 8);
    assert_eq!(written["token"]["expiration"], 86_400);
}

#[test]
fn backslashes_and_quotes_survive_in_toml() {
    let regex = r#"^(?=.*\d)[^"]{7,}$"#;

    let written = written_for(&format!("[security_compliance]\npassword_regex = {regex}"));

    assert_eq!(written["security_compliance"]["password_regex"], regex);
}

#[test]
fn options_of_another_name_are_carried_over() {
    let settings = settings_for(
        "[DEFAULT]\npublic_endpoint = https://cloud.example/identity/v3/\n\
        [resource]\nadmin_project_name = admin\n\
        [cors]\nallowed_origin = https://a.example, https://b.example\n\
        [federation]\ntrusted_dashboard = https://a.example/\n\
        trusted_dashboard = https://b.example/",
    );

    let public_url = settings.public_url.unwrap();
    assert_eq!(public_url, "https://cloud.example/identity");
    assert!(settings.token.show_admin_project);
    assert_eq!(
        settings.cors.allowed_origins,
        ["https://a.example", "https://b.example"]
    );
    assert_eq!(
        settings.federation.trusted_dashboards,
        ["https://a.example/", "https://b.example/"]
    );
}

#[test]
fn external_is_dropped_from_the_methods_and_keys_are_always_on() {
    let settings = settings_for("[auth]\nmethods = external,password,ec2credential,openid");

    assert_eq!(
        settings.auth.methods.unwrap().join(" "),
        "password openid ec2credential api_key access_key"
    );
}

#[test]
fn an_option_that_triarch_lacks_is_named_without_its_value() {
    let report = report_on(&conf("[cache]\nmemcache_password = hunter2"));

    assert_only(&report.notes, "[cache] memcache_password");
    assert!(!report.to_string().contains("hunter2"));
}

#[test]
fn a_value_that_triarch_would_refuse_is_noted() {
    let report = report_on(&conf("[DEFAULT]\nmax_project_tree_depth = 500"));
    assert_only(&report.notes, "max_project_tree_depth must be 1 to 100");
}

#[test]
fn a_broker_is_carried_over_only_if_keystone_sends_to_it() {
    let broker = |lines: &str| {
        let settings = settings_for(&format!(
            "[DEFAULT]\ntransport_url = rabbit://shared/\n[oslo_messaging_notifications]\n{lines}"
        ));
        let url = settings.notifications.transport_url;
        url.map(|url| url.expose().to_owned())
    };

    assert_eq!(broker(""), None);
    assert_eq!(broker("driver = log"), None);
    assert_eq!(
        broker("driver = messagingv2\ndriver = log").unwrap(),
        "rabbit://shared/"
    );
    assert_eq!(
        broker("driver = messaging\ntransport_url = rabbit://own/").unwrap(),
        "rabbit://own/"
    );
}

#[test]
fn a_brokers_password_is_never_printed() {
    let report = report_on(&conf(
        "[oslo_messaging_notifications]\ndriver = messagingv2\n\
        transport_url = rabbit://keystone:hunter2@mq/",
    ));

    assert_only(&report.notes, "transport_url holds a password");
    assert!(!report.to_string().contains("hunter2"));
}

#[test]
fn an_empty_opt_out_differs_from_an_unset_one() {
    let unset = settings_for("").notifications;
    let empty = settings_for("[DEFAULT]\nnotification_opt_out =").notifications;

    assert_eq!(unset.opt_out.len(), 2);
    assert_none(&empty.opt_out);
}

#[test]
fn the_format_of_notifications_is_carried_over() {
    let settings = settings_for("[DEFAULT]\nnotification_format = basic");
    assert_eq!(settings.notifications.format, EventFormat::Basic);
}

#[test]
fn the_policy_file_is_found_beside_the_configuration() {
    for name in ["policy.yaml", "policy.json"] {
        let folder = folder(&[(name, r#"{"identity:list_users": "role:auditor"}"#)]);

        let report = report_on(&conf_in(&folder, ""));

        assert_none(&report.notes);
        let file = settings_in(&report).policy.file;
        assert_eq!(file, Some(folder.path().join(name)));
    }
}

#[test]
fn a_broken_policy_file_is_noted() {
    let folder = folder(&[("own.yaml", r#""identity:list_users": "role:a and (""#)]);
    let conf = conf_in(&folder, "[oslo_policy]\npolicy_file = own.yaml");

    assert_only(&report_on(&conf).notes, "Triarch will not start");
}

#[test]
fn further_policy_files_are_noted() {
    let folder = folder(&[("policy.d/more.yaml", "{}")]);
    assert_only(&report_on(&conf_in(&folder, "")).notes, "more.yaml");
}

#[test]
fn admin_anywhere_is_set_if_the_grants_need_it() {
    let mut report = Report::default();
    report.needs_admin_anywhere = true;

    report.settings = translate(&conf(""), &mut report);

    assert!(settings_in(&report).policy.admin_anywhere);
}

#[test]
fn a_line_break_in_a_name_cannot_add_a_setting() {
    let mut report = Report::default();
    report.note("x\n[policy]\nadmin_anywhere = true\n#");
    report.admins_elsewhere = vec!["x\nlisten = \"0.0.0.0:80\"\n#".into()];

    let settings = settings_in(&report);

    assert!(!settings.policy.admin_anywhere);
    assert_eq!(settings.listen, Settings::default().listen);
}
