//! Keystone's tokens, after the import.

use std::ops::Range;

use aes::cipher::{BlockModeEncrypt, KeyIvInit, block_padding::Pkcs7};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use data_encoding::{BASE64, BASE64URL_NOPAD};
use hmac::Mac;
use rmpv::Value as Packed;

use crate::support::*;

const KEY: [u8; 32] = [7; 32];
const PROJECT: u8 = 2;
const DOMAIN: u8 = 1;

fn secret_key() -> String {
    format!("secret_key = '{}'", "5a".repeat(32))
}

/// A server whose site was imported just now, from a Keystone whose tokens last an hour.
async fn imported(settings: &[&str]) -> TestServer {
    let server = TestServer::with(&[settings, &[&secret_key()]].concat()).await;
    let key = BASE64URL_NOPAD.encode(&KEY);
    let sealed = XChaCha20Poly1305::new(&[0x5a; 32].into()).encrypt(
        &[0; 24].into(),
        Payload {
            msg: key.as_bytes(),
            aad: b"keystone",
        },
    );
    let sealed = BASE64.encode(&[&[0; 24][..], &sealed.unwrap()].concat());
    let row = format!(
        r#"'keystone', '{sealed}', '["password", "token"]', '2027-01-06T08:05:16+00:00', '2027-01-06T09:05:16+00:00'"#
    );
    server
        .database
        .execute(&format!("INSERT INTO keystone_keys VALUES ({row})"))
        .await;
    server
}

/// Issued now, by password.
fn token(server: &TestServer, kind: u8, user_id: &str, scope_id: &str) -> String {
    let now = server.clock.now().timestamp();
    token_during(now..now + 3600, kind, user_id, scope_id)
}

/// `life` is in seconds since 1970.
fn token_during(life: Range<i64>, kind: u8, user_id: &str, scope_id: &str) -> String {
    let id = |id: &str| Packed::Array(vec![false.into(), id.into()]);
    let audit_ids = Packed::Array(vec![Packed::Binary(rand::random::<[u8; 16]>().into())]);
    let payload = Packed::Array(vec![
        kind.into(),
        id(user_id),
        1.into(),
        id(scope_id),
        (life.end as f64).into(),
        audit_ids,
    ]);
    let (mut text, mut room) = (Vec::new(), [0; 256]);
    rmpv::encode::write_value(&mut text, &payload).unwrap();
    let cipher = cbc::Encryptor::<aes::Aes128>::new_from_slices(&KEY[16..], &[0; 16]).unwrap();
    let signed = [
        &[0x80][..],
        &life.start.to_be_bytes(),
        &[0; 16],
        cipher
            .encrypt_padded_b2b::<Pkcs7>(&text, &mut room)
            .unwrap(),
    ]
    .concat();
    let signature = hmac::Hmac::<sha2::Sha256>::new_from_slice(&KEY[..16])
        .unwrap()
        .chain_update(&signed)
        .finalize()
        .into_bytes();
    BASE64URL_NOPAD.encode(&[&signed[..], &signature].concat())
}

#[tokio::test]
async fn an_old_token_ends_as_a_new_one_does_and_takes_its_children_along() {
    let server = imported(&[]).await;
    let project = server.project("default").await;
    for revokes in [true, false] {
        let user = server.user("default").await;
        // As the import leaves a user.
        server
            .database
            .execute("UPDATE users SET token_epoch = 0")
            .await;
        server
            .grant("member", &user.id, On::Project(&project))
            .await;
        let old = token(&server, PROJECT, &user.id, &project);
        let child = server
            .authenticate(by_token(&old), On::Project(&project).scope())
            .await
            .token();
        let grandchild = server
            .authenticate(by_token(&child), Value::Null)
            .await
            .token();
        for token in [&old, &child, &grandchild] {
            server
                .anonymous
                .with_token(token)
                .get(&user.path())
                .await
                .expect(200);
        }
        if revokes {
            server.admin.revoke(&format!("{old}=")).await.expect(204);
        } else {
            server
                .change(&user, json!({"password": NEW_PASSWORD}))
                .await;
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
    assert!(
        !server
            .is_valid(&token(&server, PROJECT, &server.admin_id, "default"))
            .await
    );
    assert!(
        !server
            .is_valid(&format!("{}{}", &old[..40], &old[44..]))
            .await
    );
    server.clock.advance(TimeDelta::minutes(6));
    assert!(
        !server
            .is_valid(&token(&server, DOMAIN, &server.admin_id, "default"))
            .await
    );

    server.clock.advance(TimeDelta::hours(49));
    let server = server.restart(&[&secret_key()]).await;
    let swept = async {
        while !server
            .database
            .column("SELECT id FROM keystone_keys")
            .await
            .is_empty()
        {}
    };
    tokio::time::timeout(std::time::Duration::from_secs(30), swept)
        .await
        .unwrap();
}

#[tokio::test]
async fn an_old_token_lasts_no_longer_from_its_issue_than_the_site_allowed() {
    let server = imported(&["token.expiration = 3600"]).await;
    let issued = server.clock.now().timestamp() - 1800;
    let old = token_during(issued..issued + 86_400, DOMAIN, &server.admin_id, "default");
    let child = server
        .authenticate(by_token(&old), Value::Null)
        .await
        .token();

    for token in [&old, &child] {
        let shown = server.admin.validate(token).await.expect(200);
        assert_eq!(shown["token"]["expires_at"], "2027-01-06T08:35:16.000000Z");
    }

    server.clock.advance(TimeDelta::minutes(30));
    assert!(!server.is_valid(&old).await);
    assert!(!server.is_valid(&child).await);
    server
        .admin
        .with_token(&old)
        .get("/v3/users")
        .await
        .assert_error(401);
}
