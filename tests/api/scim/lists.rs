//! Paging, choosing attributes, and `.search`.

use super::*;

#[tokio::test]
async fn pages_cover_a_list_once_with_or_without_a_filter() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    server.database.copy_named("users", &ada, 1100).await;

    for (start, total) in [
        (format!("{USERS}?"), 1101),
        (with_filter(USERS, "userName sw c"), 1100),
    ] {
        let mut ids = std::collections::BTreeSet::new();
        for index in [1, 501, 1001] {
            let before = server.statements().await;
            let page = directory
                .get(&format!("{start}&startIndex={index}&count=500"))
                .await;
            assert!(server.statements().await - before < 40);

            let page = page.expect(200);
            assert_has(&page, json!({"totalResults": total, "startIndex": index}));
            ids.extend(each(&page["Resources"], "id"));
        }
        assert_eq!(ids.len(), total);
    }

    for (query, start, length) in [
        ("", 1, 100),
        ("count=0", 1, 0),
        ("count=-1&startIndex=-5", 1, 0),
        ("COUNT=5000&startIndex=0", 1, 1000),
        ("startIndex=2000", 2000, 0),
    ] {
        let page = directory.get(&format!("{USERS}?{query}")).await.expect(200);
        assert_has(&page, json!({"startIndex": start, "itemsPerPage": length}));
    }
    let refused = directory.get(&format!("{USERS}?count=many")).await;
    assert_refused(&refused, 400, "invalidValue");
}

#[tokio::test]
async fn an_answer_has_the_attributes_that_were_asked_for() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let name = json!({"givenName": "Ada", "familyName": "King"});
    let ada = directory
        .user_with(json!({"userName": "ada", "name": name}))
        .await;
    let group = directory.group("staff", &[&ada]).await;

    for (query, expected) in [
        ("attributes=USERNAME,unknown", json!({"userName": "ada"})),
        (
            "attributes=name.givenName",
            json!({"name": {"givenName": "Ada"}}),
        ),
        (
            "attributes=groups.value",
            json!({"groups": [{"value": group}]}),
        ),
        (
            "excludedAttributes=id,meta,groups,active,name.givenName",
            json!({"userName": "ada", "name": {"familyName": "King"}}),
        ),
    ] {
        let always = json!({"id": ada, "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"]});
        let expected = merged(always, expected);

        let one = directory.get(&format!("{}?{query}", user_path(&ada))).await;
        assert_eq!(one.expect(200), expected);
        let listed = directory
            .read(&format!("{USERS}?{query}"), "Resources")
            .await;
        assert_eq!(listed, json!([expected]));
    }
}

#[tokio::test]
async fn a_search_at_the_root_finds_users_and_then_groups() {
    let server = TestServer::start().await;
    let directory = Directory::of_new_account(&server, "acme").await;
    let ada = directory.user("ada").await;
    let staff = directory.group("staff", &[&ada]).await;
    directory.group("other", &[]).await;
    let either = r#"userName eq "ada" or displayName eq "staff""#;

    for (path, search, total, ids) in [
        ("", json!({"filter": either}), 2, sorted(&[&ada, &staff])),
        (
            "",
            json!({"filter": either, "count": 1}),
            2,
            sorted(&[&ada]),
        ),
        (
            "",
            json!({"filter": either, "startIndex": 2}),
            2,
            sorted(&[&staff]),
        ),
        (
            "/Users",
            json!({"attributes": ["userName"]}),
            1,
            sorted(&[&ada]),
        ),
        (
            "/Groups",
            json!({"filter": "members pr"}),
            1,
            sorted(&[&staff]),
        ),
    ] {
        let found = directory
            .post(&format!("/scim/v2{path}/.search"), search)
            .await;
        assert_eq!(found.expect(200)["totalResults"], total);
        assert_eq!(each(&found.json["Resources"], "id"), ids);
    }
}
