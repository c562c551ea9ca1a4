//! A mapping's text with placeholders, in Python's `format` language: `{0}`, `{}`, `{0[1]}`, `{0:.8}` and `{{`.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::model::Result;

/// Of the groups or the projects of one login.
pub const MAX_VALUES: usize = 2000;

/// The values of each condition that has no verdict of its own, in order.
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
    Slot {
        index: usize,
        item: Option<usize>,
        max_chars: usize,
    },
}

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (mut pieces, mut letters, mut unnumbered) = (Vec::new(), text.chars().peekable(), 0..);
        while let Some(letter) = letters.next() {
            if !"{}".contains(letter) || letters.next_if_eq(&letter).is_some() {
                pieces.push(Piece::Literal(letter));
                continue;
            }
            let inside: String = std::iter::from_fn(|| letters.next_if(|&c| c != '}')).collect();
            let slot = (letter == '{')
                .then(|| letters.next())
                .flatten()
                .and_then(|_| slot(&inside, &mut unnumbered));
            pieces.push(slot.ok_or_else(|| {
                format!("{text:?} has a brace that is neither doubled nor like {{0}}")
            })?);
        }
        Ok(Self { text, pieces })
    }
}

fn slot(inside: &str, unnumbered: &mut std::ops::RangeFrom<usize>) -> Option<Piece> {
    let (field, max_chars) = match inside.split_once(":.") {
        Some((field, count)) => (field, count.parse().ok()?),
        None => (inside, usize::MAX),
    };
    let (index, item) = match field
        .strip_suffix(']')
        .and_then(|field| field.split_once('['))
    {
        Some((index, item)) => (index, Some(item.parse().ok()?)),
        None => (field, None),
    };
    let index = if index.is_empty() {
        unnumbered.next()?
    } else {
        index.parse().ok()?
    };
    Some(Piece::Slot {
        index,
        item,
        max_chars,
    })
}

impl Template {
    pub fn is_literal(&self) -> bool {
        self.pieces
            .iter()
            .all(|piece| matches!(piece, Piece::Literal(_)))
    }

    /// The text that it always gives, unless it has a placeholder.
    pub fn literal(&self) -> Option<String> {
        let letter = |piece: &Piece| match *piece {
            Piece::Literal(letter) => Some(letter),
            Piece::Slot { .. } => None,
        };
        self.pieces.iter().map(letter).collect()
    }

    /// One text for each value of a placeholder that has several, and none if one has no value.
    pub fn each(&self, captures: &Captures) -> Result<Vec<String>, String> {
        let values = |index: usize| {
            captures
                .get(index)
                .ok_or_else(|| format!("{:?} has no condition to fill it", self.text))
        };
        let mut choices = vec![BTreeMap::new()];
        for piece in &self.pieces {
            if let Piece::Slot {
                index, item: None, ..
            } = *piece
                && choices
                    .first()
                    .is_some_and(|choice| !choice.contains_key(&index))
            {
                let values = values(index)?;
                if choices.len() * values.len() > MAX_VALUES {
                    return Err(format!(
                        "{:?} gives more than {MAX_VALUES} values",
                        self.text
                    ));
                }
                let with = |choice: &BTreeMap<_, _>, value| {
                    choice.clone().into_iter().chain([(index, value)]).collect()
                };
                choices = choices
                    .iter()
                    .flat_map(|choice| values.iter().map(move |&value| with(choice, value)))
                    .collect();
            }
        }
        let fill = |choice: &BTreeMap<usize, &str>, piece: &Piece| match *piece {
            Piece::Literal(letter) => Ok(letter.to_string()),
            Piece::Slot {
                index,
                item: None,
                max_chars,
            } => Ok(choice[&index].chars().take(max_chars).collect()),
            Piece::Slot {
                index,
                item: Some(item),
                max_chars,
            } => match &values(index)?[..] {
                [only] => only.chars().nth(item).map(String::from),
                several => several
                    .get(item)
                    .map(|value| value.chars().take(max_chars).collect()),
            }
            .ok_or_else(|| format!("{:?} asks for an item that is not there", self.text)),
        };
        choices
            .iter()
            .map(|choice| {
                self.pieces
                    .iter()
                    .map(|piece| fill(choice, piece))
                    .collect()
            })
            .collect()
    }

    pub fn one(&self, captures: &Captures) -> Result<String, String> {
        let all = <[String; 1]>::try_from(self.each(captures)?);
        all.map(|[one]| one)
            .map_err(|all| format!("{:?} needs one value, and has {}", self.text, all.len()))
    }

    /// As [`Self::one`], for text that tells people apart. An empty claim is refused even beside
    /// other text, since everyone whose claim is empty would be the one user `corp-` of `corp-{0}`.
    pub fn identifying(&self, captures: &Captures) -> Result<String, String> {
        let text = self.one(captures)?;

        let mut parts = vec![text.clone()];
        for slot in self
            .pieces
            .iter()
            .filter(|piece| matches!(piece, Piece::Slot { .. }))
        {
            let alone = Self {
                text: self.text.clone(),
                pieces: vec![slot.clone()],
            };
            parts.push(alone.one(captures)?);
        }

        if parts.iter().any(|part| part.trim().is_empty()) {
            return Err(format!(
                "{:?} names the user, and a value in it is empty",
                self.text
            ));
        }
        Ok(text)
    }

    /// As [`Self::each`], for each of its [`Self::items`].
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

fn quoted_items(text: &str) -> Option<Vec<&str>> {
    let (mut rest, mut items) = (
        text.trim().strip_prefix('[')?.strip_suffix(']')?.trim(),
        Vec::new(),
    );
    while let Some(quote) = rest.chars().next() {
        let (item, after) = rest.strip_prefix(['\'', '"'])?.split_once(quote)?;
        items.push(item);
        rest = after.trim_start_matches([' ', ',']);
    }
    Some(items)
}
