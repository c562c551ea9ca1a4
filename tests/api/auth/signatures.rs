//! `/v3/ec2tokens` and `/v3/s3tokens`.
//! The signatures were made by python-keystoneclient's signer and by Python's `hmac`.

use crate::support::*;

async fn scene() -> (TestServer, User, User, String) {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    let service = server
        .caller_on("service", "default", On::Project(&project))
        .await;
    let fields = json!({"user_id": user.id, "project_id": project, "type": "ec2", "blob": r#"{"access": "AK", "secret": "SK"}"#});
    let id = user.create("/v3/credentials", "credential", fields).await;
    (server, user, service, id)
}

fn ec2_requests() -> [Value; 2] {
    let common = json!({"access": "AK", "verb": "GET", "host": "ec2.example:8773", "path": "/"});
    let v2 = json!({
        "params": {"Action": "Describe it", "SignatureVersion": "2", "SignatureMethod": "HmacSHA256", "Timestamp": "2027-01-06T08:05:16Z"},
        "signature": "O/LBqJwx/fZbhNZ7Zjx7Wcl1SZLa8sbJ8T7wBb+pqr8=",
    });
    let authorization = "AWS4-HMAC-SHA256 Credential=AK/20270106/RegionOne/ec2/aws4_request, SignedHeaders=host;x-amz-date, Signature=x";
    let v4 = json!({
        "params": {"Action": "Describe it"},
        "headers": {"Host": "ec2.example:8773", "X-Amz-Date": "20270106T080516Z", "Authorization": authorization},
        "body_hash": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
        "signature": "d608f42c31ebb0996520b6a4d093cafecb358188e9c27ea252482889a9409d4b",
    });
    [v2, v4].map(|request| merged(common.clone(), request))
}

#[tokio::test]
async fn an_ec2_signature_gives_a_service_a_delegated_token_for_fifteen_minutes() {
    let (server, user, service, id) = scene().await;
    let mut token = String::new();
    for request in ec2_requests() {
        let body = json!({"credentials": request});
        user.post("/v3/ec2tokens", body.clone())
            .await
            .assert_error(403);
        service
            .post(
                "/v3/ec2tokens",
                json!({"credentials": merged(request, json!({"path": "/other"}))}),
            )
            .await
            .assert_error(401);
        let answer = service.post("/v3/ec2tokens", body).await;
        assert_eq!(answer.expect(200)["token"]["user"]["id"], user.id);
        token = answer.header("x-subject-token").into();
    }
    server
        .authenticate(by_token(&token), Value::Null)
        .await
        .assert_error(403);
    user.with_token(&token)
        .get("/v3/credentials")
        .await
        .assert_error(403);

    server
        .clock
        .advance(TimeDelta::minutes(15) + TimeDelta::seconds(1));
    for request in ec2_requests() {
        // A fresh date that the signature does not cover is no help.
        let mut redated = request.clone();
        let unsigned = if request["headers"].is_null() {
            ["headers", "X-Amz-Date"]
        } else {
            ["params", "Timestamp"]
        };
        redated[unsigned[0]][unsigned[1]] = json!("20270106T082017Z");
        service
            .post("/v3/ec2tokens", json!({"credentials": request}))
            .await
            .assert_error(401);
        service
            .post("/v3/ec2tokens", json!({"credentials": redated}))
            .await
            .assert_error(401);
    }
    user.delete(&format!("/v3/credentials/{id}"))
        .await
        .expect(204);
    assert!(!server.is_valid(&token).await);
}

#[tokio::test]
async fn an_s3_signature_names_its_user_and_gives_no_token() {
    let (server, user, service, _) = scene().await;
    let v4 = "AWS4-HMAC-SHA256\n20270106T080516Z\n20270106/RegionOne/s3/aws4_request\nhash";
    let check = async |caller: &User, text: &str, signature: &str| {
        let credentials = json!({"access": "AK", "token": data_encoding::BASE64.encode(text.as_bytes()), "signature": signature});
        caller
            .post("/v3/s3tokens", json!({"credentials": credentials}))
            .await
    };
    let signed = [
        ("GET\n\n\n\n/bucket", "L4HfApm5aNldKGY+8wtRTjFkp1M="),
        (
            v4,
            "db53984fd652a02124ab6e8d53196d841e7b7412b89409cd0a02e28e61ec833a",
        ),
    ];
    for (text, signature) in signed {
        let answer = check(&service, text, signature).await;
        assert_eq!(answer.expect(200)["token"]["user"]["id"], user.id);
        assert!(!answer.headers.contains_key("x-subject-token"));
        check(&service, &format!("{text}2"), signature)
            .await
            .assert_error(401);
        check(&user, text, signature).await.assert_error(403);
    }
    server.change(&user, json!({"enabled": false})).await;
    check(&service, signed[0].0, signed[0].1)
        .await
        .assert_error(401);
}
