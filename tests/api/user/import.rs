//! `triarch import users`, beside a running server.

use crate::{mail::smtp::Smtp, support::*};

/// Nothing listens on that port, so events stay in the database.
const NO_BROKER: &str = "notifications.transport_url = 'rabbit://triarch:a-secret@127.0.0.1:1/'";

/// The domain `acme`, with the groups `ops` and `dev` and the project `web`.
struct Scene {
    server: TestServer,
    acme: String,
    ops: String,
    web: String,
}

impl Scene {
    async fn start() -> Self {
        Self::with(&[]).await
    }

    async fn with(settings: &[&str]) -> Self {
        let server = TestServer::with(settings).await;
        let acme = server.domain("acme").await;
        server.group_named("dev", &acme).await;
        Self {
            ops: server.group_named("ops", &acme).await,
            web: server.project_named("web", &acme).await,
            server,
            acme,
        }
    }

    fn command(&self, file: impl AsRef<[u8]>, settings: &[&str]) -> tokio::process::Command {
        let database = &self.server.database;
        let path = database.dir.path().join("users.csv");
        std::fs::write(path, file).unwrap();

        let mut command = triarch(database, settings);
        command.current_dir(database.dir.path());
        command.args(["import", "users", "users.csv", "--domain", "ACME"]);
        command
    }

    async fn import(&self, file: impl AsRef<[u8]>) -> String {
        output_of(&mut self.command(file, &[])).await
    }

    /// Asserts that the import fails and writes nothing, and gives what it said.
    async fn refusal(&self, file: impl AsRef<[u8]>) -> String {
        let commits = self.commits().await;
        let output = self.command(file, &[]).output().await.unwrap();

        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{said}");
        assert_eq!(self.commits().await, commits, "{said}");
        said
    }

    async fn commits(&self) -> usize {
        self.server.database.count("changes").await
    }

    async fn user(&self, name: &str) -> Value {
        let path = format!("/v3/users?domain_id={}&name={name}", self.acme);
        self.server.admin.read(&path, "users").await[0].take()
    }

    async fn set_options(&self, options: Value) {
        let path = format!("/v3/domains/{}", self.acme);
        let body = json!({"domain": {"options": options}});
        self.server.admin.patch(&path, body).await.expect(200);
    }
}

const STAFF: &str = "\
name,email,password,description,enabled,groups,project,role
ada,ada@example.org,Correct-horse-7,\"Köln, \"\"north\"\"\",yes,OPS | dev|ops,Web,
bob,,,,0,,web,reader
";

#[tokio::test]
async fn its_users_can_work_at_once_and_a_second_run_changes_nothing() {
    let scene = Scene::start().await;
    let server = &scene.server;
    server.user_with("default", json!({"name": "ada"})).await;

    let said = scene.import(STAFF).await;

    assert_eq!(said, "Created 2 users; 0 there already.\n");
    let ada = scene.user("ada").await;
    let fields = json!({"email": "ada@example.org", "description": "Köln, \"north\""});
    assert_has(&ada, fields);
    assert_eq!(scene.user("bob").await["enabled"], false);

    let id = text(&ada["id"]);
    let scope = On::Project(&scene.web).scope();
    let login = server.authenticate(by_password(&id, PASSWORD), scope).await;
    let roles = server.roles_of(&login.token()).await.unwrap();
    assert_eq!(roles, ["member", "reader"]);
    let path = format!("/v3/users/{id}/groups");
    let groups = server.admin.read(&path, "groups").await;
    assert_eq!(each(&groups, "name"), ["dev", "ops"]);

    let commits = scene.commits().await;
    let again = STAFF.replace("ada,", "ADA,").replace(",0,", ",1,");
    let said = scene.import(again).await;
    assert_eq!(said, "Created 0 users; 2 there already.\n");
    assert_eq!(scene.commits().await, commits);
}

#[tokio::test]
async fn a_dry_run_writes_nothing_and_a_real_one_records_the_events() {
    let scene = Scene::start().await;
    let database = &scene.server.database;
    let commits = scene.commits().await;

    let said = output_of(scene.command(STAFF, &[NO_BROKER]).arg("--dry-run")).await;
    assert!(said.starts_with("Would create 2 users;"), "{said}");
    assert_eq!(scene.commits().await, commits);
    assert_eq!(database.count("events").await, 0);

    output_of(&mut scene.command(STAFF, &[NO_BROKER])).await;
    let select = "SELECT subject FROM events ORDER BY id";
    let subjects = database.column(select).await;
    assert_eq!(subjects.len(), 6);
    assert_eq!(subjects[0], scene.user("ada").await["id"]);
    assert!(subjects[1..3].contains(&scene.ops));
    assert_eq!(subjects[4], scene.user("bob").await["id"]);
}

#[tokio::test]
async fn every_bad_row_is_reported_by_line_and_column() {
    let scene = Scene::start().await;
    scene.set_options(json!({"user_rules": "otc"})).await;
    let file = "\
name,email,password,description,enabled,groups,project,role\r
alice,,,\"two\r
lines\",,,,\r
\r
bo,,,,,,,\r
carol,nowhere,,,maybe,,,\r
david,,tiny!,,,,,\r
erika,,,,,ops|no\u{1b}ne,moon,king\r
ALICE,,,,,,,\r
,x@example.org,,,,,,\r
frank,,,,,,,reader\r
greta,,,Doe, Greta,,,,member\r
heidi,, Correct-horse-7,,,,,\r
irene,,,\"open\r
jonas,,,,,,,\r
";

    let said = scene.refusal(file).await;

    let places: Vec<_> = said
        .lines()
        .filter_map(|line| line.strip_prefix("users.csv, line ")?.split(':').next())
        .collect();
    let expected = [
        "5, column name",
        "6, column email",
        "6, column enabled",
        "7, column password",
        "8, column groups",
        "8, column project",
        "8, column role",
        "9, column name",
        "10, column name",
        "11, column project",
        "12, column 9",
        "13, column password",
        "14, column description",
    ];
    assert_eq!(places, expected, "{said}");
    for hidden in ["tiny!", PASSWORD, "\u{1b}"] {
        assert!(!said.contains(hidden), "{said}");
    }
}

#[tokio::test]
async fn it_reads_a_file_as_spreadsheets_save_it() {
    let scene = Scene::start().await;
    let wide = "\u{feff}Login\tMail\r\nNAME\tzoë@example.org\r\n";
    let files = [
        "\u{feff}User Name;E-Mail\r\nNAME;zoë@example.org\r\n",
        "sep=;\nusername;EMAIL ADDRESS;\n;;\n NAME ; zoë@example.org ;\n",
        "Staff, by name\nLogin\n\nemail,name\rzoë@example.org,NAME",
        "name,email,active\nname,email,active\nNAME,zoë@example.org\n",
        wide,
    ];

    for (number, file) in files.into_iter().enumerate() {
        let name = format!("user{number}");
        let named = file.replace("NAME", &name);
        match file == wide {
            true => scene.import(utf16(&named, u16::to_le_bytes)).await,
            false => scene.import(named).await,
        };

        assert_eq!(scene.user(&name).await["email"], "zoë@example.org");
    }
    assert_eq!(scene.server.users_of(&scene.acme).await.len(), files.len());
}

#[tokio::test]
async fn a_file_that_is_unclear_or_too_large_is_refused_with_the_cause() {
    let scene = Scene::start().await;
    let too_large = vec![b'\n'; (32 << 20) + 1];

    for (file, cause) in [
        (&b""[..], "is empty"),
        (b"ada,Correct-horse-7\n", "has no header"),
        (b"name,pasword\nada,x\n", "\"pasword\" (column 2)"),
        (b"name,login\nada,al\n", "two columns for name"),
        (b"name\nZo\xeb\n", "not valid UTF-8 at line 2"),
        (b"name,description\nada, \"x\"\n", "space before a quote"),
        (b"name,description\nada,a\0b\n", "NUL"),
        (b"name,email\nada,\n1 row\n", "may be a note or a total"),
        (
            b"name,description\nada,\"first\nbob,second\ncy,\"third\ndee,x\n",
            "text follows the quote",
        ),
        (
            b"name,password\nada,\"Sec\"ret-123\n",
            "text follows the quote",
        ),
        (b"name,description\nada,\"cut", "not closed"),
        (
            b"name,email\nada,\nname,email,description\nbob,,x",
            "second header at line 3",
        ),
        (
            b"name;email\nada;\nname,email,description\nbob,,x",
            "second header at line 3",
        ),
        (
            b"name,description\nada,x\ndescription,name\ny,bob",
            "second header at line 3",
        ),
        (b"name\nada\nname,email\nbob,", "second header at line 3"),
        (b"name\nada\nlogin\nbob", "second header at line 3"),
        (
            b"login;room\nada;7\nname;email\nbob;",
            "second header at line 3",
        ),
        (
            b"name\nada\nbob;bob@example.org;Secret-123",
            "a semicolon or a tab",
        ),
        (b"name,description\nbob\tDoe, Bob", "a semicolon or a tab"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (&too_large, "more than 32 MiB"),
    ] {
        let said = scene.refusal(file).await;
        assert!(said.contains(cause), "{said}");
    }
}

#[tokio::test]
async fn cells_that_only_look_like_mistakes_are_read() {
    let scene = Scene::start().await;
    let file = "name,description\n\"a;b\" ,5\" disk\nlogin,\nbob,login\n\ncy,\"\"\"x\"\",\ny\"";

    let said = scene.import(file).await;

    assert_eq!(said, "Created 4 users; 0 there already.\n");
    assert_eq!(scene.user("cy").await["description"], "\"x\",\ny");
}

#[tokio::test]
async fn the_accounts_cap_counts_all_new_rows_together() {
    let scene = Scene::start().await;
    scene.set_options(json!({"max_users": 3})).await;
    scene.import("name\nada\n").await;

    let said = scene.refusal("name\nada\nbob\ncy\ndi\n").await;
    assert!(said.contains("no room for 3 new users"), "{said}");

    scene.import("name\nada\nbob\ncy\n").await;
}

/// So many rows touch more keys than a commit lists.
#[tokio::test]
async fn a_large_import_is_whole_and_leaves_no_replica_stale() {
    let scene = Scene::start().await;
    let server = &scene.server;
    let row = |number: usize| match number % 3 {
        0 => format!("u{number},ops|dev,web\n"),
        1 => format!("u{number},,web\n"),
        _ => format!("u{number},ops,\n"),
    };
    let rows: String = (0..9000).map(row).collect();

    scene.import(format!("name,groups,project\n{rows}")).await;

    assert_eq!(server.users_of(&scene.acme).await.len(), 9000);
    assert_eq!(server.database.count("memberships").await, 9000);
    let on_web = format!("grants WHERE target_id = '{}'", scene.web);
    assert_eq!(server.database.count(&on_web).await, 6000);

    let newest = "SELECT touched FROM changes ORDER BY version DESC LIMIT 1";
    let touched = server.database.column(newest).await.remove(0);
    let mut keys = touched.trim_matches(['{', '}']).split(',');
    assert!(keys.any(|key| key == "0"));
}

const FROM: &str = "mail.from = 'id@example.org'";

#[tokio::test]
async fn new_users_who_are_enabled_are_welcomed_once() {
    let smtp = Smtp::start().await;
    let setting = smtp.setting();
    let mail = [&setting, FROM];
    let scene = Scene::with(&mail).await;
    let server = &scene.server;
    let file = "name,email,enabled\nada,ada@example.org,\nbob,bob@example.org,no\ncy,,no\n";

    // The command goes by the system's clock, and so must the server that sends its mail.
    let ahead = triarch::Clock::default().now() + TimeDelta::minutes(30);
    server.clock.advance(ahead - server.clock.now());
    let said = output_of(scene.command(file, &mail).arg("--welcome")).await;

    assert!(said.contains("3 users, with 1 welcome mail;"), "{said}");
    let mails = smtp.collect(&server.database).await;
    assert_eq!(mails.len(), 1);
    let body = json!({"RAX-AUTH:passwordReset": {"password": PASSWORD}});
    let with_link = server.anonymous.with_token(&mails[0].token());
    let path = "/v2.0/users/RAX-AUTH/pwd-reset";
    with_link.post(path, body).await.expect(204);
    let identity = by_password(&text(&scene.user("ada").await["id"]), PASSWORD);
    server.authenticate(identity, Value::Null).await.expect(201);

    let mails = server.database.count("mails").await;
    output_of(scene.command(file, &mail).arg("--welcome")).await;
    assert_eq!(server.database.count("mails").await, mails);
}

#[tokio::test]
async fn a_welcome_needs_mail_and_every_address() {
    let smtp = Smtp::start().await;
    let setting = smtp.setting();
    let scene = Scene::start().await;
    let file = "name,email\nada,ada@example.org\nbob,\ncy,nowhere\n";

    let said = failure_of(scene.command(file, &[]).arg("--welcome")).await;
    assert!(said.contains("[mail] smtp_url"), "{said}");

    let mut command = scene.command(file, &[&setting, FROM]);
    let output = command.arg("--welcome").output().await.unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(said.contains("line 3, column email"), "{said}");
    assert!(said.contains("has 2 problems"), "{said}");

    assert!(scene.server.users_of(&scene.acme).await.is_empty());
    assert_eq!(scene.server.database.count("mails").await, 0);
}
