//! Walking the project tree.

use super::{
    Db,
    engine::sql::{Sql, among, among_rows, sql},
    tracking::key::Key,
};
use crate::model::{Project, Result};

/// A record in a tree, with its parent or with one further above it.
pub struct Descent {
    pub id: String,
    pub ancestor_id: String,
}

/// The ids of a project and of all above it, its domain included.
pub(super) fn at_or_above(id: &str) -> Sql {
    sql!(
        "WITH RECURSIVE line (id, height) AS (SELECT id, 0 FROM projects WHERE id = ",
        id,
        " UNION ALL SELECT (SELECT parent_id FROM projects p WHERE p.id = line.id), height + 1
        FROM line WHERE id IS NOT NULL) SELECT id FROM line WHERE id IS NOT NULL",
    )
}

/// The ids of all projects below a project.
pub(super) fn below(id: &str) -> Sql {
    sql!(
        "WITH RECURSIVE tree (id) AS (SELECT id FROM projects WHERE parent_id = ",
        id,
        " UNION ALL SELECT p.id FROM projects p JOIN tree ON p.parent_id = tree.id)
        SELECT id FROM tree",
    )
}

impl Db {
    /// The ids of the places whose inherited grants reach a project, from its parent to its domain.
    pub async fn places_above(&mut self, project: &Project) -> Result<Vec<String>> {
        match &project.parent_id {
            Some(parent_id) if project.parent_id != project.domain_id => {
                // A project never moves, and those above it stay as long as it does.
                let keys = vec![Key::of_record("projects", &project.id)];
                let line = sql!(at_or_above(parent_id), " ORDER BY height");
                self.rows(line, keys).await
            }
            parent_id => Ok(parent_id.iter().cloned().collect()),
        }
    }

    /// Each project below this one, with its parent.
    pub async fn tree_below(&mut self, id: &str) -> Result<Vec<Descent>> {
        let sql = sql!(
            "SELECT id, parent_id FROM projects WHERE ",
            among_rows("id", below(id))
        );
        self.descents(sql).await
    }

    /// Each project below one of these projects or domains, with that one.
    pub async fn trees_below(&mut self, ids: &[&String]) -> Result<Vec<Descent>> {
        let sql = sql!(
            "WITH RECURSIVE tree (id, root) AS (SELECT id, parent_id FROM projects WHERE ",
            among("parent_id", ids),
            " UNION ALL SELECT p.id, root FROM projects p JOIN tree ON p.parent_id = tree.id)
            SELECT id, root FROM tree",
        );
        self.descents(sql).await
    }

    async fn descents(&mut self, sql: Sql) -> Result<Vec<Descent>> {
        let pairs = self.rows(sql, vec![Key::of_table("projects")]).await?;
        let descent = |(id, ancestor_id)| Descent { id, ancestor_id };
        Ok(pairs.into_iter().map(descent).collect())
    }

    /// The id of some project that has two others above it.
    pub async fn third_level_project(&mut self) -> Result<Option<String>> {
        let sql = sql!(
            "SELECT p.id FROM projects p JOIN projects parent ON parent.id = p.parent_id
            WHERE parent.parent_id <> parent.domain_id LIMIT 1"
        );
        Ok(self.rows(sql, vec![Key::of_table("projects")]).await?.pop())
    }

    /// Each region that has a parent, with that parent.
    pub async fn region_tree(&mut self) -> Result<Vec<Descent>> {
        let sql =
            sql!("SELECT id, parent_region_id FROM regions WHERE parent_region_id IS NOT NULL");
        self.depend_on_keys([Key::of_table("regions")]);
        let pairs = self.link.rows(sql).await?;
        let descent = |(id, ancestor_id)| Descent { id, ancestor_id };
        Ok(pairs.into_iter().map(descent).collect())
    }
}
