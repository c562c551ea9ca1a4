//! Which records a read should give. A query is built from the columns in `model::columns`, so it
//! can only name what its record has.

use std::{cmp::Ordering, marker::PhantomData};

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};

use crate::model::{Result, Time};

/// The most rows that one page may be asked to hold.
pub const MAX_PAGE: usize = 1000;

/// A list that is read from the database as it is consumed, in order of id.
pub type Listing<T> = BoxStream<'static, Result<T>>;

/// Turns a list of pages into the list of their records.
pub fn flatten<T: Send + 'static>(pages: Listing<Vec<T>>) -> Listing<T> {
    pages
        .map_ok(|page| stream::iter(page).map(Ok))
        .try_flatten()
        .boxed()
}

/// The records of type `T` that meet all of some conditions.
pub struct Query<T> {
    conditions: Vec<Condition>,
    /// Start after the record with this id.
    pub marker: Option<String>,
    /// How many records the reader expects to take. It only sizes the reads.
    pub limit: Option<usize>,
    record: PhantomData<fn() -> T>,
}

impl<T> Query<T> {
    pub fn all() -> Self {
        Self::page(None, None)
    }

    pub fn page(marker: Option<String>, limit: Option<usize>) -> Self {
        Self {
            conditions: Vec::new(),
            marker,
            limit,
            record: PhantomData,
        }
    }

    pub(in crate::model) fn meeting(condition: Condition) -> Self {
        Self {
            conditions: vec![condition],
            ..Self::all()
        }
    }

    /// The records that any of the queries gives.
    pub fn any_of(queries: impl IntoIterator<Item = Self>) -> Self {
        let options = queries.into_iter().map(|query| query.conditions);
        Self::meeting(Condition::Any(options.collect()))
    }

    pub fn and(mut self, other: Self) -> Self {
        self.conditions.extend(other.conditions);
        self
    }

    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    /// Whether the query has all the conditions of `part`.
    pub fn includes(&self, part: &Self) -> bool {
        let mut wanted = part.conditions.iter();
        wanted.all(|condition| self.conditions.contains(condition))
    }

    /// Drops the conditions that `part` has.
    pub fn without(mut self, part: &Self) -> Self {
        self.conditions
            .retain(|condition| !part.conditions.contains(condition));
        self
    }

    /// The value that `column` is asked to equal.
    pub fn wanted(&self, column: Column<T, String>) -> Option<&str> {
        for condition in &self.conditions {
            if let Condition::Is(field, value) = condition
                && *field == column.field
            {
                return Some(value);
            }
        }
        None
    }
}

impl<T> Clone for Query<T> {
    fn clone(&self) -> Self {
        Self {
            conditions: self.conditions.clone(),
            ..Self::page(self.marker.clone(), self.limit)
        }
    }
}

/// A column of the record `T` that holds values of type `V`.
pub struct Column<T, V> {
    pub field: Field,
    types: PhantomData<fn() -> (T, V)>,
}

impl<T, V> Clone for Column<T, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, V> Copy for Column<T, V> {}

impl<T, V> Column<T, V> {
    pub(in crate::model) const fn new(name: &'static str, folded: Option<&'static str>) -> Self {
        Self {
            field: Field { name, folded },
            types: PhantomData,
        }
    }

    pub fn is_set(self) -> Query<T> {
        Query::meeting(Condition::Set(self.field, true))
    }

    pub fn is_unset(self) -> Query<T> {
        Query::meeting(Condition::Set(self.field, false))
    }
}

impl<T> Column<T, String> {
    /// Names and email addresses are compared as [`crate::model::fold`] leaves them.
    pub fn is(self, value: impl Into<String>) -> Query<T> {
        Query::meeting(Condition::Is(self.field, value.into()))
    }

    /// The column equals the value, or both are unset.
    pub fn is_same_as(self, value: Option<impl Into<String>>) -> Query<T> {
        match value {
            Some(value) => self.is(value),
            None => self.is_unset(),
        }
    }

    pub fn among(self, values: impl IntoIterator<Item = impl Into<String>>) -> Query<T> {
        let values = values.into_iter().map(Into::into).collect();
        Query::meeting(Condition::Among(self.field, values))
    }

    pub fn matches(self, pattern: Pattern) -> Query<T> {
        Query::meeting(Condition::Matches(self.field, pattern))
    }
}

impl<T> Column<T, bool> {
    pub fn is(self, value: bool) -> Query<T> {
        Query::meeting(Condition::Flag(self.field, value))
    }
}

impl<T> Column<T, Time> {
    pub fn is_after(self, time: Time) -> Query<T> {
        Query::meeting(Condition::After(self.field, time))
    }
}

/// A way in which records of type `T` relate to another record, given by its id.
pub struct Related<T> {
    relation: Relation,
    record: PhantomData<fn() -> T>,
}

impl<T> Clone for Related<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Related<T> {}

impl<T> Related<T> {
    pub(in crate::model) const fn new(relation: Relation) -> Self {
        Self {
            relation,
            record: PhantomData,
        }
    }

    pub fn is(self, id: impl Into<String>) -> Query<T> {
        Query::meeting(Condition::Related(self.relation, id.into()))
    }
}

/// A column as the store sees it. Its names end up in SQL, so no request can supply one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Field {
    pub name: &'static str,
    /// The column that holds the same text without case, if there is one.
    pub folded: Option<&'static str>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Is(Field, String),
    IsNot(Field, String),
    Among(Field, Vec<String>),
    Flag(Field, bool),
    /// The field has a value, or has none.
    Set(Field, bool),
    After(Field, Time),
    Matches(Field, Pattern),
    Tagged(Field, TagTest),
    Related(Relation, String),
    /// All conditions of one of these lists hold.
    Any(Vec<Vec<Condition>>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub text: String,
    pub at: Position,
    pub any_case: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Whole,
    Start,
    End,
    Anywhere,
}

/// The record has all of the tags or any of them; or, if `negated`, does not.
#[derive(Clone, Debug, PartialEq)]
pub struct TagTest {
    pub tags: Vec<String>,
    pub all: bool,
    pub negated: bool,
}

/// How the listed records relate to the one whose id is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    MembersOfGroup,
    GroupsOfUser,
    /// Users who hold a role on the project, in any way.
    UsersWithRoleOn,
    /// Projects and domains on which the user holds a role, in any way.
    PlacesOfUser,
    /// Projects and domains on which the user holds a role by a grant of its own.
    PlacesGrantedToUser,
    /// Projects and domains on which one of some groups holds a role. Their ids are a JSON list.
    PlacesGrantedToGroups,
    /// Users with a federated identity whose field has this value.
    FederatedBy(Field),
    /// Shadow users whose federated identities all have this value in the field.
    ShadowsOnlyOf(Field),
    /// Users who have this address beside their `email`. It is given without case.
    UsersWithOtherEmail,
    ProjectsOfEndpoint,
    ProjectsOfEndpointGroup,
    /// The projects below a project, at any depth.
    ProjectsBelow,
    /// Grants to the user and to its groups.
    GrantsOfUser,
    /// Grants on the project and on those above it.
    GrantsAtOrAbove,
    GrantsAtOrBelow,
    /// Grants on the project, above it and below it.
    GrantsInLine,
    CredentialsInDomain,
}

/// A test of a time, such as "before next Monday".
#[derive(Clone, Copy, Debug)]
pub struct TimeTest {
    /// How a time that passes may compare with `against`.
    pub accepted: &'static [Ordering],
    pub against: Time,
}

impl TimeTest {
    /// Compares whole seconds, which is all that a filter's timestamp can say.
    pub fn passes(self, time: Option<Time>) -> bool {
        let Some(time) = time else {
            return false;
        };

        let ordering = time.timestamp().cmp(&self.against.timestamp());
        self.accepted.contains(&ordering)
    }
}
