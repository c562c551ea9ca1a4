//! The roles that a user holds, directly and through its groups.

use super::{
    Db,
    engine::{sql::sql, table::Table},
};
use crate::{
    model::{Grant, Result, Role, RoleGraph, Time},
    store::{engine::table::select, links::Link, memberships::CURRENT},
};

/// The grants to user `?` and to the groups in which its membership is `counted`, each with the end of that.
/// A union, because an OR would defeat the indexes.
pub(super) fn grants_of_user(counted: &str) -> String {
    format!(
        "SELECT id, role_id, target_id, inherited, CAST(NULL AS bigint) AS expires_at FROM grants WHERE user_id = ?
        UNION ALL
        SELECT g.id, g.role_id, g.target_id, g.inherited, expires_at
        FROM memberships m JOIN grants g ON g.group_id = m.group_id WHERE m.user_id = ? AND {counted}"
    )
}

/// The same columns, for the groups in the JSON list `?`.
pub(super) const GRANTS_OF_GROUPS: &str = "SELECT id, role_id, target_id, inherited, CAST(NULL AS bigint) FROM grants WHERE group_id IN [?]";

/// The ids of the projects and domains on which these grants give a role, some more than once. To leave out repeats,
/// PostgreSQL would set up a table for as many rows as it expects, which takes ten times as long as the query.
pub(super) fn places_of(grants: &str) -> String {
    format!(
        "WITH RECURSIVE held AS ({grants}),
        heirs (id) AS (
            SELECT id FROM projects WHERE parent_id IN (SELECT target_id FROM held WHERE inherited)
            UNION ALL SELECT p.id FROM projects p JOIN heirs ON p.parent_id = heirs.id
        )
        SELECT target_id FROM held WHERE NOT inherited AND target_id IS NOT NULL UNION ALL SELECT id FROM heirs"
    )
}

/// Whoever holds roles: a user, with the groups that its token brings.
#[derive(Clone, Copy)]
pub struct Holder<'a>(pub &'a str, pub &'a [String]);

/// A record's id, its name and its domain's id.
pub type Named = (String, (String, Option<String>));

impl Db {
    /// The grants to a domain's users and to their groups that are on the system, on one of `places`
    /// or of one of `roles`, each with a user who holds it.
    pub async fn held_in_domain(
        &mut self,
        domain_id: &str,
        roles: &[&str],
        places: &[&str],
    ) -> Result<Vec<(Grant, String)>> {
        let mut sql = sql(format!("SELECT {}, u.id FROM grants", Grant::SELECT));
        sql.push(" LEFT JOIN memberships m ON m.group_id = grants.group_id");
        sql.push_bound(
            " JOIN users u ON u.id = coalesce(grants.user_id, m.user_id) WHERE u.domain_id = ?",
            domain_id,
        );
        sql.push_among(" AND (target_id IS NULL OR role_id", roles);
        sql.push_among(" OR target_id", places);
        sql.push(")");
        self.rows(sql).await
    }

    /// The grants to these users and to their groups, though a membership may have expired.
    pub async fn grants_within_reach(&mut self, user_ids: &[&str]) -> Result<Vec<Grant>> {
        let select = format!("SELECT {} FROM grants WHERE", Grant::SELECT);
        let mut sql = sql(select.clone());
        sql.push_among(" user_id", user_ids);
        sql.push_among(
            &format!(
                " UNION ALL {select} group_id IN (SELECT group_id FROM memberships WHERE user_id"
            ),
            user_ids,
        );
        sql.push(")");
        self.rows(sql).await
    }

    /// Those of the users who are or were in one of the groups.
    pub async fn members_among(
        &mut self,
        group_ids: &[&str],
        user_ids: &[&str],
    ) -> Result<Vec<String>> {
        let mut sql = sql("SELECT DISTINCT user_id FROM memberships WHERE ");
        sql.push_among("group_id", group_ids);
        sql.push_among(" AND user_id", user_ids);
        self.rows(sql).await
    }

    /// Up to `size` memberships of these groups, as the ids of the group and the user, after the pair given.
    pub async fn members_after(
        &mut self,
        groups: &[&str],
        after: &(String, String),
        size: usize,
    ) -> Result<Vec<(String, String)>> {
        let mut sql =
            sql("SELECT group_id, user_id FROM memberships WHERE (group_id, user_id) > ($1, $2)")
                .bind(&after.0)
                .bind(&after.1);
        sql.push_among(&format!(" AND {CURRENT} AND group_id"), groups);
        sql.push(&format!(" ORDER BY group_id, user_id LIMIT {size}"));
        self.rows(sql).await
    }

    /// Of users, groups or projects, without the rest of their rows.
    pub async fn names<T: Table>(&mut self, ids: &[&str]) -> Result<Vec<Named>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let mut sql = sql(format!(
            "SELECT id, name, domain_id FROM {} WHERE ",
            T::NAME
        ));
        sql.push_among("id", ids);
        self.rows(sql).await
    }
    pub async fn granted_roles(
        &mut self,
        holder: Holder<'_>,
        place: Option<&str>,
        above: &[String],
    ) -> Result<Vec<String>> {
        Ok(self.granted_roles_until(holder, place, above).await?.0)
    }

    /// The ids of the roles granted on a project or domain, or on the system for `None`, and when the first of the
    /// memberships behind them expires. `above` are the places whose inherited grants reach it.
    pub async fn granted_roles_until(
        &mut self,
        Holder(user_id, group_ids): Holder<'_>,
        place: Option<&str>,
        above: &[String],
    ) -> Result<(Vec<String>, Option<Time>)> {
        let mut sql = sql("SELECT role_id, expires_at FROM (");
        sql.push_bound(&grants_of_user(CURRENT), user_id);
        if !group_ids.is_empty() {
            sql.push_bound(
                &format!(" UNION ALL {GRANTS_OF_GROUPS}"),
                group_ids.to_vec(),
            );
        }
        sql.push(") AS held WHERE ");
        match place {
            Some(id) => sql.push_bound("(target_id = ? AND NOT inherited)", id),
            None => sql.push("target_id IS NULL"),
        }
        for id in above {
            sql.push_bound(" OR (target_id = ? AND inherited)", id);
        }
        let rows: Vec<(String, Option<i64>)> = self.rows(sql).await?;
        let until = rows
            .iter()
            .filter_map(|(_, at)| Time::from_timestamp_micros((*at)?))
            .min();
        Ok((rows.into_iter().map(|(id, _)| id).collect(), until))
    }
}

impl Db {
    pub async fn role_graph(&mut self) -> Result<RoleGraph> {
        Ok(RoleGraph::new(
            self.rows(select::<Role>()).await?,
            self.links(Link::PriorImplied).await?,
        ))
    }
}
