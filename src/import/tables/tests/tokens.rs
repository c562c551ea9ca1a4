//! Keystone's token keys and revocation events.

use chrono::TimeDelta;
use serde_json::json;

use crate::{
    import::{
        fixtures::{FERNET_KEY, at, keys, row, site},
        tables::tokens::{revocation, token_keys},
    },
    model::{KeystoneKeys, Secret},
};

#[test]
fn the_keys_are_encrypted_and_serve_for_one_token_lifetime() {
    let site = site("[token]\nexpiration = 600");

    let record = token_keys(&site, &Secret::new(FERNET_KEY)).unwrap();

    let opened = keys().open(&record.sealed, KeystoneKeys::ID).unwrap();
    assert_eq!(opened.expose(), FERNET_KEY);
    assert_eq!(record.expires_at - site.now, TimeDelta::seconds(600));
}

#[test]
fn the_methods_keep_their_places_since_tokens_name_them_by_those() {
    let methods_of = |keystone_conf| {
        let record = token_keys(&site(keystone_conf), &Secret::new(FERNET_KEY));
        record.unwrap().methods.join(",")
    };

    assert_eq!(
        methods_of(""),
        "external,password,token,oauth1,mapped,application_credential,ec2credential"
    );
    assert_eq!(
        methods_of("[auth]\nmethods = token, external, password"),
        "token,external,password"
    );
}

#[test]
fn an_event_keeps_every_condition_and_is_looked_up_by_the_narrowest() {
    let row = row!(
        "user_id": "ada", "trust_id": "t", "project_id": null,
        "expires_at": "2026-03-01 13:00:00", "issued_before": "2026-03-01 12:00:00"
    );

    let event = revocation(&mut site(""), &row).unwrap();

    assert_eq!(event.subject, "t");
    assert_eq!(event.revoked_at, at("2026-03-01T12:00:00Z"));
    assert_eq!(
        json!(event.conditions),
        json!({"user_id": "ada", "OS-TRUST:trust_id": "t", "expires_at": "2026-03-01T13:00:00Z"})
    );
}
