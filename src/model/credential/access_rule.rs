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

    rules
        .iter()
        .filter(|rule| rule.service == service && rule.method == method)
        .any(|rule| matches(rule.path.as_bytes(), path.as_bytes(), &mut steps))
}

/// In `pattern`, `*` and `{name}` stand for one segment, and `**` for anything.
///
/// It follows all the ways of matching at once, so no pattern can make it backtrack.
fn matches(mut pattern: &[u8], path: &[u8], steps: &mut usize) -> bool {
    // The positions in the path at which the pattern so far can end, in order.
    let mut ends = vec![0];

    while let Some(&earliest) = ends.first()
        && let Some(symbol) = take_symbol(&mut pattern)
    {
        match symbol {
            Symbol::Anything => ends = (earliest..=path.len()).collect(),
            Symbol::Segment => ends = within_segments(path, &ends),
            Symbol::Byte(byte) => {
                ends.retain(|&end| path.get(end) == Some(&byte));
                for end in &mut ends {
                    *end += 1;
                }
            }
        }

        *steps += ends.len() + 1;
        if *steps > MAX_STEPS {
            return false;
        }
    }

    ends.last() == Some(&path.len())
}

enum Symbol {
    Anything,
    Segment,
    Byte(u8),
}

/// Takes one symbol off the front of a pattern. A `{` that is never closed stands for itself.
fn take_symbol(pattern: &mut &[u8]) -> Option<Symbol> {
    let (symbol, length) = match **pattern {
        [] => return None,
        [b'*', b'*', ..] => (Symbol::Anything, 2),
        [b'*', ..] => (Symbol::Segment, 1),
        [b'{', ..] => match pattern.iter().position(|&byte| byte == b'}') {
            Some(closing) => (Symbol::Segment, closing + 1),
            None => (Symbol::Byte(b'{'), 1),
        },
        [byte, ..] => (Symbol::Byte(byte), 1),
    };

    *pattern = &pattern[length..];
    Some(symbol)
}

/// The positions that one or more bytes other than `/` lead to, from any of `starts`.
fn within_segments(path: &[u8], starts: &[usize]) -> Vec<usize> {
    let mut ends = Vec::new();
    for &start in starts {
        // Skip what an earlier start has covered, so that no position is listed twice.
        let mut at = start.max(ends.last().copied().unwrap_or(0));
        while path.get(at).is_some_and(|&byte| byte != b'/') {
            at += 1;
            ends.push(at);
        }
    }
    ends
}
