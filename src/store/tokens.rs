//! Tokens: finding, ending and sweeping them.

use super::{
    Db,
    engine::{sql::sql, table::Table},
};
use crate::model::{Grant, Kind, Result, Revocation, Time, Token, User};

impl Db {
    /// Also gives the scope of the first token of its chain.
    pub async fn token_with_user(
        &mut self,
        id: &str,
    ) -> Result<Option<((Token, User), Option<String>)>> {
        let (token, user) = (Token::SELECT, User::SELECT);
        let root_scope = "(SELECT root.scope_id FROM tokens root WHERE root.id = tokens.root_id)";
        let text = format!(
            "SELECT {token}, {user}, {root_scope} FROM tokens JOIN users ON users.id = user_id WHERE tokens.id = $1"
        );
        self.row(sql(text).bind(id)).await
    }

    /// Deletes a user's tokens, and those that others got through its trusts.
    pub async fn delete_tokens_of(&mut self, user_id: &str) -> Result<()> {
        let through_trusts = "trust_id IN (
            WITH RECURSIVE lent (id) AS (
                SELECT id FROM trusts WHERE trustor_user_id = $1
                UNION SELECT t.id FROM trusts t JOIN lent ON t.redelegated_trust_id = lent.id
            ) SELECT id FROM lent)";
        for which in ["user_id = $1", through_trusts] {
            self.run(
                sql(format!("DELETE FROM tokens WHERE {which}"))
                    .bind(user_id)
                    .patient(),
            )
            .await?;
        }
        self.note_revocation(Revocation::USER, user_id).await
    }

    pub async fn note_revocation(&mut self, key: &str, subject: &str) -> Result<()> {
        self.insert(&Revocation::new(key, subject, self.clock.now()))
            .await
    }

    /// What trusts lend these users, as grants to them with the trusts' ids.
    pub async fn lent_to(&mut self, user_ids: &[&str]) -> Result<Vec<Grant>> {
        type Lent = ((String, String), ((String, String), Vec<String>));
        let mut sql =
            sql("SELECT t.id, t.trustee_user_id, p.id, p.domain_id, t.role_ids FROM trusts t");
        sql.push_among(
            " JOIN projects p ON p.id = t.project_id WHERE t.trustee_user_id",
            user_ids,
        );
        let grants = |((id, user_id), ((project_id, domain_id), role_ids)): Lent| {
            let (user_id, target_id, domain_id) =
                (Some(user_id), Some(project_id), Some(domain_id));
            let place = Grant {
                id,
                user_id,
                target_id,
                domain_id,
                ..Grant::default()
            };
            role_ids.into_iter().map(move |role_id| Grant {
                role_id,
                ..place.clone()
            })
        };
        Ok(self.rows(sql).await?.into_iter().flat_map(grants).collect())
    }

    /// Takes one use of a trust whose uses are counted. Returns whether one was left.
    pub async fn use_trust(&mut self, id: &str) -> Result<bool> {
        let text = "UPDATE trusts SET remaining_uses = remaining_uses - 1 WHERE id = $1 AND remaining_uses > 0";
        Ok(self.run(sql(text).bind(id)).await? > 0)
    }

    /// Deletes up to `batch` records that expired before `time`, and returns how many.
    pub async fn sweep<T: Table>(&mut self, time: Time, batch: u64) -> Result<u64> {
        // Replicas sweep at the same time, and should not wait for each other.
        let skip = if self.is_postgres() {
            "FOR UPDATE SKIP LOCKED"
        } else {
            ""
        };
        let table = T::NAME;
        let (column, order) = if T::KIND == Kind::Revocation {
            ("revoked_at", "id")
        } else {
            ("expires_at", "expires_at")
        };
        let expired = format!(
            "SELECT id FROM {table} WHERE {column} < $1 ORDER BY {order} LIMIT {batch} {skip}"
        );
        self.run(sql(format!("DELETE FROM {table} WHERE id IN ({expired})")).bind(time))
            .await
    }
}
