//! The bootstrap's user. One that exists gets the password and is enabled, so a bootstrap also
//! recovers it.

use std::sync::Arc;

use futures_util::TryStreamExt;

use super::{BootstrapRequest, Bootstrapper, Run};
use crate::{
    identity::{
        directory::DomainDirectory,
        setup::administrator::new_admin_user,
        user::{StoredUser, UserLoader},
    },
    model::{DEFAULT_DOMAIN, Domain, Error, Query, Result, SetBy, User, columns::users, ensure},
    outside::ldap::{Tree, Wanted},
};

/// What has been found out about the password. That is slow, so it comes before the change.
pub enum Proof {
    Stored {
        new_hash: String,
        /// The user's hash, if the password is the one that it has.
        matching_hash: Option<String>,
    },
    /// The default domain's directory has this user, and has accepted the password.
    InDirectory { user_id: String },
}

fn stored_user(name: &str) -> Query<User> {
    users::NAME
        .is(name)
        .and(users::DOMAIN_ID.is(DEFAULT_DOMAIN))
        .and(users::LOCAL_ID.is_unset())
}

impl Bootstrapper {
    pub(super) async fn try_password(&self, request: &BootstrapRequest) -> Result<Proof> {
        let mut db = self.reader.db();
        if let Some(directory) = self.directories.of_domain(&mut db, DEFAULT_DOMAIN).await? {
            return try_in_directory(&directory, request).await;
        }
        let user = db.first(stored_user(&request.username)).await?;
        drop(db);

        let hash = user.and_then(|user| Some(user.password?.hash));
        let password = &request.password;
        let is_same = hash.is_some() && self.hasher.verify(password, hash.as_deref()).await?;

        Ok(Proof::Stored {
            new_hash: self.hasher.hash(password).await?,
            matching_hash: hash.filter(|_| is_same),
        })
    }
}

/// A directory is only read, so its user must be there, with this password.
async fn try_in_directory(
    directory: &DomainDirectory,
    request: &BootstrapRequest,
) -> Result<Proof> {
    let absent = || {
        let rule = "must name one enabled user in the default domain's directory";
        Error::invalid("--bootstrap-username", rule)
    };

    let name = [request.username.clone()];
    let found = directory.ldap.entries(Tree::Users, Wanted::Named(&name));
    let entries: Vec<_> = found.try_concat().await?;
    let entry = match &entries[..] {
        [entry] if entry.enabled => entry,
        _ => return Err(absent()),
    };

    let is_right = directory
        .ldap
        .accepts(Some(&entry.dn), &request.password)
        .await?;
    let rule = "must be the user's password in the default domain's directory";
    ensure(is_right, "--bootstrap-password", rule)?;

    let found = directory.copy::<User>(&entries).await?.pop();
    let user_id = found.ok_or_else(absent)?.copy.id;
    Ok(Proof::InDirectory { user_id })
}

impl Run<'_> {
    /// Returns its id.
    pub(super) async fn add_user(
        &mut self,
        loader: &UserLoader,
        domain: Domain,
        proof: &Proof,
    ) -> Result<String> {
        let name = &self.request.username;
        let exists = format!("User {name} already exists, skipping creation.");

        let (new_hash, matching_hash) = match proof {
            Proof::Stored {
                new_hash,
                matching_hash,
            } => (new_hash, matching_hash.as_ref()),
            Proof::InDirectory { user_id } => {
                self.report.skipped(exists);
                return Ok(self.change.get::<User>(user_id).await?.id);
            }
        };
        domain.require_stored_users()?;

        let Some(user) = self.change.first(stored_user(name)).await? else {
            return self.create_user(loader, domain, new_hash).await;
        };
        self.report.skipped(exists);

        let old = loader.stored(self.change, &user.id).await?;
        let old = old.ok_or(Error::Vanished)?;
        self.recover_user(&old, new_hash, matching_hash).await?;
        Ok(user.id)
    }

    async fn create_user(
        &mut self,
        loader: &UserLoader,
        domain: Domain,
        hash: &str,
    ) -> Result<String> {
        let now = self.change.now();
        let mut user = User {
            name: self.request.username.clone(),
            ..new_admin_user(now)
        };
        let owner = loader.unexempted(Arc::new(user.clone()), Arc::new(domain), now);
        self.set_password(&owner, &mut user, hash)?;

        self.change.insert(self.permit, &user).await?;
        self.report.changed(format!("Created user {}", user.name));
        Ok(user.id)
    }

    /// A user that can log in with the password is left alone, and so keeps its tokens.
    async fn recover_user(
        &mut self,
        old: &StoredUser,
        new_hash: &str,
        matching_hash: Option<&String>,
    ) -> Result<()> {
        let name = &self.request.username;
        let policy = old.policy();
        let mut user = User::clone(&old.user);

        let stored_hash = user.password.as_ref().map(|password| &password.hash);
        let is_same = stored_hash.is_some() && stored_hash == matching_hash;
        if !is_same || policy.password_is_due(&user) {
            self.set_password(old, &mut user, new_hash)?;
            self.report
                .changed(format!("Reset password for user {name}."));
        }

        if !policy.is_enabled(&old.user) {
            user.enabled = true;
            user.logins.enabled_at = Some(self.change.now());
            // Its tokens stay ended, also if only its inactivity had disabled it.
            user.token_epoch += 1;
            self.report.changed(format!("Enabled user {name}."));
        }

        if policy.is_locked(&old.user) {
            user.logins.unlock();
            self.report.changed(format!("Unlocked user {name}."));
        }

        if user != *old.user {
            self.change.update(self.permit, &*old.user, &user).await?;
        }
        Ok(())
    }

    fn set_password(&self, owner: &StoredUser, user: &mut User, hash: &str) -> Result<()> {
        let password = self.request.password.expose();
        let policy = owner.policy();
        policy.check_password(password, user)?;

        let stamped = policy.stamp(password, hash.into(), SetBy::Administrator);
        policy.set_password(user, Some(stamped));
        // The script that has chosen the password logs in with it next.
        user.must_change_password = false;
        Ok(())
    }
}
