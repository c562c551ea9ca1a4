//! Logging in with an application credential.

use crate::identity::Identity;
use crate::identity::auth::verdict::{Guess, Origin, Scoping, Verdict};
use crate::model::{ApplicationCredential, CredentialRef, Method, Result, Secret, Token, having};

pub async fn verify(identity: &Identity, credential: CredentialRef, secret: Secret) -> Result<Verdict> {
    let credential = find(identity, credential).await?;
    let is_right = identity.hasher.verify(&secret, credential.as_ref().map(|found| &*found.secret_hash)).await?;
    let user_id = credential.as_ref().map_or("", |found| &found.user_id);
    let user = identity.current_user(&mut identity.store.read(), user_id).await?;
    let verdict = Verdict::on_secret(Method::ApplicationCredential, user.as_ref(), is_right);
    let Some(ApplicationCredential { id, project_id, expires_at, .. }) = credential else { return Ok(verdict) };

    // Each counts for itself, or a busy program would buy guesses at the user's others.
    let guess = Guess { secret: id.clone(), is_right };
    let bind = move |token: &mut Token| {
        token.scope_id = Some(project_id.clone());
        token.application_credential_id = Some(id.clone());
        token.expires_at = token.expires_at.min(expires_at.unwrap_or(token.expires_at));
    };
    Ok(Verdict {
        guess: Some(guess),
        origin: Some(Origin { bind: Box::new(bind), scoping: Scoping::Fixed }),
        ..verdict
    })
}

async fn find(identity: &Identity, credential: CredentialRef) -> Result<Option<ApplicationCredential>> {
    match credential {
        // An id cannot be guessed, so its absence can be told, as Keystone does.
        CredentialRef::Id(id) => identity.store.read().get(&id).await.map(Some),
        CredentialRef::Named { name, user } => {
            let user_id = identity.find_user(&user).await?.map(|user| user.id).unwrap_or_default();
            identity.store.read().first(having("user_id", user_id).is("name", name)).await
        }
    }
}
