//! Ways round a guard that take more than one step.

use crate::{credential::delegation::*, support::*};

#[tokio::test]
async fn a_service_does_not_reach_an_administrators_ec2_key_through_another_services() {
    let server = TestServer::start().await;
    let project = server.project_named("service", "default").await;
    let on_service = On::Project(&project);
    let swift = server.caller_on("admin", "default", on_service).await;
    let gateway = server.caller_on("service", "default", on_service).await;
    server.ec2_key(&gateway, &project, "GATEWAY").await;
    let on_admin = On::Project(&server.admin_project);
    let root = server.caller_on("admin", "default", on_admin).await;
    server.ec2_key(&root, &server.admin_project, "ROOT").await;

    let first = swift
        .post("/v3/ec2tokens", ec2_request_now("GATEWAY"))
        .await;
    first.expect(200);
    let as_gateway = swift.with_token(first.header("x-subject-token"));

    let second = as_gateway
        .post("/v3/ec2tokens", ec2_request_now("ROOT"))
        .await;
    second.assert_error(401);
    gateway
        .post("/v3/ec2tokens", ec2_request_now("ROOT"))
        .await
        .expect(200);
}

#[tokio::test]
async fn a_trust_that_was_passed_on_does_not_set_the_first_trustors_password() {
    let server = TestServer::start().await;
    let project = &server.admin_project;
    let root = server
        .caller_on("admin", "default", On::Project(project))
        .await;
    let agent = server.user("default").await;
    let last = server.user("default").await;
    let terms = json!({"roles": [{"name": "admin"}], "impersonation": false});
    let passable = merged(terms.clone(), json!({"allow_redelegation": true}));

    let first = trust(&root, &agent, project, passable).await;
    let token = through_trust(&server, &agent, &first).await.token();
    let agent = User {
        client: agent.with_token(&token),
        ..agent
    };
    let second = trust(&agent, &last, project, terms).await;
    let delegate = last.with_token(&through_trust(&server, &last, &second).await.token());

    let reset = json!({"user": {"password": NEW_PASSWORD}});
    delegate
        .patch(&root.path(), reset.clone())
        .await
        .assert_error(403);
    let stranger = server.user("default").await;
    delegate.patch(&stranger.path(), reset).await.expect(200);
}

#[tokio::test]
async fn a_file_lets_nobody_join_another_accounts_group_before_it_has_a_role() {
    let file = "identity:add_user_to_group: rule:admin_required or role:helpdesk\n";
    let server = TestServer::with_policy(file, &[]).await;
    let acme = server.domain("acme").await;
    let helpdesk = server.caller_with("helpdesk", &acme).await;
    let own = server.group(&acme).await;
    let foreign = server.group(&server.domain("globex").await).await;
    let joining = |group: &str| format!("/v3/groups/{group}/users/{}", helpdesk.id);

    helpdesk.put(&joining(&own), Value::Null).await.expect(204);

    let answer = helpdesk.put(&joining(&foreign), Value::Null).await;
    answer.assert_says(403, "another account");
}

#[tokio::test]
async fn a_manager_lifts_only_the_lockouts_of_users_whose_roles_it_could_grant() {
    let server = TestServer::with(&["security_compliance.lockout_failure_attempts = 1"]).await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let abroad = server.project("default").await;
    let local = server.caller_with("member", &acme).await;
    let traveller = server
        .caller_on("member", &acme, On::Project(&abroad))
        .await;

    for (user, status) in [(local, 201), (traveller, 401)] {
        server.login(&user, "a wrong guess").await.expect(401);
        let enabled = json!({"user": {"enabled": true}});
        manager.patch(&user.path(), enabled).await.expect(200);

        server.login(&user, PASSWORD).await.expect(status);
    }
}

#[tokio::test]
async fn a_token_does_not_come_back_with_the_domain_of_its_chains_first() {
    let server = TestServer::start().await;
    let id = "0123456789abcdef0123456789abcdef";
    let fields = json!({"name": "acme", "explicit_domain_id": id});
    server
        .admin
        .create("/v3/domains", "domain", fields.clone())
        .await;
    let user = server.caller_on("member", "default", On::Domain(id)).await;
    let project = server.project("default").await;
    server
        .grant("member", &user.id, On::Project(&project))
        .await;
    let rescoped = server.authenticate(by_token(&user.token), On::Project(&project).scope());
    let child = rescoped.await.token();
    assert!(server.is_valid(&child).await);

    let path = format!("/v3/domains/{id}");
    server
        .admin
        .patch(&path, json!({"domain": {"enabled": false}}))
        .await
        .expect(200);
    server.admin.delete(&path).await.expect(204);
    server.admin.create("/v3/domains", "domain", fields).await;

    assert!(!server.is_valid(&child).await);
}
