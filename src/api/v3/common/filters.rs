//! Turns a list's query string into a query.

use std::{
    cmp::Ordering::{Equal, Greater, Less},
    collections::BTreeSet,
};

use serde_json::json;

use super::{
    filter_table::{Filter, Filtered},
    paging::{NumberedPage, requested_limit},
};
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        params::{Switch, query_pairs},
    },
    model::{
        Column, Error, MAX_PAGE, Pattern, Position, Query, Result, TagTest, Tags, TimeTest, ensure,
        parse_time,
    },
};

/// Each condition lengthens the SQL, so their number is bounded.
const MAX_FILTERS: usize = 20;

pub struct Filters<R> {
    pub query: Query<R>,
    /// The tests of `password_expires_at`. It depends on policy, so no query can hold them.
    pub expiry: Vec<TimeTest>,
}

impl<R: Filtered> Describe for Filters<R> {
    fn describe(operation: &mut Operation) {
        for filter in R::FILTERS {
            let kind = match filter {
                Filter::Flag(..) | Filter::IsDomain(_) => "boolean",
                _ => "string",
            };
            for key in filter.keys() {
                operation.parameter("query", key, json!({"type": kind}));
            }
        }

        operation.parameter("query", "limit", json!({"type": "integer", "minimum": 0}));
        operation.parameter("query", "marker", json!({"type": "string"}));
    }
}

impl<R: Filtered> Extract for Filters<R> {
    fn extract(input: &mut Input) -> Result<Self> {
        let uri = &input.parts.uri;
        let expected = match NumberedPage::requested(uri)? {
            Some(page) => Some(page.end().min(MAX_PAGE)),
            None => requested_limit(uri)?,
        };
        let mut query = Query::page(None, expected);
        let mut expiry = Vec::new();

        ensure(
            query_pairs(uri).count() <= MAX_FILTERS,
            "The query",
            format_args!("must have at most {MAX_FILTERS} parameters"),
        )?;

        for (key, value) in query_pairs(uri) {
            let (key, comparison) = key.split_once("__").unwrap_or((&key, "equals"));
            if key == "marker" {
                query.marker = Some(value.into_owned()).filter(|marker| !marker.is_empty());
                continue;
            }

            let is_on = Switch::parse(&value).0;
            let filter = R::FILTERS.iter().find(|one| one.keys().contains(&key));
            let condition = match filter {
                None => continue,
                Some(Filter::Text(_, column)) => text_condition(*column, comparison, &value),
                Some(Filter::Flag(_, column)) => column.is(is_on),
                Some(Filter::IsDomain(domain_id)) if is_on => domain_id.is_unset(),
                Some(Filter::IsDomain(domain_id)) => domain_id.is_set(),
                Some(Filter::Tagged(column)) => column.pass(tag_test(key, &value)?),
                Some(Filter::Linked(_, related)) => related.is(value),
                Some(Filter::PasswordExpiry) => {
                    expiry.push(time_test(&value)?);
                    continue;
                }
            };
            query = query.and(condition);
        }

        Ok(Self { query, expiry })
    }
}

/// `comparison` is what follows `__` in a key like `name__istartswith`. An `i` ignores case.
fn text_condition<R>(column: Column<R, String>, comparison: &str, value: &str) -> Query<R> {
    let any_case = comparison.starts_with('i');
    let at = match comparison.strip_prefix('i').unwrap_or(comparison) {
        "equals" if !any_case => return column.is(value),
        "equals" => Position::Whole,
        "startswith" => Position::Start,
        "endswith" => Position::End,
        "contains" => Position::Anywhere,
        _ => return Query::all(),
    };

    column.matches(Pattern {
        text: value.into(),
        at,
        any_case,
    })
}

/// `key` is `tags`, `tags-any`, `not-tags` or `not-tags-any`.
fn tag_test(key: &str, list: &str) -> Result<TagTest> {
    let distinct: BTreeSet<_> = list.split(',').map(String::from).collect();
    let tags = Tags::new(Vec::from_iter(distinct))?;

    Ok(TagTest {
        tags: tags.to_vec(),
        all: !key.ends_with("-any"),
        negated: key.starts_with("not-"),
    })
}

/// Reads `lt:2027-01-01T00:00:00Z`, or a bare timestamp.
fn time_test(value: &str) -> Result<TimeTest> {
    let (accepted, time): (&[_], _) = match value.split_once(':') {
        Some(("lt", time)) => (&[Less], time),
        Some(("lte", time)) => (&[Less, Equal], time),
        Some(("gt", time)) => (&[Greater], time),
        Some(("gte", time)) => (&[Greater, Equal], time),
        Some(("neq", time)) => (&[Less, Greater], time),
        Some(("eq", time)) => (&[Equal], time),
        _ => (&[Equal], value),
    };

    let rule = "must be an ISO 8601 time, after one of lt:, lte:, gt:, gte:, eq: and neq: or alone";
    let against = parse_time(time).ok_or_else(|| Error::invalid("password_expires_at", rule))?;
    Ok(TimeTest { accepted, against })
}
