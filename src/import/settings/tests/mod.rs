mod notifications;
mod options;
mod policy;

use serde_json::Value;

use super::{python_regex, translate};
use crate::{
    Settings,
    import::{
        conf::Conf,
        fixtures::{assert_none, assert_only, conf},
        report::Report,
        site::Findings,
        source::Release,
    },
};

fn report_with(conf: &Conf, release: Release, findings: &Findings) -> Report {
    let mut report = Report::default();
    translate(conf, release, findings, &mut report);
    report
}

fn report_on(conf: &Conf) -> Report {
    report_with(conf, Release::Gazpacho, &Findings::default())
}

/// What Triarch makes of the whole report, saved as its settings file.
fn settings_in(report: &Report) -> Settings {
    Settings::from_toml(&report.to_string()).unwrap()
}

/// For a file that gives no cause for a warning.
#[track_caller]
fn settings_for(keystone_conf: &str) -> Settings {
    let report = report_on(&conf(keystone_conf));
    assert_none(&report.warnings);
    assert_none(&report.refusals);
    settings_in(&report)
}

/// The settings as they are written, for a file that gives no cause for a warning.
#[track_caller]
fn written_for(keystone_conf: &str) -> Value {
    let report = report_on(&conf(keystone_conf));
    assert_none(&report.warnings);
    assert_none(&report.refusals);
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
        [resource]\nadmin_project_name = admin\nadmin_project_domain_name = Default\n\
        [cors]\nallow_credentials = false\n\
        allowed_origin = https://a.example, https://b.example\n\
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
fn a_value_that_would_not_start_refuses_the_import() {
    for (text, words) in [
        ("[DEFAULT]\nmax_project_tree_depth = 500", "1 to 100"),
        (
            "[security_compliance]\nlockout_failure_attempts = five",
            "whole number",
        ),
        (
            "[security_compliance]\npassword_regex = (",
            "password_regex",
        ),
    ] {
        assert_only(&report_on(&conf(text)).refusals, words);
    }
}

#[test]
fn an_origin_that_would_not_start_is_left_out() {
    let report = report_on(&conf(
        "[cors]\nallow_credentials = no\nallowed_origin = https://a.example/x,https://b.example",
    ));

    assert_only(&report.warnings, "https://a.example/x is left out");
    let origins = settings_in(&report).cors.allowed_origins;
    assert_eq!(origins, ["https://b.example"]);
}

#[test]
fn a_regex_is_spelled_so_that_it_means_what_it_does_in_python() {
    for (python, taken, refused) in [
        (r"[!#()[\]{}]", "[", "a"),
        (r"[[:alpha:]]", "a]", "b"),
        (r"[a&&b]", "&", "c"),
        (r"[a~~a]", "a", "c"),
        (r"[+--]", ",", "."),
        (r"[--/]", ".", ","),
        (r"[]-a]", "_", "b"),
        (r"[^][]", "a", "["),
        (r"[a-c-e]", "-", "d"),
        (r"\<a\>", "<a>", "a"),
        (r"a\Z", "a", "a\n"),
    ] {
        let regex = fancy_regex::Regex::new(&python_regex::translate(python)).unwrap();

        assert!(regex.is_match(taken).unwrap(), "{python}");
        assert!(!regex.is_match(refused).unwrap(), "{python}");
    }
}

#[test]
fn the_attribute_that_names_a_saml_issuer_is_carried_over() {
    let settings = settings_for(
        "[openid]\nremote_id_attribute = HTTP_OIDC_ISS\n[saml2]\nremote_id_attribute = MELLON_IDP",
    );
    assert_eq!(
        settings.federation.remote_id_attribute.unwrap(),
        "MELLON_IDP"
    );
}

#[test]
fn the_catalogs_ports_and_the_service_domains_are_given() {
    let findings = Findings {
        identity_ports: [5000, 35357].into(),
        service_domain_ids: ["5e".into()].into(),
        ..Findings::default()
    };

    let report = report_with(&conf(""), Release::Gazpacho, &findings);

    assert_only(&report.warnings, "port 5000 and 35357");
    let domains = settings_in(&report).policy.service_domains;
    assert_eq!(domains, ["default", "5e"]);
}

#[test]
fn admin_anywhere_is_set_if_the_grants_need_it() {
    let mut report = Report::default();
    report.needs_admin_anywhere = true;

    translate(
        &conf(""),
        Release::Gazpacho,
        &Findings::default(),
        &mut report,
    );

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
