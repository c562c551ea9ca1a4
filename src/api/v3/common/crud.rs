//! The five routes that most resources have: create, list, show, update and delete.

use std::sync::Arc;

use serde_json::Value;

use super::{
    filter_table::Filtered,
    filters::Filters,
    links::Links,
    request::{Changes, HasFields, New},
    view::{Many, One},
};
use crate::{
    api::http::{
        params::Path,
        reply::{Created, NoContent, Reply, empty},
        routes::Routes,
    },
    identity::{Caller, Crud, DomainConfigs, Placement, Served},
    model::{Column, Query, Result, Session, check_chosen_id, ensure, new_id},
};

/// A resource that is created by applying a request's fields to a blank record.
pub trait CrudResource: HasFields + Filtered + Served {
    /// The column with the record's domain, if that domain's `list_limit` applies to its lists.
    const LIMITED_BY_DOMAIN: Option<Column<Self, String>> = None;

    /// A record with the defaults of a new one.
    fn blank(id: String, caller: &Session) -> Self;

    fn apply(&mut self, fields: Self::Fields) -> Result<()>;

    /// Builds a new record. Most resources ignore the id that a request proposes.
    fn create(fields: Self::Fields, _proposed_id: Option<Value>, caller: &Session) -> Result<Self> {
        let mut record = Self::blank(new_id(), caller);
        record.apply(fields)?;
        Ok(record)
    }

    /// Whether a record that is created from these fields keeps the domain that `blank` gave it.
    fn placement(_fields: &Self::Fields) -> Placement {
        Placement::AsRequested
    }

    /// Adds the conditions that a list has unless the request says otherwise.
    fn default_filters(query: Query<Self>) -> Query<Self> {
        query
    }
}

/// What a resource's routes are named after.
pub struct Naming {
    /// For summaries, such as `endpoint group`.
    pub noun: String,
    /// The path of one record, such as `/v3/groups/{group_id}`.
    pub member: String,
}

pub fn naming<R: HasFields>() -> Naming {
    Naming {
        noun: R::NAMES.one.replace('_', " "),
        member: format!("{}/{{{}_id}}", R::NAMES.path, R::NAMES.one),
    }
}

pub fn routes<R: CrudResource>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    routes.post(R::NAMES.path, &format!("Create {noun}"), create::<R>);
    routes.get(&member, &format!("Show {noun}"), show::<R>);
    routes_but_create_and_show::<R>(routes);
}

/// For a resource that is created by PUT, under an id that the caller chooses.
pub fn routes_with_chosen_id<R: CrudResource>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    routes.put(&member, &format!("Create {noun}"), create_with_id::<R>);
    routes.get(&member, &format!("Show {noun}"), show::<R>);
    routes_but_create_and_show::<R>(routes);
}

/// For a resource that has its own handler for create or for show.
pub fn routes_but_create_and_show<R: CrudResource>(routes: &mut Routes) {
    let Naming { noun, member } = naming::<R>();
    let plural = R::NAMES.many.replace('_', " ");

    routes.get(R::NAMES.path, &format!("List {plural}"), list::<R>);
    routes.patch(&member, &format!("Update {noun}"), update::<R>);
    routes.delete(&member, &format!("Delete {noun}"), delete::<R>);
}

pub async fn create<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    new: New<R>,
) -> Result<Created<One<R>>> {
    let placement = R::placement(&new.fields);
    let record = R::create(new.fields, new.id, &caller)?;
    let created = records.create_placed(&caller, record, placement).await?;
    links.one(created)
}

async fn create_with_id<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    new: New<R>,
) -> Result<Created<One<R>>> {
    check_chosen_id(&id)?;
    let ids_agree = new.id.is_none_or(|given| given == id);
    ensure(ids_agree, "id", "must be the id in the URL")?;

    let mut record = R::blank(id, &caller);
    record.apply(new.fields)?;

    let created = records.create(&caller, record).await?;
    links.one(created)
}

pub async fn show<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<R>>> {
    let record = records.get(&caller, &id).await?;
    links.one(record)
}

async fn list<R: CrudResource>(
    configs: Arc<DomainConfigs>,
    records: Arc<Crud<R>>,
    caller: Caller,
    mut links: Links,
    filters: Filters<R>,
) -> Result<Reply<Many<R>>> {
    if let Some(column) = R::LIMITED_BY_DOMAIN {
        let domain_id = filters.query.wanted(column);
        links.max_page = configs.list_limit(&caller, domain_id).await?;
    }

    let query = R::default_filters(filters.query);
    let found = records.list(&caller, query).await?;
    links.page(found).await
}

async fn update<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    changes: Changes<R>,
) -> Result<Reply<One<R>>> {
    let edit = |record: &mut R| record.apply(changes.fields_for(&id)?);
    let updated = records.update(&caller, &id, edit).await?;
    links.updated(updated)
}

async fn delete<R: CrudResource>(
    records: Arc<Crud<R>>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<NoContent> {
    records.delete(&caller, &id).await.map(empty)
}
