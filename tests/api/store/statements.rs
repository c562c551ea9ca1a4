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

/// Puts the ids in place of a path's `{user_id}` and so on.
fn fill(path: &str, ids: &Ids) -> String {
    let mut path = path.to_owned();
    for (name, id) in ids {
        path = path.replace(&format!("{{{name}}}"), id);
    }
    path
}

/// For each number, adds one more of everything, tied to the records of `ids`.
async fn grow(server: &TestServer, ids: &Ids, user: &User, numbers: Range<usize>) {
    for number in numbers {
        let name = format!("n{number}");
        let far_domain = server.domain(&format!("d{number}")).await;
        let child = server.subproject(&ids["project_id"]).await;
        server.subproject(&child).await;
        let service = server.service(&name).await;

        add_grants(server, ids, &name, &far_domain, &child).await;
        add_endpoints(server, ids, &name, &service, &child).await;
        for home in [&ids["domain_id"], &far_domain] {
            add_colleague(server, ids, user, home).await;
        }
        add_credentials(server, user, &ids["project_id"], &name).await;
        add_limits(server, &ids["project_id"], &service).await;
        add_cloud_records(server, &name).await;
    }
}

async fn link_all(cloud: &Cloud, ids: &Ids, paths: &[String]) {
    for path in paths {
        cloud.link(fill(&format!("/v3/{path}"), ids)).await;
    }
}

/// Adds a role and a group, and grants the role in every way.
async fn add_grants(cloud: &Cloud, ids: &Ids, name: &str, far_domain: &str, child: &str) {
    let role = cloud.role(name).await;
    let group = cloud.group(&ids["domain_id"]).await;
    let far_project = cloud.project(far_domain).await;

    let paths = [
        format!("groups/{group}/users/{{user_id}}"),
        format!("projects/{{project_id}}/groups/{group}/roles/{role}"),
        format!("projects/{{project_id}}/groups/{{group_id}}/roles/{role}"),
        format!("projects/{{project_id}}/users/{{user_id}}/roles/{role}"),
        format!("domains/{{domain_id}}/users/{{user_id}}/roles/{role}"),
        format!("domains/{far_domain}/users/{{user_id}}/roles/{role}"),
        format!("projects/{far_project}/users/{{user_id}}/roles/{role}"),
        format!("OS-INHERIT/projects/{child}/groups/{group}/roles/{role}/inherited_to_projects"),
    ];
    link_all(cloud, ids, &paths).await;

    let implication = format!("/v3/roles/{}/implies/{role}", ids["role_id"]);
    cloud.admin.put(&implication, Value::Null).await.expect(201);
}

/// Adds an endpoint and an endpoint group, and ties them to projects and to a policy.
async fn add_endpoints(cloud: &Cloud, ids: &Ids, name: &str, service: &str, child: &str) {
    let url = "http://x/$(project_id)s";
    let endpoint = cloud.endpoint(service, "public", url).await;
    let path = "/v3/OS-EP-FILTER/endpoint_groups";
    let fields = json!({"name": name, "filters": {"service_id": service}});
    let group = cloud.admin.create(path, "endpoint_group", fields).await;

    let paths = [
        format!("OS-EP-FILTER/endpoint_groups/{group}/projects/{{project_id}}"),
        format!("OS-EP-FILTER/endpoint_groups/{{endpoint_group_id}}/projects/{child}"),
        format!("OS-EP-FILTER/projects/{{project_id}}/endpoints/{endpoint}"),
        format!("OS-EP-FILTER/projects/{child}/endpoints/{{endpoint_id}}"),
        format!("policies/{{policy_id}}/OS-ENDPOINT-POLICY/services/{service}"),
    ];
    link_all(cloud, ids, &paths).await;
}

/// Adds a user who shares the group and the project, and to whom `user` makes a trust.
async fn add_colleague(cloud: &Cloud, ids: &Ids, user: &User, home: &str) {
    let project = &ids["project_id"];
    let other = cloud.user(home).await;

    cloud.add_to_group(&ids["group_id"], &other.id).await;
    cloud.grant("member", &other.id, On::Project(project)).await;
    cloud.enroll_totp(&other).await;
    delegation::trust(user, &other, project, json!({})).await;
}

async fn add_credentials(server: &TestServer, user: &User, project: &str, name: &str) {
    let rules = json!({"access_rules": [{"service": name, "method": "GET", "path": "/"}]});
    delegation::credential(user, rules).await;
    server.ec2_key(user, project, name).await;
    oauth::authorized(server, project, "member").await;
}

async fn add_limits(cloud: &Cloud, project: &str, service: &str) {
    let admin = &cloud.admin;
    let cores = json!({"service_id": service, "resource_name": "cores"});

    let registered = merged(cores.clone(), json!({"default_limit": 1}));
    let body = json!({"registered_limits": [registered]});
    admin.post("/v3/registered_limits", body).await.expect(201);

    let limit = merged(cores, json!({"resource_limit": 2, "project_id": project}));
    let body = json!({"limits": [limit]});
    admin.post("/v3/limits", body).await.expect(201);
}

/// Adds a region, a policy and the records of federation, which belong to no domain.
async fn add_cloud_records(cloud: &Cloud, name: &str) {
    let region = json!({"parent_region_id": "RegionOne"});
    cloud.admin.create("/v3/regions", "region", region).await;

    let policy = json!({"type": "t", "blob": "b"});
    cloud.admin.create("/v3/policies", "policy", policy).await;

    let provider = json!({"identity_provider": {"remote_ids": [name]}});
    let protocol = json!({"protocol": {"mapping_id": "corp"}});
    for (collection, body) in [
        ("identity_providers", provider),
        ("identity_providers/corp/protocols", protocol),
        ("service_providers", json!({"service_provider": far()})),
    ] {
        let path = format!("/v3/OS-FEDERATION/{collection}/{name}");
        cloud.admin.put(&path, body).await.expect(201);
    }
}

struct Cost {
    statements: usize,
    answer_length: usize,
}

/// What each caller's read of each route costs, by a label like `member: /v3/users`.
async fn costs(
    server: &TestServer,
    ids: &Ids,
    callers: &[(&str, &Client)],
) -> BTreeMap<String, Cost> {
    let routes = all_routes(server).await;
    let paths = routes
        .into_iter()
        .filter(|(method, path)| method == "GET" && path.starts_with("/v"))
        .map(|(_, path)| path)
        .chain(QUERIES.map(String::from));

    let mut costs = BTreeMap::new();
    for path in paths {
        for (label, caller) in callers {
            let caller = caller.header("x-subject-token", &ids["token"]);

            let before = server.statements().await;
            let answer = caller.get(&fill(&path, ids)).await;
            let cost = Cost {
                statements: server.statements().await - before,
                answer_length: answer.text.len(),
            };

            costs.insert(format!("{label}: {path}"), cost);
        }
    }
    costs
}

/// Grows a new server's lists, and gives the reads that then take more statements, with how many.
async fn reads_that_grow_dearer() -> BTreeMap<String, String> {
    let server = TestServer::with(&[PUBLIC_METRICS]).await;
    let ids = one_of_everything(&server).await;
    let domain_admin = server.caller_with("admin", &ids["domain_id"]).await;
    let user = User {
        id: ids["user_id"].clone(),
        domain: ids["domain_id"].clone(),
        name: String::new(),
        client: server.anonymous.with_token(&ids["token"]),
    };
    let callers = [
        ("cloud admin", &server.admin),
        ("domain admin", &domain_admin.client),
        ("member", &user.client),
    ];

    grow(&server, &ids, &user, 0..2).await;
    let short_costs = costs(&server, &ids, &callers).await;
    grow(&server, &ids, &user, 2..10).await;
    let long_costs = costs(&server, &ids, &callers).await;

    let mut doubled = 0;
    let mut dearer = BTreeMap::new();
    for (read, long) in long_costs {
        let short = &short_costs[&read];
        if long.answer_length > 2 * short.answer_length {
            doubled += 1;
        }

        // A longer list may take another page or two.
        if long.statements > short.statements + 3 {
            let counts = format!("{} then {}", short.statements, long.statements);
            dearer.insert(read, counts);
        }
    }

    assert!(doubled > 50, "only {doubled} answers doubled in length");
    dearer
}

#[tokio::test]
async fn no_read_sends_a_statement_for_each_row() {
    let mut dearer = reads_that_grow_dearer().await;

    // The server's count includes the sweep, which runs every minute and is charged to whichever
    // read is under way. A read that is at fault is dearer every time, so a suspect is tried again.
    // That takes a new server, since on the same one the caches would hide its statements.
    for _ in 0..2 {
        if dearer.is_empty() {
            break;
        }
        let again = reads_that_grow_dearer().await;
        dearer.retain(|read, _| again.contains_key(read));
    }

    assert!(dearer.is_empty(), "{dearer:#?}");
}

#[tokio::test]
async fn changes_that_share_a_commit_stand_or_fall_alone() {
    let server = TestServer::start().await;
    // Each name is asked for twice, so half of the changes must fail.
    let create_user_and_project = async |number: usize| {
        let fields = json!({"name": format!("n{}", number / 2), "domain_id": "default"});
        let user = server.admin.post("/v3/users", json!({"user": fields}));
        let project = server
            .admin
            .post("/v3/projects", json!({"project": fields}));
        futures_util::join!(user, project)
    };

    let answers = join_all((0..80).map(create_user_and_project)).await;

    let (users, projects): (Vec<_>, Vec<_>) = answers.into_iter().unzip();
    for (kind, answers) in [("user", users), ("project", projects)] {
        assert_eq!(count(&answers, 201), 40);
        assert_eq!(count(&answers, 409), 40);

        let created: Value = answers
            .iter()
            .filter(|answer| answer.status == 201)
            .map(|answer| answer.json[kind].clone())
            .collect();
        let path = format!("/v3/{kind}s?name__startswith=n");
        let listed = server.admin.read(&path, &format!("{kind}s")).await;
        assert_eq!(each(&listed, "id"), each(&created, "id"));
    }
}
