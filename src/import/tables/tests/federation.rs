//! Identity providers, mappings, and the users and memberships that they bring.

use serde_json::json;

use super::users::read_user;
use crate::{
    import::{
        fixtures::{assert_fails, assert_none, assert_only, at, row, site},
        site::Site,
        tables::{
            federation::{identity_provider, mapping, protocol},
            groups::expiring_membership,
            users::Users,
        },
    },
    model::{FederatedUser, Kind, Source},
};

/// With the provider `corp` and its protocol `openid`, and no notes.
fn site_with_provider() -> Site {
    let mut site = site("");

    let row = row!("id": "corp", "domain_id": "acme");
    let provider = identity_provider(&mut site, &row, &[]).unwrap();
    site.add(&provider);

    let protocol = protocol(&mut site, &row!("id": "openid", "idp_id": "corp")).unwrap();
    site.add(&protocol);

    site.report.notes.clear();
    site
}

#[test]
fn a_provider_comes_with_a_note_on_the_settings_that_it_needs() {
    let mut site = site("");
    let row = row!("id": "corp", "domain_id": "acme");
    let remote_ids = [row!("remote_id": "https://sso.example")];

    let provider = identity_provider(&mut site, &row, &remote_ids).unwrap();

    assert_eq!(provider.remote_ids, ["https://sso.example"]);
    assert_only(&site.report.notes, "[oidc.corp]");
}

#[test]
fn a_mappings_rules_may_be_encoded_once_or_twice() {
    let rules = json!([{"local": [{"user": {"name": "{0}"}}], "remote": [{"type": "email"}]}]);
    let once = rules.to_string();
    let twice = json!(once).to_string();

    for stored in [once, twice] {
        let mut site = site("");

        let mapping = mapping(&mut site, &row!("id": "m", "rules": stored)).unwrap();

        assert_eq!(mapping.rules, rules);
        assert_eq!(mapping.schema_version, "1.0");
        assert_none(&site.report.notes);
    }
}

#[test]
fn a_mapping_that_is_not_valid_comes_with_a_note() {
    let mut site = site("");

    mapping(&mut site, &row!("id": "m", "rules": [{"local": 1}])).unwrap();

    assert_only(&site.report.notes, "mapping m lets nobody in");
}

#[test]
fn a_protocol_outlives_its_mapping_but_not_its_provider() {
    let mut site = site_with_provider();
    let of = |idp_id: &str| row!("id": "saml2", "idp_id": idp_id, "mapping_id": "gone");

    assert_eq!(protocol(&mut site, &of("corp")).unwrap().mapping_id, "gone");
    assert_fails(protocol(&mut site, &of("x")), "identity provider x");
}

#[test]
fn a_federated_user_takes_its_name_from_its_identity_and_is_never_the_admin() {
    for (display_name, name) in [(Some("admin"), "admin"), (None, "sub-1")] {
        let mut site = site_with_provider();
        let mut users = Users::new(&site.conf);
        let identity = row!("unique_id": "sub-1", "display_name": display_name);
        users.identities.insert("u".into(), vec![identity]);
        let row = row!("id": "u", "domain_id": "default", "enabled": "t");

        let user = read_user(&mut site, users, &row).unwrap();

        assert_eq!(user.name, name);
        assert_eq!(user.source, Source::Federated);
        assert_eq!(site.admin_user_id, None);
    }
}

#[test]
fn an_identity_without_its_protocol_is_left_out_and_the_others_come() {
    let mut site = site_with_provider();
    let mut users = Users::new(&site.conf);
    let through = |protocol: &str| row!("idp_id": "corp", "protocol_id": protocol, "unique_id": 1);
    let identities = vec![through("gone"), through("openid")];
    users.identities.insert("u".into(), identities);

    let row = row!("id": "u", "domain_id": "acme");
    users.read_row(&mut site, &row).unwrap();
    users.add_pending(&mut site);

    let identity = FederatedUser::new("corp", "openid", "1".into());
    assert!(site.find(Kind::FederatedUser, &identity.id).is_ok());
    assert_only(&site.report.notes, "an identity of the user u is left out");
}

#[test]
fn a_vouched_membership_lasts_the_providers_time_or_else_the_default() {
    let end_with = |minutes: Option<u32>| {
        let row = row!(
            "group_id": "devs", "user_id": "ada", "idp_id": "corp",
            "last_verified": "2026-03-01 12:00:00", "authorization_ttl": minutes
        );
        let membership = expiring_membership(&mut site_with_provider(), &row, 10);
        membership.unwrap().ends_at().unwrap()
    };

    assert_eq!(end_with(Some(60)), at("2026-03-01T13:00:00Z"));
    assert_eq!(end_with(Some(0)), at("2026-03-01T12:10:00Z"));
    assert_eq!(end_with(None), at("2026-03-01T12:10:00Z"));
}
