//! One attempt at a change: what it has read, and what it is going to write.

use std::{
    ops::{Deref, DerefMut},
    sync::Arc,
};

use futures_util::future::BoxFuture;

use super::{
    EventRecorder, Permit, Writable,
    permit::Authority,
    quotas::{Quotas, Tallies},
    writable::{Notice, Write},
};
use crate::{
    config::Settings,
    identity::access::Reach,
    model::{
        Action, Error, Event, FactName, Initiator, Kind, Query, Result, Revocation, Session,
        columns::facts,
    },
    store::{Db, Record, Writes},
};

/// Anyone can cause login events, so new ones are dropped while this many wait to be sent.
const MAX_WAITING_LOGINS: i64 = 10_000;

/// What every change needs, beside the database.
pub(super) struct Bookkeeping {
    pub recorder: Arc<EventRecorder>,
    pub quotas: Quotas,
    pub settings: Arc<Settings>,
}

/// It reads as a [`Db`] does. Its writes wait for the commit, so its own reads do not see them.
pub struct Change {
    pub(super) db: Db,
    pub(super) writes: Writes,
    pub(super) bookkeeping: Arc<Bookkeeping>,
    pub(super) last_refusal: Option<Error>,
    pub(super) has_events: bool,
    tallies: Tallies,
}

impl Deref for Change {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

impl DerefMut for Change {
    fn deref_mut(&mut self) -> &mut Db {
        &mut self.db
    }
}

impl Change {
    pub(super) fn new(db: Db, bookkeeping: Arc<Bookkeeping>) -> Self {
        Self {
            db,
            writes: Writes::default(),
            bookkeeping,
            last_refusal: None,
            has_events: false,
            tallies: Tallies::default(),
        }
    }

    pub async fn insert<T: Writable>(&mut self, permit: &Permit, record: &T) -> Result<()> {
        self.prepare(permit, Write::Insert(record)).await?;
        self.writes.insert(record);
        Ok(())
    }

    /// Inserts a record unless it exists. This is for records whose id determines all else, like
    /// grants.
    pub async fn insert_missing<T: Writable>(&mut self, permit: &Permit, record: &T) -> Result<()> {
        self.prepare(permit, Write::Insert(record)).await?;
        self.writes.insert_missing(record);
        Ok(())
    }

    /// `old` is the record as this change has read it.
    pub async fn update<T: Writable>(&mut self, permit: &Permit, old: &T, new: &T) -> Result<()> {
        self.prepare(permit, Write::Update { old, new }).await?;
        self.writes.update(old, new);
        Ok(())
    }

    pub async fn delete<T: Writable>(&mut self, permit: &Permit, record: &T) -> Result<()> {
        self.prepare(permit, Write::Delete(record)).await?;
        self.writes.delete(record);
        Ok(())
    }

    /// Returns how many there were.
    pub async fn delete_all<T: Writable>(
        &mut self,
        permit: &Permit,
        query: Query<T>,
    ) -> Result<usize> {
        let records = self.all(query).await?;
        for record in &records {
            self.delete(permit, record).await?;
        }
        Ok(records.len())
    }

    /// Checks that the caller may see a stored secret. That needs the same rank as setting it.
    pub async fn reveal<T: Writable>(&mut self, permit: &Permit, record: &T) -> Result<()> {
        let reach = T::reach(Write::Insert(record));
        self.guard(permit, T::SCHEMA.kind, reach).await
    }

    pub async fn set_fact(&mut self, permit: &Permit, name: FactName, value: &str) -> Result<()> {
        let new = name.with_value(value);
        match self.first(facts::NAME.is(&new.name)).await? {
            Some(old) => self.update(permit, &old, &new).await,
            None => self.insert(permit, &new).await,
        }
    }

    /// Ends a token. Those that were made from it end too, if it is the first of its chain.
    pub async fn end_token(&mut self, permit: &Permit, session: &Session) -> Result<()> {
        let reach = vec![Reach::HinderUser(&session.user.id)];
        self.guard(permit, Kind::Token, reach).await?;

        let token = &session.token;
        if !token.is_from_keystone() {
            self.writes.delete(token);
        }
        self.note_revocation(Revocation::AUDIT_ID, &token.audit_id);
        self.note_revocation(Revocation::CHAIN, &token.audit_id);
        Ok(())
    }

    /// Makes every replica drop its caches, so that it also sees what was changed by hand in SQL.
    pub fn drop_all_caches(&mut self) {
        self.writes.reach_everything();
    }

    /// Says that the writes from here on do not depend on the earlier ones. A change that does the
    /// same for many records calls this between them, so that their rows share statements.
    pub fn end_series(&mut self) {
        self.writes.end_series();
    }

    /// For a command: shows how far the commit has come, under this name.
    pub fn show_progress(&mut self, step: &'static str) {
        self.writes.show_progress(step);
    }

    /// Forgets the writes so far, for an operation that only finds out whether they are allowed.
    pub fn discard_writes(&mut self) {
        self.writes = Writes::default();
        self.tallies.clear();
    }

    /// Records a login's event. All other events follow from writes.
    pub fn record_login(&mut self, initiator: Initiator, event: Event) {
        if matches!(event, Event::Login { succeeded, .. } if !succeeded) {
            self.writes.count_refused_login();
        }
        if let Some(text) = self.event_text(initiator, event) {
            self.writes.add_login_event(&text, MAX_WAITING_LOGINS);
        }
    }

    /// Refuses the change only if nothing else does, not even a constraint of the database.
    ///
    /// This is for an error that reveals a secret, such as "that is your current password". If it
    /// came first, a request that is bound to fail anyway could be used to test a guess.
    pub fn refuse_last(&mut self, refusal: Error) {
        self.last_refusal = Some(refusal);
    }

    /// What comes before each write: the rank check, the quotas, the consequences and the event.
    fn prepare<'a, T: Writable>(
        &'a mut self,
        permit: &'a Permit,
        write: Write<'a, T>,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let kind = T::SCHEMA.kind;
            self.guard(permit, kind, T::reach(write)).await?;

            if let Write::Insert(record) = write {
                for quota in record.quotas(self.now()) {
                    if permit.is_bound_by(&quota, kind) {
                        let quotas = &self.bookkeeping.quotas;
                        quotas.take(&mut self.db, &mut self.tallies, quota).await?;
                    }
                }
            }
            self.follow_up(permit, write).await
        })
    }

    fn guard<'a>(
        &'a mut self,
        permit: &'a Permit,
        kind: Kind,
        reaches: Vec<Reach<'a>>,
    ) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            match &permit.0 {
                Authority::Duty(duty, _) if duty.may_write(kind) => {}
                Authority::Duty(duty, _) => {
                    return Err(Error::internal(format!("{duty:?} may not write a {kind}")));
                }
                Authority::Rule(caller, rule) => {
                    for reach in &reaches {
                        let trusts = caller.require_rank_for(self, *rule, reach).await?;
                        self.end_all(permit, &trusts).await?;
                    }
                }
            }
            Ok(())
        })
    }

    async fn follow_up<T: Writable>(&mut self, permit: &Permit, write: Write<'_, T>) -> Result<()> {
        T::consequences(write, self, permit).await?;
        self.record_event(permit, T::SCHEMA.kind, T::notice(write));
        Ok(())
    }
}

/// The writes that [`Writable::consequences`] uses. They are not checked for rank again.
impl Change {
    pub(super) async fn end_all<T: Writable>(
        &mut self,
        permit: &Permit,
        records: &[T],
    ) -> Result<()> {
        for record in records {
            self.follow_up(permit, Write::Delete(record)).await?;
            self.writes.delete(record);
        }
        Ok(())
    }

    pub(super) async fn end_matches<T: Writable>(
        &mut self,
        permit: &Permit,
        query: Query<T>,
    ) -> Result<()> {
        let records = self.all(query).await?;
        self.end_all(permit, &records).await
    }

    /// For Keystone's tokens, and for the services that poll the list of revocations.
    pub(super) fn note_revocation(&mut self, key: &str, subject: &str) {
        let revocation = Revocation::new(key, subject, self.now());
        self.writes.insert(&revocation);
    }

    pub(super) fn record_event(&mut self, permit: &Permit, kind: Kind, notice: Option<Notice>) {
        if let Some(Notice { event, subject }) = notice
            && let Some(text) = self.event_text_by(permit, kind, event)
        {
            self.writes.add_event(&subject, &text);
        }
    }

    /// Records an event for each match, which a foreign key's cascade is about to delete.
    pub(super) fn record_deletions<T: Record>(&mut self, permit: &Permit, query: &Query<T>) {
        let kind = T::SCHEMA.kind;
        let event = Event::Changed(kind, Action::Deleted);
        if let Some(text) = self.event_text_by(permit, kind, event) {
            self.writes.add_events(&mut self.db, query, &text);
        }
    }

    /// The text to store for an event, or `None` if it is not to be sent.
    pub(super) fn event_text_by(
        &mut self,
        permit: &Permit,
        kind: Kind,
        event: Event,
    ) -> Option<String> {
        if !self.bookkeeping.recorder.is_on() || !permit.causes_events(kind) {
            return None;
        }
        self.event_text(permit.initiator(), event)
    }

    fn event_text(&mut self, initiator: Initiator, event: Event) -> Option<String> {
        let recorder = &self.bookkeeping.recorder;
        let text = recorder.serialize(initiator, event, self.db.now())?;
        self.has_events = true;
        Some(text)
    }
}
