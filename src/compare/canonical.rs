//! Brings a record into a form in which both sides agree if they mean the same.
//!
//! This is where the fields go that `docs/keystone.md` lists as shown differently.

use serde_json::{Value, json};

use crate::model::{Credential, Object, digest};

/// Lists that are sets. The order of any other, such as a mapping's rules, counts.
const UNORDERED: [&str; 6] = [
    "access_rules",
    "methods",
    "remote_ids",
    "roles",
    "service_providers",
    "tags",
];

/// An EC2 key with one of these in its blob has only the roles of that delegation.
const DELEGATION_KEYS: [&str; 3] = ["trust_id", "app_cred_id", "access_token_id"];

/// A field's text, or nothing if it has none.
pub fn text<'a>(record: &'a Object, field: &str) -> &'a str {
    let value = record.get(field).and_then(Value::as_str);
    value.unwrap_or_default()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The object without its nulls.
fn object(value: Value) -> Object {
    let Value::Object(mut fields) = value else {
        return Object::new();
    };
    fields.retain(|_, value| !value.is_null());
    fields
}

/// Links name the server, and a null is as good as no field.
pub fn plain(mut record: Object) -> Vec<Object> {
    record.remove("links");
    record.remove("roles_links");

    for field in UNORDERED {
        if let Some(Value::Array(list)) = record.get_mut(field) {
            list.sort_by_cached_key(Value::to_string);
        }
    }
    vec![object(record.into())]
}

pub fn user(mut user: Object) -> Vec<Object> {
    let options = user.get("options");
    if options.is_some_and(|options| options["ignore_password_expiry"] == true) {
        user.remove("password_expires_at");
    }
    plain(user)
}

pub fn token(mut token: Object) -> Vec<Object> {
    token.remove("catalog");

    // It is compared with the user, whose options say whether it counts.
    if let Some(Value::Object(user)) = token.get_mut("user") {
        user.remove("password_expires_at");
    }
    if token.contains_key("project") {
        token.entry("is_domain").or_insert(false.into());
    }

    keep_ids_and_names_of_roles(&mut token);
    plain(token)
}

pub fn application_credential(mut credential: Object) -> Vec<Object> {
    let is_unrestricted = credential.get("unrestricted") == Some(&Value::Bool(true));
    credential.insert("unrestricted".into(), is_unrestricted.into());

    keep_ids_and_names_of_roles(&mut credential);
    plain(credential)
}

fn keep_ids_and_names_of_roles(record: &mut Object) {
    if let Some(Value::Array(roles)) = record.get_mut("roles") {
        for role in roles {
            *role = json!({"id": role["id"], "name": role["name"]});
        }
    }
}

/// The blob gives way to its digest, so that no secret is kept.
pub fn credential(mut credential: Object) -> Vec<Object> {
    let blob = blob_of(&credential);
    let keys = ec2_keys_of(&credential);
    let is_set = |key: &&str| !keys[key].is_null() && keys[key] != "";

    let summary = json!({
        "digest": digest(&blob),
        "is_delegated": DELEGATION_KEYS.iter().any(is_set),
    });
    credential.insert("blob".into(), summary);
    plain(credential)
}

/// Whether this is what Triarch shows of a credential to a caller who may not see its secret.
pub fn is_concealed(credential: &Object) -> bool {
    match text(credential, "type") {
        Credential::EC2 => ec2_keys_of(credential)["secret"].is_null(),
        Credential::TOTP => blob_of(credential).is_empty(),
        _ => false,
    }
}

/// Keystone may have encoded an EC2 key's blob as JSON twice.
fn blob_of(credential: &Object) -> String {
    let blob = text(credential, "blob");
    match serde_json::from_str(blob) {
        Ok(inner) if text(credential, "type") == Credential::EC2 => inner,
        _ => blob.into(),
    }
}

/// Null for any other type of credential.
fn ec2_keys_of(credential: &Object) -> Value {
    if text(credential, "type") != Credential::EC2 {
        return Value::Null;
    }
    serde_json::from_str(&blob_of(credential)).unwrap_or_default()
}

pub fn catalog(token: Object) -> Vec<Object> {
    let token = Value::from(token);
    let services = items(&token["catalog"]).cloned().map(object);
    services.flat_map(catalog_entry).collect()
}

/// The endpoints go under their ids, without the extra attributes that only Keystone repeats here.
fn catalog_entry(mut service: Object) -> Vec<Object> {
    let listed = service.remove("endpoints").unwrap_or_default();

    let mut endpoints = Object::new();
    for endpoint in items(&listed) {
        let id = endpoint["id"].as_str().unwrap_or_default();
        let fields = json!({
            "interface": endpoint["interface"],
            "region": endpoint["region"],
            "region_id": endpoint["region_id"],
            "url": endpoint["url"],
        });
        endpoints.insert(id.into(), fields);
    }

    service.insert("endpoints".into(), endpoints.into());
    plain(service)
}

/// Its description is each server's own prose.
pub fn limit_model(mut model: Object) -> Vec<Object> {
    model.remove("description");
    plain(model)
}

/// Only the id of a record that is listed under another, since it is compared in its own list.
pub fn link(field: &str, record: &Object) -> Vec<Object> {
    vec![object(json!({field: record.get("id")}))]
}

pub fn implications(inference: Object) -> Vec<Object> {
    let inference = Value::from(inference);
    let prior_id = &inference["prior_role"]["id"];

    items(&inference["implies"])
        .map(|implied| object(json!({"role_id": prior_id, "implied_role_id": implied["id"]})))
        .collect()
}

pub fn grant(assignment: Object) -> Vec<Object> {
    let assignment = Value::from(assignment);
    let scope = &assignment["scope"];

    vec![object(json!({
        "role_id": assignment["role"]["id"],
        "user_id": assignment["user"]["id"],
        "group_id": assignment["group"]["id"],
        "project_id": scope["project"]["id"],
        "domain_id": scope["domain"]["id"],
        "system": scope["system"]["all"],
        "inherited": scope.get("OS-INHERIT:inherited_to").map(|_| true),
    }))]
}

/// How the user came by the role does not count. Keystone lists no effective role on the system.
pub fn effective_role(assignment: Object) -> Vec<Object> {
    let mut roles = grant(assignment);
    roles.retain(|role| !role.contains_key("system"));
    for role in &mut roles {
        role.remove("inherited");
    }
    roles
}

pub fn federated_ids(user: Object) -> Vec<Object> {
    let user = Value::from(user);

    let mut ids = Vec::new();
    for provider in items(&user["federated"]) {
        for protocol in items(&provider["protocols"]) {
            ids.push(object(json!({
                "idp_id": provider["idp_id"],
                "protocol_id": protocol["protocol_id"],
                "unique_id": protocol["unique_id"],
            })));
        }
    }
    ids
}
