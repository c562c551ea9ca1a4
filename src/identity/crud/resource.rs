//! What one kind of record adds to the generic operations, and fetching one for a caller.

use crate::{
    identity::{
        access::{Attributes, Caller, Rule, Target},
        write::{Change, CheckedCaller, Permit, Writable},
    },
    model::{Error, Query, Result},
    store::{Db, Record},
};

/// The rules of a plain resource's five operations, and its key in their target.
pub struct ResourceRules {
    pub key: &'static str,
    pub create: Rule,
    pub get: Rule,
    pub list: Rule,
    pub update: Rule,
    pub delete: Rule,
}

/// The defaults suit a record that belongs to the cloud and has no rules of its own. Rank, events
/// and limits are not here: the write path takes them from [`Writable`].
pub trait Resource: Writable + Record + Attributes {
    const RULES: ResourceRules;
    /// For these rules, Keystone answers 404 for a missing record before it checks the rule.
    const ABSENCE_IS_PUBLIC: &[Rule] = &[];

    /// What its checks need beside the database.
    type Context: Send + Sync;

    /// The rule to check in place of `usual`. For example, a domain's role has rules of its own.
    fn rule(&self, usual: Rule) -> Rule {
        usual
    }

    fn target(&self) -> Target<'_> {
        Target::of(Self::RULES.key, Some(self))
    }

    /// Authorizes a list, and narrows it to what the caller may read.
    fn confine(
        query: Query<Self>,
        caller: &Caller,
        _db: &mut Db,
        _context: &Self::Context,
    ) -> impl Future<Output = Result<Query<Self>>> + Send {
        async {
            caller.require(Self::RULES.list, Target::NONE)?;
            Ok(query)
        }
    }

    /// Updates a record that is being read from its source, such as a group from its directory.
    fn refreshed(self, _context: &Self::Context) -> impl Future<Output = Result<Self>> + Send {
        async { Ok(self) }
    }

    /// Checks a new or changed record against the rest of the data, and completes it.
    fn check(
        &mut self,
        _old: Option<&Self>,
        _change: &mut Change,
        _permit: &Permit,
        _context: &Self::Context,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Checks the records of one request against each other. They are not in the database yet.
    fn check_together(
        _records: &[Self],
        _db: &mut Db,
        _context: &Self::Context,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    fn check_deletion(&self, _db: &mut Db) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }
}

/// Checks the rule on a record that was looked up, and returns the record. A caller that the rule
/// refuses does not learn whether it exists.
pub fn authorize_found<R: Resource>(
    caller: &Caller,
    rule: Rule,
    id: &str,
    record: Option<R>,
) -> Result<R> {
    match &record {
        Some(record) => caller.require(record.rule(rule), &record.target())?,
        None if R::ABSENCE_IS_PUBLIC.contains(&rule) => {}
        None => caller.require(rule, Target::NONE)?,
    }
    record.ok_or_else(|| Error::not_found(R::SCHEMA.kind, id))
}

pub async fn fetch<R: Resource>(db: &mut Db, caller: &Caller, rule: Rule, id: &str) -> Result<R> {
    authorize_found(caller, rule, id, db.find(id).await?)
}

/// A record, and the permit to change it.
pub struct Authorized<R> {
    pub record: R,
    pub permit: Permit,
}

pub async fn fetch_to_change<R: Resource>(
    change: &mut Change,
    caller: &CheckedCaller,
    rule: Rule,
    id: &str,
) -> Result<Authorized<R>> {
    let record: R = fetch(change, caller, rule, id).await?;
    let permit = caller.authorize(record.rule(rule), &record.target())?;
    Ok(Authorized { record, permit })
}

/// The record that the request's `field` refers to. If there is none, the request is invalid.
pub async fn referenced<T: Record>(db: &mut Db, field: &str, id: &str) -> Result<T> {
    let absent = || Error::invalid(field, format!("must name an existing {}", T::SCHEMA.kind));
    db.find(id).await?.ok_or_else(absent)
}
