//! The conditions that reach into other tables.

use super::{
    engine::sql::{Piece, Sql, among_json, among_rows, name, sql},
    projects::{at_or_above, below},
};
use crate::model::Relation;

/// Whether a membership counts now.
pub(super) fn is_current() -> Sql {
    sql!("(expires_at IS NULL OR expires_at > ", Piece::Now, ")")
}

pub(super) fn related(relation: Relation, id: &str) -> Sql {
    match relation {
        Relation::MembersOfGroup => by_membership("user_id", "group_id", id),
        Relation::GroupsOfUser => by_membership("group_id", "user_id", id),
        Relation::FederatedBy(field) => linked("user_id", "federated_users", field.name, id),
        Relation::ShadowsOnlyOf(field) => sql!(
            "source = 'federated' AND ",
            linked("user_id", "federated_users", field.name, id),
            " AND NOT EXISTS (SELECT 1 FROM federated_users other",
            " WHERE other.user_id = users.id AND other.",
            name(field.name),
            " <> ",
            id,
            ")",
        ),
        Relation::UsersWithOtherEmail => linked("user_id", "other_emails", "email_key", id),
        Relation::ProjectsOfEndpoint => {
            linked("project_id", "project_endpoints", "endpoint_id", id)
        }
        Relation::ProjectsOfEndpointGroup => {
            let table = "project_endpoint_groups";
            linked("project_id", table, "endpoint_group_id", id)
        }
        Relation::ProjectsBelow => among_rows("id", below(id)),
        Relation::PlacesOfUser => places_of(grants_of_user(id)),
        Relation::PlacesGrantedToUser => places_of(grants_where(sql!("user_id = ", id))),
        Relation::PlacesGrantedToGroups => places_of(grants_where(among_json("group_id", id))),
        Relation::UsersWithRoleOn => sql!(
            "id IN (SELECT coalesce(g.user_id, m.user_id) FROM grants g",
            " LEFT JOIN memberships m ON m.group_id = g.group_id WHERE ",
            among_rows("g.target_id", at_or_above(id)),
            " AND g.inherited = (g.target_id <> ",
            id,
            ") AND ",
            is_current(),
            ")",
        ),
        Relation::GrantsOfUser => sql!("id IN (SELECT id FROM (", grants_of_user(id), ") AS held)"),
        Relation::GrantsAtOrAbove => among_rows("target_id", at_or_above(id)),
        Relation::GrantsAtOrBelow => either(sql!("target_id = ", id), grants_below(id)),
        Relation::GrantsInLine => {
            either(among_rows("target_id", at_or_above(id)), grants_below(id))
        }
        Relation::CredentialsInDomain => {
            sql!(
                "user_id IN (SELECT id FROM users WHERE domain_id = ",
                id,
                ")"
            )
        }
    }
}

fn either(one: Sql, other: Sql) -> Sql {
    sql!("(", one, " OR ", other, ")")
}

fn linked(wanted: &'static str, table: &'static str, given: &'static str, id: &str) -> Sql {
    let rows = sql!(name(table), " WHERE ", name(given), " = ", id);
    sql!("id IN (SELECT ", name(wanted), " FROM ", rows, ")")
}

fn by_membership(wanted: &'static str, given: &'static str, id: &str) -> Sql {
    let current = sql!(name(given), " = ", id, " AND ", is_current());
    sql!(
        "id IN (SELECT ",
        name(wanted),
        " FROM memberships WHERE ",
        current,
        ")"
    )
}

fn grants_below(id: &str) -> Sql {
    among_rows("target_id", below(id))
}

fn grants_where(condition: Sql) -> Sql {
    sql!(
        "SELECT id, target_id, inherited FROM grants WHERE ",
        condition
    )
}

/// The grants to a user and to its groups. A union, because an OR would defeat the indexes.
fn grants_of_user(id: &str) -> Sql {
    sql!(
        grants_where(sql!("user_id = ", id)),
        " UNION ALL SELECT g.id, g.target_id, g.inherited",
        " FROM memberships m JOIN grants g ON g.group_id = m.group_id WHERE m.user_id = ",
        id,
        " AND ",
        is_current(),
    )
}

/// The projects and domains on which these grants give a role.
///
/// Some ids come more than once. To leave out repeats, PostgreSQL would set up a table for as many
/// rows as it expects, which takes ten times as long as the query.
fn places_of(grants: Sql) -> Sql {
    let places = sql!(
        "WITH RECURSIVE held AS (",
        grants,
        "), heirs (id) AS (
            SELECT id FROM projects WHERE parent_id IN (SELECT target_id FROM held WHERE inherited)
            UNION ALL SELECT p.id FROM projects p JOIN heirs ON p.parent_id = heirs.id
        )
        SELECT target_id FROM held WHERE NOT inherited AND target_id IS NOT NULL
        UNION ALL SELECT id FROM heirs",
    );
    among_rows("id", places)
}
