//! A domain's configuration, and a directory that is away.

use crate::support::*;

#[tokio::test]
async fn a_configuration_is_kept_by_parts_and_never_shows_its_password() {
    let server = TestServer::start().await;
    let (admin, path) = (
        &server.admin,
        &format!("/v3/domains/{}/config", server.domain("acme").await),
    );
    admin.get(path).await.assert_error(404);
    let config = json!({"config": {"ldap": {"page_size": "3", "password": "Bind-pw-1"}}});
    assert_eq!(
        admin.put(path, config.clone()).await.expect(201),
        json!({"config": {"ldap": {"page_size": "3"}}})
    );
    admin.put(path, config).await.expect(200);
    admin
        .patch(
            &format!("{path}/ldap/page_size"),
            json!({"config": {"page_size": 5}}),
        )
        .await
        .expect(200);
    assert_eq!(
        admin
            .get(&format!("{path}/ldap/page_size"))
            .await
            .expect(200),
        json!({"config": {"page_size": 5}})
    );
    admin
        .get(&format!("{path}/ldap/password"))
        .await
        .assert_error(404);
    let stored = server
        .database
        .column("SELECT config FROM projects UNION SELECT sealed FROM directory_passwords")
        .await;
    assert!(!stored.concat().contains("Bind-pw-1"));

    admin
        .put(path, json!({"config": {"ldap": {"colour": "red"}}}))
        .await
        .assert_says(403, "colour");
    admin
        .put(path, json!({"config": {"ldap": {"use_tls": "maybe"}}}))
        .await
        .assert_says(400, "ldap.use_tls");
    admin.delete(path).await.expect(204);
    admin.get(path).await.assert_error(404);
}

#[tokio::test]
async fn a_directory_hides_stored_users_and_its_outage_is_its_domains_alone() {
    let server = TestServer::start().await;
    let domain = server.domain("acme").await;
    let (user, path) = (
        server.user(&domain).await,
        &format!("/v3/domains/{domain}/config"),
    );
    let url = format!(
        "ldap://{}",
        std::net::TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
    );
    server
        .admin
        .put(
            path,
            json!({"config": {"identity": {"driver": "ldap"}, "ldap": {"url": url}}}),
        )
        .await
        .expect(201);

    server
        .login_v2(&user, PASSWORD)
        .await
        .assert_says(503, "directory");
    server
        .admin
        .get(&format!("/v3/users?domain_id={domain}"))
        .await
        .assert_says(503, "connection failed");
    assert_eq!(
        each(
            &server.admin.get("/v3/users").await.expect(200)["users"],
            "name"
        ),
        ["admin"]
    );
    for (path, body) in creations(&domain, "newcomer", PASSWORD) {
        server
            .admin
            .post(path, body)
            .await
            .assert_says(403, "read-only");
    }
    server.admin.delete(path).await.expect(204);
    server.login_v2(&user, PASSWORD).await.expect(200);
}
