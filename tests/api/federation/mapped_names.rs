//! A name is a key as soon as a mapping can pick a record by it.

use crate::support::*;

struct Scene {
    server: TestServer,
    acme: String,
    manager: User,
    /// A project of another account.
    abroad: String,
}

async fn scene() -> Scene {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let manager = server.caller_with("manager", &acme).await;
    let abroad = server.project("default").await;
    Scene {
        server,
        acme,
        manager,
        abroad,
    }
}

/// Federates the account by a mapping that gives a shadow user this.
async fn map_to(cloud: &Cloud, account: &str, entry: Value) {
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}}, entry]));
    cloud
        .federate("openid", json!({"domain_id": account}), mapping)
        .await;
}

/// `kind` is `group` or `project`.
async fn rename(caller: &Client, kind: &str, id: &str, name: &str) -> Answer {
    caller
        .patch(&format!("/v3/{kind}s/{id}"), json!({kind: {"name": name}}))
        .await
}

#[tokio::test]
async fn a_manager_cannot_give_the_cloud_administrators_group_a_name_from_its_own_claims() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    map_to(
        &server,
        "default",
        json!({"groups": "{1}", "domain": {"id": "default"}}),
    )
    .await;
    let admins = server.group_named("cloud-admins", "default").await;
    let admin_project = On::Project(&server.admin_project);
    server.grant_to_group("admin", &admins, admin_project).await;
    let manager = server.caller_with("manager", "default").await;

    rename(&manager, "group", &admins, "staff")
        .await
        .assert_error(403);

    let login = server.login_by_bearer(&issuer.token_picking("staff")).await;
    server
        .authenticate(by_token(&login.token()), admin_project.scope())
        .await
        .assert_error(401);
}

#[tokio::test]
async fn renaming_a_group_that_claims_pick_takes_the_rank_to_join_it() {
    let Scene {
        server,
        acme,
        manager,
        abroad,
    } = scene().await;
    let weak = server.group(&acme).await;
    let strong = server.group(&acme).await;
    server
        .grant_to_group("member", &weak, On::Domain(&acme))
        .await;
    server
        .grant_to_group("member", &strong, On::Project(&abroad))
        .await;
    rename(&manager, "group", &strong, "partners")
        .await
        .expect(200);

    map_to(
        &server,
        &acme,
        json!({"groups": "{1}", "domain": {"name": "ACME"}}),
    )
    .await;

    rename(&manager, "group", &weak, "crew").await.expect(200);
    rename(&manager, "group", &strong, "staff")
        .await
        .assert_error(403);
    rename(&server.admin, "group", &strong, "staff")
        .await
        .expect(200);
    let described = json!({"group": {"name": "staff", "description": "Our partners"}});
    manager
        .patch(&format!("/v3/groups/{strong}"), described)
        .await
        .expect(200);
}

#[tokio::test]
async fn a_name_that_a_mapping_spells_out_is_guarded_as_the_new_name_and_as_the_old() {
    let Scene {
        server,
        acme,
        manager,
        abroad,
    } = scene().await;
    map_to(
        &server,
        &acme,
        json!({"group": {"name": "staff", "domain": {"id": acme}}}),
    )
    .await;
    let group = server.group(&acme).await;
    server
        .grant_to_group("member", &group, On::Project(&abroad))
        .await;
    rename(&manager, "group", &group, "partners")
        .await
        .expect(200);

    for name in ["staff", "STAFF"] {
        rename(&manager, "group", &group, name)
            .await
            .assert_error(403);
    }

    rename(&server.admin, "group", &group, "staff")
        .await
        .expect(200);
    rename(&manager, "group", &group, "partners")
        .await
        .assert_error(403);
}

#[tokio::test]
async fn a_group_is_guarded_where_a_claim_picks_the_domain() {
    for entry in [
        json!({"group": {"name": "staff", "domain": {"name": "{1}"}}}),
        // Another Keystone sends each group with its domain.
        json!({"groups": "{1}"}),
    ] {
        let Scene {
            server,
            acme,
            manager,
            abroad,
        } = scene().await;
        map_to(&server, "default", entry).await;
        let group = server.group(&acme).await;
        server
            .grant_to_group("member", &group, On::Project(&abroad))
            .await;

        rename(&manager, "group", &group, "staff")
            .await
            .assert_error(403);
    }
}

#[tokio::test]
async fn renaming_a_user_that_claims_pick_takes_the_rank_to_set_its_password() {
    let Scene {
        server,
        acme,
        manager,
        abroad,
    } = scene().await;
    let picked = json!({"name": "{1}", "domain": {"id": acme}, "type": "local"});
    server
        .federate("openid", json!({}), mapping_to(json!([{"user": picked}])))
        .await;
    let weak = server.caller_with("member", &acme).await;
    let strong = server
        .caller_on("member", &acme, On::Project(&abroad))
        .await;

    for (number, (method, users, field)) in [
        ("PATCH", "/v3/users", "name"),
        ("POST", "/v2.0/users", "username"),
        ("PUT", OS_USERS, "name"),
    ]
    .into_iter()
    .enumerate()
    {
        for (user, status) in [(&weak, 200), (&strong, 403)] {
            let renamed = json!({"user": {field: format!("{}-{number}", user.name)}});
            manager
                .call(method, &format!("{users}/{}", user.id), renamed)
                .await
                .expect(status);
        }
    }

    manager
        .patch(&strong.path(), json!({"user": {"enabled": false}}))
        .await
        .expect(200);
}

#[tokio::test]
async fn renaming_a_project_that_a_mapping_picks_takes_the_power_to_grant_its_roles() {
    let Scene {
        server,
        acme,
        manager,
        ..
    } = scene().await;
    let projects = json!([
        {"name": "lab", "roles": [{"name": "admin"}]},
        {"name": "sandbox", "roles": [{"name": "member"}]},
    ]);
    map_to(&server, &acme, json!({"projects": projects})).await;
    let project = server.project(&acme).await;
    for name in ["payroll", "sandbox"] {
        rename(&manager, "project", &project, name)
            .await
            .expect(200);
    }

    rename(&manager, "project", &project, "Lab")
        .await
        .assert_error(403);
    let as_tenant = format!("/v2.0/tenants/{project}");
    manager
        .post(&as_tenant, json!({"tenant": {"name": "lab"}}))
        .await
        .assert_error(403);

    let admin = server.caller_with("admin", &acme).await;
    rename(&admin, "project", &project, "lab").await.expect(200);
}
