//! Filters and pages.

use crate::support::*;

#[tokio::test]
async fn name_filters_take_wildcards_as_text() {
    let server = TestServer::start().await;
    for name in ["100%_Ünï!", "100ab", "x' OR '1'='1"] {
        server.user_with("default", json!({"name": name})).await;
    }
    for (query, expected) in [
        ("name=100AB", &["100ab"][..]),
        ("name__startswith=100", &["100%_Ünï!", "100ab"]),
        ("name__contains=%25_", &["100%_Ünï!"]),
        ("name__endswith=!", &["100%_Ünï!"]),
        ("name__contains=AB", &[]),
        ("name__icontains=üNÏ", &["100%_Ünï!"]),
        ("name__istartswith=1&name__iendswith=B", &["100ab"]),
        ("name=x' OR '1'='1", &["x' OR '1'='1"]),
        ("idp_id=any", &[]),
    ] {
        assert_eq!(
            each(
                &server
                    .admin
                    .get(&format!("/v3/users?{query}"))
                    .await
                    .expect(200)["users"],
                "name"
            ),
            expected,
            "{query}"
        );
    }
}

#[tokio::test]
async fn users_are_found_by_when_their_password_expires() {
    let server = TestServer::with(&["security_compliance.password_expires_days = 10"]).await;
    server.clock.advance(TimeDelta::days(1));
    server.user_with("default", json!({"name": "later"})).await;
    server
        .user_with("default", json!({"name": "never", "password": null}))
        .await;
    let find = async |test| {
        server
            .admin
            .get(&format!(
                "/v3/users?password_expires_at={test}2027-01-16T08:05:16Z"
            ))
            .await
    };
    for (test, expected) in [
        ("", &["admin"][..]),
        ("gt:", &["later"]),
        ("gte:", &["admin", "later"]),
        ("lt:", &[]),
        ("neq:", &["later"]),
    ] {
        assert_eq!(
            each(&find(test).await.expect(200)["users"], "name"),
            expected,
            "{test}"
        );
    }
    find("soon:").await.assert_says(400, "password_expires_at");
}

#[tokio::test]
async fn a_long_list_comes_whole_or_in_pages_of_at_most_1000() {
    let server = TestServer::start().await;
    let copies = "
        WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2100)
        INSERT INTO users (id, name, name_key, domain_id, name_is_global, enabled, email_is_unique, access_mode, options,
            extra, past_passwords, must_change_password, token_epoch, logins, created_at)
        SELECT 'u' || i, 'u' || i, 'u' || i, domain_id, FALSE, TRUE, FALSE, access_mode, options,
            extra, past_passwords, FALSE, 0, logins, created_at FROM n, users";
    server.database.execute(copies).await;
    let whole = server.admin.get("/v3/users").await;
    assert_eq!(whole.header("transfer-encoding"), "chunked");
    let all = each(&whole.expect(200)["users"], "id");
    assert_eq!(all.len(), 2101);

    let (mut paged, mut sizes, mut next) = (
        Vec::new(),
        Vec::new(),
        json!(format!("{}/v3/users?limit=5000", server.url())),
    );
    while let Some(url) = next.as_str() {
        let mut page = server
            .admin
            .get(url.strip_prefix(server.url()).unwrap())
            .await
            .expect(200);
        sizes.push(each(&page["users"], "id").len());
        paged.extend(each(&page["users"], "id"));
        next = page["links"]["next"].take();
    }
    assert_eq!((sizes, &paged), (vec![1000, 1000, 101], &all));
    server
        .admin
        .get("/v3/users?marker=nobody")
        .await
        .assert_error(404);
    server
        .admin
        .get("/v3/users?limit=-1")
        .await
        .assert_says(400, "limit");

    server
        .admin
        .get("/v2.0/users?limit=1001")
        .await
        .assert_error(413);
    let page = server.admin.get("/v2.0/users?limit=2").await.expect(200);
    assert_eq!(
        page["users_links"][0]["href"],
        format!("{}/v2.0/users?limit=2&marker={}", server.url(), all[1])
    );
    let xml = server.admin.get("/v2.0/users.xml").await.text;
    assert_eq!(
        roxmltree::Document::parse(&xml)
            .unwrap()
            .root_element()
            .children()
            .count(),
        2101
    );
}
