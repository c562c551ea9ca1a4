//! `service` and `[policy] reserved_roles` act on every account, so they are the cloud's to grant.

use crate::support::*;

async fn imply(cloud: &Cloud, prior: &str, implied: &str) {
    let prior = cloud.role(prior).await;
    let path = format!("/v3/roles/{prior}/implies/{}", cloud.role(implied).await);
    cloud.admin.put(&path, Value::Null).await.expect(201);
}

/// The statuses of each way to grant the role within the account.
async fn grants(cloud: &Cloud, caller: &Client, role: &str, account: &str) -> Vec<u16> {
    let project = cloud.project(account).await;
    let user = format!("users/{}", cloud.user(account).await.id);
    let group = format!("groups/{}", cloud.group(account).await);
    let role = cloud.role(role).await;

    let mut statuses = Vec::new();
    for path in [
        format!("/v3/projects/{project}/{user}/roles/{role}"),
        format!("/v3/projects/{project}/{group}/roles/{role}"),
        format!("/v3/domains/{account}/{user}/roles/{role}"),
        format!("/v3/OS-INHERIT/domains/{account}/{user}/roles/{role}/inherited_to_projects"),
        format!("/v2.0/{user}/roles/OS-KSADM/{role}"),
        format!("/v2.0/tenants/{project}/{user}/roles/OS-KSADM/{role}"),
    ] {
        statuses.push(caller.put(&path, Value::Null).await.status);
    }
    statuses
}

const GRANTED: [u16; 6] = [204, 204, 204, 204, 200, 200];
const REFUSED: [u16; 6] = [403; 6];

#[tokio::test]
async fn only_the_clouds_administrators_grant_reseller_admin() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;

    let statuses = grants(&server, &server.admin, "ResellerAdmin", &acme).await;
    assert_eq!(statuses, GRANTED);

    for rank in ["identity:user-admin", "admin"] {
        let caller = server.caller_with(rank, &acme).await;

        let ordinary = grants(&server, &caller, "swiftoperator", &acme).await;
        let reserved = grants(&server, &caller, "ResellerAdmin", &acme).await;

        assert_eq!(ordinary, GRANTED);
        assert_eq!(reserved, REFUSED);
    }
}

#[tokio::test]
async fn a_role_that_implies_a_reserved_one_is_reserved() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("admin", &acme).await;
    imply(&server, "storage", "swift").await;
    imply(&server, "swift", "ResellerAdmin").await;

    assert_eq!(grants(&server, &admin, "storage", &acme).await, REFUSED);
}

#[tokio::test]
async fn a_role_that_managers_grant_is_reserved_once_it_implies_service() {
    let rule = r#"domain_managed_target_role: "'auditor':%(target.role.name)s""#;
    let server = TestServer::with_policy(rule, &[]).await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("admin", &acme).await;
    let manager = server.caller_with("manager", &acme).await;
    assert_eq!(grants(&server, &manager, "auditor", &acme).await, GRANTED);

    imply(&server, "auditor", "service").await;

    assert_eq!(grants(&server, &admin, "auditor", &acme).await, REFUSED);
    assert_eq!(grants(&server, &manager, "auditor", &acme).await, REFUSED);
}

#[tokio::test]
async fn a_policy_file_does_not_hand_out_a_reserved_role() {
    let rule = "identity:create_grant: rule:admin_required or role:manager";
    let server = TestServer::with_policy(rule, &[]).await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;

    for role in ["service", "ResellerAdmin"] {
        let statuses = grants(&server, &manager, role, &acme).await;
        assert_eq!(statuses, REFUSED, "{role}");
    }
}

#[tokio::test]
async fn the_setting_replaces_the_list_and_service_stays_reserved() {
    let server = TestServer::with(&["policy.reserved_roles = ['Billing']"]).await;
    let acme = server.domain("acme").await;
    let admin = server.caller_with("admin", &acme).await;

    for (role, expected) in [
        ("billing", REFUSED),
        ("service", REFUSED),
        ("ResellerAdmin", GRANTED),
    ] {
        let statuses = grants(&server, &admin, role, &acme).await;
        assert_eq!(statuses, expected, "{role}");
    }
}

#[tokio::test]
async fn a_manager_does_not_revoke_an_ordinary_role_that_implies_a_reserved_one() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let user = server.user(&acme).await;
    let grant = server.grant("member", &user.id, On::Domain(&acme)).await;
    let member = server.role("member").await;
    let reseller = server.role("ResellerAdmin").await;
    let implication = format!("/v3/roles/{member}/implies/{reseller}");
    server
        .admin
        .put(&implication, Value::Null)
        .await
        .expect(201);

    let refused = manager.delete(&grant).await;
    refused.assert_says(403, "Only the cloud's administrators");

    server.admin.delete(&implication).await.expect(204);
    manager.delete(&grant).await.expect(204);
}

#[tokio::test]
async fn a_reserved_role_shields_the_users_and_groups_that_hold_it() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let admin = server.caller_with("admin", &acme).await;
    imply(&server, "storage", "ResellerAdmin").await;

    for role in ["ResellerAdmin", "storage"] {
        let on_project = On::Project(&project);
        let holder = server.caller_on(role, &acme, on_project).await;
        let group = server.group(&acme).await;
        server.grant_to_group(role, &group, on_project).await;

        let reset = json!({"user": {"password": NEW_PASSWORD}});
        let disabled = json!({"user": {"enabled": false}});
        let membership = format!("/v3/groups/{group}/users/{}", admin.id);
        let answers = [
            admin.patch(&holder.path(), reset).await,
            admin.get(&holder.api_key_path()).await,
            admin.patch(&holder.path(), disabled).await,
            admin.delete(&holder.path()).await,
            admin.put(&membership, Value::Null).await,
            admin.delete(&format!("/v3/groups/{group}")).await,
        ];

        assert_eq!(answers.map(|answer| answer.status), [403; 6], "{role}");
        assert!(server.is_valid(&holder.token).await);
    }
}

#[tokio::test]
async fn admin_has_its_rank_when_it_is_spelled_as_juju_spells_it() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let caller = server.caller_with("admin", &acme).await;

    let path = format!("/v3/roles/{}", server.role("admin").await);
    let mutable = json!({"role": {"options": {"immutable": false}}});
    server.admin.patch(&path, mutable).await.expect(200);
    let respelled = json!({"role": {"name": "Admin"}});
    server.admin.patch(&path, respelled).await.expect(200);

    assert_eq!(
        grants(&server, &caller, "swiftoperator", &acme).await,
        GRANTED
    );
    assert_eq!(
        grants(&server, &caller, "ResellerAdmin", &acme).await,
        REFUSED
    );
}
