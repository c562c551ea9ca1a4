//! What a caller can repeat, nest or grow has a limit, or costs no more than its text.

use std::collections::HashSet;

use crate::{credential::delegation::*, support::*};

/// The field `access_rules` with so many rules. `path` gives the path of each, by its number.
fn rules(count: usize, path: impl Fn(usize) -> String) -> Value {
    let rule = |number| json!({"service": "identity", "method": "GET", "path": path(number)});
    let rules: Value = (0..count).map(rule).collect();
    json!({"access_rules": rules})
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn extra_attributes_take_the_memory_of_their_text_and_none_in_a_cached_token() {
    let database = Database::new().await;
    let process = Process::start(&database, &[]).await;
    let cloud = process.cloud().await;
    let project = cloud.project("default").await;
    let user = cloud.member_of(&project).await;

    // As parsed JSON, this would take many times the memory of its text.
    let junk = json!({"junk": vec![json!({"": 0}); 15_000]});
    let trust_id = trust(&user, &user, &project, junk.clone()).await;
    let path = format!("/v3/projects/{project}");
    let body = json!({"project": junk});
    cloud.admin.patch(&path, body).await.expect(200);
    for number in 0..25 {
        let group = merged(junk.clone(), json!({"name": format!("g{number}")}));
        cloud.admin.create("/v3/groups", "group", group).await;
    }
    let before = process.peak_memory();

    for _ in 0..20 {
        let token = through_trust(&cloud, &user, &trust_id).await.token();
        assert!(cloud.is_valid(&token).await);
    }
    let groups = cloud.admin.read("/v3/groups", "groups").await;
    assert_eq!(each(&groups, "id").len(), 25);
    assert_eq!(groups[24]["junk"], junk["junk"]);
    cloud.admin.get("/v3/groups?limit=1").await.expect(200);

    let after = process.peak_memory();
    assert!(after < before + 20, "{before} MB, then {after}");
}

#[tokio::test]
async fn access_rules_are_bounded_and_list_in_order_of_creation() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;

    let too_many = rules(1001, |n| format!("/{n}"));
    let answer = create_credential(&user, &user, too_many).await;
    answer.assert_says(400, "access_rules must be at most 1000");

    for batch in 0..10 {
        credential(&user, rules(1000, |n| format!("/{}", batch * 1000 + n))).await;
    }
    let path = format!("{}/access_rules", user.path());
    let listed = user.read(&path, "access_rules").await;
    assert!((0..10_000).all(|n| listed[n]["path"] == format!("/{n}")));

    let answer = create_credential(&user, &user, rules(1, |_| "/new".into())).await;
    answer.assert_says(400, "at most 10000");

    // A rule that the user has already takes no more room.
    credential(&user, rules(1, |_| "/7".into())).await;
}

#[tokio::test]
async fn a_rule_matches_as_in_keystonemiddleware() {
    let server = TestServer::start().await;
    let project = server.project("default").await;
    let user = server.member_of(&project).await;
    let path = format!("/v3/projects/{project}/tags");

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
        // The pattern comes last, after many that do not match.
        let many = rules(999, |n| match n {
            998 => pattern.into(),
            _ => format!("/v3/**/{n}"),
        });
        let program = credential(&user, many).await;
        let token = through_credential(&server, &program).await.token();

        let answer = user.with_token(&token).get(&path).await;

        assert_eq!(answer.status, status, "{pattern}");
    }
}

#[tokio::test]
async fn what_can_be_repeated_is_refused_past_its_limit() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;

    for _ in 0..20 {
        server.enroll_totp(&user).await;
    }
    let body = json!({"credential": {"user_id": user.id, "type": "totp", "blob": "A"}});
    let answer = user.post("/v3/credentials", body).await;
    answer.assert_says(400, "at most 20");

    let factor_rules: Vec<_> = (0..65).map(|n| [n.to_string()]).collect();
    let body = json!({"user": {"options": {"multi_factor_auth_rules": factor_rules}}});
    let answer = server.admin.patch(&user.path(), body).await;
    answer.assert_says(400, "at most 64");

    let body = json!({"limits": vec![json!({}); 501]});
    let answer = server.admin.post("/v3/limits", body).await;
    answer.assert_says(400, "at most 500");

    let attributes: String = (0..501).map(|n| format!(" a{n}=''")).collect();
    let body = format!("<auth{attributes}/>");
    let client = &server.anonymous;
    let answer = client
        .post_raw("/v2.0/tokens", "application/xml", body)
        .await;
    answer.assert_says(400, "500 attributes");
}

#[tokio::test]
async fn regions_nest_32_deep() {
    let server = TestServer::start().await;

    for depth in 0..33_usize {
        let parent = depth.checked_sub(1).map(|id| id.to_string());
        let body = json!({"region": {"id": depth.to_string(), "parent_region_id": parent}});
        let status = if depth < 32 { 201 } else { 400 };
        server.admin.post("/v3/regions", body).await.expect(status);
    }

    let body = json!({"region": {"parent_region_id": "RegionOne"}});
    let answer = server.admin.patch("/v3/regions/0", body).await;
    answer.assert_says(400, "32 deep");
}

#[tokio::test]
async fn a_very_long_name_filter_finds_nothing() {
    let server = TestServer::start().await;

    for filter in ["name__contains", "name__iendswith", "name"] {
        let path = format!("/v3/users?{filter}={}", "_".repeat(25_000));
        assert_eq!(server.admin.read(&path, "users").await, json!([]));
    }
}

#[tokio::test]
async fn effective_assignments_are_whole_across_batches_of_members() {
    let server = TestServer::start().await;
    let top = server.project("default").await;
    let leaf = server.subproject(&top).await;
    let group = server.group("default").await;

    let actor = format!("groups/{group}");
    let grant = server.grant_path("reader", &actor, On::Project(&top)).await;
    let inherited = grant.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects";
    server.link(inherited).await;

    let columns = "domain_id, name_is_global, enabled, email_is_unique, access_mode, options, \
        extra, past_passwords, must_change_password, token_epoch, logins, created_at";
    let add_members = format!(
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
         INSERT INTO users (id, name, name_key, {columns})
         SELECT 'u' || i, 'u' || i, 'u' || i, {columns} FROM n, users;
         INSERT INTO memberships (group_id, user_id) SELECT '{group}', id FROM users"
    );
    server.database.execute(&add_members).await;

    let path = format!("/v3/role_assignments?effective&include_names&scope.project.id={leaf}");
    let listed = server.admin.read(&path, "role_assignments").await;

    let assignments = listed.as_array().unwrap();
    let names: HashSet<_> = assignments
        .iter()
        .map(|assignment| text(&assignment["user"]["name"]))
        .collect();
    assert_eq!(assignments.len(), 2001);
    assert_eq!(names.len(), 2001);
}
