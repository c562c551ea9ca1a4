//! The roles that a user holds, directly and through its groups.

use super::{Db, sql::sql};
use crate::model::Result;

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

impl Db {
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
