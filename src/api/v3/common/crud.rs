//! The five routes of a plain resource.

use std::sync::Arc;

use serde_json::Value;

use super::{
    collection::{Links, Many, One},
    filter_table::Filtered,
    filters::Filters,
    request::{Changes, New, Taken},
};
use crate::{
    api::http::{
        params::Path,
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Crud, DomainConfigs, Served},
    model::{Column, Query, Result, Session, check_chosen_id, ensure, new_id},
};

/// A resource that is created by applying a request's fields to a blank record.
pub trait Plain: Taken + Filtered + Served {
    /// The column of its domain, if that domain's `list_limit` holds for its lists.
    const LIMITED_BY_DOMAIN: Option<Column<Self, String>> = None;

    /// A record with the defaults of a new one.
    fn blank(id: String, caller: &Session) -> Self;

    fn apply(&mut self, fields: Self::Fields) -> Result<()>;

    /// Creates a record. Only a few resources care for the id that a request proposes.
    fn create(fields: Self::Fields, _proposed_id: Option<Value>, caller: &Session) -> Result<Self> {
        let mut record = Self::blank(new_id(), caller);
        record.apply(fields)?;
        Ok(record)
    }

    /// Adds the conditions that a list has unless the request says otherwise.
    fn default_filters(query: Query<Self>) -> Query<Self> {
        query
    }
}

/// The words and paths of a resource's routes.
pub struct Naming {
    pub noun: String,
    pub member: String,
}

pub fn naming<R: Taken>() -> Naming {
    Naming {
        noun: R::NAMES.one.replace('_', " "),
        member: format!("{}/{{{}_id}}", R::NAMES.path, R::NAMES.one),
    }
}

pub fn routes<R: Plain>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    routes.post(R::NAMES.path, &format!("Create {noun}"), create::<R>);
    routes.get(&member, &format!("Show {noun}"), show::<R>);
    routes_but_create_and_show::<R>(routes);
}

/// For a resource that is created by PUT, under an id of the caller's.
pub fn routes_with_chosen_id<R: Plain>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    routes.put(&member, &format!("Create {noun}"), create_with_id::<R>);
    routes.get(&member, &format!("Show {noun}"), show::<R>);
    routes_but_create_and_show::<R>(routes);
}

/// For the resources that have their own way with one of those two.
pub fn routes_but_create_and_show<R: Plain>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    routes.get(
        R::NAMES.path,
        &format!("List {}", R::NAMES.many.replace('_', " ")),
        list::<R>,
    );
    routes.patch(&member, &format!("Update {noun}"), update::<R>);
    routes.delete(&member, &format!("Delete {noun}"), delete::<R>);
}

pub async fn create<R: Plain>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    new: New<R>,
) -> Result<Created<One<R>>> {
    let record = R::create(new.fields, new.id, &caller)?;
    links.one(records.create(&caller, record).await?)
}

async fn create_with_id<R: Plain>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    new: New<R>,
) -> Result<Created<One<R>>> {
    check_chosen_id(&id)?;
    ensure(
        new.id.is_none_or(|given| given == id),
        "id",
        "must be the id in the URL",
    )?;
    let mut record = R::blank(id, &caller);
    record.apply(new.fields)?;
    links.one(records.create(&caller, record).await?)
}

pub async fn show<R: Plain>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<R>>> {
    links.one(records.get(&caller, &id).await?)
}

async fn list<R: Plain>(
    configs: Arc<DomainConfigs>,
    records: Arc<Crud<R>>,
    caller: Caller,
    mut links: Links,
    filters: Filters<R>,
) -> Result<Reply<Many<R>>> {
    if let Some(domain_id) = R::LIMITED_BY_DOMAIN {
        let wanted = filters.query.wanted(domain_id);
        links.max_page = configs.list_limit(&caller, wanted).await?;
    }
    links
        .page(
            records
                .list(&caller, R::default_filters(filters.query))
                .await?,
        )
        .await
}

async fn update<R: Plain>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    changes: Changes<R>,
) -> Result<Reply<One<R>>> {
    links.updated(
        records
            .update(&caller, &id, |record: &mut R| {
                record.apply(changes.to(&id)?)
            })
            .await?,
    )
}

async fn delete<R: Plain>(
    records: Arc<Crud<R>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    records.delete(&caller, &id).await.map(empty)
}
