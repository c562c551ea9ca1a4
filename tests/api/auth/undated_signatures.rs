//! EC2 signatures of version 2 that have no date, like the one in Heat's `alarm_url`.
//! `tests/interop/run heat` has the real Heat make one.

use std::collections::BTreeMap;

use crate::support::*;

struct Scene {
    server: TestServer,
    /// It has the EC2 key `AK`.
    user: User,
    project: String,
    credential_path: String,
}

async fn scene() -> Scene {
    let server = TestServer::with(&["token.expiration = 31622400"]).await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;
    let credential_id = server.ec2_key(&user, &project, "AK").await;

    Scene {
        server,
        user,
        project,
        credential_path: format!("/v3/credentials/{credential_id}"),
    }
}

/// The parameters' values must not need percent-encoding.
fn signed(more: &[(&str, &str)]) -> Value {
    let mut params = BTreeMap::from([
        ("AWSAccessKeyId", "AK"),
        ("SignatureMethod", "HmacSHA256"),
        ("SignatureVersion", "2"),
    ]);
    params.extend(more.iter().copied());

    let pairs: Vec<_> = params
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    let text = format!("POST\nheat.example:8000\n/v1/signal\n{}", pairs.join("&"));
    let signature = data_encoding::BASE64.encode(&hmac_sha256(EC2_SECRET.as_bytes(), &text));

    json!({
        "access": "AK",
        "verb": "POST",
        "host": "heat.example:8000",
        "path": "/v1/signal",
        "params": params,
        "signature": signature,
    })
}

async fn check(cloud: &Cloud, request: Value) -> Answer {
    let body = json!({"ec2Credentials": request});
    cloud.admin.post("/v3/ec2tokens", body).await
}

#[tokio::test]
async fn it_outlasts_time_and_a_password_change_but_needs_a_service() {
    let Scene { server, user, .. } = scene().await;

    let body = json!({"ec2Credentials": signed(&[])});
    user.post("/v3/ec2tokens", body).await.assert_error(403);

    server.clock.advance(TimeDelta::days(300));
    server
        .change(&user, json!({"password": NEW_PASSWORD}))
        .await;
    let answer = check(&server, signed(&[])).await;
    assert_eq!(answer.expect(200)["token"]["user"]["id"], user.id);

    let altered = merged(signed(&[]), json!({"path": "/v1/other"}));
    check(&server, altered).await.assert_error(401);
}

#[tokio::test]
async fn a_date_that_is_there_must_be_fresh_and_cannot_be_taken_off() {
    let Scene { server, .. } = scene().await;

    for name in ["Timestamp", "Expires", "X-Amz-Date"] {
        let fresh = signed(&[(name, "20270106T081000Z")]);
        check(&server, fresh).await.expect(200);

        for date in ["20270106T075000Z", "20280106T080516Z", "soon", ""] {
            let mut request = signed(&[(name, date)]);
            check(&server, request.clone()).await.assert_error(401);

            request["params"].as_object_mut().unwrap().remove(name);
            check(&server, request).await.assert_error(401);
        }
    }

    let stale_header = json!({"headers": {"X-Amz-Date": "20270106T075000Z"}});
    let request = merged(signed(&[]), stale_header);
    check(&server, request).await.assert_error(401);
}

#[tokio::test]
async fn it_stops_while_its_user_or_project_is_disabled_or_has_no_role() {
    let Scene {
        server,
        user,
        project,
        ..
    } = scene().await;
    let admin = &server.admin;

    let project_path = format!("/v3/projects/{project}");
    for (kind, path) in [("user", user.path()), ("project", project_path)] {
        for (enabled, status) in [(false, 401), (true, 200)] {
            let body = json!({kind: {"enabled": enabled}});
            admin.patch(&path, body).await.expect(200);
            check(&server, signed(&[])).await.expect(status);
        }
    }

    let grant = server
        .grant("member", &user.id, On::Project(&project))
        .await;
    admin.delete(&grant).await.expect(204);
    check(&server, signed(&[])).await.assert_error(401);
}

#[tokio::test]
async fn it_and_its_tokens_end_with_the_secret() {
    let Scene {
        server,
        credential_path,
        ..
    } = scene().await;
    let answer = check(&server, signed(&[])).await;
    let token = answer.header("x-subject-token");

    let blob = json!({"access": "AK", "secret": "another"}).to_string();
    let body = json!({"credential": {"blob": blob}});
    server.admin.patch(&credential_path, body).await.expect(200);
    check(&server, signed(&[])).await.assert_error(401);
    assert!(!server.is_valid(token).await);

    server.admin.delete(&credential_path).await.expect(204);
    check(&server, signed(&[])).await.assert_error(404);
}
