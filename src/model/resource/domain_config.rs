//! A domain's configuration, under Keystone's keys: where its users and groups come from.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::OptionKind::{Choice, Flag, List, Number, Real, Text};
use crate::model::{Error, Kind, Object, Patch, Result, Secret, ensure};

const MAX_VALUE_BYTES: usize = 8192;

#[derive(Clone, Copy)]
enum OptionKind {
    Text,
    Flag,
    Number,
    Real,
    List,
    Choice(&'static [&'static str]),
}

/// An option's name, its kind, and its default in JSON.
type Known = (&'static str, OptionKind, &'static str);

const IDENTITY: &[Known] = &[("driver", Text, r#""sql""#), ("list_limit", Number, "null")];

const LDAP: &[Known] = &[
    ("url", Text, r#""ldap://localhost""#),
    ("randomize_urls", Flag, "false"),
    ("connection_timeout", Number, "-1"),
    ("user", Text, "null"),
    ("password", Text, "null"),
    ("suffix", Text, r#""cn=example,cn=com""#),
    ("query_scope", Choice(&["one", "sub"]), r#""one""#),
    ("page_size", Number, "0"),
    ("use_tls", Flag, "false"),
    ("tls_cacertfile", Text, "null"),
    ("tls_cacertdir", Text, "null"),
    (
        "tls_req_cert",
        Choice(&["demand", "never", "allow"]),
        r#""demand""#,
    ),
    ("user_tree_dn", Text, "null"),
    ("user_filter", Text, "null"),
    ("user_objectclass", Text, r#""inetOrgPerson""#),
    ("user_id_attribute", Text, r#""cn""#),
    ("user_name_attribute", Text, r#""sn""#),
    ("user_mail_attribute", Text, r#""mail""#),
    ("user_description_attribute", Text, r#""description""#),
    ("user_default_project_id_attribute", Text, "null"),
    ("user_attribute_ignore", List, r#"["default_project_id"]"#),
    ("user_enabled_attribute", Text, r#""enabled""#),
    ("user_enabled_invert", Flag, "false"),
    ("user_enabled_mask", Number, "0"),
    ("user_enabled_default", Text, r#""True""#),
    ("user_enabled_emulation", Flag, "false"),
    ("user_enabled_emulation_dn", Text, "null"),
    ("user_enabled_emulation_use_group_config", Flag, "false"),
    ("group_tree_dn", Text, "null"),
    ("group_filter", Text, "null"),
    ("group_objectclass", Text, r#""groupOfNames""#),
    ("group_id_attribute", Text, r#""cn""#),
    ("group_name_attribute", Text, r#""ou""#),
    ("group_desc_attribute", Text, r#""description""#),
    ("group_member_attribute", Text, r#""member""#),
    ("group_members_are_ids", Flag, "false"),
    ("group_attribute_ignore", List, "[]"),
    ("group_ad_nesting", Flag, "false"),
    // The rest are only kept.
    (
        "alias_dereferencing",
        Choice(&["never", "searching", "always", "finding", "default"]),
        r#""default""#,
    ),
    ("debug_level", Number, "null"),
    ("chase_referrals", Flag, "null"),
    ("user_pass_attribute", Text, r#""userPassword""#),
    ("user_additional_attribute_mapping", List, "[]"),
    ("group_additional_attribute_mapping", List, "[]"),
    ("use_pool", Flag, "true"),
    ("pool_size", Number, "10"),
    ("pool_retry_max", Number, "3"),
    ("pool_retry_delay", Real, "0.1"),
    ("pool_connection_timeout", Number, "-1"),
    ("pool_connection_lifetime", Number, "600"),
    ("use_auth_pool", Flag, "true"),
    ("auth_pool_size", Number, "100"),
    ("auth_pool_connection_lifetime", Number, "60"),
];

const GROUPS: [(&str, &[Known]); 2] = [("identity", IDENTITY), ("ldap", LDAP)];

/// The values by group and option, as they were sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DomainConfig(pub BTreeMap<String, Object>);

/// The service account's password, which no answer holds.
#[derive(Clone, Debug)]
pub struct DirectoryPassword {
    /// The domain's id.
    pub id: String,
    pub sealed: String,
}

/// The whole of a configuration, a group, or one option.
#[derive(Clone, Default, Deserialize)]
pub struct ConfigPart {
    pub group: Option<String>,
    pub option: Option<String>,
}

pub fn invalid_config(reason: impl std::fmt::Display) -> Error {
    Error::forbidden(format!("Invalid domain specific configuration: {reason}."))
}

fn known_group(group: &str) -> Result<&'static [Known]> {
    let found = GROUPS
        .iter()
        .find(|(name, _)| *name == group)
        .map(|(_, options)| *options);
    found.ok_or_else(|| invalid_config(format_args!("Group {group} is not supported")))
}

fn known_option(group: &str, option: &str) -> Result<&'static Known> {
    let found = known_group(group)?
        .iter()
        .find(|(name, ..)| *name == option);
    found.ok_or_else(|| {
        invalid_config(format_args!(
            "Option {option} in group {group} is not supported"
        ))
    })
}

/// As Keystone's files would write it.
fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        Value::Array(items) => Some(
            items
                .iter()
                .map(Value::as_str)
                .collect::<Option<Vec<_>>>()?
                .join(","),
        ),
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

impl OptionKind {
    fn check(self, field: &str, value: &Value) -> Result<()> {
        let text = as_text(value).filter(|_| !value.is_array() || matches!(self, List));
        let is = |fits: &dyn Fn(&str) -> bool| value.is_null() || text.as_deref().is_some_and(fits);
        ensure(
            value.to_string().len() <= MAX_VALUE_BYTES,
            field,
            format_args!("must be at most {MAX_VALUE_BYTES} bytes"),
        )?;
        match self {
            Text => ensure(is(&|_| true), field, "must be text"),
            List => ensure(is(&|_| true), field, "must be a list of names"),
            Flag => ensure(
                is(&|text| parse_flag(text).is_some()),
                field,
                "must be true or false",
            ),
            Number => ensure(
                is(&|text| text.trim().parse::<i32>().is_ok()),
                field,
                "must be a whole number",
            ),
            Real => ensure(
                is(&|text| text.trim().parse::<f64>().is_ok()),
                field,
                "must be a number",
            ),
            Choice(words) => ensure(
                is(&|text| words.contains(&text)),
                field,
                format!("must be one of {}", words.join(", ")),
            ),
        }
    }
}

impl ConfigPart {
    pub fn check(&self) -> Result<()> {
        match (&self.group, &self.option) {
            (Some(group), Some(option)) => known_option(group, option).map(drop),
            (Some(group), None) => known_group(group).map(drop),
            _ => Ok(()),
        }
    }

    pub fn covers(&self, group: &str, option: &str) -> bool {
        self.group.as_ref().is_none_or(|own| own == group)
            && self.option.as_ref().is_none_or(|own| own == option)
    }

    pub fn absent(&self) -> Error {
        let part = match (&self.group, &self.option) {
            (Some(group), Some(option)) => format!("option {option} in group {group}"),
            (Some(group), None) => format!("group {group}"),
            _ => "any options".into(),
        };
        Error::not_found(Kind::DomainConfig, part)
    }
}

impl DomainConfig {
    pub fn parse(groups: Object) -> Result<Self> {
        let mut config = Self::default();
        for (group, options) in groups {
            let options = options.as_object().filter(|options| !options.is_empty());
            let options = options
                .ok_or_else(|| invalid_config(format_args!("Group {group} must hold options")))?;
            for (option, value) in options {
                known_option(&group, option)?
                    .1
                    .check(&format!("config.{group}.{option}"), value)?;
            }
            config.0.insert(group, options.clone());
        }
        if config.0.is_empty() {
            Err(invalid_config("No options specified"))
        } else {
            Ok(config)
        }
    }

    pub fn defaults() -> Self {
        let default = |(name, _, json): &Known| {
            (
                (*name).into(),
                serde_json::from_str(json).unwrap_or_default(),
            )
        };
        let group = |(name, options): (&str, &[Known])| {
            (name.into(), options.iter().map(default).collect())
        };
        let mut defaults = Self(GROUPS.into_iter().map(group).collect());
        defaults.take_password();
        defaults
    }

    pub fn retain(&mut self, keep: impl Fn(&str, &str) -> bool) {
        self.0.retain(|group, options| {
            options.retain(|option, _| keep(group, option));
            !options.is_empty()
        });
    }

    /// As a read of that part shows it, if anything of it is here.
    pub fn part(mut self, part: &ConfigPart) -> Option<Value> {
        self.retain(|group, option| part.covers(group, option));
        let (_, first) = self.0.first_key_value()?;
        Some(if part.option.is_some() {
            json!(first)
        } else {
            json!(self)
        })
    }

    pub fn merge(&mut self, more: Self) {
        more.0
            .into_iter()
            .for_each(|(group, options)| self.0.entry(group).or_default().extend(options));
    }

    /// Takes out what is stored apart.
    pub fn take_password(&mut self) -> Patch<Option<Secret>> {
        let password = self
            .0
            .get_mut("ldap")
            .and_then(|options| options.remove("password"));
        self.retain(|_, _| true);
        password
            .map(|value| as_text(&value).map(Secret::new).and_then(Secret::non_empty))
            .into()
    }

    pub fn has_directory(&self) -> bool {
        self.0
            .get("identity")
            .and_then(|options| options.get("driver"))
            .is_some_and(|driver| driver == "ldap")
    }

    pub fn list_limit(&self) -> Option<usize> {
        as_text(self.0.get("identity")?.get("list_limit")?)?
            .trim()
            .parse()
            .ok()
            .filter(|&limit| limit > 0)
    }

    /// The `ldap` options that have a value, their own or the default, as text.
    pub fn ldap_options(&self) -> BTreeMap<String, String> {
        let defaults = Self::defaults();
        let values = [&defaults, self]
            .into_iter()
            .filter_map(|config| config.0.get("ldap"))
            .flatten();
        values
            .filter_map(|(name, value)| Some((name.clone(), as_text(value)?)))
            .collect()
    }
}
