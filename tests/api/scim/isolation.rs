//! Walks every SCIM route as a directory of another account.

use super::*;
use crate::access::isolation::all_routes;

fn body_for(method: &str, path: &str, user_id: &str) -> Value {
    match (method, path) {
        ("GET" | "DELETE", _) => Value::Null,
        ("PATCH", _) => patch_of(json!([operation("replace", "externalId", "x".into())])),
        _ if path.ends_with(".search") => json!({}),
        _ if path.starts_with(USERS) => json!({"userName": uuid::Uuid::new_v4().to_string()}),
        _ => json!({
            "displayName": uuid::Uuid::new_v4().to_string(),
            "members": members(&[user_id]),
        }),
    }
}

#[tokio::test]
async fn a_scim_caller_reaches_nothing_of_another_account() {
    // With `admin_anywhere`, the rules would let these callers do anything.
    for settings in [&[][..], &["policy.admin_anywhere = true"]] {
        let server = TestServer::with(settings).await;
        let globex = Directory::of_new_account(&server, "globex").await;
        let emails = ["a@globex.example", "b@globex.example"];
        let ada = json!({"userName": "ada", "externalId": "e", "emails": emails});
        let user = globex.user_with(ada).await;
        let group = globex.group("staff", &[&user]).await;
        let before = globex.post("/scim/v2/.search", json!({})).await.expect(200);

        let acme = server.domain("acme").await;
        let directory = Directory::of(&server, &acme, json!({"roles": ["admin"]})).await;
        let admin = bearer(&server, &server.caller_with("admin", &acme).await.token);

        let mut routes = all_routes(&server).await;
        routes.retain(|(_, path)| path.starts_with("/scim/"));
        assert_eq!(routes.len(), 20);

        for caller in [&directory.client, &admin] {
            for (method, pattern) in &routes {
                let path = pattern
                    .replace("{user_id}", &user)
                    .replace("{group_id}", &group);
                let answer = caller
                    .call(method, &path, body_for(method, &path, &user))
                    .await;

                if pattern.contains('{') {
                    assert_refused(&answer, 404, "");
                } else {
                    assert!(answer.status < 300, "{method} {path}: {}", answer.text);
                    assert!(!answer.text.contains(&user) && !answer.text.contains(&group));
                }
            }
        }

        for filter in [
            format!("id eq {user} or groups eq {group}"),
            "userName eq ada".into(),
            "externalId eq e".into(),
            "emails eq a@globex.example or emails eq b@globex.example".into(),
        ] {
            assert!(directory.find(&filter).await.is_empty(), "{filter}");
        }
        let after = globex.post("/scim/v2/.search", json!({})).await.expect(200);
        assert_eq!(after, before);
    }
}

#[tokio::test]
async fn a_membership_across_accounts_is_neither_shown_nor_removed() {
    let server = TestServer::start().await;
    let acme = Directory::of_new_account(&server, "acme").await;
    let globex = Directory::of_new_account(&server, "globex").await;
    let guest = globex.user("guest").await;
    let group = acme.group("staff", &[]).await;
    let membership = server.add_to_group(&group, &guest).await;

    assert!(acme.members_of(&group).await.is_empty());
    assert_eq!(globex.read(&user_path(&guest), "groups").await, json!([]));

    let emptied = json!({"displayName": "staff", "members": []});
    acme.put(&group_path(&group), emptied).await.expect(200);
    server.admin.get(&membership).await.expect(204);
}

#[tokio::test]
async fn a_token_is_not_reached_through_another_accounts_path() {
    let server = TestServer::start().await;
    let globex = Directory::of_new_account(&server, "globex").await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("admin", &acme).await;

    let path = globex.token_path().replace(&globex.account, &acme);
    admin.get(&path).await.assert_error(404);
    admin.delete(&path).await.assert_error(404);
    globex.get(USERS).await.expect(200);
}
