//! Generated cases, from a fixed seed so that a failure repeats.

use proptest::prelude::*;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Dialect {
    V2,
    V3,
    OsUser,
}

const DIALECTS: [Dialect; 3] = [Dialect::V2, Dialect::V3, Dialect::OsUser];

impl Dialect {
    /// The collection's path, the method of an update, and the keys of the name and the password.
    fn words(self) -> (&'static str, &'static str, &'static str, &'static str) {
        match self {
            Self::V2 => ("/v2.0/users", "POST", "username", "OS-KSADM:password"),
            Self::V3 => ("/v3/users", "PATCH", "name", "password"),
            Self::OsUser => (OS_USERS, "PUT", "name", "password"),
        }
    }

    async fn create(self, server: &TestServer, name: &str, password: &str, more: Value) -> Answer {
        let (path, _, name_key, password_key) = self.words();
        let email = format!("{}@example.org", uuid::Uuid::new_v4().simple());
        let mut fields = merged(
            json!({name_key: name, password_key: password, "email": email, "domain_id": "default"}),
            more,
        );
        if self == Self::OsUser {
            fields["pwd_status"] = json!(false);
        }
        server.admin.post(path, json!({"user": fields})).await
    }

    async fn read(self, server: &TestServer, id: &str) -> Value {
        let mut user = server
            .admin
            .get(&format!("{}/{id}", self.words().0))
            .await
            .expect(200)["user"]
            .take();
        user.as_object_mut().unwrap().remove("update_time");
        user
    }
}

#[tokio::test]
async fn a_user_made_in_one_dialect_lives_in_another_and_loses_no_field() {
    let server = TestServer::start().await;
    let users = (
        "[a-zA-Z][a-zA-Z0-9_-]{4,20}",
        "[A-Z][a-z]\\PC{8,20}",
        "\\PC{1,40}",
        "[0-9]{9,20}",
        any::<i64>(),
    );
    for (index, (name, password, note, digits, number)) in cases(54, users).enumerate() {
        let (maker, other) = (DIALECTS[index % 3], DIALECTS[index / 3 % 3]);
        let own_fields = match maker {
            Dialect::V2 => json!({"RAX-AUTH:defaultRegion": digits, "tenantId": digits}),
            Dialect::V3 => {
                json!({"description": note, "custom": [number, note], "options": {"ignore_password_expiry": true}})
            }
            Dialect::OsUser => {
                json!({
                    "description": note,
                    "areacode": "49",
                    "phone": digits,
                    "xuser_type": "TenantIdp",
                    "xuser_id": note,
                })
            }
        };
        let id = text(
            &maker
                .create(&server, &name, &password, own_fields.clone())
                .await
                .expect(201)["user"]["id"],
        );
        let made = maker.read(&server, &id).await;
        assert_has(&made, own_fields);
        let before = join_all(DIALECTS.map(|dialect| dialect.read(&server, &id))).await;

        let (path, method, name_key, _) = other.words();
        let (renamed, email) = (format!("{name}-2"), format!("{digits}@example.com"));
        server
            .admin
            .call(
                method,
                &format!("{path}/{id}"),
                json!({"user": {name_key: renamed, "email": email}}),
            )
            .await
            .expect(200);
        for (dialect, before) in DIALECTS.into_iter().zip(before) {
            assert_eq!(before[dialect.words().2], name);
            let expected = merged(
                before,
                json!({dialect.words().2: renamed, "name": renamed, "email": email}),
            );
            assert_eq!(
                dialect.read(&server, &id).await,
                expected,
                "{maker:?}, changed in {other:?}, read in {dialect:?}"
            );
        }

        let user = User {
            id,
            name: renamed,
            domain: "default".into(),
            client: server.anonymous.clone(),
        };
        let (token, deletion) = match other {
            Dialect::V2 => (
                server.login_v2(&user, &password).await.token(),
                format!("{path}/{}", user.id),
            ),
            _ => (server.login(&user, &password).await.token(), user.path()),
        };
        user.with_token(&token)
            .get(&format!("{}/{}", maker.words().0, user.id))
            .await
            .expect(200);
        server.admin.delete(&deletion).await.expect(204);
        server
            .admin
            .get(&format!("{}/{}", maker.words().0, user.id))
            .await
            .assert_error(404);
    }
}

#[tokio::test]
async fn each_dialect_takes_exactly_the_names_and_passwords_that_its_reference_describes() {
    let server = TestServer::start().await;
    let two_classes = r"(?:(?=.*[A-Z])(?=.*[^A-Z])|(?=.*[a-z])(?=.*[^a-z])|(?=.*\d)(?=.*\D))";
    for (dialect, names, passwords) in [
        (Dialect::V2, "[a-zA-Z][a-zA-Z0-9@_-]*", "[^ ].{7,}".into()),
        (Dialect::V3, r"\s*[^\s]([^\t]*[^\s])?\s*", ".*".into()),
        (
            Dialect::OsUser,
            "[a-zA-Z_.-][a-zA-Z0-9 _.-]{0,31}",
            format!("|{two_classes}.{{6,32}}"),
        ),
    ] {
        let fits = |pattern: &str, text: &str| {
            fancy_regex::Regex::new(&format!("^(?:{pattern})$"))
                .unwrap()
                .is_match(text)
                .unwrap()
        };
        let name = prop_oneof!["[aZ9 @_.é\t-]{0,4}", "[aZ][aZ9_-]{29,33}"];
        let password = prop_oneof!["[bY8 !]{0,9}", "[b]{5,9}", "[bY]{30,34}", "Good-[0-9]{4}"];
        for (name, password) in cases(150, (name, password)) {
            let answer = dialect.create(&server, &name, &password, json!({})).await;
            let valid = fits(names, &name) && fits(&passwords, &password);
            assert_eq!(
                answer.status,
                if valid { 201 } else { 400 },
                "{dialect:?} {name:?} {password:?}: {}",
                answer.text
            );
            if valid {
                server
                    .admin
                    .delete(&format!("/v3/users/{}", text(&answer.json["user"]["id"])))
                    .await
                    .expect(204);
            }
        }
    }
}

#[tokio::test]
async fn any_text_survives_any_unicode_encoding() {
    let server = TestServer::start().await;
    for (index, (note, with_mark)) in cases(60, ("[^\\x00]{0,30}", any::<bool>())).enumerate() {
        let body = json!({"user": {"name": format!("u{index}"), "description": note}}).to_string();
        let body = if with_mark {
            format!("\u{FEFF}{body}")
        } else {
            body
        };
        let bytes: Vec<u8> = match index % 3 {
            0 => body.into(),
            1 => utf16(&body, u16::to_le_bytes),
            _ => utf16(&body, u16::to_be_bytes),
        };
        let id = text(
            &server
                .admin
                .post_raw("/v3/users", "application/json", bytes)
                .await
                .expect(201)["user"]["id"],
        );
        assert_eq!(Dialect::V3.read(&server, &id).await["description"], note);
    }
}

#[tokio::test]
async fn a_damaged_body_never_gets_a_500() {
    let server = TestServer::with(&["v2.max_users = 1000"]).await;
    let xml = r#"<?xml version="1.0" encoding="UTF-8"?><user xmlns:k="urn:k" username="pat" email="p@example.org" k:password="Password48"/>"#;
    let mut samples = creations("default", "pat", PASSWORD)
        .map(|(path, body)| (path, "application/json", body.to_string()))
        .to_vec();
    samples.push(("/v2.0/users", "application/xml", xml.into()));
    for (index, edits) in cases(
        600,
        prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    )
    .enumerate()
    {
        let (path, content_type, sample) = &samples[index % samples.len()];
        let mut body = sample.clone().into_bytes();
        for (at, byte) in edits {
            *at.get_mut(&mut body) = byte;
        }
        let answer = server.admin.post_raw(path, content_type, body).await;
        assert!(
            [201, 400, 404, 409].contains(&answer.status),
            "case {index}: {}",
            answer.text
        );
        if answer.status != 201 {
            answer.assert_error(answer.status);
        }
    }
}
