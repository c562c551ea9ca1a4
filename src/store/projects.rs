//! Walking the project tree.

use super::{Db, engine::sql::sql};
use crate::model::{Project, Result};

/// The ids of project `?` and of all above it, its domain included.
pub(super) const AT_OR_ABOVE: &str = "
    WITH RECURSIVE line (id, height) AS (
        SELECT id, 0 FROM projects WHERE id = ?
        UNION ALL SELECT (SELECT parent_id FROM projects p WHERE p.id = line.id), height + 1 FROM line WHERE id IS NOT NULL
    ) SELECT id FROM line WHERE id IS NOT NULL";

/// The ids of all projects below project `?`.
pub(super) const BELOW: &str = "
    WITH RECURSIVE tree (id) AS (
        SELECT id FROM projects WHERE parent_id = ?
        UNION ALL SELECT p.id FROM projects p JOIN tree ON p.parent_id = tree.id
    ) SELECT id FROM tree";

impl Db {
    /// The ids of a project and of all above it, up to its domain.
    pub async fn lineage(&mut self, project_id: &str) -> Result<Vec<String>> {
        let mut sql = sql("");
        sql.push_bound(AT_OR_ABOVE, project_id);
        sql.push(" ORDER BY height");
        self.rows(sql).await
    }

    /// The ids of the places whose inherited grants reach a project.
    pub async fn places_above(&mut self, project: &Project) -> Result<Vec<String>> {
        match &project.parent_id {
            Some(parent_id) if project.parent_id != project.domain_id => {
                self.lineage(parent_id).await
            }
            parent_id => Ok(parent_id.iter().cloned().collect()),
        }
    }

    /// The id of each project below this one, with its parent's.
    pub async fn tree_below(&mut self, project_id: &str) -> Result<Vec<(String, String)>> {
        let mut sql = sql("");
        sql.push_bound(
            &format!("SELECT id, parent_id FROM projects WHERE id IN <<{BELOW}>>"),
            project_id,
        );
        self.rows(sql).await
    }

    /// For each of these projects or domains, its id with that of each project below it.
    pub async fn trees_below(&mut self, ids: &[&String]) -> Result<Vec<(String, String)>> {
        let mut sql =
            sql("WITH RECURSIVE tree (root, id) AS (SELECT parent_id, id FROM projects WHERE ");
        sql.push_among("parent_id", ids);
        sql.push(" UNION ALL SELECT root, p.id FROM projects p JOIN tree ON p.parent_id = tree.id) SELECT root, id FROM tree");
        self.rows(sql).await
    }

    /// The id of some project that has two others above it.
    pub async fn third_level_project(&mut self) -> Result<Option<String>> {
        let text = "SELECT p.id FROM projects p JOIN projects parent ON parent.id = p.parent_id
        WHERE parent.parent_id <> parent.domain_id LIMIT 1";
        self.row(sql(text)).await
    }

    /// The id of every region, with its parent's.
    pub async fn region_tree(&mut self) -> Result<Vec<(String, Option<String>)>> {
        self.rows(sql("SELECT id, parent_region_id FROM regions"))
            .await
    }
}
