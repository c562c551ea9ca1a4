//! Logging in with a password.

use crate::{
    identity::{Identity, auth::verdict::Verdict},
    model::{Method, Result, Secret, User, UserRef},
};

pub async fn verify(identity: &Identity, user: UserRef, password: Secret) -> Result<Verdict> {
    let user = identity.find_user(&user).await?;
    let hash = user.as_ref().and_then(|user| user.password.as_ref()).map(|stored| &*stored.hash);
    let is_right = identity.hasher.verify(&password, hash).await?;
    // Renewing the hash of a locked user would tell, by its cost, that the guess was right.
    let unlocked = user.as_ref().is_some_and(|user| user.logins.locked_until < Some(identity.clock.now()));
    let mut renewed = None;
    if is_right && unlocked && hash.is_some_and(|hash| identity.hasher.is_outdated(hash)) {
        renewed = Some(identity.hasher.hash(&password).await?);
    }
    let note = move |user: &mut User, now| {
        if let (Some(password), Some(hash)) = (&mut user.password, &renewed) {
            password.hash.clone_from(hash);
        }
        user.logins.last_by_password_at = Some(now);
        true
    };
    Ok(Verdict { note: Some(Box::new(note)), ..Verdict::on_secret(Method::Password, user.as_ref(), is_right) })
}
