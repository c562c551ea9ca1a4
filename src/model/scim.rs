//! What a company's directory needs to manage an account through SCIM.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use crate::model::{MAX_EMAIL, Query, Reference, Time, User, fold};

/// A way in that belongs to an account. It has roles there, and no user.
#[derive(Clone, Debug)]
pub struct ScimToken {
    pub id: String,
    pub domain_id: String,
    pub name: String,
    /// The digest of the secret, which is never stored.
    pub digest: String,
    pub role_ids: Vec<String>,
    /// The id of the user who made it, and who may be gone by now.
    pub created_by: String,
    pub created_at: Time,
    pub expires_at: Option<Time>,
    pub last_used_at: Option<Time>,
}

pub struct NewScimToken {
    pub name: String,
    /// Without any, the token is a manager.
    pub roles: Vec<Reference>,
    pub expires_at: Option<Time>,
}

/// An entry in the index of the addresses that a user has beside its `email`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct OtherEmail {
    pub email_key: String,
    pub user_id: String,
}

impl OtherEmail {
    pub fn all_of(user: &User) -> BTreeSet<Self> {
        #[derive(Default, Deserialize)]
        struct Attributes {
            emails: Vec<Email>,
        }

        #[derive(Deserialize)]
        struct Email {
            value: Option<String>,
        }

        let attributes: Attributes =
            serde_json::from_str(user.scim_attributes.as_json()).unwrap_or_default();
        let addresses = attributes.emails.into_iter().filter_map(|one| one.value);

        addresses
            .filter(|address| Some(address) != user.email.as_ref())
            .filter(|address| address.chars().count() <= MAX_EMAIL)
            .map(|address| Self {
                email_key: fold(&address),
                user_id: user.id.clone(),
            })
            .collect()
    }
}

/// The other side of a membership: a group of a user, or a member of a group.
pub struct Counterpart {
    pub id: String,
    pub name: String,
}

/// Which of a record's counterparts to read.
#[derive(Clone)]
pub enum Counterparts {
    /// With no ids, none are read.
    Among(Vec<String>),
    All,
}

impl Counterparts {
    pub const NONE: Self = Self::Among(Vec::new());

    /// How a refusal names the limit on reading them.
    pub const LIMITED: &str = "The memberships that one search reads at a time";
}

/// A user with its groups, or a group with its members.
pub struct WithCounterparts<T> {
    pub record: T,
    /// `None` if they were not read.
    pub counterparts: Option<Vec<Counterpart>>,
}

impl<T> WithCounterparts<T> {
    pub fn unread(record: T) -> Self {
        Self {
            record,
            counterparts: None,
        }
    }
}

/// Which of an account's users or groups a search finds.
pub struct Criteria<T> {
    /// Look-ups by index, of which one finds each match. Without them, every record is tested.
    pub lookups: Option<Vec<Query<T>>>,
    /// The counterparts that `test` looks at.
    pub reads: Counterparts,
    pub test: Box<Test<T>>,
}

type Test<T> = dyn Fn(&WithCounterparts<T>) -> bool + Send + Sync;

/// A part of a list that is in order of id.
#[derive(Clone, Copy)]
pub struct Window {
    pub skip: usize,
    pub take: usize,
}

pub struct Matches<T> {
    /// How many there are, in the window and outside it.
    pub total: usize,
    pub page: Vec<WithCounterparts<T>>,
}

/// What a request makes of a group.
pub struct GroupChange {
    pub name: String,
    pub external_id: Option<String>,
    pub members: MemberChanges,
}

#[derive(Default)]
pub struct MemberChanges {
    /// Whether each of these users is to be a member, by its id.
    pub named: BTreeMap<String, bool>,
    pub removes_others: bool,
}

impl MemberChanges {
    pub fn wants(&self, user_id: &str) -> bool {
        self.named.get(user_id) == Some(&true)
    }
}
