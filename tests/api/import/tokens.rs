//! Keystone's tokens, after the import.

use std::{ops::Range, time::Duration};

use aes::cipher::{BlockModeEncrypt, KeyIvInit, block_padding::Pkcs7};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use data_encoding::{BASE64, BASE64URL_NOPAD};
use hmac::Mac;
use rmpv::Value as Packed;

use crate::support::*;

/// A Fernet key. Its first half signs, and its second half encrypts.
const KEY: [u8; 32] = [7; 32];

// The numbers with which Keystone marks a token's scope.
const PROJECT: u8 = 2;
const DOMAIN: u8 = 1;

fn secret_key() -> String {
    format!("secret_key = '{}'", "5a".repeat(32))
}

/// A server whose site was imported just now, from a Keystone whose tokens last an hour.
async fn imported(settings: &[&str]) -> TestServer {
    let server = TestServer::with(&[settings, &[&secret_key()]].concat()).await;

    let key = BASE64URL_NOPAD.encode(&KEY);
    let payload = Payload {
        msg: key.as_bytes(),
        aad: b"keystone",
    };
    let nonce = [0; 24];
    let cipher = XChaCha20Poly1305::new(&[0x5a; 32].into());
    let encrypted = cipher.encrypt(&nonce.into(), payload).unwrap();
    let sealed = BASE64.encode(&[&nonce[..], &encrypted].concat());

    let insert = format!(
        r#"INSERT INTO keystone_keys VALUES ('keystone', '{sealed}', '["password", "token"]',
           '2027-01-06T08:05:16+00:00', '2027-01-06T09:05:16+00:00')"#
    );
    server.database.execute(&insert).await;
    server
}

/// A token of Keystone's that was issued just now, for a password.
fn token(server: &TestServer, kind: u8, user_id: &str, scope_id: &str) -> String {
    let now = server.clock.now().timestamp();
    token_during(now..now + 3600, kind, user_id, scope_id)
}

/// `life` is in seconds since 1970.
fn token_during(life: Range<i64>, kind: u8, user_id: &str, scope_id: &str) -> String {
    let id = |id: &str| Packed::Array(vec![false.into(), id.into()]);
    let by_password = 1;
    let expires_at = life.end as f64;
    let audit_ids = Packed::Array(vec![Packed::Binary(rand::random::<[u8; 16]>().into())]);
    let payload = Packed::Array(vec![
        kind.into(),
        id(user_id),
        by_password.into(),
        id(scope_id),
        expires_at.into(),
        audit_ids,
    ]);

    let mut packed = Vec::new();
    rmpv::encode::write_value(&mut packed, &payload).unwrap();
    fernet(life.start, &packed)
}

fn fernet(issued_at: i64, plain: &[u8]) -> String {
    let (signing_key, encryption_key) = KEY.split_at(16);
    let version = [0x80];
    let iv = [0; 16];

    let cipher = cbc::Encryptor::<aes::Aes128>::new_from_slices(encryption_key, &iv).unwrap();
    let mut buffer = [0; 256];
    let encrypted = cipher
        .encrypt_padded_b2b::<Pkcs7>(plain, &mut buffer)
        .unwrap();
    let mut token = [&version[..], &issued_at.to_be_bytes(), &iv, encrypted].concat();

    let mut mac = hmac::Hmac::<sha2::Sha256>::new_from_slice(signing_key).unwrap();
    mac.update(&token);
    token.extend_from_slice(&mac.finalize().into_bytes());

    BASE64URL_NOPAD.encode(&token)
}

#[tokio::test]
async fn an_old_token_ends_as_a_new_one_does_and_takes_its_children_along() {
    let server = imported(&[]).await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);

    for ending in ["revocation", "new password"] {
        let user = server.user("default").await;
        let as_imported = "UPDATE users SET token_epoch = 0";
        server.database.execute(as_imported).await;
        server.grant("member", &user.id, on_project).await;

        let old = token(&server, PROJECT, &user.id, &project);
        let child = server.exchange(&old, on_project.scope()).await.token();
        let grandchild = server.exchange(&child, Value::Null).await.token();
        for token in [&old, &child, &grandchild] {
            user.with_token(token).get(&user.path()).await.expect(200);
        }

        if ending == "revocation" {
            // With padding, it is still the same token.
            server.admin.revoke(&format!("{old}=")).await.expect(204);
        } else {
            let reset = json!({"password": NEW_PASSWORD});
            server.change(&user, reset).await;
        }

        for token in [&old, &child, &grandchild] {
            assert!(!server.is_valid(token).await);
        }
    }
}

#[tokio::test]
async fn the_keys_open_nothing_new_and_go_with_the_last_token() {
    let server = imported(&[]).await;
    let old = token(&server, DOMAIN, &server.admin_id, "default");
    assert!(server.is_valid(&old).await);

    let wrong_kind = token(&server, PROJECT, &server.admin_id, "default");
    assert!(!server.is_valid(&wrong_kind).await);

    let damaged = format!("{}{}", &old[..40], &old[44..]);
    assert!(!server.is_valid(&damaged).await);

    server.clock.advance(TimeDelta::minutes(6));
    let after_the_import = token(&server, DOMAIN, &server.admin_id, "default");
    assert!(!server.is_valid(&after_the_import).await);

    // A server sweeps when it starts.
    server.clock.advance(TimeDelta::hours(49));
    let server = server.restart(&[&secret_key()]).await;
    let swept = async { while server.database.count("keystone_keys").await > 0 {} };
    tokio::time::timeout(Duration::from_secs(30), swept)
        .await
        .expect("the keys were not swept");
}

#[tokio::test]
async fn an_old_token_lasts_no_longer_from_its_issue_than_the_site_allowed() {
    let server = imported(&["token.expiration = 3600"]).await;
    let issued = server.clock.now().timestamp() - 1800;
    let old = token_during(issued..issued + 86_400, DOMAIN, &server.admin_id, "default");
    let child = server.exchange(&old, Value::Null).await.token();

    for token in [&old, &child] {
        let shown = server.admin.validate(token).await.expect(200);
        assert_eq!(shown["token"]["expires_at"], "2027-01-06T08:35:16.000000Z");
    }

    server.clock.advance(TimeDelta::minutes(30));
    assert!(!server.is_valid(&old).await);
    assert!(!server.is_valid(&child).await);
    let holder = server.anonymous.with_token(&old);
    holder.get("/v3/users").await.assert_error(401);
}
