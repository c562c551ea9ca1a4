//! What the installation remembers about itself.

use super::{Db, engine::sql::sql};
use crate::model::Result;

#[derive(Clone, Copy)]
pub enum Fact {
    /// Known by id, so that naming another project `admin` gains nothing.
    AdminProject,
    AdminUser,
    /// For each key that has sealed a secret, a value that only it opens. Spaces separate them.
    KeyCheck,
    /// Open Telekom Cloud's roles have been offered. One that is deleted afterwards stays so.
    OtcRoles,
}

impl Fact {
    fn name(self) -> &'static str {
        match self {
            Self::AdminProject => "admin_project_id",
            Self::AdminUser => "admin_user_id",
            Self::OtcRoles => "otc_roles",
            Self::KeyCheck => "secret_key_check",
        }
    }
}

impl Db {
    pub async fn fact(&mut self, fact: Fact) -> Result<Option<String>> {
        self.row(sql("SELECT value FROM facts WHERE name = $1").bind(fact.name()))
            .await
    }

    /// Only inside a change, so that writers take turns.
    pub async fn record_fact(&mut self, fact: Fact, value: &str) -> Result<()> {
        let text = "INSERT INTO facts (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2";
        self.run(sql(text).bind(fact.name()).bind(value))
            .await
            .map(drop)
    }
}
