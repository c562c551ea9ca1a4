//! Stored credentials, application credentials, trusts and OAuth1.

use serde_json::json;

use crate::{
    import::{
        fixtures::{
            BCRYPT_HASH, FERNET_KEY, UNDER_FERNET_KEY, UNDER_NULL_KEY, assert_fails, assert_none,
            assert_only, at, keys, row, site,
        },
        site::Site,
        source::Row,
        tables::{
            application_credentials::ApplicationCredentials,
            credentials::{credential, decrypt_blob},
            oauth1,
            trusts::trust,
        },
    },
    model::{Credential, Kind, Role},
    outside::keystone::Fernet,
};

const EC2_BLOB: &str = r#"{"access": "AKID", "secret": "s", "trust_id": null}"#;

fn ec2_row(access: &str, project_id: &str) -> Row {
    let id = Credential::ec2_id(access);
    row!("id": id, "type": "ec2", "user_id": "ada", "project_id": project_id)
}

fn site_with_member_role() -> Site {
    let mut site = site("");
    site.add(&Role {
        id: "member".into(),
        ..Role::default()
    });
    site
}

fn member_and_a_deleted_role() -> Vec<Row> {
    vec![row!("role_id": "member"), row!("role_id": "gone")]
}

#[test]
fn a_blob_opens_only_with_its_key() {
    let row = row!("type": "totp", "encrypted_blob": UNDER_FERNET_KEY);
    let open_with = |key| decrypt_blob(&row, &Fernet::new(key).unwrap());

    assert_eq!(open_with(FERNET_KEY).unwrap(), "seed");
    assert_eq!(open_with(Fernet::NULL_KEY), None);
}

#[test]
fn only_an_ec2_blob_is_decoded_a_second_time() {
    let keys = Fernet::new(Fernet::NULL_KEY).unwrap();
    let blob_of = |kind: &str| {
        let row = row!("type": kind, "encrypted_blob": UNDER_NULL_KEY);
        decrypt_blob(&row, &keys).unwrap()
    };

    assert_eq!(blob_of("ec2"), r#"{"a": 1}"#);
    assert_eq!(blob_of("cert"), r#""{\"a\": 1}""#);
}

#[test]
fn a_blob_is_encrypted_anew_for_its_user() {
    let mut site = site("");

    let key = credential(&mut site, &ec2_row("AKID", "web"), EC2_BLOB).unwrap();

    let opened = keys().open(key.blob.expose(), "ada").unwrap();
    assert_eq!(opened.expose(), EC2_BLOB);
    assert_eq!(key.project_id.unwrap(), "web");
    assert_none(&site.report.notes);
}

#[test]
fn an_ec2_key_that_would_gain_roles_is_left_out() {
    let mut site = site("");
    for key in ["trust_id", "app_cred_id", "access_token_id"] {
        let blob = json!({"access": "AKID", "secret": "s", key: "x"}).to_string();

        let outcome = credential(&mut site, &ec2_row("AKID", "web"), &blob);

        assert_fails(outcome, &format!("its {key} limits its roles"));
    }

    let on_domain = credential(&mut site, &ec2_row("AKID", "acme"), EC2_BLOB);
    assert_fails(on_domain, "takes the domain acme for a project");
}

#[test]
fn an_ec2_key_that_cannot_sign_is_left_out_or_noted() {
    let mut site = site("");

    let without_keys = credential(&mut site, &ec2_row("AKID", "web"), "{}");
    assert_fails(without_keys, "holds no EC2 keys");

    credential(&mut site, &ec2_row("OLD", "web"), EC2_BLOB).unwrap();
    assert_only(&site.report.notes, "so it signs nothing");
}

#[test]
fn another_credential_outlives_its_project_but_not_its_user() {
    let mut site = site("");
    let seed_of = |user: &str| row!("id": "c", "type": "totp", "user_id": user, "project_id": "x");

    assert_fails(credential(&mut site, &seed_of("gone"), "s"), "user gone");

    let seed = credential(&mut site, &seed_of("ada"), "s").unwrap();
    assert_eq!(seed.project_id, None);
    assert_only(&site.report.notes, "comes without its project");
}

fn application_credential(project_id: Option<&str>, hash: &str) -> Row {
    row!(
        "id": "c", "internal_id": 7, "name": "ci", "user_id": "ada", "project_id": project_id,
        "secret_hash": hash, "expires_at": "1700000000000000", "unrestricted": null
    )
}

#[test]
fn an_application_credential_finds_its_roles_and_rules_by_its_internal_id() {
    let rules = vec![
        row!("id": 1, "external_id": "r", "path": "/v2.1/servers"),
        row!("id": 2, "external_id": null),
    ];
    let mut credentials = ApplicationCredentials {
        roles: [("7".into(), member_and_a_deleted_role())].into(),
        access_rules: [("7".into(), rules)].into(),
    };
    let row = application_credential(Some("web"), BCRYPT_HASH);

    let credential = credentials.credential(&mut site_with_member_role(), &row);

    let credential = credential.unwrap();
    assert_eq!(credential.role_ids, ["member"]);
    assert_eq!(credential.access_rules[0].id, "r");
    assert_eq!(credential.access_rules[0].path, "/v2.1/servers");
    assert_eq!(credential.access_rules[1].id.len(), 32);
    assert_eq!(credential.expires_at, Some(at("2023-11-14T22:13:20Z")));
    assert!(!credential.unrestricted);
}

#[test]
fn an_application_credential_that_cannot_work_is_left_out() {
    let import = |project_id, hash| {
        let row = application_credential(project_id, hash);
        ApplicationCredentials::default().credential(&mut site(""), &row)
    };

    assert_fails(import(None, BCRYPT_HASH), "it has no project");
    assert_fails(import(Some("gone"), BCRYPT_HASH), "project gone");
    assert_fails(import(Some("web"), "plain"), "unknown kind of hash");
}

#[test]
fn a_trust_comes_without_deleted_roles_and_stays_used_up() {
    let row = row!(
        "id": "t", "trustor_user_id": "ada", "trustee_user_id": "bob", "project_id": "web",
        "impersonation": "t", "remaining_uses": "-1", "extra": {"roles": [], "why": "backups"}
    );
    let roles = member_and_a_deleted_role();

    let trust = trust(&mut site_with_member_role(), &row, &roles).unwrap();

    assert_eq!(trust.trustor_user_id, "ada");
    assert_eq!(trust.trustee_user_id, "bob");
    assert_eq!(trust.role_ids, ["member"]);
    assert_eq!(trust.remaining_uses, Some(0));
    assert_eq!(trust.extra.as_json(), r#"{"why":"backups"}"#);
    assert!(trust.impersonation);
}

#[test]
fn a_trust_that_was_passed_on_from_a_deleted_one_is_left_out() {
    let row = row!(
        "trustor_user_id": "ada", "trustee_user_id": "bob", "redelegated_trust_id": "gone"
    );
    assert_fails(trust(&mut site(""), &row, &[]), "trust gone");
}

#[test]
fn an_oauth_token_never_loses_its_expiry() {
    let mut site = site("");
    let consumer = oauth1::consumer(&mut site, &row!("id": "app", "secret": "s")).unwrap();
    site.add(&consumer);
    let expiry_of = |expires_at: Option<&str>| {
        let row = row!("consumer_id": "app", "project_id": "web", "expires_at": expires_at);
        oauth1::token(&site, &row, Kind::AccessToken).map(|token| token.expires_at)
    };

    let time = "2026-03-01T12:00:00.000000Z";
    assert_eq!(expiry_of(Some(time)), Ok(Some(at(time))));
    assert_eq!(expiry_of(None), Ok(None));
    assert_fails(expiry_of(Some("soon")), "its expiry is not a time");
}
