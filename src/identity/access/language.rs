//! oslo.policy's language: reading a rule, and deciding by it.

use std::{borrow::Cow, iter::Peekable};

use serde_json::Value;

/// How deeply brackets and `not`s may nest within one rule.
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

/// A parsed rule, or a part of one.
pub enum Check {
    /// `@` or `!`.
    Always(bool),
    /// `rule:admin_required`, with the index of that rule.
    Rule(usize),
    /// `role:admin`.
    Role(Template),
    /// `'member':%(target.role.name)s`, which compares with a constant.
    Literal(String, Template),
    /// `user_id:%(target.user.id)s`, which compares with an attribute of the caller.
    Credential(String, Template),
    Not(Box<Check>),
    All(Vec<Check>),
    Any(Vec<Check>),
}

/// The right side of a check: text in which each `%(key)s` stands for a value of the target.
#[derive(Default)]
pub struct Template {
    /// The text before the first placeholder.
    start: String,
    placeholders: Vec<Placeholder>,
}

/// One `%(key)s`, and the text that follows it.
struct Placeholder {
    key: String,
    after: String,
}

impl Template {
    fn parse(mut text: &str) -> Result<Self, String> {
        let mut template = Self::default();
        while let Some((literal, rest)) = text.split_once('%') {
            template.push_text(literal);

            if let Some(rest) = rest.strip_prefix('%') {
                template.push_text("%");
                text = rest;
                continue;
            }

            let (key, rest) = rest
                .strip_prefix('(')
                .and_then(|rest| rest.split_once(")s"))
                .filter(|(key, _)| !key.contains(['(', ')']))
                .ok_or("has a % that starts neither %(key)s nor %%")?;
            template.placeholders.push(Placeholder {
                key: key.into(),
                after: String::new(),
            });
            text = rest;
        }

        template.push_text(text);
        Ok(template)
    }

    fn push_text(&mut self, text: &str) {
        match self.placeholders.last_mut() {
            Some(last) => last.after.push_str(text),
            None => self.start.push_str(text),
        }
    }

    /// The text with the target's values put in, or `None` if the target lacks one of the keys.
    fn fill<'a>(&'a self, facts: &'a dyn Facts) -> Option<Cow<'a, str>> {
        // Nearly every template has one of the first two forms, which need no new string.
        match (self.start.as_str(), &self.placeholders[..]) {
            (text, []) => Some(text.into()),
            ("", [only]) if only.after.is_empty() => facts.target(&only.key),
            (start, placeholders) => {
                let mut text = start.to_owned();
                for Placeholder { key, after } in placeholders {
                    text.push_str(&facts.target(key)?);
                    text.push_str(after);
                }
                Some(text.into())
            }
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

    /// Whether oslo.policy reads it as one bare `@`, as it does `""`, `[]` and `[["@"]]`.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Always(verdict) => *verdict,
            Self::All(checks) | Self::Any(checks) => {
                matches!(&checks[..], [only] if only.is_empty())
            }
            _ => false,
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
        let placeholders = match self {
            Self::Role(template) | Self::Literal(_, template) | Self::Credential(_, template) => {
                &template.placeholders[..]
            }
            _ => &[],
        };
        placeholders.iter().map(|one| one.key.as_str())
    }
}

/// Gives the check that `rule:NAME` stands for.
pub type Resolve<'a> = &'a mut dyn FnMut(&str) -> Check;

/// Parses a rule, which is text or oslo.policy's older list of lists. The text of an error
/// continues the sentence "The rule …".
pub fn parse(rule: &Value, resolve: Resolve) -> Result<Check, String> {
    match rule {
        Value::Null => Ok(Check::Always(true)),
        Value::String(text) if text.is_empty() => Ok(Check::Always(true)),
        Value::Array(options) if options.is_empty() => Ok(Check::Always(true)),
        Value::Array(options) => parse_lists(options, resolve),
        Value::String(text) => parse_text(text, resolve),
        _ => Err("is neither text nor a list".into()),
    }
}

/// `[[a, b], [c]]` means `(a and b) or c`. Empty options are skipped.
fn parse_lists(options: &[Value], resolve: Resolve) -> Result<Check, String> {
    let mut parse_item = |item: &Value| match item.as_str() {
        Some(word) => parse_check(word, resolve),
        None => Err("is a list that holds something other than checks".into()),
    };

    let mut any = Vec::new();
    for option in options {
        match option {
            Value::Null => {}
            Value::String(text) if text.is_empty() => {}
            Value::Array(items) if items.is_empty() => {}
            Value::Array(items) => {
                let all: Result<_, _> = items.iter().map(&mut parse_item).collect();
                any.push(Check::All(all?));
            }
            item => any.push(parse_item(item)?),
        }
    }
    Ok(Check::Any(any))
}

fn parse_text(text: &str, resolve: Resolve) -> Result<Check, String> {
    let mut parser = Parser {
        words: words(text).into_iter().peekable(),
        resolve,
    };
    let check = parser.any(0)?;

    match parser.words.next() {
        None => Ok(check),
        Some(word) => Err(format!(
            "has {word:?} where \"and\", \"or\" or its end should be"
        )),
    }
}

/// Splits at white space. Each bracket at the start or the end of a word is a word of its own.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for word in text.split_whitespace() {
        let opened = word.trim_start_matches('(');
        let bare = opened.trim_end_matches(')');

        words.extend(std::iter::repeat_n("(", word.len() - opened.len()));
        if !bare.is_empty() {
            words.push(bare);
        }
        words.extend(std::iter::repeat_n(")", opened.len() - bare.len()));
    }
    words
}

/// A recursive descent parser. `not` binds most tightly, then `and`, then `or`.
struct Parser<'a> {
    words: Peekable<std::vec::IntoIter<&'a str>>,
    resolve: Resolve<'a>,
}

impl Parser<'_> {
    /// Consumes the next word if it is this keyword.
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

        if options.len() == 1 {
            return Ok(options.remove(0));
        }
        Ok(Check::Any(options))
    }

    fn all(&mut self, depth: usize) -> Result<Check, String> {
        let mut parts = vec![self.one(depth)?];
        while self.takes("and") {
            parts.push(self.one(depth)?);
        }

        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        Ok(Check::All(parts))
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
            if !self.takes(")") {
                return Err("has a bracket that is not closed".into());
            }
            return Ok(inner);
        }

        let word = self.words.next().ok_or("ends where a check should be")?;
        parse_check(word, self.resolve)
    }
}

/// Parses one word, such as `role:admin`.
fn parse_check(word: &str, resolve: Resolve) -> Result<Check, String> {
    let malformed = || format!("has {word:?} where a check like role:admin should be");
    let (left, right) = match word {
        "@" | "!" => return Ok(Check::Always(word == "@")),
        _ if unquoted(word).is_some() => return Err(malformed()),
        _ => word.split_once(':').ok_or_else(malformed)?,
    };

    match left {
        "rule" => Ok(resolve(right)),
        "http" | "https" => Err("asks a server for its verdict, which Triarch does not do".into()),
        "role" => Template::parse(right).map(Check::Role),
        _ => match literal(left) {
            Some(literal) => Ok(Check::Literal(literal, Template::parse(right)?)),
            None if left.split('.').all(is_attribute_name) => {
                Ok(Check::Credential(left.into(), Template::parse(right)?))
            }
            None => Err(malformed()),
        },
    }
}

fn is_attribute_name(name: &str) -> bool {
    let can_start = |c: char| c.is_alphabetic() || c == '_';
    let can_follow = |c: char| c.is_alphanumeric() || "_-".contains(c);
    name.starts_with(can_start) && name.chars().all(can_follow)
}

fn unquoted(text: &str) -> Option<&str> {
    ['\'', '"']
        .into_iter()
        .find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

/// If the text is a Python literal, its value as Python prints it.
fn literal(text: &str) -> Option<String> {
    if matches!(text, "None" | "True" | "False" | "[]") {
        return Some(text.into());
    }
    if let Ok(number) = serde_json::from_str::<serde_json::Number>(text) {
        return Some(number.to_string());
    }

    // Escapes are not supported.
    let inner = unquoted(text)?;
    let quote = text.chars().next()?;
    (!inner.contains(['\\', quote])).then(|| inner.into())
}
