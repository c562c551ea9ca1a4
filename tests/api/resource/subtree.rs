//! `subtree_as_list` costs in proportion to its answer, and is not held whole.

use crate::support::*;

/// Makes a project with so many children, on which the first administrator has a role. Returns the
/// path that lists them.
async fn tree(cloud: &Cloud, database: &Database, children: usize, notes: &str) -> String {
    let top = cloud.project("default").await;
    let child = cloud.subproject(&top).await;
    let path = format!("/v3/projects/{child}");
    let body = json!({"project": {"notes": notes}});
    cloud.admin.patch(&path, body).await.expect(200);

    let original = format!("id = '{child}'");
    let name = format!("'{top}' || i");
    let changes = ["id", "name", "name_key"].map(|column| (column, name.as_str()));
    database
        .copy_row("projects", &original, children - 1, &changes)
        .await;

    let admin = format!("users/{}", cloud.admin_id);
    let grant = cloud.grant_path("reader", &admin, On::Project(&top)).await;
    let inherited = grant.replace("/v3", "/v3/OS-INHERIT") + "/inherited_to_projects";
    cloud.link(inherited).await;

    format!("/v3/projects/{top}?subtree_as_list")
}

async fn listed(cloud: &Cloud, path: &str) -> usize {
    let answer = cloud.admin.get(path).await.expect(200);
    answer["project"]["subtree"].as_array().unwrap().len()
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn thirty_megabytes_of_projects_are_streamed() {
    let database = Database::new().await;
    let process = Process::start(&database, &[]).await;
    let cloud = process.cloud().await;
    let path = tree(&cloud, &database, 3000, &"x".repeat(10_000)).await;
    let before = process.peak_memory();

    assert_eq!(listed(&cloud, &path).await, 3000);

    let after = process.peak_memory();
    assert!(after < before + 30, "{before} MB, then {after}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn four_times_the_projects_send_the_database_four_times_as_much() {
    let database = Database::new().await;
    let wiretap = Wiretap::on(&database).await;
    let server = TestServer::on(database, &[&wiretap.setting]).await;

    let mut sent = Vec::new();
    for children in [750, 3000] {
        let path = tree(&server, &server.database, children, "").await;
        wiretap.take();
        assert_eq!(listed(&server, &path).await, children);
        sent.push(wiretap.take().bytes);
    }

    assert!(sent[1] < 6 * sent[0], "{sent:?} bytes");
}
