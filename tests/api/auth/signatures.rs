//! `/v3/ec2tokens` and `/v3/s3tokens`.
//! The signatures were made by python-keystoneclient's signer and by Python's `hmac`.

use crate::support::*;

struct Scene {
    server: TestServer,
    /// It has the EC2 key `AK`, whose secret is `SK`.
    user: User,
    service: User,
    credential_id: String,
}

async fn scene() -> Scene {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let on_project = On::Project(&project);
    let user = server.caller_on("member", "default", on_project).await;
    let service = server.caller_on("service", "default", on_project).await;

    let blob = r#"{"access": "AK", "secret": "SK"}"#;
    let fields = json!({"user_id": user.id, "project_id": project, "type": "ec2", "blob": blob});
    let credential_id = user.create("/v3/credentials", "credential", fields).await;

    Scene {
        server,
        user,
        service,
        credential_id,
    }
}

/// One request that is signed by version 2 of AWS's method, and one by version 4.
fn ec2_requests() -> [Value; 2] {
    let v2 = json!({
        "params": {
            "Action": "Describe it",
            "SignatureVersion": "2",
            "SignatureMethod": "HmacSHA256",
            "Timestamp": "2027-01-06T08:05:16Z",
        },
        "signature": "O/LBqJwx/fZbhNZ7Zjx7Wcl1SZLa8sbJ8T7wBb+pqr8=",
    });

    let authorization = "AWS4-HMAC-SHA256 Credential=AK/20270106/RegionOne/ec2/aws4_request, \
        SignedHeaders=host;x-amz-date, Signature=x";
    let v4 = json!({
        "params": {"Action": "Describe it"},
        "headers": {
            "Host": "ec2.example:8773",
            "X-Amz-Date": "20270106T080516Z",
            "Authorization": authorization,
        },
        "body_hash": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
        "signature": "d608f42c31ebb0996520b6a4d093cafecb358188e9c27ea252482889a9409d4b",
    });

    let common = json!({"access": "AK", "verb": "GET", "host": "ec2.example:8773", "path": "/"});
    [v2, v4].map(|request| merged(common.clone(), request))
}

async fn check_ec2(caller: &Client, request: &Value) -> Answer {
    let body = json!({"credentials": request});
    caller.post("/v3/ec2tokens", body).await
}

async fn check_s3(caller: &Client, text: &str, signature: &str) -> Answer {
    let token = data_encoding::BASE64.encode(text.as_bytes());
    let body = json!({"credentials": {"access": "AK", "token": token, "signature": signature}});
    caller.post("/v3/s3tokens", body).await
}

#[tokio::test]
async fn an_ec2_signature_gives_a_service_a_delegated_token_for_fifteen_minutes() {
    let Scene {
        server,
        user,
        service,
        credential_id,
    } = scene().await;

    let mut token = String::new();
    for request in ec2_requests() {
        let altered = merged(request.clone(), json!({"path": "/other"}));
        check_ec2(&user, &request).await.assert_error(403);
        check_ec2(&service, &altered).await.assert_error(401);

        let answer = check_ec2(&service, &request).await;
        assert_eq!(answer.expect(200)["token"]["user"]["id"], user.id);
        token = answer.header("x-subject-token").into();
    }

    let rescoped = server.authenticate(by_token(&token), Value::Null).await;
    rescoped.assert_error(403);
    let delegated = user.with_token(&token);
    delegated.get("/v3/credentials").await.assert_error(403);

    server.clock.advance(TimeDelta::seconds(15 * 60 + 1));
    for request in ec2_requests() {
        // A fresh date that the signature does not cover is no help.
        let mut redated = request.clone();
        let now = json!("20270106T082017Z");
        if request["headers"].is_null() {
            redated["headers"]["X-Amz-Date"] = now;
        } else {
            redated["params"]["Timestamp"] = now;
        }

        check_ec2(&service, &request).await.assert_error(401);
        check_ec2(&service, &redated).await.assert_error(401);
    }

    let path = format!("/v3/credentials/{credential_id}");
    user.delete(&path).await.expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn an_s3_signature_names_its_user_and_gives_no_token() {
    let Scene {
        server,
        user,
        service,
        ..
    } = scene().await;
    let v2_text = "GET\n\n\n\n/bucket";
    let v2_signature = "L4HfApm5aNldKGY+8wtRTjFkp1M=";
    let v4_text = "AWS4-HMAC-SHA256\n20270106T080516Z\n20270106/RegionOne/s3/aws4_request\nhash";
    let v4_signature = "db53984fd652a02124ab6e8d53196d841e7b7412b89409cd0a02e28e61ec833a";

    for (text, signature) in [(v2_text, v2_signature), (v4_text, v4_signature)] {
        let answer = check_s3(&service, text, signature).await;
        assert_eq!(answer.expect(200)["token"]["user"]["id"], user.id);
        assert!(!answer.headers.contains_key("x-subject-token"));

        let altered = check_s3(&service, &format!("{text}2"), signature).await;
        altered.assert_error(401);
        check_s3(&user, text, signature).await.assert_error(403);
    }

    server.change(&user, json!({"enabled": false})).await;
    let answer = check_s3(&service, v2_text, v2_signature).await;
    answer.assert_error(401);
}
