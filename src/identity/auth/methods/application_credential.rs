//! Logging in with an application credential.

use std::sync::Arc;

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Guess, Origin, Outcome, Scoping, Verdict},
        credential::secret_hash,
        write::Duty,
    },
    model::{
        ApplicationCredential, CredentialRef, Method, Result, Secret, Token, User,
        columns::application_credentials,
    },
};

impl Verifier {
    pub(super) async fn application_credential(
        &self,
        named: CredentialRef,
        readings: Vec<Secret>,
    ) -> Result<Verdict> {
        let credential = self.find_credential(&named).await?;
        let hash = credential.as_ref().map(|found| &*found.secret_hash);
        let right = self.right_reading(&named, hash, readings).await?;
        let Some(credential) = credential else {
            audit::note_reason(
                "the user is unknown, or has no application credential of that name",
            );
            return Ok(Verdict::on_secret(
                Method::ApplicationCredential,
                None,
                Outcome::Wrong,
            ));
        };

        let user = self
            .loader
            .record(&mut self.reader.db(), &credential.user_id)
            .await?;
        let outcome = match right {
            Some(secret) => self.accept(&credential, &secret, user.as_deref()).await?,
            None => Outcome::Wrong,
        };

        // Failures are counted for each credential. Otherwise a program's frequent logins would
        // keep resetting the count for the user's other credentials.
        let guess = Guess {
            secret: credential.id.clone(),
            outcome,
        };
        let bind = move |token: &mut Token| {
            token.scope_id = Some(credential.project_id.clone());
            token.application_credential_id = Some(credential.id.clone());
            token.expire_by(credential.expires_at);
        };
        Ok(Verdict {
            guess: Some(guess),
            origin: Some(Origin {
                bind: Box::new(bind),
                scoping: Scoping::Fixed,
            }),
            ..Verdict::on_secret(Method::ApplicationCredential, user.as_deref(), outcome)
        })
    }

    /// The first of the readings that the hash accepts.
    async fn right_reading(
        &self,
        named: &CredentialRef,
        hash: Option<&str>,
        readings: Vec<Secret>,
    ) -> Result<Option<Secret>> {
        for secret in readings {
            let by_fast_hash = hash.and_then(|hash| secret_hash::check_fast(hash, &secret));
            let is_right = match (by_fast_hash, named) {
                (Some(true), _) => true,
                (Some(false), CredentialRef::Id(_)) => false,
                // A name can be guessed, so a wrong secret must cost what an unknown name does.
                _ => self.hasher.verify(&secret, hash).await?,
            };

            if is_right {
                return Ok(Some(secret));
            }
        }
        Ok(None)
    }

    /// Says what kind of secret has proved right, and renews its hash if that is due.
    async fn accept(
        &self,
        credential: &ApplicationCredential,
        secret: &Secret,
        user: Option<&User>,
    ) -> Result<Outcome> {
        if secret_hash::check_fast(&credential.secret_hash, secret).is_some() {
            return Ok(Outcome::RightAndGenerated);
        }

        let is_generated = secret_hash::is_generated(credential, secret);
        if is_generated || self.may_renew_hash(user) {
            Box::pin(self.renew_hash(credential, secret)).await?;
        }

        Ok(match is_generated {
            true => Outcome::RightAndGenerated,
            false => Outcome::Right,
        })
    }

    async fn find_credential(
        &self,
        named: &CredentialRef,
    ) -> Result<Option<Arc<ApplicationCredential>>> {
        match named {
            // An id cannot be guessed, so it is safe to say that it does not exist, as Keystone
            // does.
            CredentialRef::Id(id) => {
                let mut db = self.reader.db();
                Ok(Some(
                    self.sources.application_credential(&mut db, id).await?,
                ))
            }
            CredentialRef::Named { name, user } => {
                let user = self.find_user(user).await?;
                let user_id = user.map(|user| user.id).unwrap_or_default();
                let query = application_credentials::USER_ID
                    .is(user_id)
                    .and(application_credentials::NAME.is(name));
                Ok(self.reader.db().first(query).await?.map(Arc::new))
            }
        }
    }

    async fn renew_hash(&self, credential: &ApplicationCredential, secret: &Secret) -> Result<()> {
        let Some(hash) = secret_hash::renewed(&self.hasher, credential, secret).await? else {
            return Ok(());
        };
        self.writer
            .perform(Duty::Login, async |change, permit| {
                let Some(old) = change.find::<ApplicationCredential>(&credential.id).await? else {
                    return Ok(());
                };
                let mut new = old.clone();
                new.secret_hash.clone_from(&hash);
                change.update(permit, &old, &new).await
            })
            .await
    }
}
