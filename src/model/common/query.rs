//! Which records a list should hold.

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};

use crate::model::{Result, Time};

/// The most rows that one page may be asked to hold.
pub const MAX_PAGE: usize = 1000;

/// A list that is read from the database as it is consumed, in order of id.
pub type Listing<T> = BoxStream<'static, Result<T>>;

pub fn flatten<T: Send + 'static>(pages: Listing<Vec<T>>) -> Listing<T> {
    pages
        .map_ok(|page| stream::iter(page).map(Ok))
        .try_flatten()
        .boxed()
}

/// A field of a model type. It is `'static` because it ends up in SQL: no request can supply one.
pub type Field = &'static str;

#[derive(Clone, Debug, Default)]
pub struct Query {
    /// All must hold.
    pub conditions: Vec<Condition>,
    /// Start after the record with this id.
    pub marker: Option<String>,
    /// How many records the reader expects to take. It only sizes the reads.
    pub limit: Option<usize>,
}

impl Query {
    pub fn with(mut self, condition: Condition) -> Self {
        self.conditions.push(condition);
        self
    }

    pub fn is(self, field: Field, value: impl Into<String>) -> Self {
        self.with(Condition::Is(field, value.into()))
    }

    /// The field equals the value, or both are unset.
    pub fn same_as(self, field: Field, value: Option<impl Into<String>>) -> Self {
        self.with(value.map_or(Condition::Set(field, false), |value| {
            Condition::Is(field, value.into())
        }))
    }

    pub fn among(self, field: Field, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(Condition::Among(
            field,
            values.into_iter().map(Into::into).collect(),
        ))
    }

    pub fn related(self, relation: Relation, id: impl Into<String>) -> Self {
        self.with(Condition::Related(relation, id.into()))
    }

    /// Leaves out the users or groups that a directory has taken the place of.
    pub fn unhidden(self) -> Self {
        self.with(Condition::IsNot("source", "hidden"))
    }

    /// Leaves out the users that come from outside.
    pub fn stored(self) -> Self {
        self.with(Condition::Set("local_id", false))
    }

    /// The value that `field` is asked to equal.
    pub fn wanted(&self, field: Field) -> Option<&str> {
        self.conditions
            .iter()
            .find_map(|condition| match condition {
                Condition::Is(named, value) if *named == field => Some(value.as_str()),
                _ => None,
            })
    }
}

/// The records whose `field` equals `value`.
pub fn having(field: Field, value: impl Into<String>) -> Query {
    Query::default().is(field, value)
}

#[derive(Clone, Debug)]
pub enum Condition {
    /// Names and email addresses are compared as [`crate::model::fold`] leaves them.
    Is(Field, String),
    IsNot(Field, &'static str),
    /// The field, as it is stored, is one of these.
    Among(Field, Vec<String>),
    Flag(Field, bool),
    /// The field has a value, or has none.
    Set(Field, bool),
    Text {
        field: Field,
        text: String,
        at: Position,
        any_case: bool,
    },
    /// The record has all of the tags or any of them; or, if `negated`, does not.
    Tagged {
        tags: crate::model::Tags,
        all: bool,
        negated: bool,
    },
    Related(Relation, String),
    Any(Vec<Condition>),
}

#[derive(Clone, Copy, Debug)]
pub enum Position {
    Whole,
    Start,
    End,
    Anywhere,
}

/// How the listed records relate to the one whose id is given.
#[derive(Clone, Copy, Debug)]
pub enum Relation {
    MembersOfGroup,
    GroupsOfUser,
    /// On the project, by any path.
    UsersWithRoleOn,
    /// Projects and domains on which the user holds a role, by any path.
    PlacesOfUser,

    /// The same for any of the groups in a JSON list.
    PlacesOfGroups,
    /// Users with a federated identity whose field has this value.
    FederatedBy(Field),
    /// Shadow users all of whose identities are such.
    ShadowsOnlyOf(Field),
    ProjectsOfEndpoint,
    ProjectsOfEndpointGroup,
    EndpointsOfProject,
    EndpointGroupsOfProject,
    /// Grants to the user and to its groups.
    GrantsOfUser,
    /// The same, and those to groups that its next login through a provider would bring back.
    GrantsWithinReachOfUser,
    /// Grants on the project and on those above it.
    GrantsAtOrAbove,
    GrantsAtOrBelow,
    /// Grants on the project, above it and below it.
    GrantsInLine,
    CredentialsInDomain,
    /// The trust, and those that were made from it.
    TrustsFrom,
}

/// A test of a time, such as "before next Monday".
#[derive(Clone, Copy, Debug)]
pub struct TimeTest {
    pub accepted: &'static [std::cmp::Ordering],
    pub against: Time,
}

impl TimeTest {
    /// Compares whole seconds, which is all that a filter's timestamp can say.
    pub fn passes(self, time: Option<Time>) -> bool {
        time.is_some_and(|time| {
            self.accepted
                .contains(&time.timestamp().cmp(&self.against.timestamp()))
        })
    }
}
