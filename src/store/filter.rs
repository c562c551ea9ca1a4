//! Turns a query's conditions into a WHERE clause.

use super::{
    engine::{
        sql::Sql,
        table::{Table, select},
    },
    projects::{AT_OR_ABOVE, BELOW},
};
use crate::{
    model::{Condition, Position, Query, Relation, fold},
    store::{
        grants::{GRANTS_OF_GROUPS, grants_of_user, places_of},
        memberships::CURRENT,
    },
};

/// More than any field holds that can be searched.
const MAX_PATTERN_BYTES: usize = 4096;

pub(super) fn select_where<T: Table>(query: &Query) -> Sql {
    with_conditions(select::<T>(), query, T::COLUMNS)
}

fn with_conditions(mut sql: Sql, query: &Query, columns: &[&'static str]) -> Sql {
    for condition in &query.conditions {
        sql.push(" AND ");
        push_condition(&mut sql, condition, columns);
    }
    sql
}

fn push_condition(sql: &mut Sql, condition: &Condition, columns: &[&'static str]) {
    let key_of = |field: &str| {
        columns
            .iter()
            .find(|column| column.strip_suffix("_key") == Some(field))
    };
    match condition {
        Condition::Is(field, value) => match key_of(field) {
            Some(key) => sql.push_bound(&format!("{key} = ?"), fold(value)),
            None => sql.push_bound(&format!("{field} = ?"), value),
        },
        Condition::IsNot(field, value) => sql.push_bound(&format!("{field} <> ?"), value),
        Condition::Among(field, values) => sql.push_among(field, values),
        Condition::Flag(field, true) => sql.push(field),
        Condition::Flag(field, false) => sql.push(&format!("NOT {field}")),
        Condition::Set(field, true) => sql.push(&format!("{field} IS NOT NULL")),
        Condition::Set(field, false) => sql.push(&format!("{field} IS NULL")),
        // SQLite refuses a very long pattern.
        Condition::Text { text, .. } if text.len() > MAX_PATTERN_BYTES => sql.push("FALSE"),
        Condition::Text {
            field,
            text,
            at,
            any_case,
        } => match (any_case, key_of(field)) {
            (false, _) => push_like(sql, field, text, *at),
            (true, Some(key)) => push_like(sql, key, &fold(text), *at),
            (true, None) => push_like(sql, &format!("lower({field})"), &text.to_lowercase(), *at),
        },
        Condition::Tagged { tags, all, negated } => {
            sql.push(if *negated { "NOT (" } else { "(" });
            sql.push(if *all { "TRUE" } else { "FALSE" });
            for tag in tags.iter() {
                sql.push(if *all { " AND " } else { " OR " });
                push_like(sql, "tags", &format!(",{tag},"), Position::Anywhere);
            }
            sql.push(")");
        }
        Condition::Related(relation, id) => sql.push_bound(&related(*relation), id),
        Condition::Any(conditions) => {
            sql.push("(FALSE");
            for condition in conditions {
                sql.push(" OR ");
                push_condition(sql, condition, columns);
            }
            sql.push(")");
        }
    }
}

fn push_like(sql: &mut Sql, column: &str, text: &str, at: Position) {
    let text = text
        .replace('!', "!!")
        .replace('%', "!%")
        .replace('_', "!_");
    let pattern = match at {
        Position::Whole => text,
        Position::Start => format!("{text}%"),
        Position::End => format!("%{text}"),
        Position::Anywhere => format!("%{text}%"),
    };
    sql.push_bound(&format!("{column} LIKE ? ESCAPE '!'"), pattern);
}

const TRUSTS_FROM: &str = "id IN <<WITH RECURSIVE chain (id) AS (
        SELECT id FROM trusts WHERE id = ? UNION SELECT t.id FROM trusts t JOIN chain ON t.redelegated_trust_id = chain.id
    ) SELECT id FROM chain>>";

fn related(relation: Relation) -> String {
    let linked =
        |wanted, table, given| format!("id IN (SELECT {wanted} FROM {table} WHERE {given} = ?)");
    match relation {
        Relation::MembersOfGroup => format!("id IN (SELECT user_id FROM memberships WHERE group_id = ? AND {CURRENT})"),
        Relation::GroupsOfUser => format!("id IN (SELECT group_id FROM memberships WHERE user_id = ? AND {CURRENT})"),
        Relation::FederatedBy(field) => linked("user_id", "federated_users", field),
        Relation::ShadowsOnlyOf(field) => format!(
            "source = 'federated' AND {} AND NOT EXISTS (
                SELECT 1 FROM federated_users other WHERE other.user_id = users.id AND other.{field} <> ?
            )",
            linked("user_id", "federated_users", field)
        ),
        Relation::ProjectsOfEndpoint => linked("project_id", "project_endpoints", "endpoint_id"),
        Relation::EndpointsOfProject => linked("endpoint_id", "project_endpoints", "project_id"),
        Relation::ProjectsOfEndpointGroup => linked("project_id", "project_endpoint_groups", "endpoint_group_id"),
        Relation::EndpointGroupsOfProject => linked("endpoint_group_id", "project_endpoint_groups", "project_id"),
        Relation::PlacesOfUser => format!("id IN <<{}>>", places_of(&grants_of_user(CURRENT))),
        Relation::PlacesOfGroups => format!("id IN <<{}>>", places_of(GRANTS_OF_GROUPS)),
        Relation::UsersWithRoleOn => format!(
            "id IN (SELECT coalesce(g.user_id, m.user_id) FROM grants g LEFT JOIN memberships m ON m.group_id = g.group_id
            WHERE g.target_id IN <<{AT_OR_ABOVE}>> AND g.inherited = (g.target_id <> ?) AND {CURRENT})"
        ),
        Relation::GrantsOfUser => format!("id IN (SELECT id FROM ({}) AS held)", grants_of_user(CURRENT)),
        Relation::GrantsWithinReachOfUser => format!("id IN (SELECT id FROM ({}) AS held)", grants_of_user("TRUE")),
        Relation::GrantsAtOrAbove => format!("target_id IN <<{AT_OR_ABOVE}>>"),
        Relation::GrantsAtOrBelow => format!("(target_id = ? OR target_id IN <<{BELOW}>>)"),
        Relation::GrantsInLine => format!("(target_id IN <<{AT_OR_ABOVE}>> OR target_id IN <<{BELOW}>>)"),
        Relation::TrustsFrom => TRUSTS_FROM.into(),
        Relation::CredentialsInDomain => "user_id IN (SELECT id FROM users WHERE domain_id = ?)".into(),
    }
}
