//! A login with a receipt that does not count is refused before any of its secrets is tried.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::net::TcpListener;

use crate::{credential::delegation::credential, support::*};

async fn with_unknown_receipt(cloud: &Cloud, identity: Value) -> Answer {
    let client = cloud.anonymous.header("openstack-auth-receipt", "unknown");
    let body = json!({"auth": {"identity": identity}});
    client.post("/v3/auth/tokens", body).await
}

#[tokio::test]
async fn the_directory_is_not_asked() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ldap://{}", listener.local_addr().unwrap());
    let was_asked = Arc::new(AtomicBool::new(false));
    let noted = was_asked.clone();
    tokio::spawn(async move {
        while let Ok(_connection) = listener.accept().await {
            noted.store(true, Ordering::SeqCst);
        }
    });

    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let config = json!({"config": {"identity": {"driver": "ldap"}, "ldap": {"url": url}}});
    let path = format!("/v3/domains/{acme}/config");
    server.admin.put(&path, config).await.expect(201);
    let user = json!({"name": "kim", "domain": {"id": acme}, "password": "a guess"});
    let identity = json!({"methods": ["password"], "password": {"user": user}});

    let with_receipt = with_unknown_receipt(&server, identity.clone()).await;
    with_receipt.assert_says(401, "receipt");
    assert!(!was_asked.load(Ordering::SeqCst));

    let without_receipt = server.authenticate(identity, Value::Null).await;
    without_receipt.assert_error(503);
    assert!(was_asked.load(Ordering::SeqCst));
}

#[tokio::test]
async fn a_right_secret_leaves_no_trace() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server
        .caller_on("member", "default", On::Project(&project))
        .await;
    let chosen = credential(&user, json!({"secret": "chosen"})).await;
    let identity = json!({"methods": ["application_credential"], "application_credential": chosen});

    // Trying the secret would now renew its hash.
    let server = server.restart(&["password_hash.memory_kib = 16"]).await;
    let select = "SELECT secret_hash FROM application_credentials";
    let before = server.database.column(select).await;

    let login = with_unknown_receipt(&server, identity).await;

    login.assert_says(401, "receipt");
    assert_eq!(server.database.column(select).await, before);
}

#[tokio::test]
async fn a_receipt_counts_for_five_minutes() {
    let server = TestServer::start().await;
    let user = server.user("default").await;
    server.enroll_totp(&user).await;
    let options = json!({"multi_factor_auth_rules": [["password", "totp"]]});
    server.change(&user, json!({"options": options})).await;

    for (seconds, status) in [(299, 201), (300, 401)] {
        let first = server.login(&user, PASSWORD).await;
        let receipt = first.header("openstack-auth-receipt");
        let client = server.anonymous.header("openstack-auth-receipt", receipt);
        server.clock.advance(TimeDelta::seconds(seconds));

        let body = json!({"auth": {"identity": by_totp(&user.id, &server.totp_code())}});
        client.post("/v3/auth/tokens", body).await.expect(status);
    }
}
