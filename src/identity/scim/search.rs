//! Reading and searching an account's users or groups.

use std::collections::{BTreeSet, HashMap};

use futures_util::TryStreamExt;

use super::{Provisioned, Provisioning, provisioned::own};
use crate::{
    identity::{access::Caller, crud::list_target},
    model::{
        Counterpart, Counterparts, Criteria, Error, Matches, Query, Result, Source, Window,
        WithCounterparts, at_most,
    },
    store::Db,
};

/// For several records together. One group is read whole, however large it is.
const MAX_MEMBERSHIPS: usize = 250_000;

impl Provisioning {
    pub async fn get<T: Provisioned>(&self, caller: &Caller, id: &str) -> Result<T> {
        let mut db = self.reader.db();
        let record: T = own(&mut db, caller, id).await?;
        caller.require(T::GET, &record.policy_target())?;

        let mut shown = T::as_shown(vec![record], &mut db, &self.loader).await?;
        shown.pop().ok_or(Error::Vanished)
    }

    pub async fn with_counterparts<T: Provisioned>(
        &self,
        caller: &Caller,
        record: T,
        wanted: &Counterparts,
    ) -> Result<WithCounterparts<T>> {
        let mut db = self.reader.db();
        let mut read = read_counterparts(&mut db, caller, vec![record], wanted).await?;
        read.pop().ok_or(Error::Vanished)
    }

    /// Without `criteria`, every record matches.
    pub async fn search<T: Provisioned>(
        &self,
        caller: &Caller,
        criteria: Option<Criteria<T>>,
        window: Window,
        wanted: &Counterparts,
    ) -> Result<Matches<T>> {
        caller.require(T::LIST, &list_target(caller))?;
        let in_account = T::DOMAIN_ID.is(caller.account_id());
        let listed = in_account.and(T::SOURCE.is_not(Source::Hidden));

        let found = match criteria {
            Some(criteria) => self.matching(caller, listed, criteria, window).await?,
            None => self.all(listed, window).await?,
        };

        let page = read_counterparts(&mut self.reader.db(), caller, found.page, wanted).await?;
        let total = found.total;
        Ok(Matches { total, page })
    }

    async fn all<T: Provisioned>(&self, listed: Query<T>, window: Window) -> Result<Found<T>> {
        let mut db = self.reader.db();
        let ids = db.ids(listed).await?;
        let total = ids.len();

        let in_window = ids.into_iter().skip(window.skip).take(window.take);
        let records = db.all(T::ID.among(in_window)).await?;
        let page = T::as_shown(records, &mut db, &self.loader).await?;
        Ok(Found { total, page })
    }

    async fn matching<T: Provisioned>(
        &self,
        caller: &Caller,
        listed: Query<T>,
        criteria: Criteria<T>,
        window: Window,
    ) -> Result<Found<T>> {
        let candidates = match criteria.lookups {
            Some(lookups) => self.narrowed(listed, lookups).await?,
            None => listed,
        };

        let mut total = 0;
        let mut page = Vec::new();
        let mut batches = self.reader.pages(candidates);
        while let Some(records) = batches.try_next().await? {
            let mut db = self.reader.db();
            let records = T::as_shown(records, &mut db, &self.loader).await?;
            let entries = read_counterparts(&mut db, caller, records, &criteria.reads).await?;
            drop(db);

            for entry in entries {
                // Testing a large account takes seconds, which other requests must not wait for.
                tokio::task::coop::consume_budget().await;
                if !(criteria.test)(&entry) {
                    continue;
                }

                if total >= window.skip && page.len() < window.take {
                    page.push(entry.record);
                }
                total += 1;
            }
        }
        Ok(Found { total, page })
    }

    /// Several look-ups are sent one by one, because an OR would defeat the indexes.
    async fn narrowed<T: Provisioned>(
        &self,
        listed: Query<T>,
        lookups: Vec<Query<T>>,
    ) -> Result<Query<T>> {
        if let [only] = &lookups[..] {
            return Ok(listed.and(only.clone()));
        }

        let mut db = self.reader.db();
        let mut ids = BTreeSet::new();
        for lookup in lookups {
            ids.extend(db.ids(listed.clone().and(lookup)).await?);
        }
        Ok(T::ID.among(ids))
    }
}

struct Found<T> {
    total: usize,
    page: Vec<T>,
}

/// It takes the same few statements however many records there are.
async fn read_counterparts<T: Provisioned>(
    db: &mut Db,
    caller: &Caller,
    records: Vec<T>,
    wanted: &Counterparts,
) -> Result<Vec<WithCounterparts<T>>> {
    let others = match wanted {
        Counterparts::All => Query::all(),
        Counterparts::Among(ids) if !ids.is_empty() => T::Other::SIDE.among(ids),
        Counterparts::Among(_) => {
            return Ok(records.into_iter().map(WithCounterparts::unread).collect());
        }
    };

    let mut by_id = HashMap::new();
    for record in &records {
        if caller.may(T::LIST_COUNTERPARTS, &record.policy_target()) {
            by_id.insert(record.id().to_owned(), Vec::new());
        }
    }

    let query = T::SIDE.among(by_id.keys()).and(others);
    if by_id.len() > 1 {
        let count = db.count(query.clone(), MAX_MEMBERSHIPS + 1).await?;
        at_most(MAX_MEMBERSHIPS, count, Counterparts::LIMITED)?;
    }
    let mut memberships = match by_id.is_empty() {
        true => Vec::new(),
        false => db.all(query).await?,
    };
    memberships.retain(|membership| membership.is_current(db.now()));

    let other_ids: Vec<_> = memberships.iter().map(T::Other::side).collect();
    let mut names = HashMap::new();
    for other in db.names::<T::Other>(&other_ids).await? {
        if other.domain_id.as_deref() == Some(caller.account_id()) {
            names.insert(other.id, other.name);
        }
    }

    for membership in &memberships {
        let id = T::Other::side(membership);
        if let Some(name) = names.get(id)
            && let Some(counterparts) = by_id.get_mut(T::side(membership))
        {
            counterparts.push(Counterpart {
                id: id.into(),
                name: name.clone(),
            });
        }
    }

    let complete = |record: T| WithCounterparts {
        counterparts: by_id.remove(record.id()),
        record,
    };
    Ok(records.into_iter().map(complete).collect())
}
