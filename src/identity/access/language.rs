//! oslo.policy's language: reading a rule, and deciding by it.

use std::{borrow::Cow, iter::Peekable};

use serde_json::Value;

/// Of brackets and `not`s within one rule.
const MAX_DEPTH: usize = 64;

/// What a rule can ask about. Values are compared as Python prints them.
pub trait Facts {
    fn has_role(&self, name: &str) -> bool;

    /// Whether the caller's attribute at this dotted path is `value`, or is a list that holds it.
    fn credential_is(&self, path: &str, value: &str) -> bool;

    fn target(&self, key: &str) -> Option<Cow<'_, str>>;

    /// The verdict of the rule with this number.
    fn rule(&self, index: usize) -> bool;
}

pub enum Check {
    Always(bool),
    Rule(usize),
    Role(Template),
    Literal(String, Template),
    Credential(String, Template),
    Not(Box<Check>),
    All(Vec<Check>),
    Any(Vec<Check>),
}

/// Text, and then each `%(key)s` with the text that follows it.
pub struct Template(String, Vec<(String, String)>);

impl Template {
    fn parse(mut text: &str) -> Result<Self, String> {
        let mut template = Self(String::new(), Vec::new());
        loop {
            let (literal, rest) = text
                .split_once('%')
                .map_or((text, None), |(literal, rest)| (literal, Some(rest)));
            let last = template
                .1
                .last_mut()
                .map_or(&mut template.0, |(_, after)| after);
            last.push_str(literal);
            let Some(rest) = rest else {
                return Ok(template);
            };
            if let Some(rest) = rest.strip_prefix('%') {
                last.push('%');
                text = rest;
                continue;
            }
            let slot = rest
                .strip_prefix('(')
                .and_then(|rest| rest.split_once(")s"))
                .filter(|(key, _)| !key.contains(['(', ')']));
            let (key, rest) = slot.ok_or("has a % that starts neither %(key)s nor %%")?;
            template.1.push((key.into(), String::new()));
            text = rest;
        }
    }

    /// `None` if the target lacks a key.
    fn fill<'a>(&'a self, facts: &'a dyn Facts) -> Option<Cow<'a, str>> {
        match (self.0.as_str(), &self.1[..]) {
            (text, []) => Some(text.into()),
            ("", [(key, after)]) if after.is_empty() => facts.target(key),
            (text, slots) => slots
                .iter()
                .try_fold(text.to_owned(), |text, (key, after)| {
                    Some(text + &facts.target(key)? + after)
                })
                .map(Into::into),
        }
    }
}

impl Check {
    pub fn holds(&self, facts: &dyn Facts) -> bool {
        match self {
            Self::Always(verdict) => *verdict,
            Self::Rule(index) => facts.rule(*index),
            Self::Role(name) => name.fill(facts).is_some_and(|name| facts.has_role(&name)),
            Self::Literal(literal, value) => {
                value.fill(facts).is_some_and(|value| value == *literal)
            }
            Self::Credential(path, value) => value
                .fill(facts)
                .is_some_and(|value| facts.credential_is(path, &value)),
            Self::Not(check) => !check.holds(facts),
            Self::All(checks) => checks.iter().all(|check| check.holds(facts)),
            Self::Any(checks) => checks.iter().any(|check| check.holds(facts)),
        }
    }

    /// The checks that are not made of others.
    pub fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::Not(check) => check.leaves(),
            Self::All(checks) | Self::Any(checks) => checks.iter().flat_map(Self::leaves).collect(),
            leaf => vec![leaf],
        }
    }

    /// The keys that a leaf reads from the target.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let slots = match self {
            Self::Role(template) | Self::Literal(_, template) | Self::Credential(_, template) => {
                &template.1[..]
            }
            _ => &[],
        };
        slots.iter().map(|(key, _)| key.as_str())
    }
}

/// Gives the check that `rule:NAME` stands for.
pub type Resolve<'a> = &'a mut dyn FnMut(&str) -> Check;

/// A rule is text, or the older list of lists. An error continues the sentence "The rule …".
pub fn parse(rule: &Value, resolve: Resolve) -> Result<Check, String> {
    let mut word = |item: &Value| {
        single(
            item.as_str()
                .ok_or("is a list that holds something other than checks")?,
            resolve,
        )
    };
    match rule {
        Value::Null => Ok(Check::Always(true)),
        Value::String(text) if text.is_empty() => Ok(Check::Always(true)),
        Value::Array(options) if options.is_empty() => Ok(Check::Always(true)),
        Value::Array(options) => {
            let given = options.iter().filter(|option| {
                !option.is_null()
                    && *option != ""
                    && option.as_array().is_none_or(|all| !all.is_empty())
            });
            let option = |option: &Value| match option {
                Value::Array(all) => all
                    .iter()
                    .map(&mut word)
                    .collect::<Result<_, _>>()
                    .map(Check::All),
                one => word(one),
            };
            given.map(option).collect::<Result<_, _>>().map(Check::Any)
        }
        Value::String(text) => {
            let mut parser = Parser {
                words: words(text).into_iter().peekable(),
                resolve,
            };
            let check = parser.any(0)?;
            parser.words.next().map_or(Ok(check), |word| {
                Err(format!(
                    "has {word:?} where \"and\", \"or\" or its end should be"
                ))
            })
        }
        _ => Err("is neither text nor a list".into()),
    }
}

/// White space separates words, and brackets cling to their ends.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for word in text.split_whitespace() {
        let opened = word.trim_start_matches('(');
        let bare = opened.trim_end_matches(')');
        words.extend(std::iter::repeat_n("(", word.len() - opened.len()));
        words.extend(Some(bare).filter(|bare| !bare.is_empty()));
        words.extend(std::iter::repeat_n(")", opened.len() - bare.len()));
    }
    words
}

struct Parser<'a> {
    words: Peekable<std::vec::IntoIter<&'a str>>,
    resolve: Resolve<'a>,
}

impl Parser<'_> {
    fn takes(&mut self, keyword: &str) -> bool {
        self.words
            .next_if(|word| word.eq_ignore_ascii_case(keyword))
            .is_some()
    }

    fn any(&mut self, depth: usize) -> Result<Check, String> {
        let mut options = vec![self.all(depth)?];
        while self.takes("or") {
            options.push(self.all(depth)?);
        }
        Ok(if options.len() == 1 {
            options.remove(0)
        } else {
            Check::Any(options)
        })
    }

    fn all(&mut self, depth: usize) -> Result<Check, String> {
        let mut parts = vec![self.one(depth)?];
        while self.takes("and") {
            parts.push(self.one(depth)?);
        }
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            Check::All(parts)
        })
    }

    fn one(&mut self, depth: usize) -> Result<Check, String> {
        if depth > MAX_DEPTH {
            return Err(format!("nests more than {MAX_DEPTH} levels deep"));
        }
        if self.takes("not") {
            return Ok(Check::Not(Box::new(self.one(depth + 1)?)));
        }
        if self.takes("(") {
            let inner = self.any(depth + 1)?;
            return if self.takes(")") {
                Ok(inner)
            } else {
                Err("has a bracket that is not closed".into())
            };
        }
        single(
            self.words.next().ok_or("ends where a check should be")?,
            self.resolve,
        )
    }
}

fn single(word: &str, resolve: Resolve) -> Result<Check, String> {
    let malformed = || format!("has {word:?} where a check like role:admin should be");
    let (left, right) = match word {
        "@" | "!" => return Ok(Check::Always(word == "@")),
        _ if unquoted(word).is_some() => return Err(malformed()),
        _ => word.split_once(':').ok_or_else(malformed)?,
    };
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "_-".contains(c))
    };
    match left {
        "rule" => Ok(resolve(right)),
        "http" | "https" => Err("asks a server for its verdict, which Triarch does not do".into()),
        "role" => Template::parse(right).map(Check::Role),
        _ => match literal(left) {
            Some(literal) => Ok(Check::Literal(literal, Template::parse(right)?)),
            None if left.split('.').all(is_name) => {
                Ok(Check::Credential(left.into(), Template::parse(right)?))
            }
            None => Err(malformed()),
        },
    }
}

fn unquoted(text: &str) -> Option<&str> {
    ['\'', '"']
        .into_iter()
        .find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

/// As Python prints it.
fn literal(text: &str) -> Option<String> {
    match text {
        "None" | "True" | "False" | "[]" => Some(text.into()),
        _ => match serde_json::from_str::<serde_json::Number>(text) {
            Ok(number) => Some(number.to_string()),
            Err(_) => unquoted(text)
                .filter(|inner| !inner.contains(['\\', char::from(text.as_bytes()[0])]))
                .map(Into::into),
        },
    }
}
