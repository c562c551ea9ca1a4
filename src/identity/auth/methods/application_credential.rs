//! Logging in with an application credential.

use std::sync::Arc;

use crate::{
    identity::{
        Identity,
        auth::verdict::{Guess, Origin, Scoping, Verdict},
        credential::secret_hash::{fast_hash, is_fast},
    },
    model::{ApplicationCredential, CredentialRef, Method, Result, Secret, Token, having},
};

pub async fn verify(
    identity: &Identity,
    credential: CredentialRef,
    secret: Secret,
) -> Result<Verdict> {
    let by_name = matches!(credential, CredentialRef::Named { .. });
    let credential = find(identity, credential).await?;
    let is_right = match credential.as_ref().map(|found| &*found.secret_hash) {
        Some(hash) if is_fast(hash) && Secret::new(hash).matches(&fast_hash(&secret)) => true,
        // A name can be guessed, so a wrong secret must cost what an unknown name does.
        Some(hash) if is_fast(hash) && !by_name => false,
        hash => identity.hasher.verify(&secret, hash).await?,
    };
    let user_id = credential.as_ref().map_or("", |found| &found.user_id);
    let user = identity
        .current_user(&mut identity.store.read(), user_id)
        .await?;
    if let Some(credential) = credential
        .as_ref()
        .filter(|_| is_right && identity.may_renew_hash(user.as_ref()))
    {
        identity.renew_secret_hash(credential, &secret).await?;
    }
    let verdict = Verdict::on_secret(Method::ApplicationCredential, user.as_ref(), is_right);
    let Some(credential) = credential else {
        return Ok(verdict);
    };

    // Each counts for itself, or a busy program would buy guesses at the user's others.
    let guess = Guess {
        secret: credential.id.clone(),
        is_right,
    };
    let unguessable_of = user
        .filter(|_| is_right && is_fast(&credential.secret_hash))
        .map(Box::new);
    let bind = move |token: &mut Token| {
        let ApplicationCredential {
            id,
            project_id,
            expires_at,
            ..
        } = &*credential;
        token.scope_id = Some(project_id.clone());
        token.application_credential_id = Some(id.clone());
        token.expires_at = token.expires_at.min(expires_at.unwrap_or(token.expires_at));
    };
    Ok(Verdict {
        guess: Some(guess),
        unguessable_of,
        origin: Some(Origin {
            bind: Box::new(bind),
            scoping: Scoping::Fixed,
        }),
        ..verdict
    })
}

async fn find(
    identity: &Identity,
    credential: CredentialRef,
) -> Result<Option<Arc<ApplicationCredential>>> {
    match credential {
        // An id cannot be guessed, so its absence can be told, as Keystone does.
        CredentialRef::Id(id) => identity
            .application_credential_by_id(&mut identity.store.read(), &id)
            .await
            .map(Some),
        CredentialRef::Named { name, user } => {
            let user_id = identity
                .find_user(&user)
                .await?
                .map(|user| user.id)
                .unwrap_or_default();
            Ok(identity
                .store
                .read()
                .first(having("user_id", user_id).is("name", name))
                .await?
                .map(Arc::new))
        }
    }
}
