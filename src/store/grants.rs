//! The roles that a user holds, directly and through its groups.

use super::{
    Db,
    engine::{sql::sql, table::Table},
};
use crate::{
    model::{Grant, Result, Role, RoleGraph},
    store::{engine::table::select, links::Link},
};

/// The grants to user `?` and to its groups. A union, because an OR would defeat the indexes.
pub(super) const GRANTS_OF_USER: &str = "
    SELECT id, role_id, target_id, inherited FROM grants WHERE user_id = ?
    UNION ALL
    SELECT g.id, g.role_id, g.target_id, g.inherited
    FROM memberships m JOIN grants g ON g.group_id = m.group_id WHERE m.user_id = ?";

/// The ids of the projects and domains on which user `?` holds a role.
pub(super) fn places_of_user() -> String {
    format!(
        "WITH RECURSIVE held AS ({GRANTS_OF_USER}), heirs (id) AS (
            SELECT p.id FROM projects p JOIN held ON p.parent_id = held.target_id WHERE held.inherited
            UNION SELECT p.id FROM projects p JOIN heirs ON p.parent_id = heirs.id
        ) SELECT target_id FROM held WHERE NOT inherited AND target_id IS NOT NULL UNION SELECT id FROM heirs"
    )
}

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
        sql.push_bound(" JOIN users u ON u.id = coalesce(grants.user_id, m.user_id) WHERE u.domain_id = ?", domain_id);
        sql.push_among(" AND (target_id IS NULL OR role_id", roles);
        sql.push_among(" OR target_id", places);
        sql.push(")");
        self.rows(sql).await
    }

    /// Up to `size` memberships of these groups, as the ids of the group and the user, after the pair given.
    pub async fn members_after(
        &mut self,
        groups: &[&str],
        after: &(String, String),
        size: usize,
    ) -> Result<Vec<(String, String)>> {
        let mut sql = sql("SELECT group_id, user_id FROM memberships WHERE (group_id, user_id) > ($1, $2)")
            .bind(&after.0)
            .bind(&after.1);
        sql.push_among(" AND group_id", groups);
        sql.push(&format!(" ORDER BY group_id, user_id LIMIT {size}"));
        self.rows(sql).await
    }

    /// Of users, groups or projects, without the rest of their rows.
    pub async fn names<T: Table>(&mut self, ids: &[&str]) -> Result<Vec<Named>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let mut sql = sql(format!("SELECT id, name, domain_id FROM {} WHERE ", T::NAME));
        sql.push_among("id", ids);
        self.rows(sql).await
    }
    /// The ids of the roles granted to a user on a project or domain, or on the system for `None`.
    /// `above` are the places whose inherited grants reach it.
    pub async fn granted_roles(&mut self, user_id: &str, place: Option<&str>, above: &[String]) -> Result<Vec<String>> {
        let mut sql = sql("");
        sql.push_bound(&format!("SELECT role_id FROM ({GRANTS_OF_USER}) AS held WHERE "), user_id);
        match place {
            Some(id) => sql.push_bound("(target_id = ? AND NOT inherited)", id),
            None => sql.push("target_id IS NULL"),
        }
        for id in above {
            sql.push_bound(" OR (target_id = ? AND inherited)", id);
        }
        self.rows(sql).await
    }
}

impl Db {
    pub async fn role_graph(&mut self) -> Result<RoleGraph> {
        Ok(RoleGraph::new(self.rows(select::<Role>()).await?, self.links(Link::PriorImplied).await?))
    }
}
