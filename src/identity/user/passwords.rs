//! New passwords: judging them, making them up, and a user's change of its own.

use super::record::save;
use crate::{
    identity::{Identity, auth::attempt::Purpose},
    model::{
        Action, AuthMethod, Domain, Error, Event, Initiator, Kind, Password, Result, RulesFor,
        Secret, SetBy, User, UserRef, UserRules, character_classes,
    },
    store::Touched,
};

/// Nothing that a shell, XML or YAML would trip over, and no look-alikes.
const ALPHABET: &[u8] = b"ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz23456789-_.@%";

/// Over 180 bits, and as long as any account's policy can demand.
const GENERATED_LENGTH: usize = 32;

/// A random password that starts with a letter and has every class of character.
pub fn random_password() -> Secret {
    loop {
        let password = Secret::random_of(ALPHABET, GENERATED_LENGTH);
        if password.expose().starts_with(char::is_alphabetic)
            && character_classes(password.expose()) == 4
        {
            return password;
        }
    }
}

pub struct NewPassword {
    pub password: Password,
    /// Whether it is not one of the user's recent ones. That tells of a secret, so it must be the last
    /// thing that can refuse a request. Otherwise a request that is bound to fail would test a guess.
    pub is_fresh: Result<()>,
}

impl Identity {
    /// Needs no token: the current password is the proof, and it may have expired.
    pub async fn change_password(
        &self,
        user: UserRef,
        current: Secret,
        new: Secret,
        rules: RulesFor,
    ) -> Result<()> {
        self.cache.catch_up().await?;
        let authenticated = self
            .attempt(
                vec![AuthMethod::Password(user, current)],
                None,
                Purpose::ChangePassword,
            )
            .await?;
        let (seen, domain) = (authenticated.user, authenticated.domain);
        seen.source.require_writable()?;
        let NewPassword { password, is_fresh } = self
            .accept_password(
                &new,
                &seen,
                &domain,
                self.rules(rules, &domain),
                SetBy::User,
            )
            .await?;
        is_fresh?;

        let mut db = self.store.begin_change().await?;
        let old = db
            .lock::<User>(&seen.id)
            .await?
            .filter(|user| user.token_epoch == seen.token_epoch);
        let old = old.ok_or_else(Error::unauthenticated)?;
        let (mut user, policy) = (old.clone(), self.policy(&domain, &old.id));
        policy.set_password(&mut user, Some(password));
        user.updated_at = Some(policy.now);
        save(&mut db, &user, &old).await?;
        self.announce(
            &mut db,
            Initiator::user(&user),
            Event::Changed(Kind::User, Action::Updated),
            &user.id,
        )
        .await?;
        db.commit_change(Touched::Record(user.id)).await
    }

    /// Holds a password to the dialect's rule and to policy, and hashes it.
    pub(in crate::identity) async fn accept_password(
        &self,
        password: &Secret,
        user: &User,
        domain: &Domain,
        rules: &UserRules,
        by: SetBy,
    ) -> Result<NewPassword> {
        let policy = self.policy(domain, &user.id);
        if by == SetBy::User {
            policy.check_own_change(user)?;
        }
        rules.password.check(password.expose(), user)?;
        policy.check_password(password.expose(), user)?;

        // Setting the same password again would get round its expiry.
        let must_differ =
            rules.password.must_differ || by == SetBy::User && policy.password_is_due(user);
        let remembered = policy.remembered_passwords(by);
        let hashes = user
            .password
            .iter()
            .map(|current| &current.hash)
            .chain(&user.past_passwords);
        let mut is_fresh = Ok(());
        // The work is the same whichever matches.
        for (age, hash) in hashes.take(remembered.max(must_differ.into())).enumerate() {
            if self.hasher.verify(password, Some(hash)).await? {
                is_fresh = is_fresh.and(Err(match age {
                    0 if user.password.is_some() => Error::PasswordUnchanged,
                    _ => Error::PasswordPolicy(format!(
                        "must differ from the last {remembered} passwords"
                    )),
                }));
            }
        }
        Ok(NewPassword {
            password: policy.stamp(password.expose(), self.hasher.hash(password).await?, by),
            is_fresh,
        })
    }

    pub(in crate::identity) fn generate_password(
        &self,
        user: &User,
        domain: &Domain,
        rules: &UserRules,
    ) -> Result<Secret> {
        let policy = self.policy(domain, &user.id);
        let fits = |password: &Secret| {
            rules
                .password
                .check(password.expose(), user)
                .and(policy.check_password(password.expose(), user))
                .is_ok()
        };
        let password = std::iter::repeat_with(random_password).take(200).find(fits);
        password.ok_or_else(|| {
            Error::invalid(
                "password",
                "must be given, because none that was generated fits the policy",
            )
        })
    }
}
