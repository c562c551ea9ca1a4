//! Keystone's hashes of passwords and secrets work, and are replaced at their first use.

use crate::{credential::delegation, support::*};

/// Hashes of `Secret-123`. Keystone 30 made the first three. The last two are as its older releases
/// wrote them.
const OF_SECRET: [&str; 5] = [
    "$scrypt$ln=16,r=2,p=1$D4jEU7dcEvVOSbUT0/VwwQ$vAOq01nV0VbovuNPl8ANB1WYuwc2mTOedi+Z2yF7tTY",
    "$pbkdf2-sha512$1000$NX7AqcL4awufKCZqWakgVw$\
     H7c/nA30H4L5B/1LRa7Z79/GFUP/pV+KgXiXJiId+6AemwGatFcSbJyxF11WyHkWrhmanEgzwC2eKLtSEwu73A",
    "$bcrypt-sha256$v=2,t=2b,r=10$E2PcaGS17pkB4Kga9CgoCe$pbwnJTaEmusrGX9nQnM.wtV5egItz7m",
    "$pbkdf2-sha512$1000$....................$\
     pT9pi2mwIV1LHYeeoEygc4jZVeP0f2AhwTG0Gt8lBaax1hDDqUMjw3w9EJK0/QryEEvYSJpL0bIuUiQ9WKIoSw",
    "$6$rounds=10000$0123456789abcdef$\
     2QuWDq7.sGGjLHc/r92IN2JmdEmVnAokuW9YKTIFD5EQeYRSuttbemfNtIf1ErHy.PeNCYq58tjBcmB8nnX0h/",
];

#[tokio::test]
async fn each_of_keystones_hashes_works_and_is_stored_anew_if_it_read_the_whole_password() {
    let server = TestServer::start().await;
    let long = format!("{}é and a tail that bcrypt never sees", "x".repeat(71));
    let by_bcrypt = [
        (
            "$2b$04$6du4LFM6lSlo4juLewkcqu39PZ6n2uW0CObt2bB3DlEqxZxcpvSZ2",
            "cafe\u{301}-not-in-NFC",
        ),
        (
            "$2b$04$inLaxhq5hm/22AX6sTqpg.Uhzv1wUxkqEep0XKxK1KGQzaW3tWw0y",
            &long,
        ),
    ];
    let by_others = OF_SECRET.map(|hash| (hash, "Secret-123"));

    for (hash, password) in by_others.into_iter().chain(by_bcrypt) {
        let user = server.user("default").await;
        let row = format!("WHERE id = '{}'", user.id);
        let stored = json!({
            "hash": hash,
            "set_at": server.clock.now(),
            "set_by_user": false,
            "strength": "None",
        });
        let import = format!("UPDATE users SET password = '{stored}' {row}");
        server.database.execute(&import).await;

        server.login(&user, "wrong").await.expect(401);
        for _ in 0..2 {
            server.login(&user, password).await.expect(201);
        }

        let select = format!("SELECT password FROM users {row}");
        let is_renewed = server.database.column(&select).await[0].contains("$argon2id$");
        assert_eq!(is_renewed, password != long, "{hash}");
    }
}

/// Where an application credential was made. An imported row does not say who chose its secret.
#[derive(PartialEq)]
enum Origin {
    Here,
    Imported,
}

#[tokio::test]
async fn only_a_generated_secret_gets_the_fast_hash() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;
    let looks_random = sha256_hex("as if generated");
    let repetitive = "ab".repeat(32);

    // The secret that is asked for, the credential's origin, and its hash after a use.
    let cases = [
        (None, Origin::Here, "$sha256$"),
        (Some(&looks_random), Origin::Here, "$argon2id$"),
        (Some(&looks_random), Origin::Imported, "$sha256$"),
        (Some(&repetitive), Origin::Imported, "$argon2id$"),
    ];
    for (index, (secret, origin, hash)) in cases.into_iter().enumerate() {
        let fields = json!({"name": index.to_string(), "secret": secret});
        let credential = delegation::credential(&user, fields).await;
        let id = text(&credential["id"]);
        let row = format!("WHERE id = '{id}'");
        if origin == Origin::Imported {
            let import =
                format!("UPDATE application_credentials SET secret_is_chosen = FALSE {row}");
            server.database.execute(&import).await;
        }

        let secret = text(&credential["secret"]);
        for (secret, status) in [(secret.as_str(), 201), ("wrong", 401), (&secret, 201)] {
            let given = json!({"id": id, "secret": secret});
            let login = delegation::through_credential(&server, &given).await;
            login.expect(status);
        }

        let select = format!("SELECT secret_hash FROM application_credentials {row}");
        let stored = server.database.column(&select).await;
        assert!(stored[0].starts_with(hash), "{index}: {stored:?}");
    }
}
