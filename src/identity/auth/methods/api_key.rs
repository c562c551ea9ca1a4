//! Logging in with v2.0's API key.

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Outcome, Verdict},
    },
    model::{ApiKey, Method, Result, Secret, UserRef},
};

impl Verifier {
    pub(super) async fn api_key(&self, user: UserRef, key: Secret) -> Result<Verdict> {
        let user = self.find_user(&user).await?;
        let user_id = user.as_ref().map_or("", |user| &user.id);

        let stored = self.reader.db().find::<ApiKey>(user_id).await?;
        if user.is_some() && stored.is_none() {
            audit::note_reason("the user has no API key");
        }

        let outcome = match stored {
            Some(stored)
                if self
                    .vault
                    .open(&stored.sealed, user_id)?
                    .matches(key.expose()) =>
            {
                Outcome::RightAndGenerated
            }
            _ => Outcome::Wrong,
        };
        Ok(Verdict::on_secret(Method::ApiKey, user.as_ref(), outcome))
    }
}
