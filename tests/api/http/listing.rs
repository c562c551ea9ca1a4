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
        let path = format!("/v3/users?{query}");
        let users = server.admin.read(&path, "users").await;

        assert_eq!(each(&users, "name"), expected, "{query}");
    }
}

#[tokio::test]
async fn users_are_found_by_when_their_password_expires() {
    let server = TestServer::with(&["security_compliance.password_expires_days = 10"]).await;
    server.clock.advance(TimeDelta::days(1));
    server.user_with("default", json!({"name": "later"})).await;
    let without_password = json!({"name": "never", "password": null});
    server.user_with("default", without_password).await;

    // The time is that at which the administrator's password expires.
    let find = async |operator| {
        let path = format!("/v3/users?password_expires_at={operator}2027-01-16T08:05:16Z");
        server.admin.get(&path).await
    };

    for (operator, expected) in [
        ("", &["admin"][..]),
        ("gt:", &["later"]),
        ("gte:", &["admin", "later"]),
        ("lt:", &[]),
        ("neq:", &["later"]),
    ] {
        let found = find(operator).await.expect(200);
        assert_eq!(each(&found["users"], "name"), expected, "{operator}");
    }
    find("soon:").await.assert_says(400, "password_expires_at");
}

#[tokio::test]
async fn a_long_list_comes_whole_or_in_pages_of_at_most_1000() {
    let server = TestServer::start().await;
    let admin = &server.admin;
    let copies = "
        WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2100)
        INSERT INTO users (id, name, name_key, domain_id, name_is_global, enabled, email_is_unique,
            access_mode, options, extra, past_passwords, must_change_password, token_epoch,
            logins, created_at)
        SELECT 'u' || i, 'u' || i, 'u' || i, domain_id, FALSE, TRUE, FALSE,
            access_mode, options, extra, past_passwords, FALSE, 0,
            logins, created_at FROM n, users";
    server.database.execute(copies).await;

    let whole = admin.get("/v3/users").await;
    assert_eq!(whole.header("transfer-encoding"), "chunked");
    let all_ids = each(&whole.expect(200)["users"], "id");
    assert_eq!(all_ids.len(), 2101);

    let mut paged_ids = Vec::new();
    let mut page_sizes = Vec::new();
    let mut next = json!(format!("{}/v3/users?limit=5000", server.url()));
    while let Some(url) = next.as_str() {
        let path = url.strip_prefix(server.url()).unwrap();
        let mut page = admin.get(path).await.expect(200);

        let ids = each(&page["users"], "id");
        page_sizes.push(ids.len());
        paged_ids.extend(ids);
        next = page["links"]["next"].take();
    }
    assert_eq!(page_sizes, [1000, 1000, 101]);
    assert_eq!(paged_ids, all_ids);

    admin.get("/v3/users?marker=nobody").await.assert_error(404);
    let negative = admin.get("/v3/users?limit=-1").await;
    negative.assert_says(400, "limit");

    // v2.0 refuses a larger page, where v3 cuts it down.
    admin.get("/v2.0/users?limit=1001").await.assert_error(413);
    let page = admin.get("/v2.0/users?limit=2").await.expect(200);
    let next = format!("{}/v2.0/users?limit=2&marker={}", server.url(), all_ids[1]);
    assert_eq!(page["users_links"][0]["href"], next);

    let xml = admin.get("/v2.0/users.xml").await.text;
    let document = roxmltree::Document::parse(&xml).unwrap();
    assert_eq!(document.root_element().children().count(), 2101);
}
