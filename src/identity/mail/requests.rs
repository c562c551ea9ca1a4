//! Requests for a reset link, which anyone can make.
//!
//! A request is stored as it was typed, and its user is looked up only after the answer. So the
//! answer takes the same work for any name.

use super::{Onboarding, links::Standing};
use crate::{
    identity::{
        resource::domain_id,
        write::{Change, Duty, Permit},
    },
    model::{
        DEFAULT_DOMAIN, Error, LinkKind, PasswordLink, Query, Reference, ResetRequest, Result,
        Source, User, columns::users, new_id,
    },
    store::Db,
};

/// No user or domain has a longer name.
const MAX_NAME: usize = 255;

/// What has become of a request, for the log.
enum Answer {
    Mailed {
        user_id: String,
    },
    Withheld {
        user_id: String,
        why: &'static str,
    },
    NoUser,
    /// Another replica has answered it, or it has waited for too long.
    Gone,
}

impl Onboarding {
    /// Without `domain`, the name is looked up as at a v2.0 login.
    pub async fn ask_for_reset(&self, name: &str, domain: Option<Reference>) -> Result<()> {
        self.require_resets()?;
        let now = self.reader.now();
        self.clients.count(now)?;

        let is_too_long = |text: &str| text.chars().count() > MAX_NAME;
        let names_no_domain = matches!(
            &domain,
            Some(Reference::Id(text) | Reference::Name(text)) if is_too_long(text)
        );
        if is_too_long(name) || names_no_domain {
            return Ok(());
        }

        let request = ResetRequest {
            id: new_id(),
            name: name.into(),
            domain,
            expires_at: now + LinkKind::Reset.life(),
        };
        let recording = self.writer.perform(Duty::Mail, async |change, permit| {
            change.insert(permit, &request).await
        });
        recording.await?;

        self.signals.new_request.notify_one();
        Ok(())
    }

    /// Answers the requests that wait now.
    pub(super) async fn answer_requests(&self) -> Result<()> {
        let ids = self.reader.db().ids(Query::<ResetRequest>::all()).await?;

        for id in ids {
            let answering = self.writer.perform(Duty::Mail, async |change, permit| {
                self.answer(change, permit, &id).await
            });
            match answering.await {
                Ok(answer) => self.announce(answer),
                Err(outage @ Error::Unavailable { .. }) => return Err(outage),
                // As a rule, the user has had its share of mails.
                Err(refusal) => self.discard(&id, &refusal).await?,
            }
        }
        Ok(())
    }

    async fn answer(&self, change: &mut Change, permit: &Permit, id: &str) -> Result<Answer> {
        let Some(request) = take(change, permit, id).await? else {
            return Ok(Answer::Gone);
        };
        let Some(user) = user_named_in(change, &request).await? else {
            return Ok(Answer::NoUser);
        };

        let link = PasswordLink::new(LinkKind::Reset, &user, change.now());
        let user_id = user.id;
        if let Standing::Ended(why) = self.standing(change, &link).await? {
            return Ok(Answer::Withheld { user_id, why });
        }

        change.insert(permit, &link).await?;
        Ok(Answer::Mailed { user_id })
    }

    /// The name is never logged, since people type passwords into the wrong field.
    fn announce(&self, answer: Answer) {
        match answer {
            Answer::Mailed { user_id } => {
                tracing::info!(user_id, "a reset link is to be mailed");
                self.signals.new_mail.notify_one();
            }
            Answer::Withheld { user_id, why } => {
                tracing::info!(user_id, reason = why, "no reset link is mailed");
            }
            Answer::NoUser => tracing::info!(reason = "no such user", "no reset link is mailed"),
            Answer::Gone => {}
        }
    }

    async fn discard(&self, id: &str, refusal: &Error) -> Result<()> {
        let discarding = self.writer.perform(Duty::Mail, async |change, permit| {
            take(change, permit, id).await
        });

        if discarding.await?.is_some() {
            let reason = refusal.to_string();
            tracing::info!(reason, cause = refusal.cause(), "no reset link is mailed");
        }
        Ok(())
    }
}

/// Deletes a request, and returns it unless it has expired.
async fn take(change: &mut Change, permit: &Permit, id: &str) -> Result<Option<ResetRequest>> {
    let Some(request) = change.find::<ResetRequest>(id).await? else {
        return Ok(None);
    };
    change.delete(permit, &request).await?;

    Ok((change.now() < request.expires_at).then_some(request))
}

/// No directory is asked, since its users get no link anyway.
async fn user_named_in(db: &mut Db, request: &ResetRequest) -> Result<Option<User>> {
    let named = || {
        let stored = users::SOURCE.is(Source::Stored);
        users::NAME.is(&request.name).and(stored)
    };

    let domain_id = match &request.domain {
        Some(domain) => domain_id(db, domain).await?,
        None => match db
            .first(named().and(users::NAME_IS_GLOBAL.is(true)))
            .await?
        {
            None => DEFAULT_DOMAIN.into(),
            found => return Ok(found),
        },
    };
    db.first(named().and(users::DOMAIN_ID.is(domain_id))).await
}
