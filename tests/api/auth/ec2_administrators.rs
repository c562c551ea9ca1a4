//! A service's `admin` reads EC2 secrets, so it must never sign for a cloud administrator.

use crate::{credential::delegation::*, support::*};

struct Scene {
    server: TestServer,
    project: String,
    /// It holds `admin` and `service` on the service project.
    swift: User,
}

/// The key `ROOT` is a cloud administrator's, and `PLAIN` an ordinary user's.
async fn scene() -> Scene {
    let server = TestServer::start().await;
    let project = server.project_named("service", "default").await;
    let on_project = On::Project(&project);
    let swift = server.caller_on("admin", "default", on_project).await;
    server.grant("service", &swift.id, on_project).await;

    let on_admin_project = On::Project(&server.admin_project);
    let root = server.caller_on("admin", "default", on_admin_project).await;
    server.ec2_key(&root, &server.admin_project, "ROOT").await;

    let ordinary = server.project("default").await;
    let on_ordinary = On::Project(&ordinary);
    let plain = server.caller_on("member", "default", on_ordinary).await;
    server.ec2_key(&plain, &ordinary, "PLAIN").await;

    Scene {
        server,
        project,
        swift,
    }
}

async fn sign_in(caller: &Client, access: &str) -> Answer {
    caller.post("/v3/ec2tokens", ec2_request_now(access)).await
}

fn only_service() -> Value {
    json!({"roles": [{"name": "service"}]})
}

#[tokio::test]
async fn an_application_credential_does_not_shed_the_guard() {
    let Scene { server, swift, .. } = scene().await;
    sign_in(&swift, "ROOT").await.assert_error(403);

    let narrowed = credential(&swift, only_service()).await;
    let login = through_credential(&server, &narrowed).await;
    let delegated = swift.with_token(&login.token());

    sign_in(&delegated, "PLAIN").await.expect(200);
    sign_in(&delegated, "ROOT").await.assert_error(401);
}

#[tokio::test]
async fn a_trust_does_not_shed_the_guard() {
    let Scene {
        server,
        project,
        swift,
    } = scene().await;
    let accomplice = server.user("default").await;
    let nova = server
        .caller_on("service", "default", On::Project(&project))
        .await;

    for (trustor, trustee) in [(&swift, &swift), (&swift, &accomplice), (&nova, &swift)] {
        for impersonation in [false, true] {
            let fields = merged(only_service(), json!({"impersonation": impersonation}));
            let lent = trust(trustor, trustee, &project, fields).await;
            let login = through_trust(&server, trustee, &lent).await;
            let delegated = swift.with_token(&login.token());

            sign_in(&delegated, "PLAIN").await.expect(200);
            sign_in(&delegated, "ROOT").await.assert_error(401);
        }
    }
}

#[tokio::test]
async fn a_token_for_another_project_does_not_shed_the_guard() {
    let Scene { server, swift, .. } = scene().await;
    let elsewhere = server.project("default").await;
    let on_elsewhere = On::Project(&elsewhere);
    server.grant("service", &swift.id, on_elsewhere).await;
    let identity = by_token(&swift.token);
    let login = server.authenticate(identity, on_elsewhere.scope()).await;
    let rescoped = swift.with_token(&login.token());

    sign_in(&rescoped, "PLAIN").await.expect(200);
    let answer = sign_in(&rescoped, "ROOT").await;
    assert!(matches!(answer.status, 401 | 403), "{}", answer.status);
}

#[tokio::test]
async fn a_service_that_cannot_read_the_secret_passes_on_an_administrators_signature() {
    let Scene {
        server, project, ..
    } = scene().await;
    let nova = server
        .caller_on("service", "default", On::Project(&project))
        .await;
    let credential = credential(&nova, json!({})).await;
    let login = through_credential(&server, &credential).await;
    let delegated = nova.with_token(&login.token());

    sign_in(&nova, "ROOT").await.expect(200);
    sign_in(&delegated, "ROOT").await.expect(200);
}
