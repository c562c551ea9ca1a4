//! Logging in with a token, to change its scope.

use super::Verifier;
use crate::{
    identity::{
        auth::verdict::{Claim, Origin, Scoping, Verdict},
        token::Presented,
    },
    model::{Error, Method, Result, Scope, Secret, Token, forbid_if},
};

impl Verifier {
    pub(super) async fn token(&self, token: Secret) -> Result<Verdict> {
        let parent = self
            .sessions
            .live(&mut self.reader.db(), &Presented::new(&token))
            .await?;
        let parent = parent.ok_or_else(Error::no_such_token)?;
        forbid_if(
            parent.delegation.is_some(),
            "A delegated token cannot be used to create another token.",
        )?;

        let claim = Claim {
            user_id: parent.token.user_id.clone(),
            epoch: parent.token.epoch,
        };
        let methods = [&parent.token.methods[..], &[Method::Token]].concat();
        let scoping = match parent.scope {
            Scope::System => Scoping::NoProjectOrDomain,
            _ => Scoping::Any,
        };

        let bind = move |token: &mut Token| {
            let parent = &parent.token;
            token.expire_by(Some(parent.expires_at));
            token.protocol_key.clone_from(&parent.protocol_key);
            token.group_ids.clone_from(&parent.group_ids);

            let root_id = parent.root_id.as_ref().unwrap_or(&parent.id);
            token.root_id = (!parent.stems_from_keystone()).then(|| root_id.clone());
            let root_audit_id = parent.root_audit_id.as_ref().unwrap_or(&parent.audit_id);
            token.root_audit_id = Some(root_audit_id.clone());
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
}
