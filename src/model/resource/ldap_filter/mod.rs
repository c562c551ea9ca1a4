//! Reads the LDAP filters of a domain's configuration.
//!
//! Keystone hands them to libldap, which takes more than RFC 4515 does: white space between the
//! parts, and the escapes of RFC 1960. So each is written anew in the strict form.

use std::fmt;

/// Filters are read by recursion, here and in the LDAP client.
const MAX_DEPTH: usize = 64;

const SPACES: [char; 3] = [' ', '\t', '\n'];

/// What is wrong with a filter. It quotes nothing, since a filter may hold the bind password.
#[derive(Debug)]
pub struct BadFilter {
    expected: &'static str,
    /// How many characters follow the mistake.
    remaining: usize,
    length: usize,
}

impl fmt::Display for BadFilter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let expected = self.expected;
        if self.remaining == 0 {
            return write!(out, "expected {expected} at the end");
        }

        let position = self.length - self.remaining + 1;
        write!(out, "expected {expected} at character {position}")
    }
}

/// `user_filter` or `group_filter` in the strict form.
///
/// Keystone puts the option inside an `(&…)`, so it may hold several filters in a row, or none.
pub fn strict_filters(text: &str) -> Result<String, BadFilter> {
    let text = text.trim();
    if text.is_empty() || text.starts_with('(') {
        return Reader::new(text).read_all();
    }
    in_parentheses("", text)
}

/// The filter for `user_objectclass` or `group_objectclass`. Keystone does not escape those, so
/// `*` stands for any class.
pub fn object_class_filter(class: &str) -> Result<String, BadFilter> {
    in_parentheses("objectClass=", class.trim())
}

/// A mistake's position is counted in `text` alone.
fn in_parentheses(prefix: &str, text: &str) -> Result<String, BadFilter> {
    let length = text.chars().count();
    let whole = format!("({prefix}{text})");

    Reader::new(&whole).read_all().map_err(|bad| BadFilter {
        expected: bad.expected,
        remaining: bad.remaining.saturating_sub(1).min(length),
        length,
    })
}

struct Reader<'a> {
    whole: &'a str,
    rest: &'a str,
    strict: String,
}

impl<'a> Reader<'a> {
    fn new(whole: &'a str) -> Self {
        Self {
            whole,
            rest: whole,
            strict: String::new(),
        }
    }

    fn read_all(mut self) -> Result<String, BadFilter> {
        self.list(0)?;

        if !self.rest.is_empty() {
            return Err(self.mistake("an opening parenthesis"));
        }
        Ok(self.strict)
    }

    fn list(&mut self, depth: usize) -> Result<(), BadFilter> {
        self.skip_spaces();
        while self.rest.starts_with('(') {
            self.filter(depth)?;
            self.skip_spaces();
        }
        Ok(())
    }

    fn filter(&mut self, depth: usize) -> Result<(), BadFilter> {
        if depth == MAX_DEPTH {
            return Err(self.mistake("at most 64 levels of parentheses"));
        }
        self.require("(", "an opening parenthesis")?;
        self.skip_spaces();

        if self.copy("&") || self.copy("|") {
            self.list(depth + 1)?;
        } else if self.copy("!") {
            self.skip_spaces();
            self.filter(depth + 1)?;
        } else {
            self.comparison()?;
        }

        self.require(")", "a closing parenthesis")
    }

    fn comparison(&mut self) -> Result<(), BadFilter> {
        let has_attribute = !self.rest.starts_with(':');
        if has_attribute {
            self.attribute()?;
        }

        if self.rest.starts_with(':') {
            let has_rule = self.matching_rule()?;
            if !has_attribute && !has_rule {
                return Err(self.mistake("a matching rule"));
            }
            self.require(":=", "the sign :=")?;
            return self.value();
        }
        if self.copy("<=") || self.copy(">=") || self.copy("~=") {
            return self.value();
        }

        self.require("=", "an equals sign")?;
        self.value()?;
        while self.copy("*") {
            if self.rest.starts_with('*') {
                return Err(self.mistake("some text between two asterisks"));
            }
            self.value()?;
        }
        Ok(())
    }

    /// An attribute may have options, as in `cn;lang-en`.
    fn attribute(&mut self) -> Result<(), BadFilter> {
        let name = self.name_or_oid("an attribute's name")?;
        self.strict.push_str(&name);

        while self.copy(";") {
            let option = self.take_while(is_name_character);
            if option.is_empty() {
                return Err(self.mistake("an attribute's option"));
            }
            self.strict.push_str(option);
        }
        Ok(())
    }

    /// Reads the `:dn` and the `:RULE` before a `:=`. Returns whether there is a rule.
    fn matching_rule(&mut self) -> Result<bool, BadFilter> {
        let start = self.rest.get(..4).unwrap_or_default();
        if start.eq_ignore_ascii_case(":dn:") {
            self.rest = &self.rest[3..];
            self.strict.push_str(":dn");
        }

        // libldap takes an empty rule for none.
        if self.rest.starts_with("::=") {
            self.rest = &self.rest[1..];
        }
        if self.rest.starts_with(":=") {
            return Ok(false);
        }

        self.copy(":");
        let rule = self.name_or_oid("a matching rule")?;

        // ldap3 would take the start of `:dnSubtreeMatch` for `:dn`. A rule's name has no case.
        match rule.strip_prefix("dn") {
            Some(end) => self.strict.push_str(&format!("DN{end}")),
            None => self.strict.push_str(&rule),
        }
        Ok(true)
    }

    fn name_or_oid(&mut self, expected: &'static str) -> Result<String, BadFilter> {
        if self.rest.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Ok(self.take_while(is_name_character).into());
        }

        let mut numbers = Vec::new();
        loop {
            match self.take_while(|c| c.is_ascii_digit()) {
                "" => return Err(self.mistake(expected)),
                digits => numbers.push(without_leading_zeros(digits)),
            }
            match self.rest.strip_prefix('.') {
                Some(rest) => self.rest = rest,
                None => return Ok(numbers.join(".")),
            }
        }
    }

    /// Reads up to the next parenthesis or asterisk that is not escaped.
    fn value(&mut self) -> Result<(), BadFilter> {
        loop {
            let plain = self.take_while(|c| !matches!(c, '(' | ')' | '*' | '\\' | '\0'));
            self.strict.push_str(plain);

            match self.rest.as_bytes() {
                [b'\\', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                    self.strict.push_str(&self.rest[..3]);
                    self.rest = &self.rest[3..];
                }
                [b'\\', special @ (b'(' | b')' | b'*' | b'\\'), ..] => {
                    self.strict.push_str(&format!(r"\{special:02x}"));
                    self.rest = &self.rest[2..];
                }
                [b'\\', ..] => return Err(self.mistake(r"an escape like \5c")),
                _ => return Ok(()),
            }
        }
    }

    /// Moves `text` to the strict form if it comes next. Returns whether it did.
    fn copy(&mut self, text: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(text) else {
            return false;
        };

        self.rest = rest;
        self.strict.push_str(text);
        true
    }

    fn require(&mut self, text: &str, expected: &'static str) -> Result<(), BadFilter> {
        if self.copy(text) {
            Ok(())
        } else {
            Err(self.mistake(expected))
        }
    }

    fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !is_wanted(c));
        let (taken, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));

        self.rest = rest;
        taken
    }

    fn skip_spaces(&mut self) {
        self.rest = self.rest.trim_start_matches(SPACES);
    }

    fn mistake(&self, expected: &'static str) -> BadFilter {
        BadFilter {
            expected,
            remaining: self.rest.chars().count(),
            length: self.whole.chars().count(),
        }
    }
}

fn is_name_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '-'
}

fn without_leading_zeros(digits: &str) -> &str {
    match digits.trim_start_matches('0') {
        "" => "0",
        number => number,
    }
}

#[cfg(test)]
mod tests;
