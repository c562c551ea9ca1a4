//! bcrypt reads only 72 bytes, so it also takes a text that is not quite the secret. Such a text
//! must never replace the secret.

use crate::{credential::delegation::*, support::*};

/// As long and as varied as the secrets that Keystone generates.
const SECRET: &str =
    "q3Zr8KfW1bXo5TnLc0VdYh7JmAe2GsUi9PwB4xCk6NtRyD-MaE_lFgHjOpQvSzIu3r8KfW1bXo5TnLc0VdYh7w";

fn by_bcrypt() -> String {
    bcrypt::hash_with_salt(SECRET, 4, [7; 16])
        .unwrap()
        .to_string()
}

fn near_misses() -> [String; 3] {
    let with_newline = format!("{SECRET}\n");
    let with_typo = format!("{}A", &SECRET[..85]);
    let cut_off = SECRET[..72].into();
    [with_newline, with_typo, cut_off]
}

#[tokio::test]
async fn an_application_credential_outlives_a_near_miss() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;

    for near_miss in near_misses() {
        let id = text(&credential(&user, json!({})).await["id"]);
        let hash = by_bcrypt();
        let import =
            format!("UPDATE application_credentials SET secret_hash = '{hash}' WHERE id = '{id}'");
        server.database.execute(&import).await;

        for secret in [&near_miss, SECRET] {
            through_credential(&server, &json!({"id": id, "secret": secret}))
                .await
                .expect(201);
        }
    }
}

#[tokio::test]
async fn a_password_outlives_a_near_miss() {
    let server = TestServer::start().await;
    let stored = json!({
        "hash": by_bcrypt(),
        "set_at": server.clock.now(),
        "set_by_user": false,
        "strength": "None",
    });

    for near_miss in near_misses() {
        let user = server.user("default").await;
        let import = format!(
            "UPDATE users SET password = '{stored}' WHERE id = '{}'",
            user.id
        );
        server.database.execute(&import).await;

        for password in [&near_miss, SECRET] {
            server.login(&user, password).await.expect(201);
        }
    }
}
