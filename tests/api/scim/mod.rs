//! SCIM. `tests/interop/run scim` runs two conformance checkers too.

mod clients;
mod filters;
mod groups;
mod isolation;
mod leavers;
mod lists;
mod refusals;
mod tokens;
mod users;

use crate::support::*;

pub const USERS: &str = "/scim/v2/Users";
pub const GROUPS: &str = "/scim/v2/Groups";
const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/// A company's directory, which holds a SCIM token of an account.
struct Directory {
    client: Client,
    account: String,
    /// The token as its creation showed it.
    scim_token: Value,
}

impl std::ops::Deref for Directory {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

fn bearer(cloud: &Cloud, secret: &str) -> Client {
    let header = format!("Bearer {secret}");
    cloud.anonymous.header("authorization", &header)
}

fn tokens_of(account: &str) -> String {
    format!("/v3/domains/{account}/scim_tokens")
}

async fn ask_for_token(maker: &Client, account: &str, fields: Value) -> Answer {
    let fields = merged(json!({"name": "Entra ID"}), fields);
    let body = json!({"scim_token": fields});
    maker.post(&tokens_of(account), body).await
}

pub fn patch_of(operations: Value) -> Value {
    json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"],
        "Operations": operations,
    })
}

fn operation(op: &str, path: &str, value: Value) -> Value {
    json!({"op": op, "path": path, "value": value})
}

fn members(ids: &[&str]) -> Value {
    ids.iter().map(|id| json!({"value": id})).collect()
}

fn user_path(id: &str) -> String {
    format!("{USERS}/{id}")
}

fn group_path(id: &str) -> String {
    format!("{GROUPS}/{id}")
}

fn with_filter(path: &str, filter: &str) -> String {
    let encoded: String = form_urlencoded::byte_serialize(filter.as_bytes()).collect();
    format!("{path}?filter={encoded}")
}

fn sorted(texts: &[&str]) -> Vec<String> {
    let mut texts: Vec<_> = texts.iter().map(|text| text.to_string()).collect();
    texts.sort();
    texts
}

/// Asserts the status and SCIM's error body. An empty `scim_type` stands for none.
#[track_caller]
fn assert_refused(answer: &Answer, status: u16, scim_type: &str) {
    let body = answer.expect(status);

    assert_eq!(answer.header("content-type"), "application/scim+json");
    assert_eq!(
        body["schemas"][0],
        "urn:ietf:params:scim:api:messages:2.0:Error"
    );
    assert_eq!(body["status"], status.to_string());
    assert_eq!(body["scimType"].as_str().unwrap_or(""), scim_type, "{body}");
}

impl Directory {
    async fn of_new_account(cloud: &Cloud, name: &str) -> Self {
        Self::of(cloud, &cloud.domain(name).await, json!({})).await
    }

    async fn of(cloud: &Cloud, account: &str, fields: Value) -> Self {
        let created = ask_for_token(&cloud.admin, account, fields).await;
        let scim_token = created.expect(201)["scim_token"].take();

        Self {
            client: bearer(cloud, &text(&scim_token["secret"])),
            account: account.into(),
            scim_token,
        }
    }

    fn token_path(&self) -> String {
        let id = text(&self.scim_token["id"]);
        format!("{}/{id}", tokens_of(&self.account))
    }

    async fn user(&self, name: &str) -> String {
        self.user_with(json!({"userName": name})).await
    }

    async fn user_with(&self, document: Value) -> String {
        text(&self.post(USERS, document).await.expect(201)["id"])
    }

    async fn group(&self, name: &str, member_ids: &[&str]) -> String {
        let group = json!({"displayName": name, "members": members(member_ids)});
        text(&self.post(GROUPS, group).await.expect(201)["id"])
    }

    async fn change(&self, path: &str, operation: Value) -> Answer {
        self.patch(path, patch_of(json!([operation]))).await
    }

    async fn set_active(&self, id: &str, active: bool) -> Answer {
        let operation = operation("replace", "active", active.into());
        self.change(&user_path(id), operation).await
    }

    async fn is_active(&self, id: &str) -> bool {
        self.read(&user_path(id), "active").await == true
    }

    async fn members_of(&self, id: &str) -> Vec<String> {
        each(&self.read(&group_path(id), "members").await, "value")
    }

    /// The names of the users that pass the filter, sorted.
    async fn find(&self, filter: &str) -> Vec<String> {
        let found = self.read(&with_filter(USERS, filter), "Resources").await;
        each(&found, "userName")
    }
}
