//! What holds for any user in any dialect, tried on generated cases.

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
    fn collection(self) -> &'static str {
        match self {
            Self::V2 => "/v2.0/users",
            Self::V3 => "/v3/users",
            Self::OsUser => OS_USERS,
        }
    }

    fn path_of(self, id: &str) -> String {
        format!("{}/{id}", self.collection())
    }

    fn name_key(self) -> &'static str {
        match self {
            Self::V2 => "username",
            Self::V3 | Self::OsUser => "name",
        }
    }

    fn password_key(self) -> &'static str {
        match self {
            Self::V2 => "OS-KSADM:password",
            Self::V3 | Self::OsUser => "password",
        }
    }

    /// Fields that another dialect would not send, filled with the given values.
    fn own_fields(self, note: &str, digits: &str, number: i64) -> Value {
        match self {
            Self::V2 => json!({"RAX-AUTH:defaultRegion": digits, "tenantId": digits}),
            Self::V3 => json!({
                "description": note,
                "custom": [number, note],
                "options": {"ignore_password_expiry": true},
            }),
            Self::OsUser => json!({
                "description": note,
                "areacode": "49",
                "phone": digits,
                "xuser_type": "TenantIdp",
                "xuser_id": note,
            }),
        }
    }

    async fn create(self, server: &TestServer, name: &str, password: &str, more: Value) -> Answer {
        let email = format!("{}@example.org", uuid::Uuid::new_v4().simple());
        let usual = json!({
            self.name_key(): name,
            self.password_key(): password,
            "email": email,
            "domain_id": "default",
        });
        let mut fields = merged(usual, more);
        if self == Self::OsUser {
            fields["pwd_status"] = json!(false);
        }

        let body = json!({"user": fields});
        server.admin.post(self.collection(), body).await
    }

    async fn update(self, server: &TestServer, id: &str, fields: Value) -> Answer {
        let method = match self {
            Self::V2 => "POST",
            Self::V3 => "PATCH",
            Self::OsUser => "PUT",
        };

        let body = json!({"user": fields});
        server.admin.call(method, &self.path_of(id), body).await
    }

    /// The user, without the one field that every update changes.
    async fn read(self, server: &TestServer, id: &str) -> Value {
        let mut user = server.admin.read(&self.path_of(id), "user").await;
        user.as_object_mut().unwrap().remove("update_time");
        user
    }
}

#[tokio::test]
async fn a_user_made_in_one_dialect_lives_in_another_and_loses_no_field() {
    let server = TestServer::start().await;
    let names = "[a-zA-Z][a-zA-Z0-9_-]{4,20}";
    let passwords = "[A-Z][a-z]\\PC{8,20}";
    let users = (names, passwords, "\\PC{1,40}", "[0-9]{9,20}", any::<i64>());

    for (index, (name, password, note, digits, number)) in cases(54, users).enumerate() {
        let maker = DIALECTS[index % 3];
        let other = DIALECTS[index / 3 % 3];

        let own_fields = maker.own_fields(&note, &digits, number);
        let created = maker.create(&server, &name, &password, own_fields.clone());
        let id = text(&created.await.expect(201)["user"]["id"]);
        assert_has(&maker.read(&server, &id).await, own_fields);
        let before = join_all(DIALECTS.map(|dialect| dialect.read(&server, &id))).await;

        let renamed = format!("{name}-2");
        let email = format!("{digits}@example.com");
        let fields = json!({other.name_key(): renamed, "email": email});
        other.update(&server, &id, fields).await.expect(200);

        for (dialect, before) in DIALECTS.into_iter().zip(before) {
            assert_eq!(before[dialect.name_key()], name);

            let changed = json!({dialect.name_key(): renamed, "name": renamed, "email": email});
            assert_eq!(
                dialect.read(&server, &id).await,
                merged(before, changed),
                "{maker:?}, changed in {other:?}, read in {dialect:?}"
            );
        }

        let user = User {
            id,
            name: renamed,
            domain: "default".into(),
            client: server.anonymous.clone(),
        };
        let path = maker.path_of(&user.id);

        // OS-USER has no login and no deletion of its own, and uses those of v3.
        let token = match other {
            Dialect::V2 => server.login_v2(&user, &password).await.token(),
            Dialect::V3 | Dialect::OsUser => server.login(&user, &password).await.token(),
        };
        user.with_token(&token).get(&path).await.expect(200);

        let deletion = match other {
            Dialect::V2 => other.path_of(&user.id),
            Dialect::V3 | Dialect::OsUser => user.path(),
        };
        server.admin.delete(&deletion).await.expect(204);
        server.admin.get(&path).await.assert_error(404);
    }
}

fn matches_whole(pattern: &str, text: &str) -> bool {
    let regex = fancy_regex::Regex::new(&format!("^(?:{pattern})$")).unwrap();
    regex.is_match(text).unwrap()
}

#[tokio::test]
async fn each_dialect_takes_exactly_the_names_and_passwords_that_its_reference_describes() {
    let server = TestServer::start().await;
    let two_classes = r"(?:(?=.*[A-Z])(?=.*[^A-Z])|(?=.*[a-z])(?=.*[^a-z])|(?=.*\d)(?=.*\D))";

    for (dialect, valid_names, valid_passwords) in [
        (Dialect::V2, "[a-zA-Z][a-zA-Z0-9@_-]*", "[^ ].{7,}".into()),
        (Dialect::V3, r"\s*[^\s]([^\t]*[^\s])?\s*", ".*".into()),
        (
            Dialect::OsUser,
            "[a-zA-Z_.-][a-zA-Z0-9 _.-]{0,31}",
            format!("|{two_classes}.{{6,32}}"),
        ),
    ] {
        let names = prop_oneof!["[aZ9 @_.é\t-]{0,4}", "[aZ][aZ9_-]{29,33}"];
        let passwords = prop_oneof!["[bY8 !]{0,9}", "[b]{5,9}", "[bY]{30,34}", "Good-[0-9]{4}"];

        for (name, password) in cases(150, (names, passwords)) {
            let is_valid =
                matches_whole(valid_names, &name) && matches_whole(&valid_passwords, &password);

            let answer = dialect.create(&server, &name, &password, json!({})).await;

            let expected = if is_valid { 201 } else { 400 };
            let case = format!("{dialect:?} {name:?} {password:?}");
            assert_eq!(answer.status, expected, "{case}: {}", answer.text);

            // A later case may have the same name.
            if is_valid {
                let path = Dialect::V3.path_of(&text(&answer.json["user"]["id"]));
                server.admin.delete(&path).await.expect(204);
            }
        }
    }
}

#[tokio::test]
async fn any_text_survives_any_unicode_encoding() {
    let server = TestServer::start().await;
    let admin = &server.admin;

    for (index, (note, with_mark)) in cases(60, ("[^\\x00]{0,30}", any::<bool>())).enumerate() {
        let user = json!({"user": {"name": format!("u{index}"), "description": note}});
        let byte_order_mark = if with_mark { "\u{FEFF}" } else { "" };
        let body = format!("{byte_order_mark}{user}");
        let bytes: Vec<u8> = match index % 3 {
            0 => body.into(),
            1 => utf16(&body, u16::to_le_bytes),
            _ => utf16(&body, u16::to_be_bytes),
        };

        let answer = admin.post_raw("/v3/users", "application/json", bytes).await;

        let id = text(&answer.expect(201)["user"]["id"]);
        assert_eq!(Dialect::V3.read(&server, &id).await["description"], note);
    }
}

#[tokio::test]
async fn a_damaged_body_never_gets_a_500() {
    let server = TestServer::with(&["v2.max_users = 1000"]).await;
    let xml = concat!(
        r#"<?xml version="1.0" encoding="UTF-8"?>"#,
        r#"<user xmlns:k="urn:k" username="pat" email="p@example.org" k:password="Password48"/>"#,
    );
    let mut samples = creations("default", "pat", PASSWORD)
        .map(|(path, body)| (path, "application/json", body.to_string()))
        .to_vec();
    samples.push(("/v2.0/users", "application/xml", xml.into()));
    let edit = (any::<prop::sample::Index>(), any::<u8>());

    for (index, edits) in cases(600, prop::collection::vec(edit, 1..4)).enumerate() {
        let (path, content_type, sample) = pick(&samples, index);
        let mut body = sample.clone().into_bytes();
        for (position, byte) in edits {
            *position.get_mut(&mut body) = byte;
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
