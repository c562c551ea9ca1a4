//! Logging in with a token, to change its scope.

use crate::{
    identity::{
        Identity,
        auth::verdict::{Claim, Origin, Scoping, Verdict},
    },
    model::{Error, Method, Result, Scope, Secret, Token, forbid_if},
};

pub async fn verify(identity: &Identity, token: Secret) -> Result<Verdict> {
    let parent = identity
        .live_session(&token)
        .await?
        .ok_or_else(Error::no_such_token)?;
    forbid_if(
        parent.delegation.is_some(),
        "A delegated token cannot be used to create another token.",
    )?;
    let claim = Claim {
        user_id: parent.token.user_id.clone(),
        domain_id: parent.user.domain.id.clone(),
        epoch: parent.token.epoch,
    };
    let methods = [&parent.token.methods[..], &[Method::Token]].concat();
    let scoping = if matches!(parent.scope, Scope::System) {
        Scoping::NoProjectOrDomain
    } else {
        Scoping::Any
    };
    let bind = move |token: &mut Token| {
        let parent = &parent.token;
        token.expires_at = token.expires_at.min(parent.expires_at);
        (token.protocol_key, token.group_ids) =
            (parent.protocol_key.clone(), parent.group_ids.clone());
        token.root_id = parent
            .root_id
            .clone()
            .or(Some(parent.id.clone()))
            .filter(|_| !parent.stems_from_keystone());
        token.root_audit_id = parent
            .root_audit_id
            .clone()
            .or(Some(parent.audit_id.clone()));
    };
    Ok(Verdict {
        claim: Some(claim),
        methods,
        origin: Some(Origin {
            bind: Box::new(bind),
            scoping,
        }),
        ..Verdict::default()
    })
}
