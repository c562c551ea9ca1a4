//! Logging in with a password.

use crate::{
    identity::{
        Identity,
        auth::{lookup::Located, verdict::Verdict},
        directory::copies::DomainDirectory,
    },
    model::{Method, Result, Secret, Source, Strength, User, UserRef},
    outside::ldap::Entry,
};

pub async fn verify(identity: &Identity, user: UserRef, password: Secret) -> Result<Verdict> {
    let user = match identity.locate(&user).await? {
        // A shadow has no password, and guesses at one must not lock it.
        Located::Here(user) => user.filter(|user| user.source != Source::Federated),
        Located::InDirectory(directory, found) => {
            return Box::pin(bind(identity, directory, found, password)).await;
        }
    };
    let hash = user
        .as_ref()
        .and_then(|user| user.password.as_ref())
        .map(|stored| &*stored.hash);
    let is_right = identity.hasher.verify(&password, hash).await?;

    let mut renewed = None;
    if is_right
        && identity.may_renew_hash(user.as_ref())
        && hash.is_some_and(|hash| identity.hasher.is_outdated(hash))
    {
        renewed = Some((
            identity.hasher.hash(&password).await?,
            Strength::of(password.expose()),
        ));
    }
    let note = move |user: &mut User, now| {
        if let (Some(password), Some(renewed)) = (&mut user.password, &renewed) {
            (password.hash, password.strength) = renewed.clone();
        }
        user.logins.last_by_password_at = Some(now);
        true
    };
    Ok(Verdict {
        note: Some(Box::new(note)),
        ..Verdict::on_secret(Method::Password, user.as_ref(), is_right)
    })
}

/// Has the directory check the password, unless the user is locked out here.
async fn bind(
    identity: &Identity,
    directory: DomainDirectory,
    found: Option<Box<(User, Entry)>>,
    password: Secret,
) -> Result<Verdict> {
    let Some((user, entry)) = found.map(|found| *found) else {
        return Ok(Verdict::on_secret(
            Method::Password,
            None,
            directory.ldap.accepts(None, &password).await?,
        ));
    };
    let turn = identity.turns.take(&user.id).await?;
    let mut db = identity.store.read();
    let (domain, counted) = (
        identity.domain(&mut db, &user.domain_id).await?,
        db.find::<User>(&user.id).await?,
    );
    drop(db);
    let may_try = counted.is_some_and(|user| !identity.policy(&domain, &user.id).is_locked(&user));
    let is_right = directory
        .ldap
        .accepts(may_try.then_some(&entry.dn), &password)
        .await?;
    let user = if is_right {
        directory.vouch_for(user, &entry).await?
    } else {
        user
    };
    Ok(Verdict {
        _turn: Some(turn),
        ..Verdict::on_secret(Method::Password, Some(&user), is_right)
    })
}
