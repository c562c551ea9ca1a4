//! A domain's configuration, and a directory that is unavailable.

use crate::support::*;

#[tokio::test]
async fn a_configuration_is_kept_by_parts_and_never_shows_its_password() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;
    let path = &format!("/v3/domains/{acme}/config");
    admin.get(path).await.assert_error(404);

    let config = json!({"config": {"ldap": {"page_size": "3", "password": "Bind-pw-1"}}});
    let created = admin.put(path, config.clone()).await.expect(201);
    assert_eq!(created, json!({"config": {"ldap": {"page_size": "3"}}}));
    admin.put(path, config).await.expect(200);

    let page_size = format!("{path}/ldap/page_size");
    let five = json!({"config": {"page_size": 5}});
    admin.patch(&page_size, five.clone()).await.expect(200);
    assert_eq!(admin.get(&page_size).await.expect(200), five);

    let password = format!("{path}/ldap/password");
    admin.get(&password).await.assert_error(404);
    let select = "SELECT config FROM projects UNION SELECT sealed FROM directory_passwords";
    let stored = server.database.column(select).await;
    assert!(!stored.concat().contains("Bind-pw-1"));

    let unknown = json!({"config": {"ldap": {"colour": "red"}}});
    admin.put(path, unknown).await.assert_says(403, "colour");
    let not_boolean = json!({"config": {"ldap": {"use_tls": "maybe"}}});
    let answer = admin.put(path, not_boolean).await;
    answer.assert_says(400, "ldap.use_tls");

    admin.delete(path).await.expect(204);
    admin.get(path).await.assert_error(404);
}

#[tokio::test]
async fn a_filter_is_kept_as_it_was_sent_and_a_bad_one_changes_nothing() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;
    let path = &format!("/v3/domains/{acme}/config");

    let config = json!({"config": {"ldap": {
        "user_filter": "(| (uid=a) (uid=%(password)s) )",
        "user_objectclass": "*",
        "group_filter": null,
        "group_objectclass": "",
    }}});
    admin.put(path, config.clone()).await.expect(201);

    for (option, value, mistake) in [
        ("user_filter", "(uid=a", "a closing parenthesis at the end"),
        ("group_filter", r"(cn=a\,b)", "at character 6"),
        ("user_objectclass", "a(b", "at character 2"),
        ("group_objectclass", "a**", "between two asterisks"),
        ("user_filter", &"(!".repeat(4000), "at most 64 levels"),
    ] {
        let bad = json!({"config": {"ldap": {option: value}}});
        let replaced = admin.put(path, bad.clone()).await;
        replaced.assert_says(400, &format!("ldap.{option}"));
        admin.patch(path, bad).await.assert_says(400, mistake);
    }

    assert_eq!(admin.get(path).await.expect(200), config);
}

#[tokio::test]
async fn a_directory_hides_stored_users_and_its_outage_is_its_domains_alone() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let acme = server.domain("acme").await;
    let user = server.user(&acme).await;

    // The listener is dropped at once, which leaves its port closed.
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let url = format!("ldap://{closed}");
    let config_path = format!("/v3/domains/{acme}/config");
    let config = json!({"config": {"identity": {"driver": "ldap"}, "ldap": {"url": url}}});
    admin.put(&config_path, config).await.expect(201);

    let login = server.login_v2(&user, PASSWORD).await;
    login.assert_says(503, "directory");
    let of_acme = admin.get(&format!("/v3/users?domain_id={acme}")).await;
    of_acme.assert_says(503, "connection failed");
    let of_all = admin.get("/v3/users").await.expect(200);
    assert_eq!(each(&of_all["users"], "name"), ["admin"]);

    for (path, body) in creations(&acme, "newcomer", PASSWORD) {
        admin.post(path, body).await.assert_says(403, "read-only");
    }

    admin.delete(&config_path).await.expect(204);
    server.login_v2(&user, PASSWORD).await.expect(200);
}
