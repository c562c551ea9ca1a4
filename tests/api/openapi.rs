//! What a client generator and a reader need of the OpenAPI document: ids, tags and examples.

use std::collections::BTreeSet;

use crate::support::*;

/// The values in the document's examples that stand for something the server chooses.
const EXAMPLE_USER_ID: &str = "7c2f0a9e5b1d4c6e8a3f9d0b2e4c6a81";
const EXAMPLE_GROUP_ID: &str = "b41e6d2a90c74f35a8d1c0e7f3926b5d";
const EXAMPLE_PROJECT_ID: &str = "3d9a1f7c62e84b05b7c4e2a8d1f09c36";
const EXAMPLE_ROLE_ID: &str = "e58b3c01d7a2496f9c6e4b7a0d1f2835";
const EXAMPLE_TOKEN: &str = "example-token";

/// The password of the examples' user, alice.
const EXAMPLE_PASSWORD: &str = "Correct-horse-7";

/// An operation of the served document.
struct Operation {
    method: String,
    path: String,
    id: String,
    description: Value,
}

async fn operations(server: &TestServer) -> Vec<Operation> {
    let document = server.anonymous.get("/openapi.json").await.expect(200);

    let mut operations = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, description) in methods.as_object().unwrap() {
            operations.push(Operation {
                method: method.to_uppercase(),
                path: path.clone(),
                id: text(&description["operationId"]),
                description: description.clone(),
            });
        }
    }
    assert!(operations.len() > 300);
    operations
}

impl Operation {
    fn tag(&self) -> &str {
        self.description["tags"][0].as_str().unwrap_or_default()
    }

    fn example_of(&self, parameter: &str) -> Option<String> {
        let parameters = self.description["parameters"].as_array().unwrap();
        let found = parameters.iter().find(|entry| entry["name"] == parameter)?;
        Some(text(&found["example"]))
    }

    fn example_path(&self) -> String {
        let mut segments = Vec::new();
        for segment in self.path.split('/') {
            match segment.strip_prefix('{') {
                Some(name) => segments.push(self.example_of(name.trim_end_matches('}')).unwrap()),
                None => segments.push(segment.into()),
            }
        }
        segments.join("/")
    }

    /// For an operation that takes no body, this is a single null.
    fn example_bodies(&self) -> Vec<Value> {
        let Some(body) = self.description.get("requestBody") else {
            return vec![Value::Null];
        };

        let examples = body["content"]["application/json"]["examples"].as_object();
        let examples = examples.unwrap_or_else(|| panic!("{} has no example", self.id));
        assert!(!examples.is_empty(), "{} has no example", self.id);
        examples
            .values()
            .map(|example| example["value"].clone())
            .collect()
    }
}

/// The records that the examples assume, in the default domain.
struct Scene<'a> {
    server: &'a TestServer,
    alice: Client,
    user_id: String,
    group_id: String,
    project_id: String,
    role_id: String,
}

impl<'a> Scene<'a> {
    async fn set(server: &'a TestServer) -> Self {
        let fields = json!({"name": "alice", "password": EXAMPLE_PASSWORD});
        let user_id = server.user_with("default", fields).await.id;
        let project_id = server.project_named("demo", "default").await;

        let project = On::Project(&project_id);
        server.grant("member", &user_id, project).await;
        let identity = by_password(&user_id, EXAMPLE_PASSWORD);
        let token = server.authenticate(identity, project.scope()).await.token();

        Self {
            server,
            alice: server.anonymous.with_token(&token),
            user_id,
            group_id: server.group("default").await,
            project_id,
            role_id: server.role("reader").await,
        }
    }

    /// Frees the names for the next example. This one may have deleted the user already.
    async fn clear(self) {
        let admin = &self.server.admin;
        admin.delete(&format!("/v3/users/{}", self.user_id)).await;

        let project = format!("/v3/projects/{}", self.project_id);
        admin.delete(&project).await.expect(204);
    }

    fn with_real_ids(&self, example: &str) -> String {
        example
            .replace(EXAMPLE_USER_ID, &self.user_id)
            .replace(EXAMPLE_GROUP_ID, &self.group_id)
            .replace(EXAMPLE_PROJECT_ID, &self.project_id)
            .replace(EXAMPLE_ROLE_ID, &self.role_id)
            .replace(EXAMPLE_TOKEN, &self.alice.token)
    }

    fn sender_of(&self, operation: &Operation) -> Client {
        let client = if operation.description["security"] == json!([]) {
            &self.server.anonymous
        } else if operation.id.contains("_own_") {
            &self.alice
        } else {
            &self.server.admin
        };

        match operation.example_of("X-Subject-Token") {
            Some(token) => client.header("x-subject-token", &self.with_real_ids(&token)),
            None => client.clone(),
        }
    }

    async fn send(&self, operation: &Operation, body: &Value) -> Answer {
        let path = self.with_real_ids(&operation.example_path());
        let body = serde_json::from_str(&self.with_real_ids(&body.to_string())).unwrap();

        // A grant has to exist before it can be checked or revoked.
        if operation.path.contains("{role_id}") && operation.method != "PUT" {
            self.server.admin.put(&path, Value::Null).await;
        }

        let sender = self.sender_of(operation);
        sender.call(&operation.method, &path, body).await
    }
}

/// Sends every example of the operations that `is_wanted` picks. Each must succeed, with a status
/// that the document lists. Returns how many were sent.
async fn send_examples(is_wanted: impl Fn(&Operation) -> bool) -> usize {
    let server = TestServer::start().await;

    let mut sent = 0;
    for operation in operations(&server).await.into_iter().filter(is_wanted) {
        for body in operation.example_bodies() {
            let scene = Scene::set(&server).await;
            let answer = scene.send(&operation, &body).await;

            let id = &operation.id;
            let status = answer.status;
            assert!((200..300).contains(&status), "{id}: {}", answer.text);

            let responses = &operation.description["responses"];
            let is_listed = responses.get(status.to_string()).is_some();
            assert!(is_listed, "{id} does not list {status}");

            scene.clear().await;
            sent += 1;
        }
    }
    sent
}

#[tokio::test]
async fn every_operation_has_an_id_of_its_own() {
    let server = TestServer::start().await;

    let mut seen = BTreeSet::new();
    for Operation { id, path, .. } in operations(&server).await {
        let is_snake_case = id.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
        assert!(is_snake_case, "{id} is no name for a function");

        assert!(
            seen.insert(id.clone()),
            "{path} repeats {id}: change its summary, or list it in src/api/ops/openapi/ids.rs"
        );
    }
}

/// Generated clients call these ids, so a line of the file must never change. Add new ones to it.
#[tokio::test]
async fn every_released_id_still_names_the_same_route() {
    let server = TestServer::start().await;
    let lines: Vec<_> = operations(&server)
        .await
        .iter()
        .map(
            |Operation {
                 id, method, path, ..
             }| format!("{id} {method} {path}"),
        )
        .collect();

    let served: BTreeSet<_> = lines.iter().map(String::as_str).collect();
    let released: BTreeSet<_> = include_str!("operation_ids.txt").lines().collect();

    let lost = Vec::from_iter(released.difference(&served));
    assert!(lost.is_empty(), "these are no longer served: {lost:#?}");

    let new = Vec::from_iter(served.difference(&released));
    assert!(
        new.is_empty(),
        "add to tests/api/operation_ids.txt: {new:#?}"
    );
}

#[tokio::test]
async fn every_operation_has_one_tag_that_the_document_declares() {
    let server = TestServer::start().await;
    let document = server.anonymous.get("/openapi.json").await.expect(200);
    let declared = each(&document["tags"], "name");

    for operation in operations(&server).await {
        let path = &operation.path;
        assert!(
            declared.iter().any(|tag| tag == operation.tag()),
            "{path} has no tag: list its resource in src/api/ops/openapi/tags.rs"
        );
        assert_eq!(operation.description["tags"], json!([operation.tag()]));
    }
}

#[tokio::test]
async fn a_route_under_another_resource_has_the_tag_of_its_own() {
    let server = TestServer::start().await;
    let operations = operations(&server).await;

    for (id, tag) in [
        ("v3_create_user", "v3 users"),
        ("v3_add_user_to_group", "v3 groups"),
        ("v3_grant_role_to_user_on_project", "v3 grants"),
        ("v3_create_ec2_credential", "v3 EC2 credentials"),
        ("v2_show_api_key", "v2.0 API keys"),
        ("os_user_show_login_policy", "OS-USER security policies"),
    ] {
        let operation = operations.iter().find(|found| found.id == id).unwrap();
        assert_eq!(operation.tag(), tag, "{id}");
    }
}

#[tokio::test]
async fn the_examples_of_the_user_routes_work() {
    for dialect in ["v2.0", "v3", "OS-USER"] {
        let tag = format!("{dialect} users");
        let sent = send_examples(|operation| operation.tag() == tag).await;
        assert!(sent >= 6, "{tag} has {sent} examples");
    }
}

#[tokio::test]
async fn the_examples_of_the_login_routes_work() {
    let is_login = |operation: &Operation| {
        operation.tag().ends_with(" tokens")
            || operation.id == "os_user_create_temporary_access_key"
    };

    let sent = send_examples(is_login).await;
    assert!(sent >= 15, "there are {sent} examples");
}

#[tokio::test]
async fn the_examples_of_the_grant_routes_work() {
    let sent = send_examples(|operation| operation.tag().ends_with(" grants")).await;
    assert!(sent >= 45, "there are {sent} examples");
}
