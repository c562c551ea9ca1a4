//! The five operations.

use super::{Authorized, Resource, fetch, fetch_to_change, listing};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        audit,
        write::Writer,
    },
    model::{Error, Listing, Query, Result},
    store::Reader,
};

pub struct Crud<R: Resource> {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) context: R::Context,
}

/// How a new record came by its domain.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    /// The request names it, or the record has none.
    AsRequested,
    /// The request names none, so it follows from the caller's token.
    Implied,
}

/// Keystone's own policy sees only a domain that the request names.
fn creation_target<'a, R: Resource>(
    caller: &Caller,
    record: &'a R,
    placement: Placement,
) -> Target<'a> {
    let target = record.target();
    if placement == Placement::Implied && caller.admin_anywhere() {
        return target.without(R::RULES.key, "domain_id");
    }
    target
}

impl<R: Resource> Crud<R> {
    pub async fn get(&self, caller: &Caller, id: &str) -> Result<R> {
        let record: R = fetch(&mut self.reader.db(), caller, R::RULES.get, id).await?;
        record.refreshed(&self.context).await
    }

    pub async fn list(&self, caller: &Caller, query: Query<R>) -> Result<Listing<R>> {
        let query = R::confine(query, caller, &mut self.reader.db(), &self.context).await?;
        listing(&self.reader, query).await
    }

    pub async fn create(&self, caller: &Caller, record: R) -> Result<R> {
        self.create_placed(caller, record, Placement::AsRequested)
            .await
    }

    pub async fn create_placed(
        &self,
        caller: &Caller,
        record: R,
        placement: Placement,
    ) -> Result<R> {
        let mut created = self.insert_all(caller, vec![record], placement).await?;
        created.pop().ok_or(Error::Vanished)
    }

    /// Creates all of the records, or none.
    pub async fn create_all(&self, caller: &Caller, records: Vec<R>) -> Result<Vec<R>> {
        self.insert_all(caller, records, Placement::AsRequested)
            .await
    }

    async fn insert_all(
        &self,
        caller: &Caller,
        records: Vec<R>,
        placement: Placement,
    ) -> Result<Vec<R>> {
        let creation = self.writer.change(caller, async |change, caller| {
            let mut records = records.clone();
            let mut permits = Vec::new();
            for record in &records {
                let target = creation_target(caller, record, placement);
                permits.push(caller.authorize(record.rule(R::RULES.create), &target)?);
            }

            for (record, permit) in records.iter_mut().zip(&permits) {
                record.check(None, change, permit, &self.context).await?;
                change.insert(permit, record).await?;
            }
            R::check_together(&records, change, &self.context).await?;
            Ok(records)
        });
        let created = creation.await?;

        let ids: Vec<_> = created.iter().map(R::id).collect();
        audit::note_target(&ids.join(","));
        Ok(created)
    }

    /// `edit` may be called more than once, each time on the record as it is then.
    pub async fn update(
        &self,
        caller: &Caller,
        id: &str,
        edit: impl FnOnce(&mut R) -> Result<()> + Clone,
    ) -> Result<R> {
        self.update_by(R::RULES.update, caller, id, edit).await
    }

    pub(in crate::identity) async fn update_by(
        &self,
        rule: Rule,
        caller: &Caller,
        id: &str,
        edit: impl FnOnce(&mut R) -> Result<()> + Clone,
    ) -> Result<R> {
        self.writer
            .change(caller, async move |change, caller| {
                let Authorized {
                    record: old,
                    permit,
                } = fetch_to_change::<R>(change, caller, rule, id).await?;

                let mut new = old.clone();
                edit(&mut new)?;
                new.check(Some(&old), change, &permit, &self.context)
                    .await?;
                change.update(&permit, &old, &new).await?;

                R::check_together(std::slice::from_ref(&new), change, &self.context).await?;
                Ok(new)
            })
            .await
    }

    pub async fn delete(&self, caller: &Caller, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let Authorized { record, permit } =
                    fetch_to_change::<R>(change, caller, R::RULES.delete, id).await?;

                record.check_deletion(change).await?;
                change.delete(&permit, &record).await
            })
            .await
    }
}
