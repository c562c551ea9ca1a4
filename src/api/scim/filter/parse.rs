//! The filter grammar of RFC 7644, section 3.4.2.2, and two things that clients add to it: a value
//! without quotes, and a comparison after brackets, as in `emails[type eq "work"].value eq "x"`.

use serde_json::Value;

use super::{Filter, Operand, Operator};
use crate::{
    api::{
        http::json,
        scim::{
            errors::invalid_filter,
            schema::{Attribute, Path, ResourceType, Type},
            values::boolean,
        },
    },
    model::{Error, Result, fold, parse_time},
};

const MAX_CHARACTERS: usize = 8192;
const MAX_DEPTH: usize = 16;
const MAX_TERMS: usize = 100;

const OPERATORS: [(&str, Operator); 9] = [
    ("eq", Operator::Equal),
    ("ne", Operator::NotEqual),
    ("co", Operator::Contains),
    ("sw", Operator::StartsWith),
    ("ew", Operator::EndsWith),
    ("gt", Operator::Greater),
    ("ge", Operator::GreaterOrEqual),
    ("lt", Operator::Less),
    ("le", Operator::LessOrEqual),
];

/// No document has it, and so none has anything under it.
const ABSENT: Attribute = Attribute::new("", Type::String);

/// In a search of several types, an attribute that only the `others` have has no value.
pub fn parse(text: &str, own: &ResourceType, others: &[&ResourceType]) -> Result<Filter> {
    let mut parser = Parser::new(text)?;
    let filter = parser.any(Scope::Document { own, others })?;

    match parser.rest.trim_start() {
        "" => Ok(filter),
        _ => Err(parser.expected("`and` or `or`")),
    }
}

/// Reads what follows the `[` in a PATCH's path. It also returns what follows the `]`.
pub fn parse_item_filter<'a>(text: &'a str, list: &'static Attribute) -> Result<(Filter, &'a str)> {
    let mut parser = Parser::new(text)?;
    let filter = parser.enclosed(Scope::Item(list), ']')?;
    Ok((filter, parser.rest))
}

/// Where the names of attributes are looked up.
#[derive(Clone, Copy)]
enum Scope<'a> {
    Document {
        own: &'a ResourceType,
        others: &'a [&'a ResourceType],
    },
    Item(&'static Attribute),
}

impl Scope<'_> {
    fn resolve(self, name: &str) -> Result<Path> {
        let found = match self {
            Self::Item(list) => list.part(name).map(|part| Path(vec![part])),
            Self::Document { own, others } => own.resolve(name).or_else(|| {
                let mut path = others.iter().find_map(|other| other.resolve(name))?;
                path.0.insert(0, &ABSENT);
                Some(path)
            }),
        };

        let found = found.filter(|path| !path.0.is_empty());
        found.ok_or_else(|| invalid_filter(format!("names the unknown attribute {name:.200}")))
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    terms: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Result<Self> {
        if text.chars().count() > MAX_CHARACTERS {
            let problem = format!("must have at most {MAX_CHARACTERS} characters");
            return Err(invalid_filter(problem));
        }

        Ok(Self {
            text,
            rest: text,
            depth: 0,
            terms: 0,
        })
    }

    fn any(&mut self, scope: Scope) -> Result<Filter> {
        let mut filters = vec![self.all(scope)?];
        while self.keyword("or") {
            filters.push(self.all(scope)?);
        }
        Ok(joined(filters, Filter::Any))
    }

    fn all(&mut self, scope: Scope) -> Result<Filter> {
        let mut filters = vec![self.factor(scope)?];
        while self.keyword("and") {
            filters.push(self.factor(scope)?);
        }
        Ok(joined(filters, Filter::All))
    }

    fn factor(&mut self, scope: Scope) -> Result<Filter> {
        if self.keyword("not") {
            self.require('(')?;
            return Ok(Filter::Not(self.enclosed(scope, ')')?.into()));
        }
        if self.symbol('(') {
            return self.enclosed(scope, ')');
        }

        let name = self.word();
        if name.is_empty() {
            return Err(self.expected("an attribute"));
        }
        let path = scope.resolve(name)?;

        match path.last() {
            Some(list) if list.is_complex() && self.symbol('[') => self.within(path, list),
            _ => self.term(path),
        }
    }

    fn within(&mut self, path: Path, list: &'static Attribute) -> Result<Filter> {
        let scope = Scope::Item(list);
        let mut filter = self.enclosed(scope, ']')?;

        if let Some(rest) = self.rest.strip_prefix('.') {
            self.rest = rest;
            let part = scope.resolve(self.word())?;
            filter = Filter::All(vec![filter, self.term(part)?]);
        }
        Ok(Filter::Within(path, filter.into()))
    }

    /// A filter, and the bracket that ends it.
    fn enclosed(&mut self, scope: Scope, end: char) -> Result<Filter> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let problem = format!("must nest at most {MAX_DEPTH} levels deep");
            return Err(invalid_filter(problem));
        }

        let filter = self.any(scope)?;
        self.require(end)?;
        self.depth -= 1;
        Ok(filter)
    }

    /// What follows an attribute's name.
    fn term(&mut self, path: Path) -> Result<Filter> {
        self.terms += 1;
        if self.terms > MAX_TERMS {
            let problem = format!("must have at most {MAX_TERMS} comparisons");
            return Err(invalid_filter(problem));
        }

        if self.keyword("pr") {
            return Ok(Filter::Present(path));
        }
        let Some((_, operator)) = OPERATORS.into_iter().find(|(name, _)| self.keyword(name)) else {
            return Err(self.expected("an operator"));
        };

        match (self.value()?, operator) {
            (Some(text), _) => comparison(path, operator, text),
            (None, Operator::Equal) => Ok(Filter::Not(Filter::Present(path).into())),
            (None, Operator::NotEqual) => Ok(Filter::Present(path)),
            (None, _) => Err(invalid_filter("may compare with null only by eq and ne")),
        }
    }

    /// The text of a value, or `None` for null.
    fn value(&mut self) -> Result<Option<String>> {
        self.rest = self.rest.trim_start();
        if self.rest.starts_with('"') {
            return self.quoted().map(Some);
        }

        // A value without quotes runs up to the next `and`, `or` or bracket.
        let start = self.rest;
        loop {
            let before = self.rest;
            if self.keyword("and") || self.keyword("or") || self.word().is_empty() {
                self.rest = before;
                break;
            }
        }

        match &start[..start.len() - self.rest.len()] {
            "" => Err(self.expected("a value")),
            text if text.contains('\0') => Err(invalid_filter("must not hold a NUL character")),
            text if text.starts_with('\'') => Err(invalid_filter("must use double quotes")),
            text if text.eq_ignore_ascii_case("null") => Ok(None),
            text => Ok(Some(text.into())),
        }
    }

    fn quoted(&mut self) -> Result<String> {
        let mut is_escaped = false;
        let length = self.rest[1..].find(|letter| {
            let is_end = letter == '"' && !is_escaped;
            is_escaped = letter == '\\' && !is_escaped;
            is_end
        });

        let literal = length.map_or(self.rest, |length| &self.rest[..length + 2]);
        let Ok(Value::String(text)) = json::parse(literal) else {
            return Err(self.expected("a JSON string"));
        };
        self.rest = &self.rest[literal.len()..];
        Ok(text)
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let is_end = |letter: char| letter.is_whitespace() || "()[]\"".contains(letter);

        let (word, rest) = text.split_at(text.find(is_end).unwrap_or(text.len()));
        self.rest = rest;
        word
    }

    /// Moves past the word if it comes next.
    fn keyword(&mut self, wanted: &str) -> bool {
        let before = self.rest;
        let is_next = self.word().eq_ignore_ascii_case(wanted);
        if !is_next {
            self.rest = before;
        }
        is_next
    }

    fn symbol(&mut self, wanted: char) -> bool {
        let after = self.rest.trim_start().strip_prefix(wanted);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn require(&mut self, wanted: char) -> Result<()> {
        match self.symbol(wanted) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{wanted}`"))),
        }
    }

    fn expected(&self, what: &str) -> Error {
        let read = self.text.chars().count() - self.rest.trim_start().chars().count();
        invalid_filter(format!("needs {what} at character {}", read + 1))
    }
}

fn joined(mut filters: Vec<Filter>, join: fn(Vec<Filter>) -> Filter) -> Filter {
    match filters.len() {
        1 => filters.swap_remove(0),
        _ => join(filters),
    }
}

/// A complex attribute is compared by its `value`.
fn comparison(mut path: Path, operator: Operator, text: String) -> Result<Filter> {
    use Operator::{Contains, EndsWith, Equal, NotEqual, StartsWith};

    if let Some(value) = path.last().and_then(|attribute| attribute.part("value")) {
        path = path.and(value);
    }
    let attribute = path.last().unwrap_or(&ABSENT);
    let is_equality = matches!(operator, Equal | NotEqual);
    let is_on_text = matches!(operator, Contains | StartsWith | EndsWith);

    let operand = match attribute.kind {
        Type::Boolean if is_equality => boolean(&text).map(Operand::Boolean),
        Type::DateTime if !is_on_text => parse_time(&text).map(Operand::Time),
        Type::Binary if !is_equality && !is_on_text => None,
        Type::String | Type::Binary | Type::Reference(_) => Some(Operand::Text {
            folded: (!attribute.is_case_exact).then(|| fold(&text)),
            written: text,
        }),
        Type::Boolean | Type::DateTime | Type::Complex(_) => None,
    };

    let name = attribute.name;
    let unfit = || {
        invalid_filter(format!(
            "has an operator or a value that {name} cannot take"
        ))
    };
    Ok(Filter::Compare(path, operator, operand.ok_or_else(unfit)?))
}
