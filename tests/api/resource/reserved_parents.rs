//! Only the cloud's administrators make projects below the admin project and the service projects.

use crate::support::*;

async fn create_below(caller: &Client, parent: &str) -> Answer {
    let name = format!("below-{parent}");
    let project = json!({"name": name, "parent_id": parent, "domain_id": "default"});
    caller
        .post("/v3/projects", json!({"project": project}))
        .await
}

#[tokio::test]
async fn the_default_domains_managers_create_nothing_there_at_any_depth() {
    let server = TestServer::start().await;
    let service = server.project_named("service", "default").await;
    let below_admin = server.subproject(&server.admin_project).await;
    let below_service = server.subproject(&service).await;

    for role in ["manager", "admin"] {
        let caller = server.caller_with(role, "default").await;
        let ordinary = server.project("default").await;
        create_below(&caller, &ordinary).await.expect(201);

        for parent in [
            &server.admin_project,
            &service,
            &below_admin,
            &below_service,
        ] {
            create_below(&caller, parent).await.assert_error(403);
        }
    }
}

#[tokio::test]
async fn a_policy_file_does_not_allow_it() {
    let rule = "identity:create_project: rule:admin_required or role:member";
    let server = TestServer::with_policy(rule, &[]).await;
    let member = server.caller_with("member", "default").await;
    let ordinary = server.project("default").await;
    create_below(&member, &ordinary).await.expect(201);

    let answer = create_below(&member, &server.admin_project).await;

    answer.assert_error(403);
}
