//! The tables that only pair two ids.

use super::{Db, engine::sql::sql};
use crate::model::Result;

/// Each is named for its pair, in the order in which the methods take it.
#[derive(Clone, Copy)]
pub enum Link {
    GroupUser,
    PriorImplied,
    ProjectEndpoint,
    ProjectEndpointGroup,
}

impl Link {
    pub(super) fn table(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::GroupUser => ("memberships", "group_id", "user_id"),
            Self::PriorImplied => ("implied_roles", "prior_role_id", "implied_role_id"),
            Self::ProjectEndpoint => ("project_endpoints", "project_id", "endpoint_id"),
            Self::ProjectEndpointGroup => {
                ("project_endpoint_groups", "project_id", "endpoint_group_id")
            }
        }
    }

    fn pair(self) -> String {
        let (table, left, right) = self.table();
        format!("FROM {table} WHERE {left} = $1 AND {right} = $2")
    }
}

impl Db {
    /// Returns whether the pair is new.
    pub async fn link(&mut self, link: Link, one: &str, other: &str) -> Result<bool> {
        let (table, left, right) = link.table();
        let text =
            format!("INSERT INTO {table} ({left}, {right}) VALUES ($1, $2) ON CONFLICT DO NOTHING");
        Ok(self.run(sql(text).bind(one).bind(other)).await? > 0)
    }

    /// Returns whether the pair was there.
    pub async fn unlink(&mut self, link: Link, one: &str, other: &str) -> Result<bool> {
        Ok(self
            .run(sql(format!("DELETE {}", link.pair())).bind(one).bind(other))
            .await?
            > 0)
    }

    pub async fn is_linked(&mut self, link: Link, one: &str, other: &str) -> Result<bool> {
        Ok(self
            .row::<bool>(
                sql(format!("SELECT TRUE {}", link.pair()))
                    .bind(one)
                    .bind(other),
            )
            .await?
            .is_some())
    }

    pub async fn links(&mut self, link: Link) -> Result<Vec<(String, String)>> {
        let (table, left, right) = link.table();
        self.rows(sql(format!(
            "SELECT {left}, {right} FROM {table} ORDER BY 1, 2"
        )))
        .await
    }
}
