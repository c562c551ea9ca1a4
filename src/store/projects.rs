//! Walking the project tree.

use super::{Db, sql::sql};
use crate::model::Result;

/// The ids of project `?` and of all above it, its domain included.
pub(super) const AT_OR_ABOVE: &str = "
    WITH RECURSIVE line (id, parent_id) AS (
        SELECT id, parent_id FROM projects WHERE id = ?
        UNION ALL SELECT p.id, p.parent_id FROM projects p JOIN line ON p.id = line.parent_id
    ) SELECT id FROM line";

/// The ids of all projects below project `?`.
pub(super) const BELOW: &str = "
    WITH RECURSIVE tree (id) AS (
        SELECT id FROM projects WHERE parent_id = ?
        UNION ALL SELECT p.id FROM projects p JOIN tree ON p.parent_id = tree.id
    ) SELECT id FROM tree";

impl Db {
    /// The ids of a project and of all above it, its domain included.
    pub async fn lineage(&mut self, project_id: &str) -> Result<Vec<String>> {
        self.ids(AT_OR_ABOVE, project_id).await
    }

    pub async fn ids_below(&mut self, project_id: &str) -> Result<Vec<String>> {
        self.ids(BELOW, project_id).await
    }

    async fn ids(&mut self, select: &str, project_id: &str) -> Result<Vec<String>> {
        let mut sql = sql("");
        sql.push_bound(select, project_id);
        self.rows(sql).await
    }
}
