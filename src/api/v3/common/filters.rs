//! Turns a list's query string into a query.

use std::{
    cmp::Ordering::{Equal, Greater, Less},
    marker::PhantomData,
};

use axum::http::request::Parts;
use serde_json::json;

use super::collection::{Shown, limit_of};
use crate::{
    api::{
        http::{
            describe::{Describe, Operation},
            handler::{Extract, Input},
            params::{Switch, query_pairs},
        },
        v3::common::filter_kind::Filter,
    },
    model::{
        Condition, Error, Field, Position, Query, Relation, Result, Tags, TimeTest, ensure,
        parse_time,
    },
};

/// Each condition lengthens the SQL, so their number is bounded.
const MAX_FILTERS: usize = 20;

pub struct Filters<R> {
    pub query: Query,
    pub expiry: Vec<TimeTest>,
    resource: PhantomData<fn() -> R>,
}

impl<R: Shown> Describe for Filters<R> {
    fn describe(operation: &mut Operation) {
        for filter in R::FILTERS {
            let kind = if matches!(filter, Filter::Flag(_) | Filter::IsDomain) {
                "boolean"
            } else {
                "string"
            };
            filter
                .keys()
                .into_iter()
                .for_each(|key| operation.parameter("query", key, json!({"type": kind})));
        }
        operation.parameter("query", "limit", json!({"type": "integer", "minimum": 0}));
        operation.parameter("query", "marker", json!({"type": "string"}));
    }
}

impl<R: Shown> Extract for Filters<R> {
    fn extract(input: &mut Input) -> Result<Self> {
        let (query, expiry) = parse(&input.parts, R::FILTERS)?;
        Ok(Self {
            query,
            expiry,
            resource: PhantomData,
        })
    }
}

fn parse(parts: &Parts, filters: &[Filter]) -> Result<(Query, Vec<TimeTest>)> {
    let (mut query, mut expiry) = (
        Query {
            limit: limit_of(&parts.uri)?,
            ..Query::default()
        },
        Vec::new(),
    );
    ensure(
        query_pairs(&parts.uri).count() <= MAX_FILTERS,
        "The query",
        format_args!("must have at most {MAX_FILTERS} parameters"),
    )?;

    for (key, value) in query_pairs(&parts.uri) {
        let (key, comparison) = key.split_once("__").unwrap_or((&key, "equals"));
        if key == "marker" {
            query.marker = Some(value.into_owned()).filter(|marker| !marker.is_empty());
            continue;
        }
        let Some(filter) = filters.iter().find(|filter| filter.keys().contains(&key)) else {
            continue;
        };
        let condition = match *filter {
            Filter::Text(field) => text(field, comparison, &value),
            Filter::Type => text("kind", comparison, &value),
            Filter::Flag(field) => Some(Condition::Flag(field, Switch::parse(&value).0)),
            Filter::IsDomain => Some(Condition::Set("domain_id", !Switch::parse(&value).0)),
            Filter::Tags => {
                let tags = Tags::new(
                    value
                        .split(',')
                        .map(Into::into)
                        .collect::<std::collections::BTreeSet<_>>()
                        .into_iter()
                        .collect(),
                )?;

                Some(Condition::Tagged {
                    tags,
                    all: !key.ends_with("-any"),
                    negated: key.starts_with("not-"),
                })
            }
            Filter::PasswordExpiry => {
                expiry.push(time_test(&value)?);
                None
            }
            Filter::Federated(field) => Some(Condition::Related(
                Relation::FederatedBy(field),
                value.into(),
            )),
        };
        query.conditions.extend(condition);
    }
    Ok((query, expiry))
}

fn text(field: Field, comparison: &str, value: &str) -> Option<Condition> {
    let (any_case, comparison) = comparison
        .strip_prefix('i')
        .map_or((false, comparison), |rest| (true, rest));
    let at = match comparison {
        "equals" if !any_case => return Some(Condition::Is(field, value.into())),
        "equals" => Position::Whole,
        "startswith" => Position::Start,
        "endswith" => Position::End,
        "contains" => Position::Anywhere,
        _ => return None,
    };
    Some(Condition::Text {
        field,
        text: value.into(),
        at,
        any_case,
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
    Ok(TimeTest {
        accepted,
        against: parse_time(time).ok_or_else(|| Error::invalid("password_expires_at", rule))?,
    })
}
