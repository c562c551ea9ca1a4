//! Create, read, list, update and delete, written once for every plain resource.

use super::{Caller, Identity, access::target::Target, audit};
use crate::{
    identity::access::{rules::Rule, target::Record},
    model::{Action, Error, Event, Kind, Listing, Query, Result, flatten},
    store::{Db, Table, Touched},
};

/// The rules of a plain resource's five operations, and its key in their target.
pub struct RuleNames {
    pub key: &'static str,
    pub create: Rule,
    pub get: Rule,
    pub list: Rule,
    pub update: Rule,
    pub delete: Rule,
}

/// As Keystone names them. `$created` is for a resource that is created in batches.
macro_rules! rule_names {
    ($one:literal, $many:literal) => {
        rule_names!($one, $many, $one)
    };
    ($one:literal, $many:literal, $created:literal) => {
        $crate::identity::crud::RuleNames {
            key: concat!("target.", $one),
            create: concat!("identity:create_", $created),
            get: concat!("identity:get_", $one),
            list: concat!("identity:list_", $many),
            update: concat!("identity:update_", $one),
            delete: concat!("identity:delete_", $one),
        }
    };
}
pub(super) use rule_names;

/// What one kind of record adds to the generic operations. The defaults suit a record that
/// belongs to the cloud, has no rules of its own and plays no part in tokens.
pub trait Resource: Table + Record + Clone {
    const RULES: RuleNames;
    /// Keystone tells any caller that these do not exist, before it asks whether they may.
    const ABSENCE_IS_PUBLIC: &[Rule] = &[];

    /// For a record that Keystone has other rules for than its kind's.
    fn rule(&self, usual: Rule) -> Rule {
        usual
    }

    fn target(&self) -> Target<'_> {
        Target::of(Self::RULES.key, Some(self))
    }

    /// The kind that its events name.
    fn event_kind(&self) -> Kind {
        Self::KIND
    }

    /// Authorizes a list, and narrows it to what the caller may read.
    fn confine(
        _db: &mut Db,
        caller: &Caller,
        query: Query,
    ) -> impl Future<Output = Result<Query>> + Send {
        async {
            caller
                .require(Self::RULES.list, Target::NONE)
                .map(|()| query)
        }
    }

    /// Brings a record that is being read up to date with where it comes from.
    fn refreshed(self, _identity: &Identity) -> impl Future<Output = Result<Self>> + Send {
        async { Ok(self) }
    }

    fn touched(&self) -> Touched {
        Touched::Nothing
    }

    /// Checks a new or changed record against the rest of the data, and completes it.
    fn check(
        &mut self,
        _old: Option<&Self>,
        _db: &mut Db,
        _caller: &Caller,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Checks it again once it has been written, with all else that the request brings.
    fn check_written(
        &self,
        _db: &mut Db,
        _caller: &Caller,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    fn before_delete(
        &self,
        _db: &mut Db,
        _caller: &Caller,
    ) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    fn touched_by_delete(&self) -> Touched {
        self.touched()
    }
}

/// Authorizes a list of what lives in domains, and keeps a domain-scoped caller to its own.
pub(super) fn confine_to_domain(
    caller: &Caller,
    rule: Rule,
    field: &'static str,
    query: Query,
) -> Result<Query> {
    caller.require(rule, &list_target(caller))?;
    Ok(within_scope(caller, field, query))
}

/// The caller's domain, under each key that Keystone's rules for lists know it by.
pub(super) fn list_target(caller: &Caller) -> Target<'_> {
    let keys = [
        "target.domain_id",
        "target.domain.id",
        "target.group.domain_id",
    ];
    keys.into_iter().fold(Target::default(), |target, key| {
        target.with(key, caller.domain_id())
    })
}

pub(super) fn within_scope(caller: &Caller, field: &'static str, query: Query) -> Query {
    match caller.domain_id() {
        Some(id) => query.is(field, id),
        None => query,
    }
}

/// Hands over a record that the caller may act on. Whoever may not learns nothing of its existence.
pub(super) fn admit<R: Resource>(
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
    record.ok_or_else(|| Error::not_found(R::KIND, id))
}

pub(super) async fn fetch<R: Resource>(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    id: &str,
) -> Result<R> {
    admit(caller, rule, id, db.find(id).await?)
}

/// A record that the request's `field` refers to: its absence is the request's fault.
pub(super) async fn referenced<T: Table>(db: &mut Db, field: &str, id: &str) -> Result<T> {
    db.find(id)
        .await?
        .ok_or_else(|| Error::invalid(field, format!("must name an existing {}", T::KIND)))
}

impl Identity {
    pub async fn get<R: Resource>(&self, caller: &Caller, id: &str) -> Result<R> {
        self.get_by::<R>(R::RULES.get, caller, id)
            .await?
            .refreshed(self)
            .await
    }

    pub(super) async fn get_by<R: Resource>(
        &self,
        rule: Rule,
        caller: &Caller,
        id: &str,
    ) -> Result<R> {
        fetch(&mut self.store.read(), caller, rule, id).await
    }

    pub async fn list<R: Resource>(&self, caller: &Caller, query: Query) -> Result<Listing<R>> {
        let query = R::confine(&mut self.store.read(), caller, query).await?;
        self.listing(query).await
    }

    pub async fn create<R: Resource>(&self, caller: &Caller, record: R) -> Result<R> {
        self.create_all(caller, vec![record])
            .await?
            .pop()
            .ok_or(Error::Vanished)
    }

    /// Creates all of the records, or none.
    pub async fn create_all<R: Resource>(
        &self,
        caller: &Caller,
        mut records: Vec<R>,
    ) -> Result<Vec<R>> {
        for record in &records {
            caller.require(record.rule(R::RULES.create), &record.target())?;
        }
        let mut db = self.store.begin_change().await?;
        for record in &mut records {
            record.check(None, &mut db, caller).await?;
            db.insert(record).await?;
            caller
                .announce(
                    &mut db,
                    Event::Changed(record.event_kind(), Action::Created),
                    record.id(),
                )
                .await?;
        }
        for record in &records {
            record.check_written(&mut db, caller).await?;
        }
        audit::note_target(&records.iter().map(R::id).collect::<Vec<_>>().join(","));
        let touched = match records.as_slice() {
            [record] => record.touched(),
            _ => Touched::Everything,
        };
        db.commit_change(touched).await?;
        Ok(records)
    }

    pub async fn update<R: Resource>(
        &self,
        caller: &Caller,
        id: &str,
        change: impl FnOnce(&mut R) -> Result<()>,
    ) -> Result<R> {
        self.update_by(R::RULES.update, caller, id, change).await
    }

    pub(super) async fn update_by<R: Resource>(
        &self,
        rule: Rule,
        caller: &Caller,
        id: &str,
        change: impl FnOnce(&mut R) -> Result<()>,
    ) -> Result<R> {
        let mut db = self.store.begin_change().await?;
        let old: R = fetch(&mut db, caller, rule, id).await?;
        let mut record = old.clone();
        change(&mut record)?;
        record.check(Some(&old), &mut db, caller).await?;
        db.update(&record).await?;
        record.check_written(&mut db, caller).await?;
        caller
            .announce(
                &mut db,
                Event::Changed(record.event_kind(), Action::Updated),
                id,
            )
            .await?;
        db.commit_change(record.touched()).await?;
        Ok(record)
    }

    pub async fn delete<R: Resource>(&self, caller: &Caller, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let record: R = fetch(&mut db, caller, R::RULES.delete, id).await?;
        record.before_delete(&mut db, caller).await?;
        db.delete::<R>(id).await?;
        caller
            .announce(
                &mut db,
                Event::Changed(record.event_kind(), Action::Deleted),
                id,
            )
            .await?;
        db.commit_change(record.touched_by_delete()).await
    }

    /// Lists without asking who may. The marker must be one of the list's own records.
    pub(super) async fn listing<T: Table>(&self, query: Query) -> Result<Listing<T>> {
        self.paged_listing(query).await.map(flatten)
    }

    pub(super) async fn paged_listing<T: Table>(&self, query: Query) -> Result<Listing<Vec<T>>> {
        if let Some(marker) = &query.marker
            && !self
                .store
                .read()
                .any::<T>(query.clone().is("id", marker))
                .await?
        {
            return Err(Error::not_found(Kind::Marker, marker));
        }
        Ok(self.store.pages(query))
    }
}
