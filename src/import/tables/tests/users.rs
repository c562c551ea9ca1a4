//! Local users, with their passwords and lockouts.

use chrono::TimeDelta;

use crate::{
    import::{
        fixtures::{BCRYPT_HASH, assert_fails, assert_none, assert_only, at, conf, row, site},
        site::{Outcome, Site},
        source::Row,
        tables::{
            passwords::{Lockout, password},
            users::Users,
        },
    },
    model::{Kind, LoginRecord, PASSWORD_FAILURES, Source, User},
};

const LAST_FAILURE: &str = "2026-03-01T12:00:00Z";

/// What becomes of a user's first row.
pub fn read_user(site: &mut Site, mut users: Users, row: &Row) -> Outcome<User> {
    users.read_row(site, row)?;
    Ok(users.pending.unwrap().user)
}

/// For a user of which no other table says anything.
pub fn plain_user(site: &mut Site, row: &Row) -> Outcome<User> {
    let users = Users::new(&site.conf);
    read_user(site, users, row)
}

fn with_password(id: &str, domain_id: &str, hash: Option<&str>) -> Row {
    row!("id": id, "name": id, "domain_id": domain_id, "password_hash": hash)
}

#[test]
fn email_and_description_move_out_of_the_extra_attributes() {
    let row = row!(
        "id": "u", "name": "eve", "domain_id": "acme", "enabled": "t",
        "default_project_id": "gone", "user_created_at": "2020-01-01 00:00:00",
        "extra": {"email": "eve@example.org", "description": "Eve", "phone": "1", "name": "old"}
    );

    let user = plain_user(&mut site(""), &row).unwrap();

    assert_eq!(user.name, "eve");
    assert_eq!(user.source, Source::Stored);
    assert!(user.enabled);
    assert_eq!(user.email.unwrap(), "eve@example.org");
    assert_eq!(user.description.unwrap(), "Eve");
    assert_eq!(user.extra.as_json(), r#"{"phone":"1"}"#);
    assert_eq!(user.default_project_id.unwrap(), "gone");
    assert_eq!(user.created_at, at("2020-01-01T00:00:00Z"));
}

#[test]
fn a_user_without_a_domain_or_without_any_name_is_left_out() {
    let mut site = site("");
    let without_domain = with_password("u", "gone", None);
    let nameless = row!("id": "u", "domain_id": "acme");

    assert_fails(plain_user(&mut site, &without_domain), "domain gone");
    assert_fails(plain_user(&mut site, &nameless), "it has no name");
}

#[test]
fn a_users_first_row_has_its_password_and_the_others_its_history() {
    let mut site = site("");
    let mut users = Users::new(&site.conf);

    for hash in [Some(BCRYPT_HASH), Some("older"), None, Some("oldest")] {
        let row = with_password("u", "acme", hash);
        users.read_row(&mut site, &row).unwrap();
    }

    let user = users.pending.unwrap().user;
    assert_eq!(user.password.unwrap().hash, BCRYPT_HASH);
    assert_eq!(user.past_passwords, ["older", "oldest"]);
}

#[test]
fn a_user_that_is_left_out_is_named_once_and_its_history_goes_to_nobody() {
    let mut site = site("");
    let mut users = Users::new(&site.conf);
    let mut read = |row: Row| users.read_row(&mut site, &row);

    assert_eq!(read(with_password("u1", "acme", None)), Ok(()));
    assert_fails(read(with_password("u2", "gone", None)), "domain gone");
    assert_eq!(read(with_password("u2", "gone", Some("older"))), Ok(()));

    assert!(users.pending.is_none());
    assert_eq!(site.find(Kind::User, "u1").unwrap(), "u1");
    assert_fails(site.find(Kind::User, "u2"), "does not exist");
}

#[test]
fn a_password_keeps_its_times_and_who_set_it() {
    let mut site = site("");
    let row = row!(
        "password_hash": BCRYPT_HASH, "self_service": "1",
        "created_at_int": "1700000000000000", "expires_at_int": "1700000060000000"
    );

    let password = password(&mut site, &row).unwrap();

    assert_eq!(password.set_at, at("2023-11-14T22:13:20Z"));
    assert_eq!(password.expires_at, Some(at("2023-11-14T22:14:20Z")));
    assert!(password.set_by_user);
    assert_none(&site.report.notes);
}

#[test]
fn an_unknown_kind_of_hash_is_noted_and_not_printed() {
    let mut site = site("");

    password(&mut site, &with_password("u", "acme", Some("$1$hunter2")));

    assert_only(&site.report.notes, "user u has an unknown kind of hash");
    assert!(!site.report.notes[0].contains("hunter2"));
}

fn user_with_options(site: &mut Site, options: Vec<Row>) -> User {
    let mut users = Users::new(&site.conf);
    users.options.insert("u".into(), options);
    read_user(site, users, &with_password("u", "acme", None)).unwrap()
}

#[test]
fn each_option_is_known_by_keystones_id() {
    for (id, name) in [
        ("1000", "ignore_change_password_upon_first_use"),
        ("1001", "ignore_password_expiry"),
        ("1002", "ignore_lockout_failure_attempts"),
        ("1003", "lock_password"),
        ("1004", "ignore_user_inactivity"),
        ("MFAE", "multi_factor_auth_enabled"),
    ] {
        let rows = vec![row!("option_id": id, "option_value": true)];
        let options = user_with_options(&mut site(""), rows).options;

        assert_eq!(serde_json::json!(options)[name], true, "{id}");
    }
}

#[test]
fn multi_factor_rules_come_and_an_unknown_option_is_skipped() {
    let mut site = site("");
    let rows = vec![
        row!("option_id": "MFAR", "option_value": [["password", "totp"]]),
        row!("option_id": "9999", "option_value": true),
    ];

    let options = user_with_options(&mut site, rows).options;

    let rules = options.multi_factor_auth_rules.unwrap();
    assert_eq!(rules, [["password", "totp"]]);
    assert_none(&site.report.refusals);
}

#[test]
fn multi_factor_rules_that_are_not_valid_refuse_the_import() {
    let mut site = site("");
    let rows = vec![row!("option_id": "MFAR", "option_value": ["totp"])];

    user_with_options(&mut site, rows);

    assert_only(&site.report.refusals, "options of the user u are not valid");
}

#[test]
fn the_admin_is_the_enabled_user_of_that_name_in_the_default_domain() {
    let is_admin = |name: &str, domain_id: &str, enabled: &str| {
        let mut site = site("");
        let row = row!("id": "u", "name": name, "domain_id": domain_id, "enabled": enabled);
        plain_user(&mut site, &row).unwrap();
        site.admin_user_id.is_some()
    };

    assert!(is_admin("admin", "default", "t"));
    assert!(!is_admin("admin", "default", "f"));
    assert!(!is_admin("admin", "acme", "t"));
    assert!(!is_admin("eve", "default", "t"));
}

fn logins_after(failures: u32, compliance: &str) -> LoginRecord {
    let lockout = Lockout::new(&conf(&format!("[security_compliance]\n{compliance}")));
    let row = row!(
        "failed_auth_count": failures, "failed_auth_at": LAST_FAILURE,
        "last_active_at": "2026-02-01"
    );
    lockout.login_record(&row, at("2026-06-01T00:00:00Z"))
}

#[test]
fn without_lockout_failures_are_forgotten() {
    let mut logins = logins_after(50, "");

    assert_eq!(logins.locked_until, None);
    assert_eq!(logins.failures_of(PASSWORD_FAILURES).count, 0);
    assert_eq!(logins.last_at, Some(at("2026-02-01T00:00:00Z")));
}

#[test]
fn failures_below_the_limit_go_on_counting() {
    let mut logins = logins_after(2, "lockout_failure_attempts = 3");

    assert_eq!(logins.locked_until, None);
    assert_eq!(logins.failures_of(PASSWORD_FAILURES).count, 2);
}

#[test]
fn a_lockout_runs_from_the_last_failure() {
    let lasts = |duration: &str| {
        let logins = logins_after(3, &format!("lockout_failure_attempts = 3\n{duration}"));
        logins.locked_until.unwrap() - at(LAST_FAILURE)
    };

    assert_eq!(lasts(""), TimeDelta::seconds(1800));
    assert_eq!(lasts("lockout_duration = 60"), TimeDelta::seconds(60));
    assert!(lasts("lockout_duration =") > TimeDelta::days(100 * 365));
}
