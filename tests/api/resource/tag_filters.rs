//! The longest tag filters: 20 parameters, of 80 tags each.

use std::collections::BTreeSet;

use crate::support::*;

/// The tags `t{group}.0` and so on.
fn tags(group: usize, count: usize) -> Vec<String> {
    (0..count).map(|n| format!("t{group}.{n}")).collect()
}

/// The names of the projects that pass the filter, given once for each list of tags.
async fn found(cloud: &Cloud, filter: &str, lists: &[Vec<String>]) -> Vec<String> {
    let parameter = |tags: &Vec<String>| format!("{filter}={}", tags.join(","));
    let query = lists.iter().map(parameter).collect::<Vec<_>>().join("&");

    let answer = cloud.admin.get(&format!("/v3/projects?{query}")).await;
    each(&answer.expect(200)["projects"], "name")
}

#[tokio::test]
async fn every_tag_of_every_parameter_counts() {
    let server = TestServer::start().await;
    let last_of_each: Vec<_> = (0..20).map(|group| format!("t{group}.79")).collect();
    for (name, tags) in [
        ("all-of-last", tags(19, 80)),
        ("most-of-last", tags(19, 79)),
        ("one-of-each", last_of_each),
        ("other-case", vec!["T19.0".into()]),
    ] {
        let project = json!({"name": name, "tags": tags});
        server
            .admin
            .create("/v3/projects", "project", project)
            .await;
    }
    let different: Vec<_> = (0..20).map(|group| tags(group, 80)).collect();
    let same = vec![tags(19, 80); 20];

    assert_eq!(found(&server, "tags", &same).await, ["all-of-last"]);
    assert_eq!(
        found(&server, "tags-any", &different).await,
        ["one-of-each"]
    );
    assert_eq!(
        found(&server, "not-tags-any", &different).await,
        ["admin", "other-case"]
    );
    assert_eq!(
        found(&server, "not-tags", &different).await,
        ["admin", "most-of-last", "one-of-each", "other-case"]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_statements_that_postgresql_keeps_do_not_grow_with_the_tags() {
    let database = Database::new().await;
    let wiretap = Wiretap::on(&database).await;
    let server = TestServer::on(database, &[&wiretap.setting]).await;

    for filter in ["tags", "tags-any", "not-tags", "not-tags-any"] {
        found(&server, filter, &vec![tags(0, 2); 20]).await;
        let known = BTreeSet::from_iter(wiretap.take().prepared);

        for count in 76..=80 {
            found(&server, filter, &vec![tags(0, count); 20]).await;
        }

        // The sweep may have prepared a few short ones meanwhile.
        let prepared = BTreeSet::from_iter(wiretap.take().prepared);
        let added: usize = prepared.difference(&known).map(String::len).sum();
        assert!(added < 4096, "{filter}: {added} bytes of new statements");
    }
}
