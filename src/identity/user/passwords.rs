//! Checking, hashing and generating new passwords.

use std::sync::Arc;

use super::StoredUser;
use crate::{
    identity::secrets::Hasher,
    model::{Error, Password, Result, Secret, SetBy, UserRules, character_classes},
};

/// Nothing that a shell, XML or YAML would trip over, and no look-alikes.
const ALPHABET: &[u8] = b"ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz23456789-_.@%";

/// Over 180 bits, and as long as any account's policy can demand.
const GENERATED_LENGTH: usize = 32;

/// A random password that starts with a letter and has every class of character.
pub fn random_password() -> Secret {
    loop {
        let password = Secret::random_of(ALPHABET, GENERATED_LENGTH);
        let text = password.expose();
        if text.starts_with(char::is_alphabetic) && character_classes(text) == 4 {
            return password;
        }
    }
}

pub struct NewPassword {
    pub password: Password,
    /// The error to give if it is one of the user's recent passwords. That error reveals a secret,
    /// so every other check must come first.
    pub reuse: Option<Error>,
}

pub struct Passwords {
    pub(in crate::identity) hasher: Arc<Hasher>,
}

/// Checks a password against the dialect's rule and the password policy.
pub(super) fn check(
    password: &Secret,
    owner: &StoredUser,
    rules: &UserRules,
    by: SetBy,
) -> Result<()> {
    let policy = owner.policy();
    if by == SetBy::User {
        policy.check_own_change(&owner.user)?;
    }
    rules.password.check(password.expose(), &owner.user)?;
    policy.check_password(password.expose(), &owner.user)
}

pub(super) fn generate(owner: &StoredUser, rules: &UserRules) -> Result<Secret> {
    let fits = |password: &Secret| check(password, owner, rules, SetBy::Administrator).is_ok();
    let password = std::iter::repeat_with(random_password).take(200).find(fits);

    let rule = "must be given, because none that was generated fits the policy";
    password.ok_or_else(|| Error::invalid("password", rule))
}

impl Passwords {
    /// Checks a password and hashes it. That is slow, so it comes before the change that stores it.
    pub async fn accept(
        &self,
        password: &Secret,
        owner: &StoredUser,
        rules: &UserRules,
        by: SetBy,
    ) -> Result<NewPassword> {
        check(password, owner, rules, by)?;
        let policy = owner.policy();
        let user = &owner.user;

        // Setting the same password again would get round its expiry.
        let must_differ =
            rules.password.must_differ || by == SetBy::User && policy.password_is_due(user);
        let remembered = policy.remembered_passwords(by);
        let current = user.password.iter().map(|current| &current.hash);
        let recent = current.chain(&user.past_passwords);
        let recent: Vec<_> = recent.take(remembered.max(must_differ.into())).collect();

        // There is no early exit, so that timing does not show which one matches.
        let mut reuse = None;
        for (age, hash) in recent.into_iter().enumerate() {
            if self.hasher.verify(password, Some(hash)).await? {
                reuse.get_or_insert(match age {
                    0 if user.password.is_some() => Error::PasswordUnchanged,
                    _ => Error::PasswordPolicy(format!(
                        "must differ from the last {remembered} passwords"
                    )),
                });
            }
        }

        let hash = self.hasher.hash(password).await?;
        Ok(NewPassword {
            password: policy.stamp(password.expose(), hash, by),
            reuse,
        })
    }
}
