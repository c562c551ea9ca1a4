//! Finds the policy rules that read the body or the query without a prefix, and spells them anew.
//!
//! Keystone used to merge both into a rule's target, where a caller could pass them off as the
//! URL's parts or the stored record. Triarch never does, and nor does Keystone since its fix for
//! CVE-2026-42999.
//!
//! The new spelling is given for each operation, with the helper rules that it needs written out.
//! One helper often serves several: `%(domain_id)s` is the query in `list_users`, and the URL in
//! `get_domain`. Changed in the helper, it would let a query stand in for the URL.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use crate::identity::Rules;

const PREFIXES: [&str; 3] = ["target.", "request_body.", "filter_attr."];

/// The parts of Keystone's URLs, which need no prefix.
const URL_PARTS: &str = "access_rule_id access_token_id application_credential_id credential_id \
    domain_id endpoint_group_id endpoint_id group group_id idp_id implied_role_id limit_id option \
    policy_id prior_role_id project_id protocol_id region_id registered_limit_id request_token_id \
    role_id service_id service_provider_id trust_id user_id value";

const ASSIGNMENT_FILTERS: &str = "group.id role.id scope.domain.id scope.project.id scope.system \
    scope.OS-INHERIT:inherited_to user.id";

/// What Keystone's lists put into the target from their queries.
const FILTERS: [(&str, &str); 22] = [
    ("list_access_rules", "method path service"),
    ("list_application_credentials", "name"),
    ("list_credentials", "type user_id"),
    ("list_domain_roles", "domain_id name"),
    ("list_domains", "enabled name"),
    ("list_endpoint_groups", "name"),
    ("list_endpoints", "interface region_id service_id"),
    ("list_groups", "domain_id name"),
    ("list_groups_for_user", "name"),
    ("list_identity_providers", "enabled id"),
    (
        "list_limits",
        "domain_id project_id region_id resource_name service_id",
    ),
    (
        "list_projects",
        "domain_id enabled is_domain name parent_id",
    ),
    ("list_regions", "parent_region_id"),
    (
        "list_registered_limits",
        "region_id resource_name service_id",
    ),
    ("list_role_assignments", ASSIGNMENT_FILTERS),
    ("list_role_assignments_for_tree", ASSIGNMENT_FILTERS),
    ("list_roles", "domain_id name"),
    ("list_service_providers", "enabled id"),
    ("list_services", "name type"),
    ("list_user_projects", "domain_id enabled name"),
    (
        "list_users",
        "domain_id enabled idp_id name password_expires_at protocol_id unique_id",
    ),
    (
        "list_users_in_group",
        "domain_id enabled name password_expires_at",
    ),
];

/// Helpers that use each other twice over would double a rule's length at each step.
const MAX_RULE_BYTES: usize = 8192;

/// The text of each rule, by its name.
type Texts = BTreeMap<String, String>;

pub struct PolicyRules {
    built_in: Texts,
    from_files: Texts,
}

impl PolicyRules {
    pub fn built_in() -> Self {
        let rules = Rules::load(None);
        Self {
            built_in: rules.map(|rules| texts_of(&rules)).unwrap_or_default(),
            from_files: Texts::new(),
        }
    }

    /// A later file overrides the earlier ones.
    pub fn add(&mut self, rules: &Rules) {
        let mut texts = texts_of(rules);
        texts.retain(|name, text| self.built_in.get(name) != Some(text));
        self.from_files.extend(texts);
    }

    pub fn mention(&self, words: &str) -> bool {
        self.from_files.values().any(|text| text.contains(words))
    }

    /// A warning for each operation whose rule has to change.
    pub fn respellings(&self) -> Vec<String> {
        let mut texts = self.built_in.clone();
        texts.extend(self.from_files.clone());

        let mut warnings = Vec::new();
        for name in texts.keys() {
            let Some(operation) = name.strip_prefix("identity:") else {
                continue;
            };
            let mut respelling = Respelling {
                texts: &texts,
                from_files: &self.from_files,
                operation,
                done: HashMap::new(),
                changes: BTreeSet::new(),
            };

            if let Some(text) = respelling.rule(name) {
                warnings.push(respelling.warning(name, &text));
            }
        }
        warnings
    }
}

fn texts_of(rules: &Rules) -> Texts {
    let sources = rules.sources();
    sources
        .map(|(name, source)| (name.into(), text_of(source)))
        .collect()
}

/// In oslo.policy's older form, `[[a, b], [c]]` means `(a and b) or c`.
fn text_of(source: &Value) -> String {
    let Value::Array(options) = source else {
        return source.as_str().unwrap_or_default().into();
    };

    let option_text = |option: &Value| match option {
        Value::Array(checks) => {
            let checks: Vec<_> = checks.iter().filter_map(Value::as_str).collect();
            checks.join(" and ")
        }
        check => text_of(check),
    };
    let options = options.iter().map(option_text);
    let options: Vec<_> = options.filter(|text| !text.is_empty()).collect();
    options.join(" or ")
}

/// The work on one operation's rule.
struct Respelling<'a> {
    texts: &'a Texts,
    from_files: &'a Texts,
    /// Like `list_users`.
    operation: &'a str,
    /// The new text of each rule that has been looked at, if it needs one.
    done: HashMap<&'a str, Option<String>>,
    /// Each says which key is spelled anew, and where.
    changes: BTreeSet<String>,
}

impl<'a> Respelling<'a> {
    fn warning(&self, name: &str, text: &str) -> String {
        let changes = Vec::from_iter(self.changes.iter().map(String::as_str));
        let warning = format!(
            "The policy rule {name} reads the request without a prefix, which never matches \
            here: {}.",
            changes.join("; ")
        );

        if text.len() > MAX_RULE_BYTES {
            return warning;
        }
        format!("{warning} Write it so: {}: {}", json!(name), json!(text))
    }

    /// `None` if the rule can stay as it is.
    fn rule(&mut self, name: &str) -> Option<String> {
        let (name, text) = self.texts.get_key_value(name)?;
        if let Some(known) = self.done.get(name.as_str()) {
            return known.clone();
        }
        // This ends a circle through several files.
        self.done.insert(name, None);

        let words: Vec<_> = text.split_whitespace().collect();
        let new_words: Vec<_> = words.iter().map(|word| self.word(name, word)).collect();
        if new_words == words {
            return None;
        }

        let mut new_text = new_words.join(" ");
        new_text.truncate(new_text.ceil_char_boundary(MAX_RULE_BYTES + 1));
        self.done.insert(name, Some(new_text.clone()));
        Some(new_text)
    }

    /// `word` is a check or a keyword of the rule `name`, with any brackets that cling to it.
    fn word(&mut self, name: &str, word: &str) -> String {
        let check = word.trim_start_matches('(').trim_end_matches(')');
        let is_built_in = !self.from_files.contains_key(name);

        // Triarch's own operations that follow one of Keystone's also follow its new spelling.
        if is_built_in && check.starts_with("rule:identity:") {
            return word.into();
        }
        if let Some(helper) = check.strip_prefix("rule:") {
            return match self.rule(helper) {
                Some(text) => word.replacen(check, &format!("({text})"), 1),
                None => word.into(),
            };
        }
        if is_built_in {
            return word.into();
        }

        let mut new_word = word.to_owned();
        let placeholders = word.split("%(").skip(1);
        for (key, _) in placeholders.filter_map(|rest| rest.split_once(")s")) {
            let Some(prefix) = prefix_for(self.operation, key) else {
                continue;
            };

            let old = format!("%({key})s");
            let new = format!("%({prefix}{key})s");
            new_word = new_word.replace(&old, &new);

            let mut change = format!("{old} in {name} is now {new}");
            if prefix == "target." {
                change += &format!(", or for v3 alone %(request_body.{key})s");
            }
            self.changes.insert(change);
        }
        new_word
    }
}

/// `None` for a key that is right as it is. That is also so for one that no proper request of the
/// operation has, such as a body's in a deletion: only a forged request ever matched it.
fn prefix_for(operation: &str, key: &str) -> Option<&'static str> {
    let is_among = |names: &str| names.split(' ').any(|name| name == key);
    let is_filter = FILTERS
        .iter()
        .any(|(list, filters)| *list == operation && is_among(filters));
    if is_filter {
        return Some("filter_attr.");
    }

    let has_prefix = PREFIXES.iter().any(|prefix| key.starts_with(prefix));
    if has_prefix || is_among(URL_PARTS) {
        return None;
    }

    // A body has the record under the name of its kind, as in `user.domain_id`.
    let (verb, kind) = operation.trim_start_matches("ec2_").split_once('_')?;
    let is_of_record = key
        .split_once('.')
        .is_some_and(|(first, _)| kind.ends_with(first));

    match verb {
        // The target of a creation is the new record, whichever dialect's body it came in.
        "create" if is_of_record => Some("target."),
        "update" if is_of_record => Some("request_body."),
        // A few bodies are flat, such as that of a new EC2 credential with its `tenant_id`.
        "create" | "update" if !key.contains('.') => Some("request_body."),
        _ => None,
    }
}
