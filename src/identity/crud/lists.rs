//! What all lists share.

use crate::{
    identity::access::{Caller, Rule, Target},
    model::{Column, Error, Kind, Listing, Query, Result, flatten},
    store::{Reader, Record},
};

/// Authorizes a list of what lives in domains, and keeps a domain-scoped caller to its own.
pub fn confine_to_domain<T>(
    caller: &Caller,
    rule: Rule,
    domain_id: Column<T, String>,
    query: Query<T>,
) -> Result<Query<T>> {
    caller.require(rule, &list_target(caller))?;
    Ok(within_scope(caller, domain_id, query))
}

/// The caller's domain, under each key that Keystone's rules for lists know it by.
pub fn list_target(caller: &Caller) -> Target<'_> {
    Target::default()
        .with("target.domain_id", caller.domain_id())
        .with("target.domain.id", caller.domain_id())
        .with("target.group.domain_id", caller.domain_id())
}

pub fn within_scope<T>(caller: &Caller, domain_id: Column<T, String>, query: Query<T>) -> Query<T> {
    match caller.domain_id() {
        Some(id) => query.and(domain_id.is(id)),
        None => query,
    }
}

/// Lists without checking any rule. The marker must be the id of a record in the list.
pub async fn listing<T: Record>(reader: &Reader, query: Query<T>) -> Result<Listing<T>> {
    paged_listing(reader, query).await.map(flatten)
}

pub async fn paged_listing<T: Record>(reader: &Reader, query: Query<T>) -> Result<Listing<Vec<T>>> {
    if let Some(marker) = &query.marker {
        let marked = reader.db().find_matching(query.clone(), marker).await?;
        marked.ok_or_else(|| Error::not_found(Kind::Marker, marker))?;
    }
    Ok(reader.pages(query))
}
