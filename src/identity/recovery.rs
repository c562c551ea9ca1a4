//! What the command line does for whoever has access to the database itself.

use super::{Identity, Issued, passwords::random_password, users::save};
use crate::{
    model::{AccessMode, DEFAULT_DOMAIN, Domain, Error, Kind, Method, Result, Secret, SetBy, Token, User, having},
    store::{Fact, Touched},
};

impl Identity {
    /// A token for the first administrator: on the admin project, or on the system if that fails.
    pub async fn admin_token(&self) -> Result<Issued> {
        self.cache.catch_up().await?;
        let mut db = self.store.read();
        let id = db.fact(Fact::AdminUser).await?.unwrap_or_default();
        let user: User = db.get(&id).await?;
        let (secret, token) = self.draft_token(&user, vec![Method::Password]);
        let on_project = Token { scope_id: Some(self.admin_project_id.clone()), ..token.clone() };
        let (session, _) = match self.assemble(&mut db, on_project, user.clone()).await {
            Err(Error::Unauthorized(_)) => self.assemble(&mut db, Token { system_scope: true, ..token }, user).await?,
            other => other?,
        };
        drop(db);
        self.issue(secret, session).await
    }

    /// Gives a user a new password, and lifts all that could keep it from logging in with it.
    /// `domain` is an id or a name. Returns the user's id and the password.
    pub async fn reset_password(&self, name: &str, domain: &str, password: Option<Secret>) -> Result<(String, Secret)> {
        let password = password.unwrap_or_else(random_password);
        let hash = self.hasher.hash(&password).await?;
        let mut db = self.store.begin_change().await?;
        let found = match db.find::<Domain>(domain).await? {
            None => db.first(having("name", domain)).await?,
            found => found,
        };
        let mut domain = found.ok_or_else(|| Error::not_found(Kind::Domain, domain))?;
        let id = db.first::<User>(having("name", name).is("domain_id", &domain.id)).await?.map(|user| user.id);
        let old = db.lock::<User>(&id.unwrap_or_default()).await?.ok_or_else(|| Error::not_found(Kind::User, name))?;

        let (mut user, policy) = (old.clone(), self.policy(&domain));
        policy.set_password(&mut user, Some(policy.stamp(password.expose(), hash, SetBy::Administrator)));
        user.enabled = true;
        user.must_change_password = false;
        user.access_mode = AccessMode::Default;
        user.logins.enabled_at = Some(policy.now);
        user.logins.forget_failures();
        if !user.options.factor_rules().is_empty() {
            user.options.multi_factor_auth_enabled = Some(false);
        }
        save(db, &user, &old).await?;

        // With the default domain disabled there is no administrator left to enable it.
        if !domain.enabled && domain.id == DEFAULT_DOMAIN {
            domain.enabled = true;
            let mut db = self.store.begin_change().await?;
            db.update(&domain).await?;
            db.commit_change(Touched::Record(domain.id)).await?;
        }
        Ok((user.id, password))
    }
}
