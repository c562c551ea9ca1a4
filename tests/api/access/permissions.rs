//! Who may do what to a user.

use crate::support::*;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Power {
    None,
    Read,
    Manage,
}

struct Route {
    method: &'static str,
    path: String,
    body: Value,
    /// The least power that it takes.
    needs: Power,
    /// Its status for a caller that has that power.
    success: u16,
}

impl Route {
    fn read(path: &str) -> Self {
        Self {
            method: "GET",
            path: path.into(),
            body: Value::Null,
            needs: Power::Read,
            success: 200,
        }
    }

    fn manage(method: &'static str, path: &str, body: Value, success: u16) -> Self {
        Self {
            method,
            path: path.into(),
            body,
            needs: Power::Manage,
            success,
        }
    }

    fn delete(path: &str) -> Self {
        Self::manage("DELETE", path, Value::Null, 204)
    }

    async fn call_as(&self, caller: &Client) -> Answer {
        let body = self.body.clone();
        caller.call(self.method, &self.path, body).await
    }
}

/// Every route on a user, except those that delete it.
fn user_routes(user: &User) -> Vec<Route> {
    let v2 = format!("/v2.0/users/{}", user.id);
    let v3 = user.path();
    let os_user = format!("{OS_USERS}/{}", user.id);
    let api_key = user.api_key_path();
    let api_key_reset = format!("{api_key}/RAX-AUTH/reset");
    let email = json!({"user": {"email": format!("{}@example.org", user.id)}});
    let password = json!({"user": {"password": NEW_PASSWORD}});

    let mut routes = vec![
        Route::read(&v2),
        Route::read(&format!("{v2}/roles")),
        Route::read(&v3),
        Route::read(&format!("{v3}/groups")),
        Route::read(&format!("{v3}/projects")),
        Route::read(&os_user),
    ];
    for (path, body) in creations(&user.domain, &user.name, PASSWORD) {
        routes.push(Route::manage("POST", path, body, 201));
    }
    routes.extend([
        Route::manage("POST", &v2, email.clone(), 200),
        Route::manage("PUT", &v2, email.clone(), 200),
        Route::manage("PATCH", &v3, password, 200),
        Route::manage("PUT", &os_user, email, 200),
        Route::manage("GET", &api_key, Value::Null, 200),
        Route::manage("POST", &api_key_reset, Value::Null, 200),
    ]);
    routes
}

#[tokio::test]
async fn every_user_route_as_each_kind_of_caller_at_home_and_abroad() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let project = server.project(&acme).await;
    let domain = On::Domain(&acme);
    let project = On::Project(&project);
    let admin_project = On::Project(&server.admin_project);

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
        let who = format!("{role} on {}", on.path());

        for (account, power) in [(&acme, at_home), (&globex, abroad)] {
            let user = server.user(account).await;
            let other = server.user(account).await;

            // No power is enough for this route, which only the user itself may call.
            let info = format!("{OS_USERS}/{}/info", user.id);
            let own_details = json!({"user": {"email": "x@example.org"}});
            caller.put(&info, own_details).await.assert_error(403);

            let mut routes = user_routes(&user);
            routes.push(Route::delete(&user.path()));
            routes.push(Route::delete(&format!("/v2.0/users/{}", other.id)));
            for route in routes {
                let is_allowed = power >= route.needs;
                let expected = if is_allowed { route.success } else { 403 };
                let status = route.call_as(&caller).await.status;
                assert_eq!(status, expected, "{who}: {} {}", route.method, route.path);
            }

            let listed = caller.get(&format!("/v3/users?domain_id={account}")).await;
            let sees_users = listed.json["users"].get(0).is_some();
            assert_eq!(sees_users, power >= Power::Read, "{who}");
        }
    }
}

#[tokio::test]
async fn an_ordinary_user_reads_itself_but_changes_itself_only_through_v2() {
    let server = TestServer::start().await;
    let user = server.ordinary("default").await;

    for route in user_routes(&user) {
        let is_allowed = route.needs == Power::Read || route.path.starts_with("/v2.0/users/");
        let expected = if is_allowed { route.success } else { 403 };
        route.call_as(&user).await.expect(expected);
    }
    user.delete(&user.path()).await.assert_error(403);
}

#[tokio::test]
async fn nobody_takes_over_or_removes_someone_stronger() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;

    for (role, target_role, is_allowed) in [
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
        let caller = server.caller_with(role, &acme).await;
        let target = server.caller_with(target_role, &acme).await;
        let mut routes = user_routes(&target);
        routes.retain(|route| route.needs == Power::Manage && route.path.contains(&target.id));
        routes.push(Route::delete(&target.path()));

        for route in routes {
            let expected = if is_allowed { route.success } else { 403 };
            let status = route.call_as(&caller).await.status;
            assert_eq!(status, expected, "{role} on {target_role}: {}", route.path);
        }
    }
}

#[tokio::test]
async fn roles_elsewhere_and_through_a_group_protect_a_users_secrets() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let globex = server.domain("globex").await;
    let admin = server.caller_with("admin", &acme).await;
    let project = server.project(&globex).await;
    let direct = server.user(&acme).await;
    let grouped = server.user(&acme).await;

    let abroad = On::Project(&project);
    server.grant("member", &direct.id, abroad).await;
    let group = server.group(&acme).await;
    server.grant_to_group("member", &group, abroad).await;
    let members = format!("/v3/groups/{group}/users");
    server.link(format!("{members}/{}", grouped.id)).await;

    for user in [&direct, &grouped] {
        let seed_path = format!("/v3/credentials/{}", server.enroll_totp(user).await);
        let password = json!({"user": {"password": NEW_PASSWORD}});
        let options = json!({"user": {"options": {"multi_factor_auth_enabled": false}}});
        let seed = json!({"credential": {"user_id": user.id, "type": "totp", "blob": "x"}});

        admin.patch(&user.path(), password).await.assert_error(403);
        admin.patch(&user.path(), options).await.assert_error(403);
        admin.get(&user.api_key_path()).await.assert_error(403);
        admin.get(&seed_path).await.assert_error(403);
        admin.post("/v3/credentials", seed).await.assert_error(403);

        let listed = admin.get(&format!("{}/projects", user.path())).await;
        assert_eq!(listed.expect(200)["projects"], json!([]));

        let disabled = json!({"user": {"enabled": false}});
        admin.patch(&user.path(), disabled).await.expect(200);
    }

    let listed = admin.get("/v3/credentials").await.expect(200);
    assert_eq!(listed["credentials"], json!([]));

    let membership = format!("{members}/{}", admin.id);
    admin.put(&membership, Value::Null).await.assert_error(403);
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

    // Each caller can grant that many roles from the start of the list.
    for (role, grantable) in [
        ("reader", 0),
        ("manager", 2),
        ("identity:user-manage", 2),
        ("identity:user-admin", 4),
        ("admin", 6),
    ] {
        let caller = server.caller_with(role, &acme).await;
        let user = format!("users/{}", server.user(&acme).await.id);

        for (index, granted) in roles.iter().enumerate() {
            let grant = server.grant_path(granted, &user, On::Domain(&acme)).await;
            let answer = caller.put(&grant, Value::Null).await;

            let expected = if index < grantable { 204 } else { 403 };
            assert_eq!(answer.status, expected, "{role} grants {granted}");
        }
    }
}

#[tokio::test]
async fn the_default_domains_administrator_has_no_way_to_the_admin_project() {
    let server = TestServer::start().await;
    let admin = server.caller_with("admin", "default").await;
    let itself = format!("users/{}", admin.id);
    let role = server.role("admin").await;

    let on_admin_project = On::Project(&server.admin_project);
    let grant = server.grant_path("admin", &itself, on_admin_project).await;
    admin.put(&grant, Value::Null).await.assert_error(403);
    let inherited =
        format!("/v3/OS-INHERIT/domains/default/{itself}/roles/{role}/inherited_to_projects");
    admin.put(&inherited, Value::Null).await.assert_error(403);

    let project = format!("/v3/projects/{}", server.admin_project);
    let renamed = json!({"project": {"name": "was-admin"}});
    let answer = admin.patch(&project, renamed.clone()).await;
    answer.assert_error(403);
    admin.delete(&project).await.assert_error(403);

    let cloud_admin = format!("/v3/users/{}", server.admin_id);
    let reset = json!({"user": {"password": NEW_PASSWORD}});
    admin.patch(&cloud_admin, reset).await.assert_error(403);
    admin.revoke(&server.admin.token).await.assert_error(403);

    // The admin project is known by its id, whatever it or another is called.
    server.admin.patch(&project, renamed).await.expect(200);
    let fields = json!({"name": "admin"});
    let namesake = admin.create("/v3/projects", "project", fields).await;
    let on_namesake = On::Project(&namesake);
    let impostor = server.caller_on("admin", "default", on_namesake).await;
    impostor.get("/v3/users").await.assert_error(403);
}

#[tokio::test]
async fn admin_anywhere_gives_keystones_rule() {
    let server = TestServer::start().await;
    let acme = server.domain("acme").await;
    let project = server.project(&acme).await;
    let on_project = On::Project(&project);
    let admin = server.caller_on("admin", &acme, on_project).await;
    let globex = json!({"domain": {"name": "globex"}});

    let answer = admin.post("/v3/domains", globex.clone()).await;
    answer.assert_says(403, "admin_anywhere");

    // The refusal names the setting only to a caller whom it would help.
    let ordinary = server.ordinary(&acme).await;
    let answer = ordinary.post("/v3/domains", globex.clone()).await;
    assert!(!answer.assert_error(403).contains("admin_anywhere"));

    let server = server.restart(&["policy.admin_anywhere = true"]).await;
    let admin = server.anonymous.with_token(&admin.token);
    admin.post("/v3/domains", globex).await.expect(201);
}
