//! A filter, and testing a document against it.

mod parse;

use std::cmp::Ordering;

use serde_json::Value;

pub use self::parse::{parse, parse_item_filter};
use super::schema::Path;
use crate::model::{Object, Time, fold, parse_time};

#[derive(Clone)]
pub enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Present(Path),
    Compare(Path, Operator, Operand),
    /// One item at the path passes the filter, whose own paths start from that item.
    Within(Path, Box<Filter>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Equal,
    NotEqual,
    Contains,
    StartsWith,
    EndsWith,
    Greater,
    GreaterOrEqual,
    Less,
    LessOrEqual,
}

#[derive(Clone)]
pub enum Operand {
    Text {
        written: String,
        /// It is set if the attribute is compared without case.
        folded: Option<String>,
    },
    Boolean(bool),
    Time(Time),
}

impl Filter {
    pub fn matches(&self, document: &Object) -> bool {
        match self {
            Self::All(filters) => filters.iter().all(|filter| filter.matches(document)),
            Self::Any(filters) => filters.iter().any(|filter| filter.matches(document)),
            Self::Not(filter) => !filter.matches(document),
            Self::Present(path) => {
                let values = path.values_in(document);
                values.iter().any(|value| value.as_str() != Some(""))
            }
            Self::Compare(path, operator, operand) => match &path.values_in(document)[..] {
                [] => *operator == Operator::NotEqual,
                values => values.iter().any(|value| operator.holds(value, operand)),
            },
            Self::Within(path, filter) => {
                let values = path.values_in(document);
                let mut items = values.into_iter().filter_map(Value::as_object);
                items.any(|item| filter.matches(item))
            }
        }
    }

    /// The path and the text, if this is a plain `eq` on text.
    pub fn equality(&self) -> Option<(&Path, &str)> {
        match self {
            Self::Compare(path, Operator::Equal, Operand::Text { written, .. }) => {
                Some((path, written))
            }
            _ => None,
        }
    }

    /// The least item that passes, if the filter only says what some of its parts equal.
    pub fn least_item(&self) -> Option<Object> {
        let mut item = Object::new();
        match self {
            Self::All(filters) => {
                for filter in filters {
                    item.extend(filter.least_item()?);
                }
            }
            Self::Compare(path, Operator::Equal, operand) => {
                let value = match operand {
                    Operand::Text { written, .. } => Value::from(written.as_str()),
                    Operand::Boolean(flag) => Value::from(*flag),
                    Operand::Time(_) => return None,
                };
                item.insert(path.last()?.name.into(), value);
            }
            _ => return None,
        }
        self.matches(&item).then_some(item)
    }
}

impl Operator {
    fn holds(self, value: &Value, operand: &Operand) -> bool {
        match (value, operand) {
            (Value::String(text), Operand::Text { written, folded }) => match folded {
                Some(folded) => self.holds_for_text(&fold(text), folded),
                None => self.holds_for_text(text, written),
            },
            (Value::String(text), Operand::Time(time)) => {
                parse_time(text).is_some_and(|own| self.accepts(own.cmp(time)))
            }
            (Value::Bool(own), Operand::Boolean(flag)) => self.accepts(own.cmp(flag)),
            _ => false,
        }
    }

    fn holds_for_text(self, own: &str, given: &str) -> bool {
        match self {
            Self::Contains => own.contains(given),
            Self::StartsWith => own.starts_with(given),
            Self::EndsWith => own.ends_with(given),
            _ => self.accepts(own.cmp(given)),
        }
    }

    fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Contains | Self::StartsWith | Self::EndsWith => false,
        }
    }
}
