//! Who may do what to a user.

use crate::support::*;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Power {
    None,
    Read,
    Manage,
}

/// Every route on a user, the least power it takes, and its status when allowed. Deletions come last.
fn user_routes(user: &User) -> Vec<(&'static str, String, Value, Power, u16)> {
    let (v2, v3, os_user) = (
        format!("/v2.0/users/{}", user.id),
        user.path(),
        format!("{OS_USERS}/{}", user.id),
    );
    let email = json!({"user": {"email": format!("{}@example.org", user.id)}});
    let reads = [
        v2.clone(),
        format!("{v2}/roles"),
        v3.clone(),
        format!("{v3}/groups"),
        format!("{v3}/projects"),
        os_user.clone(),
    ];
    let mut routes: Vec<_> = reads
        .into_iter()
        .map(|path| ("GET", path, Value::Null, Power::Read, 200))
        .collect();
    routes.extend(
        creations(&user.domain, &user.name, PASSWORD)
            .map(|(path, body)| ("POST", path.into(), body, Power::Manage, 201)),
    );
    routes.extend([
        ("POST", v2.clone(), email.clone(), Power::Manage, 200),
        ("PUT", v2.clone(), email.clone(), Power::Manage, 200),
        (
            "PATCH",
            v3.clone(),
            json!({"user": {"password": NEW_PASSWORD}}),
            Power::Manage,
            200,
        ),
        ("PUT", os_user, email, Power::Manage, 200),
        ("GET", user.api_key_path(), Value::Null, Power::Manage, 200),
        (
            "POST",
            format!("{}/RAX-AUTH/reset", user.api_key_path()),
            Value::Null,
            Power::Manage,
            200,
        ),
    ]);
    routes
}

#[tokio::test]
async fn every_user_route_as_each_kind_of_caller_at_home_and_abroad() {
    let server = TestServer::start().await;
    let (acme, globex) = (server.domain("acme").await, server.domain("globex").await);
    let project = server.project(&acme).await;
    let (domain, project, admin_project) = (
        On::Domain(&acme),
        On::Project(&project),
        On::Project(&server.admin_project),
    );
    for (role, on, at_home, abroad) in [
        ("admin", On::System, Power::Manage, Power::Manage),
        ("admin", admin_project, Power::Manage, Power::Manage),
        ("manager", On::System, Power::Read, Power::Read),
        ("reader", On::System, Power::Read, Power::Read),
        ("admin", domain, Power::Manage, Power::None),
        ("identity:user-admin", domain, Power::Manage, Power::None),
        ("identity:user-manage", domain, Power::Manage, Power::None),
        ("secu_admin", domain, Power::Manage, Power::None),
        ("manager", domain, Power::Manage, Power::None),
        ("member", domain, Power::Read, Power::None),
        ("reader", domain, Power::Read, Power::None),
        ("admin", project, Power::None, Power::None),
        ("service", project, Power::None, Power::None),
        ("member", admin_project, Power::None, Power::None),
    ] {
        let caller = server.caller_on(role, &acme, on).await;
        for (account, power) in [(&acme, at_home), (&globex, abroad)] {
            let (user, other) = (server.user(account).await, server.user(account).await);
            let deletions = [user.path(), format!("/v2.0/users/{}", other.id)]
                .map(|path| ("DELETE", path, Value::Null, Power::Manage, 204));
            let own_details = json!({"user": {"email": "x@example.org"}});
            caller
                .put(&format!("{OS_USERS}/{}/info", user.id), own_details)
                .await
                .assert_error(403);
            for (method, path, body, needs, allowed) in
                user_routes(&user).into_iter().chain(deletions)
            {
                let answer = caller.call(method, &path, body).await;
                assert_eq!(
                    answer.status,
                    if power >= needs { allowed } else { 403 },
                    "{role} on {}: {method} {path}",
                    on.path()
                );
            }
            let listed = caller.get(&format!("/v3/users?domain_id={account}")).await;
            assert_eq!(
                listed.json["users"].get(0).is_some(),
                power >= Power::Read,
                "{role} on {}",
                on.path()
            );
        }
    }
}

#[tokio::test]
async fn an_ordinary_user_reads_itself_but_changes_itself_only_through_v2() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;
    for (method, path, body, needs, allowed) in user_routes(&user) {
        let may = needs == Power::Read || path.starts_with("/v2.0/users/");
        user.call(method, &path, body)
            .await
            .expect(if may { allowed } else { 403 });
    }
    user.delete(&user.path()).await.assert_error(403);
}

#[tokio::test]
async fn nobody_takes_over_or_removes_someone_stronger() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    for (role, target_role, may) in [
        ("identity:user-admin", "identity:user-manage", true),
        ("identity:user-admin", "admin", false),
        ("identity:user-manage", "member", true),
        ("identity:user-manage", "identity:user-manage", false),
        ("identity:user-manage", "identity:user-admin", false),
        ("secu_admin", "secu_admin", true),
        ("manager", "manager", true),
        ("manager", "admin", false),
        ("admin", "identity:user-admin", true),
        ("admin", "service", false),
    ] {
        let (caller, target) = (
            server.caller_with(role, &acme).await,
            server.caller_with(target_role, &acme).await,
        );
        let writes = user_routes(&target)
            .into_iter()
            .filter(|(_, path, _, needs, _)| *needs == Power::Manage && path.contains(&target.id));
        for (method, path, body, _, allowed) in
            writes.chain([("DELETE", target.path(), Value::Null, Power::Manage, 204)])
        {
            assert_eq!(
                caller.call(method, &path, body).await.status,
                if may { allowed } else { 403 },
                "{role} on {target_role}: {path}"
            );
        }
    }
}

#[tokio::test]
async fn roles_elsewhere_and_through_a_group_protect_a_users_secrets() {
    let server = TestServer::start().await;
    let (acme, globex) = (server.domain("acme").await, server.domain("globex").await);
    let (admin, project) = (
        server.caller_with("admin", &acme).await,
        server.project(&globex).await,
    );
    let (direct, grouped) = (server.user(&acme).await, server.user(&acme).await);
    server
        .grant("member", &direct.id, On::Project(&project))
        .await;
    let group = server.group(&acme).await;
    server
        .link(
            server
                .grant_path("member", &format!("groups/{group}"), On::Project(&project))
                .await,
        )
        .await;
    server
        .link(format!("/v3/groups/{group}/users/{}", grouped.id))
        .await;
    for user in [&direct, &grouped] {
        let seed = server.enroll_totp(user).await;
        admin
            .patch(&user.path(), json!({"user": {"password": NEW_PASSWORD}}))
            .await
            .assert_error(403);
        admin
            .patch(
                &user.path(),
                json!({"user": {"options": {"multi_factor_auth_enabled": false}}}),
            )
            .await
            .assert_error(403);
        admin.get(&user.api_key_path()).await.assert_error(403);
        admin
            .get(&format!("/v3/credentials/{seed}"))
            .await
            .assert_error(403);
        admin
            .post(
                "/v3/credentials",
                json!({"credential": {"user_id": user.id, "type": "totp", "blob": "x"}}),
            )
            .await
            .assert_error(403);
        assert_eq!(
            admin
                .get(&format!("{}/projects", user.path()))
                .await
                .expect(200)["projects"],
            json!([])
        );
        admin
            .patch(&user.path(), json!({"user": {"enabled": false}}))
            .await
            .expect(200);
    }
    assert_eq!(
        admin.get("/v3/credentials").await.expect(200)["credentials"],
        json!([])
    );
    admin
        .put(
            &format!("/v3/groups/{group}/users/{}", admin.id),
            Value::Null,
        )
        .await
        .assert_error(403);
}

#[tokio::test]
async fn a_caller_grants_only_up_to_its_own_rank() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let roles = [
        "member",
        "manager",
        "compute:admin",
        "identity:user-manage",
        "identity:user-admin",
        "admin",
        "service",
    ];
    for (role, grantable) in [
        ("reader", 0),
        ("manager", 2),
        ("identity:user-manage", 2),
        ("identity:user-admin", 4),
        ("admin", 6),
    ] {
        let (caller, user) = (
            server.caller_with(role, &acme).await,
            server.user(&acme).await,
        );
        for (index, granted) in roles.iter().enumerate() {
            let path = server
                .grant_path(granted, &format!("users/{}", user.id), On::Domain(&acme))
                .await;
            assert_eq!(
                caller.put(&path, Value::Null).await.status,
                if index < grantable { 204 } else { 403 },
                "{role} grants {granted}"
            );
        }
    }
}

#[tokio::test]
async fn the_default_domains_administrator_has_no_way_to_the_admin_project() {
    let server = TestServer::start().await;
    let admin = server.caller_with("admin", "default").await;
    let (me, role) = (format!("users/{}", admin.id), server.role("admin").await);
    admin
        .put(
            &server
                .grant_path("admin", &me, On::Project(&server.admin_project))
                .await,
            Value::Null,
        )
        .await
        .assert_error(403);
    admin
        .put(
            &format!("/v3/OS-INHERIT/domains/default/{me}/roles/{role}/inherited_to_projects"),
            Value::Null,
        )
        .await
        .assert_error(403);
    let project = format!("/v3/projects/{}", server.admin_project);
    admin
        .patch(&project, json!({"project": {"name": "was-admin"}}))
        .await
        .assert_error(403);
    admin.delete(&project).await.assert_error(403);
    admin
        .patch(
            &format!("/v3/users/{}", server.admin_id),
            json!({"user": {"password": NEW_PASSWORD}}),
        )
        .await
        .assert_error(403);
    admin.revoke(&server.admin.token).await.assert_error(403);

    // The admin project is known by its id, whatever it or another is called.
    server
        .admin
        .patch(&project, json!({"project": {"name": "was-admin"}}))
        .await
        .expect(200);
    let impostor = admin
        .create("/v3/projects", "project", json!({"name": "admin"}))
        .await;
    server
        .caller_on("admin", "default", On::Project(&impostor))
        .await
        .get("/v3/users")
        .await
        .assert_error(403);
}

#[tokio::test]
async fn admin_anywhere_gives_keystones_rule() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let token = server
        .caller_on("admin", &acme, On::Project(&project))
        .await
        .client
        .token;
    let body = json!({"domain": {"name": "globex"}});
    server
        .anonymous
        .with_token(&token)
        .post("/v3/domains", body.clone())
        .await
        .assert_says(403, "admin_anywhere");
    assert!(
        !server
            .ordinary(&acme)
            .await
            .post("/v3/domains", body.clone())
            .await
            .assert_error(403)
            .contains("admin_anywhere")
    );

    let server = server.restart(&["policy.admin_anywhere = true"]).await;
    server
        .anonymous
        .with_token(&token)
        .post("/v3/domains", body)
        .await
        .expect(201);
}
