//! A mapping's text with placeholders.
//!
//! It is in Python's `format` language: `{0}`, `{}`, `{0[1]}`, `{0:.8}` and `{{`.

use std::{collections::BTreeMap, iter::Peekable, str::Chars};

use serde::Deserialize;

use crate::model::Result;

/// The most groups, or roles on projects, that one login can get.
pub const MAX_VALUES: usize = 2000;

/// The values that fill `{0}`, `{1}` and so on. Each condition gives one list of them, unless it
/// has `any_one_of` or `not_any_of`.
pub type Captures<'a> = [Vec<&'a str>];

#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Template {
    pub text: String,
    pieces: Vec<Piece>,
}

#[derive(Clone)]
enum Piece {
    Literal(char),
    Slot(Slot),
}

/// A placeholder. `{1[2]:.8}` has the index 1, the item 2, and at most 8 characters.
#[derive(Clone, Copy)]
struct Slot {
    index: usize,
    item: Option<usize>,
    max_chars: usize,
}

/// One way to fill a template: the value that is chosen for each placeholder's index.
type Choice<'a> = BTreeMap<usize, &'a str>;

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let Some(pieces) = parse_pieces(&text) else {
            return Err(format!(
                "{text:?} has a brace that is neither doubled nor like {{0}}"
            ));
        };
        Ok(Self { text, pieces })
    }
}

fn parse_pieces(text: &str) -> Option<Vec<Piece>> {
    let mut pieces = Vec::new();
    let mut letters = text.chars().peekable();
    let mut next_index = 0;

    while let Some(letter) = letters.next() {
        let is_brace = letter == '{' || letter == '}';
        let is_doubled = is_brace && letters.next_if_eq(&letter).is_some();

        if !is_brace || is_doubled {
            pieces.push(Piece::Literal(letter));
        } else if letter == '{' {
            let inside = take_until_closed(&mut letters)?;
            pieces.push(Piece::Slot(Slot::parse(&inside, &mut next_index)?));
        } else {
            return None;
        }
    }
    Some(pieces)
}

/// The text up to the next `}`, which is consumed too.
fn take_until_closed(letters: &mut Peekable<Chars>) -> Option<String> {
    let mut inside = String::new();
    loop {
        match letters.next()? {
            '}' => return Some(inside),
            letter => inside.push(letter),
        }
    }
}

impl Slot {
    /// `next_index` numbers the placeholders that have no index of their own.
    fn parse(inside: &str, next_index: &mut usize) -> Option<Self> {
        let (field, max_chars) = match inside.split_once(":.") {
            Some((field, count)) => (field, count.parse().ok()?),
            None => (inside, usize::MAX),
        };

        let subscript = field
            .strip_suffix(']')
            .and_then(|rest| rest.split_once('['));
        let (index, item) = match subscript {
            Some((index, item)) => (index, Some(item.parse().ok()?)),
            None => (field, None),
        };

        let index = if index.is_empty() {
            *next_index += 1;
            *next_index - 1
        } else {
            index.parse().ok()?
        };
        Some(Self {
            index,
            item,
            max_chars,
        })
    }

    fn shorten(self, value: &str) -> String {
        value.chars().take(self.max_chars).collect()
    }
}

impl Template {
    fn slots(&self) -> impl Iterator<Item = Slot> {
        self.pieces.iter().filter_map(|piece| match *piece {
            Piece::Slot(slot) => Some(slot),
            Piece::Literal(_) => None,
        })
    }

    pub fn is_literal(&self) -> bool {
        self.slots().next().is_none()
    }

    /// The text that it always gives, unless it has a placeholder.
    pub fn literal(&self) -> Option<String> {
        let letter = |piece: &Piece| match *piece {
            Piece::Literal(letter) => Some(letter),
            Piece::Slot(_) => None,
        };
        self.pieces.iter().map(letter).collect()
    }

    /// Fills the template in every possible way. If `{0}` has the values `a` and `b`, `team-{0}`
    /// gives `team-a` and `team-b`. If a placeholder has no value, there is no text at all.
    pub fn each(&self, captures: &Captures) -> Result<Vec<String>, String> {
        let mut texts = Vec::new();
        for choice in self.choices(captures)? {
            texts.push(self.fill(&choice, captures)?);
        }
        Ok(texts)
    }

    /// Every combination of values for the placeholders that do not pick an item themselves.
    fn choices<'a>(&self, captures: &Captures<'a>) -> Result<Vec<Choice<'a>>, String> {
        let mut choices = vec![Choice::new()];

        for slot in self.slots().filter(|slot| slot.item.is_none()) {
            let Some(first) = choices.first() else {
                break;
            };
            if first.contains_key(&slot.index) {
                continue;
            }

            let values = self.values_for(slot, captures)?;
            if choices.len() * values.len() > MAX_VALUES {
                let text = &self.text;
                return Err(format!("{text:?} gives more than {MAX_VALUES} values"));
            }

            let mut combined = Vec::new();
            for choice in &choices {
                for &value in values {
                    let mut extended = choice.clone();
                    extended.insert(slot.index, value);
                    combined.push(extended);
                }
            }
            choices = combined;
        }
        Ok(choices)
    }

    fn fill(&self, choice: &Choice, captures: &Captures) -> Result<String, String> {
        let mut text = String::new();
        for piece in &self.pieces {
            match *piece {
                Piece::Literal(letter) => text.push(letter),
                Piece::Slot(slot) => match slot.item {
                    None => text += &slot.shorten(choice[&slot.index]),
                    Some(item) => text += &self.item_of(slot, item, captures)?,
                },
            }
        }
        Ok(text)
    }

    /// As in Keystone, `{0[1]}` is the second of several values, but the second letter of only one.
    fn item_of(&self, slot: Slot, item: usize, captures: &Captures) -> Result<String, String> {
        let found = match self.values_for(slot, captures)? {
            [only] => only.chars().nth(item).map(String::from),
            several => several.get(item).map(|value| slot.shorten(value)),
        };
        found.ok_or_else(|| format!("{:?} asks for an item that is not there", self.text))
    }

    fn values_for<'c, 'a>(
        &self,
        slot: Slot,
        captures: &'c Captures<'a>,
    ) -> Result<&'c [&'a str], String> {
        match captures.get(slot.index) {
            Some(values) => Ok(values),
            None => Err(format!("{:?} has no condition to fill it", self.text)),
        }
    }

    /// Like [`Self::each`], for a field that needs exactly one value.
    pub fn one(&self, captures: &Captures) -> Result<String, String> {
        match <[String; 1]>::try_from(self.each(captures)?) {
            Ok([only]) => Ok(only),
            Err(all) => {
                let count = all.len();
                Err(format!("{:?} needs one value, and has {count}", self.text))
            }
        }
    }

    /// Like [`Self::one`], for text that tells people apart.
    ///
    /// An empty claim is refused even beside other text. Otherwise, with `corp-{0}`, everyone
    /// whose claim is empty would be the one user `corp-`.
    pub fn identifying(&self, captures: &Captures) -> Result<String, String> {
        let text = self.one(captures)?;

        let mut parts = vec![text.clone()];
        for slot in self.slots() {
            let alone = Self {
                text: self.text.clone(),
                pieces: vec![Piece::Slot(slot)],
            };
            parts.push(alone.one(captures)?);
        }

        if parts.iter().any(|part| part.trim().is_empty()) {
            let template = &self.text;
            return Err(format!(
                "{template:?} names the user, and a value in it is empty"
            ));
        }
        Ok(text)
    }

    /// Like [`Self::each`], for each of its [`Self::items`].
    pub fn list(&self, captures: &Captures) -> Result<Vec<String>, String> {
        let mut values = Vec::new();
        for item in self.items()? {
            values.extend(item.each(captures)?);
        }
        Ok(values)
    }

    /// A mapping may write a list such as `['a', 'b']`, which a claim cannot.
    /// Any other text is one item.
    pub fn items(&self) -> Result<Vec<Self>, String> {
        let Some(items) = quoted_items(&self.text) else {
            return Ok(vec![self.clone()]);
        };
        items
            .into_iter()
            .map(|item| Self::try_from(item.to_owned()))
            .collect()
    }
}

/// Reads a Python list of strings.
fn quoted_items(text: &str) -> Option<Vec<&str>> {
    let mut rest = text.trim().strip_prefix('[')?.strip_suffix(']')?.trim();

    let mut items = Vec::new();
    while let Some(quote) = rest.chars().next() {
        let (item, after) = rest.strip_prefix(['\'', '"'])?.split_once(quote)?;
        items.push(item);
        rest = after.trim_start_matches([' ', ',']);
    }
    Some(items)
}
