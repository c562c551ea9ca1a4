//! Example requests. `tests/api/openapi.rs` sends them, so they are known to work.
//!
//! They all assume a user `alice` in the default domain, whose password is `Correct-horse-7` and
//! who has a role on the project `demo`.

use serde_json::{Map, Value, json};

use crate::api::http::{describe::Operation, reply::JSON};

const PASSWORD: &str = "Correct-horse-7";
const NEW_PASSWORD: &str = "Battery-staple-8";

const USER_ID: &str = "7c2f0a9e5b1d4c6e8a3f9d0b2e4c6a81";
const GROUP_ID: &str = "b41e6d2a90c74f35a8d1c0e7f3926b5d";
const PROJECT_ID: &str = "3d9a1f7c62e84b05b7c4e2a8d1f09c36";
const ROLE_ID: &str = "e58b3c01d7a2496f9c6e4b7a0d1f2835";
const TOKEN: &str = "example-token";

/// Adds the examples of an operation's parameters and of its JSON body.
pub fn add(operation: &mut Operation, operation_id: &str) {
    for parameter in &mut operation.parameters {
        if let Some(example) = parameter_example(parameter) {
            parameter["example"] = example.into();
        }
    }

    if let Some(body) = &mut operation.body
        && let Some(Value::Object(examples)) = body_examples(operation_id)
    {
        let examples: Map<_, _> = examples
            .into_iter()
            .map(|(name, value)| (name, json!({"value": value})))
            .collect();
        body["content"][JSON]["examples"] = examples.into();
    }
}

fn parameter_example(parameter: &Value) -> Option<&'static str> {
    // Swagger UI fills examples into its form, where one for a filter would narrow every list.
    if parameter["in"] == "query" {
        return None;
    }

    match parameter["name"].as_str()? {
        "user_id" => Some(USER_ID),
        "group_id" => Some(GROUP_ID),
        "project_id" | "tenant_id" => Some(PROJECT_ID),
        "domain_id" => Some("default"),
        "role_id" => Some(ROLE_ID),
        "token" | "X-Subject-Token" => Some(TOKEN),
        _ => None,
    }
}

/// An object that has each example body under its name.
fn body_examples(operation_id: &str) -> Option<Value> {
    v3_bodies(operation_id)
        .or_else(|| v2_bodies(operation_id))
        .or_else(|| os_user_bodies(operation_id))
}

fn v3_bodies(operation_id: &str) -> Option<Value> {
    let examples = match operation_id {
        "v3_log_in" => json!({
            "By password, to a project": {"auth": {
                "identity": {
                    "methods": ["password"],
                    "password": {"user": {
                        "name": "alice",
                        "domain": {"id": "default"},
                        "password": PASSWORD,
                    }},
                },
                "scope": {"project": {"name": "demo", "domain": {"id": "default"}}},
            }},
            "By password, without a scope": {"auth": {
                "identity": {
                    "methods": ["password"],
                    "password": {"user": {"id": USER_ID, "password": PASSWORD}},
                },
            }},
            "By token, to a project": {"auth": {
                "identity": {"methods": ["token"], "token": {"id": TOKEN}},
                "scope": {"project": {"id": PROJECT_ID}},
            }},
        }),
        "v3_create_user" => json!({
            "With a password": {"user": {
                "name": "bob",
                "domain_id": "default",
                "password": PASSWORD,
                "email": "bob@example.org",
            }},
        }),
        "v3_update_user" => json!({
            "Change the email address": {"user": {"email": "alice@example.org"}},
            "Disable": {"user": {"enabled": false}},
        }),
        "v3_change_own_password" => json!({
            "Change": {"user": {"original_password": PASSWORD, "password": NEW_PASSWORD}},
        }),
        _ => return None,
    };
    Some(examples)
}

fn v2_bodies(operation_id: &str) -> Option<Value> {
    let examples = match operation_id {
        "v2_log_in" => json!({
            "By password, to a tenant": {"auth": {
                "passwordCredentials": {"username": "alice", "password": PASSWORD},
                "tenantName": "demo",
            }},
            "By token, to a tenant": {"auth": {"token": {"id": TOKEN}, "tenantId": PROJECT_ID}},
        }),
        "v2_create_user" => json!({
            "With a password": {"user": {
                "username": "carol",
                "email": "carol@example.org",
                "OS-KSADM:password": PASSWORD,
            }},
            "With a password that the server generates": {"user": {
                "username": "dave",
                "email": "dave@example.org",
            }},
        }),
        "v2_update_user" | "v2_update_user_by_put" => json!({
            "Change the email address": {"user": {"email": "alice@example.org"}},
        }),
        "v2_ask_for_reset_link" => json!({
            "By name": {"RAX-AUTH:forgotPasswordCredentials": {"username": "alice"}},
        }),
        "v2_set_password_with_link" => json!({
            "With the link's token as X-Auth-Token": {
                "RAX-AUTH:passwordReset": {"password": NEW_PASSWORD},
            },
        }),
        "v2_update_user_enabled" => json!({
            "Disable": {"user": {"enabled": false}},
        }),
        "v2_update_user_password" => json!({
            "Reset the password": {"user": {"password": NEW_PASSWORD}},
        }),
        "v2_update_user_tenant" => json!({
            "Set the default tenant": {"user": {"tenantId": PROJECT_ID}},
        }),
        "v2_change_own_password" => json!({
            "Change": {"RAX-AUTH:changePasswordCredentials": {
                "username": "alice",
                "password": PASSWORD,
                "newPassword": NEW_PASSWORD,
            }},
        }),
        "v2_change_own_password_and_log_in" => json!({
            "Change": {"user": {"original_password": PASSWORD, "password": NEW_PASSWORD}},
        }),
        _ => return None,
    };
    Some(examples)
}

/// This dialect's users log in through v3. Its nearest route is the one for a temporary key.
fn os_user_bodies(operation_id: &str) -> Option<Value> {
    let examples = match operation_id {
        "os_user_create_user" => json!({
            "With a password that need not be changed": {"user": {
                "name": "erin",
                "domain_id": "default",
                "password": PASSWORD,
                "pwd_status": false,
                "email": "erin@example.org",
            }},
        }),
        "os_user_update_user" => json!({
            "Set the phone number": {"user": {"areacode": "0049", "phone": "1701234567"}},
        }),
        "os_user_update_own_email_and_mobile_number" => json!({
            "Change both": {"user": {"email": "alice@example.org", "mobile": "0049-1701234567"}},
        }),
        "os_user_update_login_protection" => json!({
            "Ask for an authenticator app": {
                "login_protect": {"enabled": true, "verification_method": "vmfa"},
            },
        }),
        "os_user_create_temporary_access_key" => json!({
            "For an hour": {"auth": {
                "identity": {"methods": ["token"], "token": {"duration_seconds": 3600}},
            }},
        }),
        _ => return None,
    };
    Some(examples)
}
