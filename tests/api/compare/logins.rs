//! The `OS_*` variables and the URLs.

use super::{OPENRC, Outcome, compare, front::Front};
use crate::support::*;

/// Sets variables that are written like `USERNAME=admin TOKEN=`, without their `OS_`.
async fn run_with(keystone_url: &str, triarch_url: &str, variables: &str) -> Outcome {
    let mut command = compare(keystone_url, triarch_url);
    for variable in variables.split(' ').filter(|word| !word.is_empty()) {
        let (name, value) = variable.split_once('=').unwrap();
        command.env(format!("OS_{name}"), value);
    }
    Outcome::of(&mut command).await
}

#[tokio::test]
async fn it_logs_in_as_openrc_files_say() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |_| {}).await;
    let keystone_url = format!("{}/v3/", front.url);

    let acme = server.domain("acme").await;
    let carol = server.user_with(&acme, json!({"name": "carol"})).await;
    let project = &server.admin_project;
    server.grant("admin", &carol.id, On::Project(project)).await;
    let token = &server.admin.token;
    let carol_id = &carol.id;

    for variables in [
        "USERNAME=carol USER_DOMAIN_NAME=acme PROJECT_NAME=admin PROJECT_DOMAIN_ID=default",
        &format!("AUTH_TYPE=v3password USER_ID={carol_id} PROJECT_ID={project} TOKEN=stale"),
        "USERNAME=admin TENANT_NAME=admin DOMAIN_NAME=Default SYSTEM_SCOPE=",
        "USERNAME=admin SYSTEM_SCOPE=all",
        &format!("AUTH_TYPE=token TOKEN={token} SYSTEM_SCOPE=all"),
    ] {
        let variables = format!("PASSWORD={PASSWORD} {variables}");
        let outcome = run_with(&keystone_url, server.url(), &variables).await;
        outcome.assert_same();
    }
}

#[tokio::test]
async fn a_login_that_cannot_see_everything_is_told_what_it_missed() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |_| {}).await;
    let run = async |variables: String| run_with(&front.url, server.url(), &variables).await;

    let reader = server.caller_on("reader", "default", On::System).await;
    let member = server.member_of(&server.project("default").await).await;
    server.enroll_totp(&member).await;
    let me = &server.admin_id;
    let path = format!("/v3/users/{me}/application_credentials");
    let body = json!({"application_credential": {"name": "compare", "secret": PASSWORD}});
    let made = server.admin.post(&path, body).await.expect(201);
    let id = text(&made["application_credential"]["id"]);

    for credential in [format!("ID={id}"), format!("NAME=compare USER_ID={me}")] {
        let secret = format!("APPLICATION_CREDENTIAL_SECRET={PASSWORD}");
        let outcome = run(format!("{secret} APPLICATION_CREDENTIAL_{credential}")).await;
        outcome.assert_unread(&["credentials", "administrator's password"]);
    }

    let outcome = run(format!("TOKEN={}", reader.token)).await;
    outcome.assert_unread(&["credentials", "hides their secrets"]);

    let outcome = run(format!(
        "USER_ID={me} PASSWORD={PASSWORD} DOMAIN_ID=default"
    ))
    .await;
    outcome.assert_unread(&["outside the login's domain"]);
    outcome.assert_unread(&["limits", "only some"]);

    let outcome = run(format!("TOKEN={}", member.token)).await;
    outcome.assert_unread(&["domains", "403"]);
    outcome.assert_says(&["triarch: stopped"]);
}

#[tokio::test]
async fn bad_input_is_refused_in_one_line_before_anything_is_sent() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |_| {}).await;

    for (variables, words) in [
        ("", "openrc"),
        ("CLOUD=mine", "clouds.yaml"),
        ("PASSWORD=x PROJECT_ID=p", "OS_USERNAME"),
        ("PASSWORD=x USERNAME=u", "no scope"),
        ("AUTH_TYPE=password USERNAME=u", "OS_PASSWORD"),
        ("AUTH_TYPE=v3oidcpassword", "OS_AUTH_TYPE"),
        ("APPLICATION_CREDENTIAL_SECRET=x", "CREDENTIAL_ID"),
        ("TOKEN=x SYSTEM_SCOPE=all PROJECT_ID=p", "one scope"),
        ("TOKEN=x SYSTEM_SCOPE=yes", "`all`"),
        ("TOKEN=x TRUST_ID=t", "OS_TRUST_ID"),
        ("TOKEN=x\ny", "OS_TOKEN"),
        ("TOKEN=x CACERT=/no/such/file", "OS_CACERT"),
        ("TOKEN=x CERT=/no/such/file", "/no/such/file"),
        ("TOKEN=x KEY=key.pem", "OS_CERT"),
    ] {
        let outcome = run_with(&front.url, server.url(), variables).await;
        outcome.assert_says(&[words]);
        assert_eq!(outcome.text.lines().count(), 1, "{}", outcome.text);
    }

    for (url, words) in [
        ("localhost:5000".into(), "--triarch-url must be a URL"),
        (
            front.url.replace("//", &format!("//me:{PASSWORD}@")),
            "no user",
        ),
        (format!("{}/v3/", front.url), "are the same"),
    ] {
        let outcome = run_with(&front.url, &url, "TOKEN=x").await;
        outcome.assert_says(&[words]);
    }

    for flag in ["--skip=people", "--parallel=0", "--timeout=0"] {
        let outcome = Outcome::of(compare(&front.url, server.url()).arg(flag)).await;
        assert_eq!(outcome.status, 2, "{}", outcome.text);
    }
    assert_eq!(front.count(""), 0);
}

#[tokio::test]
async fn a_refused_login_is_tried_once_and_its_answer_is_not_repeated() {
    let server = TestServer::start().await;
    let front = Front::of(&server, |exchange| exchange.refuse(401, PASSWORD)).await;

    let outcome = Outcome::of(compare(server.url(), &front.url).envs(OPENRC)).await;

    outcome.assert_says(&["cannot log in", "Triarch answered 401", "OS_*"]);
    assert_eq!(front.count(""), 1);
}

#[tokio::test]
async fn a_private_certificate_is_trusted_only_through_os_cacert() {
    let server = TestServer::start().await;
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let certificate = server.database.dir.path().join("certificate.pem");
    let key = server.database.dir.path().join("key.pem");
    std::fs::write(&certificate, made.cert.pem()).unwrap();
    std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();

    let cert_file = format!("tls.cert_file = '{}'", certificate.display());
    let key_file = format!("tls.key_file = '{}'", key.display());
    let database = Database::new().await;
    let secure = Process::start(&database, &[&cert_file, &key_file]).await;
    let mut command = compare(&secure.url, server.url());

    let outcome = Outcome::of(command.envs(OPENRC)).await;
    outcome.assert_says(&["Keystone is not trusted", "OS_CACERT"]);

    let outcome = Outcome::of(command.env("OS_CACERT", &certificate)).await;
    outcome.assert_says(&[r#"Only in Keystone: user "admin""#]);
}
