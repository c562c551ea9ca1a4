//! Logging in with v2.0's API key.

use crate::{
    identity::{Identity, auth::verdict::Verdict},
    model::{ApiKey, Method, Result, Secret, UserRef},
};

pub async fn verify(identity: &Identity, user: UserRef, key: Secret) -> Result<Verdict> {
    let user = identity.find_user(&user).await?;
    let stored = identity
        .store
        .read()
        .find::<ApiKey>(user.as_ref().map_or("", |user| &user.id))
        .await?;
    let stored = stored
        .map(|stored| identity.keys.open(&stored.sealed, &stored.id))
        .transpose()?;
    Ok(Verdict::on_secret(
        Method::ApiKey,
        user.as_ref(),
        stored.is_some_and(|stored| stored.matches(key.expose())),
    ))
}
