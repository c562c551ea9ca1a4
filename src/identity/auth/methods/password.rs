//! Logging in with a password.

use std::time::Duration;

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::{
            lookup::Located,
            verdict::{Outcome, Verdict},
        },
        directory::{DomainDirectory, Found},
        secrets::Hasher,
    },
    model::{Method, Result, Secret, Source, Strength, User, UserRef},
    outside::ldap::Outage,
};

/// How long a login waits while the directory checks other passwords for the same user.
const LOCK_WAIT: Duration = Duration::from_secs(5);

impl Verifier {
    pub(super) async fn password(&self, user: UserRef, password: Secret) -> Result<Verdict> {
        let user = match self.locate(&user).await? {
            // A shadow user has no password, and guesses at one must not lock it out.
            Located::Here(user) => user.filter(|user| user.source != Source::Federated),
            Located::InDirectory(directory, found) => {
                return Box::pin(self.bind(directory, found, password)).await;
            }
        };
        let stored = user.as_ref().and_then(|user| user.password.as_ref());
        let hash = stored.map(|stored| &*stored.hash);
        if user.is_some() && hash.is_none() {
            audit::note_reason("the user has no password");
        }
        let is_right = self.hasher.verify(&password, hash).await?;

        let needs_renewal =
            |hash| self.hasher.is_outdated(hash) && Hasher::covers_whole_secret(hash, &password);
        let mut renewed = None;
        if is_right && self.may_renew_hash(user.as_ref()) && hash.is_some_and(needs_renewal) {
            renewed = Some(self.hasher.hash(&password).await?);
        }

        let strength = Strength::of(password.expose());
        let note = move |user: &mut User, now| {
            if let (Some(password), Some(hash)) = (&mut user.password, &renewed) {
                password.hash.clone_from(hash);
                password.strength = strength;
            }
            user.logins.last_by_password_at = Some(now);
            true
        };
        Ok(Verdict {
            note: Some(Box::new(note)),
            ..Verdict::on_secret(Method::Password, user.as_ref(), Outcome::of(is_right))
        })
    }

    /// Has the directory check the password, unless the user is locked out here.
    async fn bind(
        &self,
        directory: DomainDirectory,
        found: Option<Box<Found<User>>>,
        password: Secret,
    ) -> Result<Verdict> {
        let Some(found) = found else {
            directory.ldap.accepts(None, &password).await?;
            return Ok(Verdict::on_secret(Method::Password, None, Outcome::Wrong));
        };
        let user = &found.copy;

        // One guess at a time, so that each is counted before the directory sees the next.
        // Otherwise the directory might lock its own account.
        let guard = tokio::time::timeout(LOCK_WAIT, self.binding.lock(user.id.clone())).await;
        let guard = guard
            .map_err(|_| Outage::new("too many logins of this user are waiting for it", ""))?;

        let counted = self.loader.stored(&mut self.reader.db(), &user.id).await?;
        let may_try = counted.is_some_and(|counted| !counted.policy().is_locked(&counted.user));
        let dn = may_try.then_some(&*found.entry.dn);
        let is_right = directory.ldap.accepts(dn, &password).await?;

        Ok(Verdict {
            _guard: Some(guard),
            ..Verdict::on_secret(Method::Password, Some(user), Outcome::of(is_right))
        })
    }
}
