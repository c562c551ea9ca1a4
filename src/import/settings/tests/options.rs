//! The options that are not carried over.

use super::{report_on, report_with};
use crate::import::{
    fixtures::{assert_none, assert_only, conf},
    site::Findings,
    source::Release,
};

fn warnings_on(keystone_conf: &str) -> Vec<String> {
    report_on(&conf(keystone_conf)).warnings
}

#[test]
fn a_harmless_option_is_listed_without_its_value() {
    let report = report_on(&conf("[cache]\nmemcache_password = hunter2"));

    assert_none(&report.warnings);
    assert_only(&report.harmless, "[cache] memcache_password");
    assert!(!report.to_string().contains("hunter2"));
}

#[test]
fn an_option_that_matters_is_named_with_its_effect() {
    for (text, words) in [
        ("[DEFAULT]\nadmin_token = hunter2", "gets 401"),
        ("[DEFAULT]\nlist_limit = 100", "does not cut lists"),
        ("[assignment]\nlist_limit = 100", "[resource] list_limit"),
        ("[catalog]\ndriver = templated", "does not come"),
        ("[auth]\nmagic = vendor.Plugin", "loads no plugin"),
        ("[cors]\nallowed_origin = https://a.example", "cookies"),
        (
            "[oslo_middleware]\nenable_proxy_headers_parsing = on",
            "[proxy] trusted",
        ),
    ] {
        let warnings = warnings_on(text);

        assert_only(&warnings, words);
        assert!(!warnings[0].contains("hunter2"));
    }
}

#[test]
fn a_value_with_which_nothing_changes_gets_no_warning() {
    assert_none(&warnings_on(
        "[DEFAULT]\nlist_limit =\n[credential]\ndriver = sql\nauth_ttl = 15\n\
        [token]\nallow_rescope_scoped_token = Yes\n[auth]\nopenid = mapped",
    ));
}

#[test]
fn an_option_that_keystone_ignores_too_is_named() {
    assert_only(
        &warnings_on("[token]\nexpires = 1"),
        "[token] expires is ignored",
    );
    assert_only(&warnings_on("[default]\ndebug = 1"), "only in capitals");
}

#[test]
fn old_releases_do_not_enforce_scopes_or_the_new_rules_unless_told_to() {
    let findings = Findings {
        domain_admins: ["the user bob on the domain acme".into()].into(),
        grants_without_member: [("_member_".into(), 40)].into(),
        ..Findings::default()
    };
    let warnings = |text: &str, release| report_with(&conf(text), release, &findings).warnings;
    let enforced = "[oslo_policy]\nenforce_scope = true\nenforce_new_defaults = true";

    for release in [Release::Zed, Release::Caracal] {
        let unset = warnings("", release);
        assert_only(&unset[..1], "40 of _member_");
        assert_only(&unset[1..], "the user bob on the domain acme");
        assert_none(&warnings(enforced, release));
    }

    assert_none(&warnings("", Release::Flamingo));
    let turned_off = warnings("[oslo_policy]\nenforce_scope = False", Release::Flamingo);
    assert_only(&turned_off, "the user bob");
}

#[test]
fn a_missing_folder_of_domains_is_named_with_the_way_to_point_at_it() {
    let warnings = warnings_on(
        "[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = /no/domains",
    );
    assert_only(&warnings, "--keystone-path /no/domains=");
}
