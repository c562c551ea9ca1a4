use serde_json::{Value, json};

use super::{report_on, report_with, settings_in};
use crate::import::{
    fixtures::{assert_none, assert_only, conf_in, folder},
    report::Report,
    site::Findings,
    source::Release,
};

const RULES: &str = r#"{"identity:list_users": "role:auditor"}"#;

fn report_on_rules(rules: Value) -> Report {
    let folder = folder(&[("policy.yaml", &rules.to_string())]);
    report_on(&conf_in(&folder, ""))
}

#[test]
fn the_policy_file_is_found_beside_the_configuration() {
    for name in [
        "policy.yaml",
        "keystone.conf.d/policy.yaml",
        "policy.d/only.yaml",
    ] {
        let folder = folder(&[(name, RULES)]);

        let report = report_on(&conf_in(&folder, ""));

        assert_none(&report.warnings);
        let file = settings_in(&report).policy.file;
        assert_eq!(file, Some(folder.path().join(name)));
    }
}

#[test]
fn an_old_json_file_counts_only_where_oslo_policy_falls_back_to_it() {
    let folder = folder(&[("policy.json", RULES)]);
    let report =
        |text: &str, release| report_with(&conf_in(&folder, text), release, &Findings::default());

    let in_force = settings_in(&report("", Release::Flamingo)).policy.file;
    assert_eq!(in_force, Some(folder.path().join("policy.json")));

    for ignored in [
        report(
            "[oslo_policy]\npolicy_file = policy.yaml",
            Release::Flamingo,
        ),
        report("", Release::Gazpacho),
    ] {
        assert_eq!(settings_in(&ignored).policy.file, None);
        assert!(ignored.to_string().contains("policy.json is left out"));
    }
}

#[test]
fn a_file_or_folder_that_is_named_and_absent_gets_a_warning() {
    for key in ["policy_file", "policy_dirs"] {
        let conf = conf_in(&folder(&[]), &format!("[oslo_policy]\n{key} = /no/policy"));
        assert_only(&report_on(&conf).warnings, "--keystone-path /no/policy=");
    }
}

#[test]
fn a_policy_file_that_would_not_start_refuses_the_import() {
    for rule in ["role:a and (", "https://judge.example/"] {
        let report = report_on_rules(json!({"identity:list_users": rule}));
        assert_only(&report.refusals, "Triarch would not start");
    }
}

#[test]
fn the_files_of_every_folder_are_named_in_their_order() {
    let names = ["policy.yaml", "z/2.yaml", "z/1.yaml", "z/.swap", "a/3.yaml"];
    let folder = folder(&names.map(|name| (name, RULES)));
    let conf = conf_in(&folder, "[oslo_policy]\npolicy_dirs = z\npolicy_dirs = a");

    let warnings = report_on(&conf).warnings;

    let path = folder.path().display();
    let listed = format!(": {path}/z/1.yaml, {path}/z/2.yaml, {path}/a/3.yaml.");
    assert_only(&warnings, &listed);
}

#[test]
fn a_key_without_its_prefix_is_given_with_its_new_spelling() {
    for (operation, key, new_key) in [
        ("create_user", "user.domain_id", "target.user.domain_id"),
        (
            "create_domain_role",
            "role.domain_id",
            "target.role.domain_id",
        ),
        ("update_user", "user.enabled", "request_body.user.enabled"),
        ("list_users", "domain_id", "filter_attr.domain_id"),
        (
            "list_role_assignments",
            "scope.domain.id",
            "filter_attr.scope.domain.id",
        ),
    ] {
        let name = format!("identity:{operation}");

        let report = report_on_rules(json!({&name: [[format!("domain_id:%({key})s")]]}));

        let line = format!(r#""{name}": "domain_id:%({new_key})s""#);
        assert_only(&report.warnings, &line);
    }
}

#[test]
fn a_helper_is_written_out_only_for_the_operation_in_which_it_reads_the_query() {
    let report = report_on_rules(json!({
        "own": "role:admin and domain_id:%(domain_id)s",
        "identity:get_domain": "rule:own",
        "identity:list_users": "rule:admin_required or (rule:own)",
    }));

    let rule = "rule:admin_required or ((role:admin and domain_id:%(filter_attr.domain_id)s))";
    assert_only(&report.warnings, rule);
}

#[test]
fn a_key_that_only_a_forged_request_has_gets_no_spelling_that_would_match() {
    let rule = "domain_id:%(user.domain_id)s";
    let report = report_on_rules(json!({
        "identity:delete_user": rule,
        "identity:list_users": rule,
        "identity:create_grant": rule,
    }));

    assert_none(&report.warnings);
}

#[test]
fn helpers_that_double_at_each_step_are_not_written_out() {
    let mut rules = json!({"h0": "domain_id:%(domain_id)s", "identity:list_users": "rule:h50"});
    for step in 0..50 {
        rules[format!("h{}", step + 1)] = format!("rule:h{step} or rule:h{step}").into();
    }

    let warnings = report_on_rules(rules).warnings;

    assert_only(&warnings, "in h0 is now %(filter_attr.domain_id)s.");
    assert!(warnings[0].len() < 200);
}

#[test]
fn a_test_of_the_admin_project_is_named_where_keystone_has_none() {
    let report = report_on_rules(json!({"admin_required": "role:admin and is_admin_project:True"}));
    assert_only(&report.warnings, "holds for every token");
}
