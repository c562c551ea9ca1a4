//! A request sends as many statements for a long answer as for a short one.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
};

use crate::{
    access::isolation::{all_routes, far, one_of_everything},
    credential::{delegation, oauth},
    support::*,
};

type Ids = HashMap<&'static str, String>;

/// Reads that take another way than their route's plain one.
const QUERIES: [&str; 11] = [
    "/v3/role_assignments?include_names",
    "/v3/role_assignments?effective&include_names",
    "/v3/role_assignments?effective&include_names&user.id={user_id}",
    "/v3/role_assignments?effective&include_names&scope.project.id={project_id}",
    "/v3/role_assignments?include_subtree&include_names&scope.project.id={project_id}",
    "/v3/projects/{project_id}?subtree_as_list&parents_as_list",
    "/v3/projects/{project_id}?subtree_as_ids&parents_as_ids",
    "/v3/OS-TRUST/trusts?trustor_user_id={user_id}",
    "/v3/limits?project_id={project_id}",
    "/v3/users?password_expires_at=neq:2030-01-01T00:00:00Z",
    "/v3.0/OS-CREDENTIAL/credentials?user_id={user_id}",
];

fn fill(path: &str, ids: &Ids) -> String {
    ids.iter().fold(path.into(), |path, (name, id)| {
        path.replace(&format!("{{{name}}}"), id)
    })
}

/// For each number, one more of everything, tied to the records of `ids`.
async fn grow(server: &TestServer, ids: &Ids, user: &User, numbers: Range<usize>) {
    let (admin, project, domain) = (&server.admin, &ids["project_id"], &ids["domain_id"]);
    for n in numbers {
        let (name, far_domain) = (format!("n{n}"), server.domain(&format!("d{n}")).await);
        let (child, group) = (server.subproject(project).await, server.group(domain).await);
        server.subproject(&child).await;
        let (role, service) = (server.role(&name).await, server.service(&name).await);
        let endpoint = server
            .endpoint(&service, "public", "http://x/$(project_id)s")
            .await;
        let filter = json!({"name": name, "filters": {"service_id": service}});
        let endpoints = admin
            .create("/v3/OS-EP-FILTER/endpoint_groups", "endpoint_group", filter)
            .await;
        let mut links = vec![
            format!("groups/{group}/users/{{user_id}}"),
            format!("projects/{{project_id}}/groups/{group}/roles/{role}"),
            format!("projects/{{project_id}}/groups/{{group_id}}/roles/{role}"),
            format!("projects/{{project_id}}/users/{{user_id}}/roles/{role}"),
            format!("domains/{{domain_id}}/users/{{user_id}}/roles/{role}"),
            format!("domains/{far_domain}/users/{{user_id}}/roles/{role}"),
            format!(
                "projects/{}/users/{{user_id}}/roles/{role}",
                server.project(&far_domain).await
            ),
            format!(
                "OS-INHERIT/projects/{child}/groups/{group}/roles/{role}/inherited_to_projects"
            ),
            format!("OS-EP-FILTER/endpoint_groups/{endpoints}/projects/{{project_id}}"),
            format!("OS-EP-FILTER/endpoint_groups/{{endpoint_group_id}}/projects/{child}"),
            format!("OS-EP-FILTER/projects/{{project_id}}/endpoints/{endpoint}"),
            format!("OS-EP-FILTER/projects/{child}/endpoints/{{endpoint_id}}"),
            format!("policies/{{policy_id}}/OS-ENDPOINT-POLICY/services/{service}"),
        ];
        for home in [domain, &far_domain] {
            let other = server.user(home).await;
            links.push(format!("groups/{{group_id}}/users/{}", other.id));
            server
                .grant("member", &other.id, On::Project(project))
                .await;
            server.enroll_totp(&other).await;
            delegation::trust(user, &other, project, json!({})).await;
        }
        for path in links {
            server.link(fill(&format!("/v3/{path}"), ids)).await;
        }
        admin
            .put(
                &fill(&format!("/v3/roles/{{role_id}}/implies/{role}"), ids),
                Value::Null,
            )
            .await
            .expect(201);

        let rules = json!({"access_rules": [{"service": name, "method": "GET", "path": "/"}]});
        delegation::credential(user, rules).await;
        server.ec2_key(user, project, &name).await;
        oauth::authorized(server, project, "member").await;
        let limit = json!({"service_id": service, "resource_name": "cores"});
        let registered = merged(limit.clone(), json!({"default_limit": 1}));
        admin
            .post(
                "/v3/registered_limits",
                json!({"registered_limits": [registered]}),
            )
            .await
            .expect(201);
        let limit = merged(limit, json!({"resource_limit": 2, "project_id": project}));
        admin
            .post("/v3/limits", json!({"limits": [limit]}))
            .await
            .expect(201);
        admin
            .create(
                "/v3/regions",
                "region",
                json!({"parent_region_id": "RegionOne"}),
            )
            .await;
        admin
            .create("/v3/policies", "policy", json!({"type": "t", "blob": "b"}))
            .await;
        for (path, body) in [
            (
                "identity_providers",
                json!({"identity_provider": {"remote_ids": [name]}}),
            ),
            (
                "identity_providers/corp/protocols",
                json!({"protocol": {"mapping_id": "corp"}}),
            ),
            ("service_providers", json!({"service_provider": far()})),
        ] {
            admin
                .put(&format!("/v3/OS-FEDERATION/{path}/{name}"), body)
                .await
                .expect(201);
        }
    }
}

/// How many statements each caller's read of each route takes, and how long its answer is.
async fn costs(
    server: &TestServer,
    ids: &Ids,
    callers: &[(&str, &Client)],
) -> BTreeMap<String, (usize, usize)> {
    let routes = all_routes(server)
        .await
        .into_iter()
        .filter(|(method, path)| method == "GET" && path.starts_with("/v"));
    let mut costs = BTreeMap::new();
    for path in routes
        .map(|(_, path)| path)
        .chain(QUERIES.map(String::from))
    {
        for (label, caller) in callers {
            let before = server.statements().await;
            let answer = caller
                .header("x-subject-token", &ids["token"])
                .get(&fill(&path, ids))
                .await;
            costs.insert(
                format!("{label}: {path}"),
                (server.statements().await - before, answer.text.len()),
            );
        }
    }
    costs
}

#[tokio::test]
async fn no_read_sends_a_statement_for_each_row() {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let ids = one_of_everything(&server).await;
    let (id, domain) = (ids["user_id"].clone(), ids["domain_id"].clone());
    let keeper = server.caller_with("admin", &domain).await;
    let user = User {
        id,
        domain,
        name: String::new(),
        client: server.anonymous.with_token(&ids["token"]),
    };
    let callers = [
        ("cloud admin", &server.admin),
        ("domain admin", &*keeper),
        ("member", &*user),
    ];

    grow(&server, &ids, &user, 0..2).await;
    let short = costs(&server, &ids, &callers).await;
    grow(&server, &ids, &user, 2..10).await;
    let long = costs(&server, &ids, &callers).await;

    assert!(
        long.iter()
            .filter(|(read, (_, length))| *length > 2 * short[*read].1)
            .count()
            > 50
    );
    // A longer list may take another page or two.
    let dearer = long
        .iter()
        .filter(|(read, (count, _))| *count > short[*read].0 + 3);
    let dearer: Vec<_> = dearer
        .map(|(read, (count, _))| format!("{read}: {} then {count}", short[read].0))
        .collect();
    assert!(dearer.is_empty(), "{dearer:#?}");
}

#[tokio::test]
async fn changes_that_share_a_commit_stand_or_fall_alone() {
    let server = TestServer::start().await;
    let create = async |n: usize| {
        let named = json!({"name": format!("n{}", n / 2), "domain_id": "default"});
        let user = server.admin.post("/v3/users", json!({"user": named}));
        futures_util::join!(
            user,
            server.admin.post("/v3/projects", json!({"project": named}))
        )
    };
    let (users, projects): (Vec<_>, Vec<_>) =
        join_all((0..80).map(create)).await.into_iter().unzip();

    for (key, answers) in [("user", users), ("project", projects)] {
        assert_eq!((count(&answers, 201), count(&answers, 409)), (40, 40));
        let created = answers
            .iter()
            .filter(|answer| answer.status == 201)
            .map(|answer| answer.json[key].clone());
        let listed = server
            .admin
            .get(&format!("/v3/{key}s?name__startswith=n"))
            .await
            .expect(200);
        assert_eq!(
            each(&listed[format!("{key}s")], "id"),
            each(&created.collect(), "id")
        );
    }
}
