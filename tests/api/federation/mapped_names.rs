//! Once a mapping can pick a record by its name, renaming that record can give access to it.
//! So the renaming takes rank.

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

/// Federates the account, by a mapping that makes a shadow user and has this further entry.
async fn map_to(cloud: &Cloud, account: &str, entry: Value) {
    let mapping = mapping_to(json!([{"user": {"id": "{0}"}}, entry]));
    let provider = json!({"domain_id": account});
    cloud.federate("openid", provider, mapping).await;
}

/// `kind` is `group` or `project`.
async fn rename(caller: &Client, kind: &str, id: &str, name: &str) -> Answer {
    let path = format!("/v3/{kind}s/{id}");
    caller.patch(&path, json!({kind: {"name": name}})).await
}

#[tokio::test]
async fn a_manager_cannot_give_the_cloud_administrators_group_a_name_from_its_own_claims() {
    let issuer = Issuer::start().await;
    let server = TestServer::with(&[&issuer.setting()]).await;
    let by_claims = json!({"groups": "{1}", "domain": {"id": "default"}});
    map_to(&server, "default", by_claims).await;
    let admins = server.group_named("cloud-admins", "default").await;
    let admin_project = On::Project(&server.admin_project);
    server.grant_to_group("admin", &admins, admin_project).await;
    let manager = server.caller_with("manager", "default").await;

    let answer = rename(&manager, "group", &admins, "staff").await;

    answer.assert_error(403);
    let login = server.login_by_bearer(&issuer.token_picking("staff")).await;
    let identity = by_token(&login.token());
    let scoped = server.authenticate(identity, admin_project.scope()).await;
    scoped.assert_error(401);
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
    let on_acme = On::Domain(&acme);
    let on_abroad = On::Project(&abroad);
    server.grant_to_group("member", &weak, on_acme).await;
    server.grant_to_group("member", &strong, on_abroad).await;
    let before_mapping = rename(&manager, "group", &strong, "partners").await;
    before_mapping.expect(200);

    let by_claims = json!({"groups": "{1}", "domain": {"name": "ACME"}});
    map_to(&server, &acme, by_claims).await;

    rename(&manager, "group", &weak, "crew").await.expect(200);
    let by_manager = rename(&manager, "group", &strong, "staff").await;
    by_manager.assert_error(403);
    let by_admin = rename(&server.admin, "group", &strong, "staff").await;
    by_admin.expect(200);

    // Sending the name that the group already has is no renaming.
    let path = format!("/v3/groups/{strong}");
    let described = json!({"group": {"name": "staff", "description": "Our partners"}});
    manager.patch(&path, described).await.expect(200);
}

#[tokio::test]
async fn a_name_that_a_mapping_spells_out_is_guarded_as_the_new_name_and_as_the_old() {
    let Scene {
        server,
        acme,
        manager,
        abroad,
    } = scene().await;
    let spelled_out = json!({"group": {"name": "staff", "domain": {"id": acme}}});
    map_to(&server, &acme, spelled_out).await;
    let group = server.group(&acme).await;
    let on_abroad = On::Project(&abroad);
    server.grant_to_group("member", &group, on_abroad).await;
    let rename_group = async |caller: &Client, name| rename(caller, "group", &group, name).await;
    rename_group(&manager, "partners").await.expect(200);

    for name in ["staff", "STAFF"] {
        rename_group(&manager, name).await.assert_error(403);
    }

    rename_group(&server.admin, "staff").await.expect(200);
    rename_group(&manager, "partners").await.assert_error(403);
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
        let on_abroad = On::Project(&abroad);
        server.grant_to_group("member", &group, on_abroad).await;

        let answer = rename(&manager, "group", &group, "staff").await;

        answer.assert_error(403);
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
    let mapping = mapping_to(json!([{"user": picked}]));
    server.federate("openid", json!({}), mapping).await;
    let weak = server.caller_with("member", &acme).await;
    let on_abroad = On::Project(&abroad);
    let strong = server.caller_on("member", &acme, on_abroad).await;

    let dialects = [
        ("PATCH", "/v3/users", "name"),
        ("POST", "/v2.0/users", "username"),
        ("PUT", OS_USERS, "name"),
    ];
    for (number, (method, users, field)) in dialects.into_iter().enumerate() {
        for (user, status) in [(&weak, 200), (&strong, 403)] {
            let path = format!("{users}/{}", user.id);
            let renamed = json!({"user": {field: format!("{}-{number}", user.name)}});
            manager.call(method, &path, renamed).await.expect(status);
        }
    }

    let disabled = json!({"user": {"enabled": false}});
    manager.patch(&strong.path(), disabled).await.expect(200);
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
    let rename_project =
        async |caller: &Client, name| rename(caller, "project", &project, name).await;
    for name in ["payroll", "sandbox"] {
        rename_project(&manager, name).await.expect(200);
    }

    rename_project(&manager, "Lab").await.assert_error(403);
    let as_tenant = format!("/v2.0/tenants/{project}");
    let renamed = json!({"tenant": {"name": "lab"}});
    manager.post(&as_tenant, renamed).await.assert_error(403);

    let admin = server.caller_with("admin", &acme).await;
    rename_project(&admin, "lab").await.expect(200);
}
