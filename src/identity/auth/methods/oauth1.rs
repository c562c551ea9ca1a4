//! Logging in with an OAuth1 access token.

use super::Verifier;
use crate::{
    identity::auth::verdict::{Claim, Origin, Scoping, Verdict},
    model::{Kind, Method, OAuthSignature, Result, Token},
};

impl Verifier {
    pub(super) async fn oauth1(&self, signature: OAuthSignature) -> Result<Verdict> {
        let access = self
            .oauth
            .signing_token(&signature, Kind::AccessToken)
            .await?;
        let user_id = access.user_id.as_deref().unwrap_or_default();
        let user = self.loader.record(&mut self.reader.db(), user_id).await?;

        let bind = move |token: &mut Token| {
            token.scope_id = Some(access.project_id.clone());
            token.access_token_id = Some(access.id.clone());
            token.expire_by(access.expires_at);
        };
        Ok(Verdict {
            claim: user.as_deref().map(Claim::of),
            methods: vec![Method::Oauth1],
            origin: Some(Origin {
                bind: Box::new(bind),
                scoping: Scoping::Ignored,
            }),
            ..Verdict::default()
        })
    }
}
