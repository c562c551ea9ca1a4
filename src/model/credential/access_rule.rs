//! Access rules: the requests that an application credential's tokens may make.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How many positions of a path may be looked at for one request, across all rules. A thousand
/// ordinary rules need a twentieth of it.
const MAX_STEPS: usize = 500_000;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct AccessRule {
    pub id: String,
    #[serde(skip)]
    pub user_id: String,
    pub service: String,
    pub method: String,
    pub path: String,
}

#[derive(Clone)]
pub enum WantedRule {
    Existing(String),
    Described {
        service: String,
        method: String,
        path: String,
    },
}

pub fn any_rule_allows(rules: &[AccessRule], service: &str, method: &str, path: &str) -> bool {
    let mut steps = 0;
    rules.iter().any(|rule| {
        rule.service == service && rule.method == method && matches(&rule.path, path, &mut steps)
    })
}

/// In `pattern`, `*` and `{name}` stand for one segment, and `**` for anything.
fn matches(pattern: &str, path: &str, steps: &mut usize) -> bool {
    let (mut pattern, path) = (pattern.as_bytes(), path.as_bytes());
    // Where in the path the pattern so far can end, in order.
    let mut ends = vec![0];
    while let (Some(&symbol), Some(&first)) = (pattern.first(), ends.first()) {
        let name_end = if symbol == b'{' {
            pattern.iter().position(|&byte| byte == b'}')
        } else {
            None
        };
        let mut length = 1;
        if pattern.starts_with(b"**") {
            (ends, length) = ((first..=path.len()).collect(), 2);
        } else if symbol == b'*' || name_end.is_some() {
            (ends, length) = (within_segments(path, &ends), name_end.unwrap_or(0) + 1);
        } else {
            ends.retain(|&end| path.get(end) == Some(&symbol));
            ends.iter_mut().for_each(|end| *end += 1);
        }
        *steps += ends.len() + 1;
        if *steps > MAX_STEPS {
            return false;
        }
        pattern = &pattern[length..];
    }
    ends.last() == Some(&path.len())
}

/// The positions that one or more bytes other than `/` lead to, from any of `starts`.
fn within_segments(path: &[u8], starts: &[usize]) -> Vec<usize> {
    let mut ends = Vec::new();
    for &start in starts {
        let mut at = start.max(ends.last().copied().unwrap_or(0));
        while path.get(at).is_some_and(|&byte| byte != b'/') {
            at += 1;
            ends.push(at);
        }
    }
    ends
}
