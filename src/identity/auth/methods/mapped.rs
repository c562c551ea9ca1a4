//! Logging in through an identity provider, whose claims a mapping turns into a user.

use super::Verifier;
use crate::{
    identity::{
        audit,
        auth::verdict::{Claim, Origin, Scoping, Verdict},
        federation::SignedOn,
        write::Duty,
    },
    model::{
        Error, Event, FederatedLogin, Initiator, Method, Protocol, Result, Token, User, UserRef,
    },
};

impl Verifier {
    pub(super) async fn mapped(&self, login: FederatedLogin) -> Result<Verdict> {
        let verdict = self.sign_on(login).await;
        if let Err(refusal @ Error::Unauthorized(_)) = &verdict
            && self.writer.recorder().is_on()
        {
            self.record_refusal(refusal).await?;
        }
        verdict
    }

    async fn sign_on(&self, login: FederatedLogin) -> Result<Verdict> {
        let protocol_key = Protocol::key(&login.idp_id, &login.protocol_id);
        let (user, group_ids) = match self.sign_on.identify(login).await? {
            SignedOn::Local(named) => (self.local_user(&named).await?, None),
            SignedOn::Ephemeral { user, group_ids } => (*user, Some(group_ids)),
        };

        let bind = move |token: &mut Token| {
            token.protocol_key = Some(protocol_key.clone());
            token.group_ids.clone_from(&group_ids);
        };
        Ok(Verdict {
            claim: Some(Claim::of(&user)),
            methods: vec![Method::Mapped],
            origin: Some(Origin {
                bind: Box::new(bind),
                scoping: Scoping::Any,
            }),
            ..Verdict::default()
        })
    }

    async fn local_user(&self, named: &UserRef) -> Result<User> {
        self.find_user(named).await?.ok_or_else(|| {
            audit::note_reason("the local user that the mapping names does not exist");
            Error::unauthorized(
                "Your identity provider knows you, but you have no user in this cloud. \
                Ask its operator for one.",
            )
        })
    }

    async fn record_refusal(&self, refusal: &Error) -> Result<()> {
        self.writer
            .perform(Duty::Login, async |change, _| {
                let event = Event::Login {
                    succeeded: false,
                    reason: Some((401, refusal.to_string())),
                };
                change.record_login(Initiator::default(), event);
                Ok(())
            })
            .await
    }
}
