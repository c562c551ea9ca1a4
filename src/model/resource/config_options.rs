//! The options that a domain's configuration can have, with their types and defaults.

use serde_json::Value;

use self::OptionKind::{Choice, Filter, Flag, List, Number, ObjectClass, Real, Text};
use super::ldap_filter::{object_class_filter, strict_filters};
use crate::model::{Error, Result, ensure};

const MAX_VALUE_BYTES: usize = 8192;

/// As in Keystone, any option may refer to the service account's password in this way.
pub const PASSWORD_REFERENCE: &str = "%(password)s";

#[derive(Clone, Copy)]
enum OptionKind {
    Text,
    Filter,
    ObjectClass,
    Flag,
    Number,
    Real,
    List,
    Choice(&'static [&'static str]),
}

pub struct KnownOption {
    pub name: &'static str,
    kind: OptionKind,
    default_json: &'static str,
}

const fn option(name: &'static str, kind: OptionKind, default_json: &'static str) -> KnownOption {
    KnownOption {
        name,
        kind,
        default_json,
    }
}

const IDENTITY: &[KnownOption] = &[
    option("driver", Text, r#""sql""#),
    option("list_limit", Number, "null"),
];

const LDAP: &[KnownOption] = &[
    option("url", Text, r#""ldap://localhost""#),
    option("randomize_urls", Flag, "false"),
    option("connection_timeout", Number, "-1"),
    option("user", Text, "null"),
    option("password", Text, "null"),
    option("suffix", Text, r#""cn=example,cn=com""#),
    option("query_scope", Choice(&["one", "sub"]), r#""one""#),
    option("page_size", Number, "0"),
    option("use_tls", Flag, "false"),
    option("tls_cacertfile", Text, "null"),
    option("tls_cacertdir", Text, "null"),
    option(
        "tls_req_cert",
        Choice(&["demand", "never", "allow"]),
        r#""demand""#,
    ),
    option("user_tree_dn", Text, "null"),
    option("user_filter", Filter, "null"),
    option("user_objectclass", ObjectClass, r#""inetOrgPerson""#),
    option("user_id_attribute", Text, r#""cn""#),
    option("user_name_attribute", Text, r#""sn""#),
    option("user_mail_attribute", Text, r#""mail""#),
    option("user_description_attribute", Text, r#""description""#),
    option("user_default_project_id_attribute", Text, "null"),
    option("user_attribute_ignore", List, r#"["default_project_id"]"#),
    option("user_enabled_attribute", Text, r#""enabled""#),
    option("user_enabled_invert", Flag, "false"),
    option("user_enabled_mask", Number, "0"),
    option("user_enabled_default", Text, r#""True""#),
    option("user_enabled_emulation", Flag, "false"),
    option("user_enabled_emulation_dn", Text, "null"),
    option("user_enabled_emulation_use_group_config", Flag, "false"),
    option("group_tree_dn", Text, "null"),
    option("group_filter", Filter, "null"),
    option("group_objectclass", ObjectClass, r#""groupOfNames""#),
    option("group_id_attribute", Text, r#""cn""#),
    option("group_name_attribute", Text, r#""ou""#),
    option("group_desc_attribute", Text, r#""description""#),
    option("group_member_attribute", Text, r#""member""#),
    option("group_members_are_ids", Flag, "false"),
    option("group_attribute_ignore", List, "[]"),
    option("group_ad_nesting", Flag, "false"),
    option(
        "alias_dereferencing",
        Choice(&["never", "searching", "always", "finding", "default"]),
        r#""default""#,
    ),
    // The rest are stored and shown, but have no effect.
    option("debug_level", Number, "null"),
    option("chase_referrals", Flag, "null"),
    option("user_pass_attribute", Text, r#""userPassword""#),
    option("user_additional_attribute_mapping", List, "[]"),
    option("group_additional_attribute_mapping", List, "[]"),
    option("use_pool", Flag, "true"),
    option("pool_size", Number, "10"),
    option("pool_retry_max", Number, "3"),
    option("pool_retry_delay", Real, "0.1"),
    option("pool_connection_timeout", Number, "-1"),
    option("pool_connection_lifetime", Number, "600"),
    option("use_auth_pool", Flag, "true"),
    option("auth_pool_size", Number, "100"),
    option("auth_pool_connection_lifetime", Number, "60"),
];

pub const GROUPS: [(&str, &[KnownOption]); 2] = [("identity", IDENTITY), ("ldap", LDAP)];

pub fn invalid_config(reason: impl std::fmt::Display) -> Error {
    Error::forbidden(format!("Invalid domain specific configuration: {reason}."))
}

pub fn known_group(group: &str) -> Result<&'static [KnownOption]> {
    match GROUPS.iter().find(|(name, _)| *name == group) {
        Some((_, options)) => Ok(options),
        None => Err(invalid_config(format!("Group {group} is not supported"))),
    }
}

pub fn known_option(group: &str, option: &str) -> Result<&'static KnownOption> {
    let options = known_group(group)?;

    let found = options.iter().find(|known| known.name == option);
    found
        .ok_or_else(|| invalid_config(format!("Option {option} in group {group} is not supported")))
}

/// A value as Keystone's configuration files would write it.
pub fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        Value::Array(items) => {
            let texts: Option<Vec<_>> = items.iter().map(Value::as_str).collect();
            Some(texts?.join(","))
        }
        Value::Null | Value::Object(_) => None,
    }
}

pub fn parse_flag(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

impl KnownOption {
    pub fn default_value(&self) -> Value {
        serde_json::from_str(self.default_json).unwrap_or_default()
    }

    pub fn check(&self, field: &str, value: &Value) -> Result<()> {
        let size = value.to_string().len();
        let rule = format_args!("must be at most {MAX_VALUE_BYTES} bytes");
        ensure(size <= MAX_VALUE_BYTES, field, rule)?;

        let fits = value.is_null() || self.kind.accepts(value);
        ensure(fits, field, self.kind.rule())?;

        self.kind.check_syntax(field, value)
    }
}

impl OptionKind {
    fn accepts(self, value: &Value) -> bool {
        let Some(text) = as_text(value) else {
            return false;
        };

        match self {
            List => true,
            _ if value.is_array() => false,
            Text | Filter | ObjectClass => true,
            Flag => parse_flag(&text).is_some(),
            Number => text.trim().parse::<i32>().is_ok(),
            Real => text.trim().parse::<f64>().is_ok(),
            Choice(words) => words.contains(&text.as_str()),
        }
    }

    fn check_syntax(self, field: &str, value: &Value) -> Result<()> {
        // The stand-in is as long as the reference, so that a mistake keeps its position.
        let stand_in = "x".repeat(PASSWORD_REFERENCE.len());
        let text = as_text(value).unwrap_or_default();
        let text = text.replace(PASSWORD_REFERENCE, &stand_in);

        let (outcome, rule) = match self {
            Filter => (strict_filters(&text), "must be an LDAP filter"),
            ObjectClass => (object_class_filter(&text), "must be an object class"),
            _ => return Ok(()),
        };
        match outcome {
            Ok(_) => Ok(()),
            Err(mistake) => Err(Error::invalid(field, format!("{rule}: {mistake}"))),
        }
    }

    fn rule(self) -> String {
        match self {
            Text | Filter | ObjectClass => "must be text".into(),
            List => "must be a list of names".into(),
            Flag => "must be true or false".into(),
            Number => "must be a whole number".into(),
            Real => "must be a number".into(),
            Choice(words) => format!("must be one of {}", words.join(", ")),
        }
    }
}
