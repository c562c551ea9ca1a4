//! Keystone 30 made these hashes, but for the last two, which are as its older releases wrote them.

use crate::{credential::delegation, support::*};

const OF_SECRET: [&str; 5] = [
    "$scrypt$ln=16,r=2,p=1$D4jEU7dcEvVOSbUT0/VwwQ$vAOq01nV0VbovuNPl8ANB1WYuwc2mTOedi+Z2yF7tTY",
    "$pbkdf2-sha512$1000$NX7AqcL4awufKCZqWakgVw$H7c/nA30H4L5B/1LRa7Z79/GFUP/pV+KgXiXJiId+6AemwGatFcSbJyxF11WyHkWrhmanEgzwC2eKLtSEwu73A",
    "$bcrypt-sha256$v=2,t=2b,r=10$E2PcaGS17pkB4Kga9CgoCe$pbwnJTaEmusrGX9nQnM.wtV5egItz7m",
    "$pbkdf2-sha512$1000$....................$pT9pi2mwIV1LHYeeoEygc4jZVeP0f2AhwTG0Gt8lBaax1hDDqUMjw3w9EJK0/QryEEvYSJpL0bIuUiQ9WKIoSw",
    "$6$rounds=10000$0123456789abcdef$2QuWDq7.sGGjLHc/r92IN2JmdEmVnAokuW9YKTIFD5EQeYRSuttbemfNtIf1ErHy.PeNCYq58tjBcmB8nnX0h/",
];

#[tokio::test]
async fn each_of_keystones_hashes_works_and_is_stored_anew_if_it_read_the_whole_password() {
    let (server, long) = (
        TestServer::start().await,
        format!("{}é and a tail that bcrypt never sees", "x".repeat(71)),
    );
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
    for (hash, password) in OF_SECRET
        .map(|hash| (hash, "Secret-123"))
        .into_iter()
        .chain(by_bcrypt)
    {
        let user = server.user("default").await;
        let stored = json!({"hash": hash, "set_at": server.clock.now(), "set_by_user": false, "strength": "None"});
        server
            .database
            .execute(&format!(
                "UPDATE users SET password = '{stored}' WHERE id = '{}'",
                user.id
            ))
            .await;
        server.login(&user, "wrong").await.expect(401);
        for _ in 0..2 {
            server.login(&user, password).await.expect(201);
        }

        let select = format!("SELECT password FROM users WHERE id = '{}'", user.id);
        let is_renewed = server.database.column(&select).await[0].contains("$argon2id$");
        assert_eq!(is_renewed, password != long, "{hash}");
    }
}

#[tokio::test]
async fn only_a_generated_secret_gets_the_fast_hash() {
    let server = TestServer::start().await;
    let user = server
        .caller_on(
            "member",
            "default",
            On::Project(&server.project("default").await),
        )
        .await;
    let random = sha256_hex("as if generated");
    // The secret, whether its row says who chose it, and its hash after a use.
    let cases = [
        (None, true, "$sha256$"),
        (Some(&*random), true, "$argon2id$"),
        (Some(&*random), false, "$sha256$"),
        (Some(&"ab".repeat(32)), false, "$argon2id$"),
    ];
    for (index, (secret, is_known, hash)) in cases.into_iter().enumerate() {
        let credential =
            delegation::credential(&user, json!({"name": index.to_string(), "secret": secret}))
                .await;
        let row = format!("WHERE id = '{}'", text(&credential["id"]));
        if !is_known {
            server
                .database
                .execute(&format!(
                    "UPDATE application_credentials SET secret_is_chosen = FALSE {row}"
                ))
                .await;
        }
        for (given, status) in [
            (&credential["secret"], 201),
            (&json!("wrong"), 401),
            (&credential["secret"], 201),
        ] {
            let identity = json!({"methods": ["application_credential"], "application_credential": {"id": credential["id"], "secret": given}});
            server
                .authenticate(identity, Value::Null)
                .await
                .expect(status);
        }
        let stored = server
            .database
            .column(&format!(
                "SELECT secret_hash FROM application_credentials {row}"
            ))
            .await;
        assert!(stored[0].starts_with(hash), "{index}: {stored:?}");
    }
}
