//! `page` and `per_page`, as Huawei's clients send them.

use crate::support::*;

/// Asks for one page after the other until one is empty, as Huawei's Terraform provider does.
async fn pages(caller: &Client, path: &str, key: &str, size: usize) -> Vec<Vec<Value>> {
    let mut pages = Vec::new();
    for number in 1..100 {
        let page = caller
            .read(&format!("{path}&page={number}&per_page={size}"), key)
            .await;
        match page.as_array().unwrap() {
            items if items.is_empty() => return pages,
            items => pages.push(items.clone()),
        }
    }
    panic!("{path} never ends");
}

fn sizes(pages: &[Vec<Value>]) -> Vec<usize> {
    pages.iter().map(Vec::len).collect()
}

#[tokio::test]
async fn the_pages_of_any_list_add_up_to_the_whole() {
    let server = TestServer::start().await;
    let group = server.group("default").await;
    for role in ["reader", "member", "manager"] {
        let user = server.user("default").await;
        let project = server.project("default").await;
        server.add_to_group(&group, &user.id).await;
        server
            .grant(role, &server.admin_id, On::Project(&project))
            .await;
        server
            .grant_to_group(role, &group, On::Domain("default"))
            .await;
    }

    for (path, key) in [
        ("/v3/roles?", "roles"),
        ("/v3/projects?domain_id=default", "projects"),
        ("/v3/users?", "users"),
        ("/v3/auth/projects?", "projects"),
        (&format!("/v3/groups/{group}/users?"), "users"),
        (
            &format!("/v3/domains/default/groups/{group}/roles?"),
            "roles",
        ),
        ("/v3/role_assignments?", "role_assignments"),
        ("/v3/role_assignments?effective", "role_assignments"),
        ("/v3/role_inferences?", "role_inferences"),
    ] {
        let whole = server.admin.read(path, key).await;
        let pages = pages(&server.admin, path, key, 2).await;

        assert_eq!(pages[0].len(), 2, "{path}");
        assert_eq!(json!(pages.concat()), whole, "{path}");
    }
}

#[tokio::test]
async fn a_page_counts_only_what_the_list_shows() {
    let server = TestServer::start().await;
    for enabled in [true, false].repeat(5) {
        server
            .user_with("default", json!({"enabled": enabled}))
            .await;
    }

    let pages = pages(&server.admin, "/v3/users?enabled=false", "users", 2).await;

    assert_eq!(sizes(&pages), [2, 2, 1]);
}

#[tokio::test]
async fn a_page_holds_up_to_5000_and_links_to_the_next() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let copies = "
        WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
        INSERT INTO projects (id, name, name_key, domain_id, parent_id, enabled, tags, options,
            extra)
        SELECT 'p' || i, 'p' || i, 'p' || i, domain_id, parent_id, enabled, tags, options, extra
        FROM n, projects WHERE domain_id IS NOT NULL";
    server.database.execute(copies).await;

    let first = server
        .admin
        .get("/v3/projects?page=1&per_page=5000")
        .await
        .expect(200);
    assert_eq!(first["projects"].as_array().unwrap().len(), 5000);

    let next = text(&first["links"]["next"]).replace(server.url(), "");
    assert_eq!(next, "/v3/projects?per_page=5000&page=2");
    let second = server.admin.get(&next).await.expect(200);
    assert_eq!(second["projects"].as_array().unwrap().len(), 1);
    assert_eq!(second["links"]["next"], Value::Null);

    // However far the page lies, it costs one read of the list.
    let before = server.statements().await;
    let far = server
        .admin
        .read("/v3/projects?page=2147483647&per_page=1", "projects")
        .await;
    assert_eq!(far, json!([]));
    assert!(server.statements().await - before < 20);
}

#[tokio::test]
async fn a_domains_list_limit_shortens_the_pages_and_loses_nothing() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    for _ in 0..5 {
        server.group(&acme).await;
    }
    let path = format!("/v3/domains/{acme}/config");
    let config = json!({"config": {"identity": {"list_limit": 2}}});
    server.admin.put(&path, config).await.expect(201);

    let path = format!("/v3/groups?domain_id={acme}");
    let pages = pages(&server.admin, &path, "groups", 300).await;

    assert_eq!(sizes(&pages), [2, 2, 1]);
}

#[tokio::test]
async fn one_alone_is_ignored_and_a_bad_value_is_named() {
    let server = TestServer::start().await;
    let admin = &server.admin;

    for key in ["roles", "role_assignments"] {
        let whole = admin.read(&format!("/v3/{key}"), key).await;
        for query in ["page=2", "per_page=1", "page=last"] {
            assert_eq!(admin.read(&format!("/v3/{key}?{query}"), key).await, whole);
        }

        let refused = async |query: &str, words: &str| {
            let answer = admin.get(&format!("/v3/{key}?{query}")).await;
            answer.assert_says(400, words);
        };
        for bad in ["0", "-1", "%2B1", "1.5", "x", "", "99999999999999999999"] {
            refused(&format!("page={bad}&per_page=1"), "from 1 to 2147483647").await;
            refused(&format!("page=1&per_page={bad}"), "per_page must").await;
        }
        refused("page=1&per_page=5001", "from 1 to 5000").await;
        refused("page=1&per_page=1&limit=1", "limit cannot be combined").await;
        refused("page=1&per_page=1&marker=a", "marker cannot be combined").await;
    }
}

#[tokio::test]
async fn the_description_gives_them_to_lists_alone() {
    let server = TestServer::start().await;
    let paths = server.anonymous.read("/openapi.json", "paths").await;

    for (path, has_them) in [
        ("/v3/users", true),
        ("/v3/role_assignments", true),
        ("/v3/users/{user_id}", false),
        ("/v2.0/users", false),
    ] {
        let names = each(&paths[path]["get"]["parameters"], "name");
        assert_eq!(names.contains(&"per_page".into()), has_them, "{path}");
    }
}
