//! What a caller can repeat, nest or grow has a limit, or costs no more than its text.

use crate::{credential::delegation::*, support::*};

fn rules(count: usize, path: impl Fn(usize) -> String) -> Value {
    json!({"access_rules": (0..count).map(|n| json!({"service": "identity", "method": "GET", "path": path(n)})).collect::<Value>()})
}

async fn member(cloud: &Cloud) -> (User, String) {
    let project = cloud.project("default").await;
    (
        cloud
            .caller_on("member", "default", On::Project(&project))
            .await,
        project,
    )
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn extra_attributes_take_the_memory_of_their_text_and_none_in_a_cached_token() {
    let database = Database::new().await;
    let process = Process::start(&database, &[]).await;
    let (cloud, junk) = (
        process.cloud().await,
        json!({"junk": vec![json!({"": 0}); 15_000]}),
    );
    let (user, project) = member(&cloud).await;
    let lent = trust(&user, &user, &project, junk.clone()).await;
    cloud
        .admin
        .patch(&format!("/v3/projects/{project}"), json!({"project": junk}))
        .await
        .expect(200);
    for n in 0..25 {
        cloud
            .admin
            .create(
                "/v3/groups",
                "group",
                merged(junk.clone(), json!({"name": format!("g{n}")})),
            )
            .await;
    }
    let before = process.peak_memory();

    for _ in 0..20 {
        assert!(
            cloud
                .is_valid(&through_trust(&cloud, &user, &lent).await.token())
                .await
        );
    }
    let groups = cloud.admin.get("/v3/groups").await.expect(200);
    assert_eq!(
        (
            each(&groups["groups"], "id").len(),
            &groups["groups"][24]["junk"]
        ),
        (25, &junk["junk"])
    );
    cloud.admin.get("/v3/groups?limit=1").await.expect(200);
    assert!(
        process.peak_memory() < before + 20,
        "{before} MB, then {}",
        process.peak_memory()
    );
}

#[tokio::test]
async fn access_rules_are_bounded_and_list_in_order_of_creation() {
    let server = TestServer::start().await;
    let (user, _) = member(&server).await;
    create_credential(&user, &user, rules(1001, |n| format!("/{n}")))
        .await
        .assert_says(400, "access_rules must be at most 1000");
    for batch in 0..10 {
        credential(&user, rules(1000, |n| format!("/{}", batch * 1000 + n))).await;
    }
    let listed = user
        .get(&format!("{}/access_rules", user.path()))
        .await
        .expect(200)["access_rules"]
        .take();
    assert!((0..10_000).all(|n| listed[n]["path"] == format!("/{n}")));
    create_credential(&user, &user, rules(1, |_| "/new".into()))
        .await
        .assert_says(400, "at most 10000");
    credential(&user, rules(1, |_| "/7".into())).await;
}

#[tokio::test]
async fn a_rule_matches_as_in_keystonemiddleware() {
    let server = TestServer::start().await;
    let (user, project) = member(&server).await;
    for (pattern, status) in [
        ("/v3/projects/*/tags", 200),
        ("/v3/projects/{id}/tags", 200),
        ("/v3/**", 200),
        ("/**/tags", 200),
        ("/v3/pro*/**s", 200),
        ("/v3/projects/*/tags**", 200),
        ("/v3/*/tags", 401),
        ("/v3/projects/*/tags*", 401),
        ("/v3/projects/*", 401),
        ("/v3/projects/.+/tags", 401),
        ("/{", 401),
    ] {
        let many = rules(999, |n| {
            if n == 998 {
                pattern.into()
            } else {
                format!("/v3/**/{n}")
            }
        });
        let token = through_credential(&server, &credential(&user, many).await)
            .await
            .token();
        assert_eq!(
            user.with_token(&token)
                .get(&format!("/v3/projects/{project}/tags"))
                .await
                .status,
            status,
            "{pattern}"
        );
    }
}

#[tokio::test]
async fn what_can_be_repeated_or_nested_is_refused_past_its_limit() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    for _ in 0..20 {
        server.enroll_totp(&user).await;
    }
    user.post(
        "/v3/credentials",
        json!({"credential": {"user_id": user.id, "type": "totp", "blob": "A"}}),
    )
    .await
    .assert_says(400, "at most 20");
    let many: Vec<_> = (0..65).map(|n| [n.to_string()]).collect();
    server
        .admin
        .patch(
            &user.path(),
            json!({"user": {"options": {"multi_factor_auth_rules": many}}}),
        )
        .await
        .assert_says(400, "at most 64");
    server
        .admin
        .post("/v3/limits", json!({"limits": vec![json!({}); 501]}))
        .await
        .assert_says(400, "at most 500");
    let attributes: String = (0..501).map(|n| format!(" a{n}=''")).collect();
    server
        .anonymous
        .post_raw(
            "/v2.0/tokens",
            "application/xml",
            format!("<auth{attributes}/>"),
        )
        .await
        .assert_says(400, "500 attributes");

    let region = |id: usize, parent: Option<usize>| json!({"region": {"id": id.to_string(), "parent_region_id": parent.map(|id| id.to_string())}});
    for id in 0..33 {
        server
            .admin
            .post("/v3/regions", region(id, id.checked_sub(1)))
            .await
            .expect(if id < 32 { 201 } else { 400 });
    }
    server
        .admin
        .patch(
            "/v3/regions/0",
            json!({"region": {"parent_region_id": "RegionOne"}}),
        )
        .await
        .assert_says(400, "32 deep");

    for filter in ["name__contains", "name__iendswith", "name"] {
        assert_eq!(
            server
                .admin
                .get(&format!("/v3/users?{filter}={}", "_".repeat(25_000)))
                .await
                .expect(200)["users"],
            json!([])
        );
    }
}

#[tokio::test]
async fn effective_assignments_are_whole_across_batches_of_members() {
    let server = TestServer::start().await;
    let top = server.project("default").await;
    let (leaf, group) = (server.subproject(&top).await, server.group("default").await);
    let grant = server
        .grant_path("reader", &format!("groups/{group}"), On::Project(&top))
        .await;
    server
        .link(grant.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects")
        .await;
    let columns = "domain_id, name_is_global, enabled, email_is_unique, access_mode, options, extra, past_passwords, \
        must_change_password, token_epoch, logins, created_at";
    server
        .database
        .execute(&format!(
            "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
        INSERT INTO users (id, name, name_key, {columns}) SELECT 'u' || i, 'u' || i, 'u' || i, {columns} FROM n, users;
        INSERT INTO memberships (group_id, user_id) SELECT '{group}', id FROM users"
        ))
        .await;

    let listed = server
        .admin
        .get(&format!(
            "/v3/role_assignments?effective&include_names&scope.project.id={leaf}"
        ))
        .await
        .expect(200);
    let names: std::collections::HashSet<_> = listed["role_assignments"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| text(&one["user"]["name"]))
        .collect();
    assert_eq!(
        (
            names.len(),
            listed["role_assignments"].as_array().unwrap().len()
        ),
        (2001, 2001)
    );
}
