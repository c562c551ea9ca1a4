//! Choosing `REMOTE_USER` from the claims, in the syntax of mod_auth_openidc's
//! `OIDCRemoteUserClaim`: `CLAIM[@] [PATTERN [REPLACEMENT]]`.
//!
//! Users' ids are derived from it, so a site that moves must get the very text that it had.

use fancy_regex::{Captures, Regex};
use serde::Deserialize;
use serde_json::Value;

use super::claims::with_issuer;
use crate::model::Object;

/// People can often choose their own claims, so this bounds the work of a pattern.
const MAX_CLAIM_BYTES: usize = 1024;

#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct RemoteUserClaim {
    claim: String,
    /// The claim's name was followed by `@`.
    adds_issuer: bool,
    edit: Option<Edit>,
}

#[derive(Debug)]
enum Edit {
    /// Keeps only what the pattern's first group matches.
    Extract(Regex),
    /// Replaces every match, and keeps the text between them.
    Replace(Regex, Vec<Piece>),
}

/// A part of a replacement.
#[derive(Debug)]
enum Piece {
    Text(String),
    Group(usize),
}

impl TryFrom<String> for RemoteUserClaim {
    type Error = String;

    fn try_from(setting: String) -> Result<Self, String> {
        let words = apache_words(&setting)?;
        let (name, edit) = match words.as_slice() {
            [name] => (name, None),
            [name, pattern] => (name, Some(Edit::extract(pattern)?)),
            [name, pattern, replacement] => (name, Some(Edit::replace(pattern, replacement)?)),
            _ => return Err("expected CLAIM[@] [PATTERN [REPLACEMENT]]".into()),
        };

        let claim = name.strip_suffix('@').unwrap_or(name);
        if claim.is_empty() {
            return Err("expected the name of a claim".into());
        }

        Ok(Self {
            claim: claim.into(),
            adds_issuer: name.ends_with('@'),
            edit,
        })
    }
}

impl RemoteUserClaim {
    /// An error refuses the login, as the module does: sites rely on a pattern to keep people out.
    /// It never quotes the claim's value.
    pub fn user_in(&self, claims: &Object, issuer: &str) -> Result<String, String> {
        let fault = |problem: &str| format!("the claim {:?} for REMOTE_USER {problem}", self.claim);

        let value = claims.get(&self.claim).and_then(Value::as_str);
        let value = value.ok_or_else(|| fault("is absent, or is not text"))?;
        if value.len() > MAX_CLAIM_BYTES {
            return Err(fault(&format!("has more than {MAX_CLAIM_BYTES} bytes")));
        }

        let user = match &self.edit {
            Some(edit) => edit
                .apply(value)
                .ok_or_else(|| fault("does not match the pattern"))?,
            None => value.into(),
        };

        if user.trim().is_empty() {
            Err(fault("gives an empty name"))
        } else if self.adds_issuer {
            Ok(with_issuer(&user, issuer))
        } else {
            Ok(user)
        }
    }
}

impl Edit {
    fn extract(pattern: &str) -> Result<Self, String> {
        let pattern = compile(pattern)?;

        // The count includes the whole match.
        if pattern.captures_len() < 2 {
            return Err("a pattern without a replacement needs a group, as in ^(.*)@".into());
        }
        Ok(Self::Extract(pattern))
    }

    fn replace(pattern: &str, replacement: &str) -> Result<Self, String> {
        let pattern = compile(pattern)?;
        let pieces = read_replacement(replacement, &pattern)?;

        Ok(Self::Replace(pattern, pieces))
    }

    /// It is `None` without a match, or if a group that is asked for took no part in one.
    fn apply(&self, value: &str) -> Option<String> {
        match self {
            Self::Extract(pattern) => {
                let found = pattern.captures(value).ok()??;
                Some(found.get(1)?.as_str().into())
            }
            Self::Replace(pattern, pieces) => replace_all(pattern, pieces, value),
        }
    }
}

fn compile(pattern: &str) -> Result<Regex, String> {
    Regex::new(pattern).map_err(|error| format!("{pattern:?} is not a regular expression: {error}"))
}

fn replace_all(pattern: &Regex, pieces: &[Piece], value: &str) -> Option<String> {
    let mut result = String::new();
    let mut matched_until = None;

    for found in pattern.captures_iter(value) {
        let found = found.ok()?;
        let whole = found.get(0)?;

        result.push_str(value.get(matched_until.unwrap_or(0)..whole.start())?);
        for piece in pieces {
            result.push_str(piece.text(&found)?);
        }
        matched_until = Some(whole.end());
    }

    result.push_str(&value[matched_until?..]);
    Some(result)
}

impl Piece {
    fn text<'a>(&'a self, found: &Captures<'a, str>) -> Option<&'a str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Group(number) => Some(found.get(*number)?.as_str()),
        }
    }
}

/// Reads `$1`, `$name`, `${1}` and `$$` as PCRE2 does. The crate's own reader would take `$1_x` for
/// a group named `1_x`, and put nothing in its place.
fn read_replacement(replacement: &str, pattern: &Regex) -> Result<Vec<Piece>, String> {
    let mut pieces = Vec::new();
    let mut rest = replacement;

    while let Some((text, after_dollar)) = rest.split_once('$') {
        pieces.push(Piece::Text(text.into()));

        let (reference, after) = after_dollar.split_at(reference_length(after_dollar));
        pieces.push(match reference {
            "$" => Piece::Text("$".into()),
            _ => Piece::Group(group_number(reference, pattern)?),
        });
        rest = after;
    }

    pieces.push(Piece::Text(rest.into()));
    Ok(pieces)
}

/// How many bytes of the text after a `$` belong to it.
fn reference_length(text: &str) -> usize {
    let end = match text.chars().next() {
        Some('$') => Some(1),
        Some('{') => text.find('}').map(|brace| brace + 1),
        Some('0'..='9') => text.find(|c: char| !c.is_ascii_digit()),
        _ => text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_'),
    };
    end.unwrap_or(text.len())
}

fn group_number(reference: &str, pattern: &Regex) -> Result<usize, String> {
    let in_braces = reference
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'));
    let name = in_braces.unwrap_or(reference);

    let by_name = || pattern.capture_names().position(|own| own == Some(name));
    name.parse()
        .ok()
        .or_else(by_name)
        .filter(|&number| number < pattern.captures_len())
        .ok_or_else(|| format!("the replacement's ${reference} names no group of the pattern"))
}

/// Splits a directive's arguments as Apache does, so that its line can be copied as it is.
/// A word may be in either kind of quotes. A backslash escapes only itself and that quote.
fn apache_words(line: &str) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    let mut letters = line.chars().peekable();

    while let Some(&first) = letters.peek() {
        if first.is_ascii_whitespace() {
            letters.next();
            continue;
        }

        let quote = letters.next_if(|c| matches!(c, '"' | '\''));
        let is_escapable = |c: &char| *c == '\\' || Some(*c) == quote;

        let mut word = String::new();
        loop {
            match letters.next() {
                Some('\\') => word.push(letters.next_if(is_escapable).unwrap_or('\\')),
                Some(c) if Some(c) == quote => break,
                Some(c) if c.is_ascii_whitespace() && quote.is_none() => break,
                Some(c) => word.push(c),
                None if quote.is_some() => return Err("a quote is not closed".into()),
                None => break,
            }
        }
        words.push(word);
    }
    Ok(words)
}
