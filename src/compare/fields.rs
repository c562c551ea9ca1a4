//! Says in which fields two versions of a record differ.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{pairs::Versions, report::shortened};
use crate::model::Object;

/// The fields whose values are printed, beside those that end in `_id` or `_at`. Any other is only
/// named: a blob is a secret, and an extra attribute may be one.
const SHOWN: &str = "access_rules application_credential auth_url authorization_ttl default_limit \
    description domain email enabled endpoints filters identity impersonation interface \
    is_admin_project is_domain ldap method methods name options path project redelegation_count \
    region relay_state_prefix remaining_uses remote_id_attribute remote_ids resource_limit \
    resource_name roles schema_version service service_providers sp_url system tags type \
    unrestricted url user";

/// A phrase for each field, like `enabled is true in Keystone and false in Triarch`.
pub fn differences(versions: &Versions<Object>) -> Vec<String> {
    let Versions { keystone, triarch } = versions;

    let mut phrases = Vec::new();
    for field in fields_of(keystone, triarch) {
        let values = Versions {
            keystone: keystone.get(field),
            triarch: triarch.get(field),
        };

        if is_shown(field) {
            describe(field, &values, &mut phrases);
        } else if values.keystone != values.triarch {
            phrases.push(format!("{} differs", shortened(field)));
        }
    }
    phrases
}

fn fields_of<'a>(one: &'a Object, other: &'a Object) -> BTreeSet<&'a String> {
    one.keys().chain(other.keys()).collect()
}

fn is_shown(field: &str) -> bool {
    let is_listed = SHOWN.split(' ').any(|shown| shown == field);
    is_listed || field.ends_with("_id") || field.ends_with("_at")
}

/// Goes into objects, so that `path` names just the part that differs.
fn describe(path: &str, values: &Versions<Option<&Value>>, phrases: &mut Vec<String>) {
    match (values.keystone, values.triarch) {
        (keystone, triarch) if keystone == triarch => {}
        (Some(Value::Object(keystone)), Some(Value::Object(triarch))) => {
            for field in fields_of(keystone, triarch) {
                let inner = Versions {
                    keystone: keystone.get(field),
                    triarch: triarch.get(field),
                };
                describe(&format!("{path}.{field}"), &inner, phrases);
            }
        }
        (keystone, triarch) => phrases.push(format!(
            "{} is {} in Keystone and {} in Triarch",
            shortened(path),
            show(keystone),
            show(triarch)
        )),
    }
}

fn show(value: Option<&Value>) -> String {
    value.map_or("unset".into(), |value| shortened(&value.to_string()))
}
