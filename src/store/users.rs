//! What is asked about users beyond their own rows.

use super::{
    Db,
    engine::{sql::sql, table::select},
};
use crate::model::{Credential, Result, Time, User, roles};

/// The ids of the users who hold the global role `$2` on domain `$1`.
const HOLDERS: &str = "
    SELECT coalesce(g.user_id, m.user_id, '') FROM grants g LEFT JOIN memberships m ON m.group_id = g.group_id
    WHERE g.target_id = $1 AND NOT g.inherited AND (expires_at IS NULL OR expires_at > $now)
    AND g.role_id = (SELECT id FROM roles WHERE name_key = $2 AND domain_id IS NULL)";

impl Db {
    /// Whether one of the account's own users owns it.
    pub async fn has_owner(&mut self, domain_id: &str) -> Result<bool> {
        let text =
            format!("SELECT TRUE FROM users WHERE domain_id = $1 AND id IN ({HOLDERS}) LIMIT 1");
        Ok(self
            .row::<bool>(sql(text).bind(domain_id).bind(roles::OWNER))
            .await?
            .is_some())
    }

    /// Writes only what a login changes, since the rest of the row may be large.
    pub async fn save_login(&mut self, user: &User) -> Result<()> {
        let text = "UPDATE users SET logins = $2, password = $3 WHERE id = $1";
        self.run(
            sql(text)
                .bind(&user.id)
                .bind(&user.logins)
                .bind(&user.password),
        )
        .await
        .map(drop)
    }

    pub async fn is_owner(&mut self, domain_id: &str, user_id: &str) -> Result<bool> {
        let owns = sql(format!("SELECT $3 IN ({HOLDERS})"))
            .bind(domain_id)
            .bind(roles::OWNER)
            .bind(user_id);
        Ok(self.row(owns).await?.unwrap_or_default())
    }

    /// `default_project_id` may name a project that never existed, so no foreign key does this.
    pub async fn forget_default_project(&mut self, project_id: &str) -> Result<()> {
        let text = "UPDATE users SET default_project_id = NULL WHERE default_project_id IN
            (SELECT id FROM projects WHERE id = $1 OR domain_id = $1)";
        self.run(sql(text).bind(project_id).patient())
            .await
            .map(drop)
    }

    /// Writes that column alone, so that it needs no turn among the changes.
    pub async fn note_key_use(&mut self, access: &str, time: Time) -> Result<()> {
        self.run(
            sql("UPDATE access_keys SET last_used_at = $2 WHERE id = $1")
                .bind(access)
                .bind(time),
        )
        .await
        .map(drop)
    }

    pub async fn renew_secret_hash(&mut self, credential_id: &str, hash: &str) -> Result<()> {
        let text = "UPDATE application_credentials SET secret_hash = $2 WHERE id = $1";
        self.run(sql(text).bind(credential_id).bind(hash))
            .await
            .map(drop)
    }

    /// By the access key that it has now.
    pub async fn ec2_credential(&mut self, access: &str) -> Result<Option<Credential>> {
        let mut sql = select::<Credential>();
        sql.push_bound(
            " AND coalesce(access_digest, id) = ?",
            Credential::ec2_id(access),
        );
        self.row(sql).await
    }

    /// Every refused login writes this, so that one for an unknown user costs what any other does.
    pub async fn count_refused_login(&mut self) -> Result<()> {
        self.run(sql(
            "UPDATE counters SET value = value + 1 WHERE name = 'refused_logins'",
        ))
        .await
        .map(drop)
    }
}
