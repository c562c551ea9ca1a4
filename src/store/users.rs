//! What is asked about users beyond their own rows.

use super::{Db, sql::sql};
use crate::model::{Result, roles};

/// The ids of the users who hold the global role `$2` on domain `$1`.
const HOLDERS: &str = "
    SELECT coalesce(g.user_id, m.user_id, '') FROM grants g LEFT JOIN memberships m ON m.group_id = g.group_id
    WHERE g.target_id = $1 AND NOT g.inherited
    AND g.role_id = (SELECT id FROM roles WHERE name_key = $2 AND domain_id IS NULL)";

impl Db {
    /// How many users an account has besides its owner, counting no further than `at_most`.
    pub async fn count_users(&mut self, domain_id: &str, at_most: i64) -> Result<i64> {
        let users = format!("SELECT 1 FROM users WHERE domain_id = $1 AND id NOT IN ({HOLDERS}) LIMIT $3");
        let count = sql(format!("SELECT count(*) FROM ({users}) AS counted"));
        let count = count.bind(domain_id).bind(roles::OWNER).bind(at_most);
        Ok(self.row(count).await?.unwrap_or_default())
    }

    pub async fn is_owner(&mut self, domain_id: &str, user_id: &str) -> Result<bool> {
        let owns = sql(format!("SELECT $3 IN ({HOLDERS})")).bind(domain_id).bind(roles::OWNER).bind(user_id);
        Ok(self.row(owns).await?.unwrap_or_default())
    }

    /// `default_project_id` may name a project that never existed, so no foreign key does this.
    pub async fn forget_default_project(&mut self, project_id: &str) -> Result<()> {
        let text = "UPDATE users SET default_project_id = NULL WHERE default_project_id IN
            (SELECT id FROM projects WHERE id = $1 OR domain_id = $1)";
        self.run(sql(text).bind(project_id).patient()).await.map(drop)
    }

    pub async fn delete_application_credentials(&mut self, user_id: &str) -> Result<()> {
        self.run(sql("DELETE FROM application_credentials WHERE user_id = $1").bind(user_id)).await.map(drop)
    }

    /// Every refused login writes this, so that one for an unknown user costs what any other does.
    pub async fn count_refused_login(&mut self) -> Result<()> {
        self.run(sql("UPDATE counters SET value = value + 1 WHERE name = 'refused_logins'")).await.map(drop)
    }
}
