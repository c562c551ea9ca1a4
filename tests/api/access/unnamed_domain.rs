//! Creating a user, a group or a project without saying in which domain.

use crate::support::*;

const KINDS: [&str; 3] = ["user", "group", "project"];

async fn create(caller: &Client, kind: &str, fields: Value) -> Answer {
    caller
        .post(&format!("/v3/{kind}s"), json!({kind: fields}))
        .await
}

#[tokio::test]
async fn by_default_it_goes_into_the_domain_of_a_managers_token() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;

    for kind in KINDS {
        let created = create(&manager, kind, json!({"name": "new"})).await;
        assert_eq!(created.expect(201)[kind]["domain_id"], acme);
    }
}

#[tokio::test]
async fn with_admin_anywhere_a_manager_must_name_its_domain() {
    let server = TestServer::with(&["policy.admin_anywhere = true"]).await;
    let acme = server.domain("acme").await;
    let parent = server.project(&acme).await;
    let manager = server.caller_with("manager", &acme).await;
    let admin = server.caller_with("admin", &acme).await;

    for kind in KINDS {
        let unnamed = create(&manager, kind, json!({"name": "new"})).await;
        unnamed.assert_says(403, &format!("identity:create_{kind}"));

        let named = json!({"name": "new", "domain_id": acme});
        create(&manager, kind, named).await.expect(201);

        let by_admin = create(&admin, kind, json!({"name": "other"})).await;
        assert_eq!(by_admin.expect(201)[kind]["domain_id"], acme);
    }

    for fields in [
        json!({"name": "child", "parent_id": parent}),
        json!({"name": "child", "domain_id": null}),
    ] {
        create(&manager, "project", fields).await.assert_error(403);
    }

    // v2.0's clients have never had to name their account.
    let tenant = json!({"tenant": {"name": "old"}});
    manager.post("/v2.0/tenants", tenant).await.expect(201);
}

#[tokio::test]
async fn a_files_rule_still_sees_the_other_fields() {
    let file = r#"
        identity:create_project: "'open':%(target.project.name)s"
        identity:create_group: "'open':%(target.group.name)s""#;
    let server = TestServer::with_policy(file, &["policy.admin_anywhere = true"]).await;
    let acme = server.domain("acme").await;
    let member = server.caller_with("member", &acme).await;

    for kind in ["group", "project"] {
        create(&member, kind, json!({"name": "open"}))
            .await
            .expect(201);
        create(&member, kind, json!({"name": "shut"}))
            .await
            .assert_error(403);
    }
}
