//! Sending one mail: claiming it, handing it to the server, and recording what came of that.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use chrono::TimeDelta;

use super::{Mailer, letters, links::Standing};
use crate::{
    identity::{
        user::StoredUser,
        write::{Change, Duty, Permit},
    },
    model::{Mail, PasswordLink, Result, Secret, Topic, digest},
    outside::mail::{Connection, Undelivered},
};

/// How long the other replicas leave a claimed mail alone. It must outlast the sending.
const CLAIM_LASTS: Duration = Connection::SEND_WAIT.saturating_mul(2);

/// The wait before a mail's second attempt. It doubles with each further one.
const FIRST_RETRY: TimeDelta = TimeDelta::seconds(4);
const LONGEST_RETRY: TimeDelta = TimeDelta::minutes(15);

/// Whether a connection can take another mail.
#[derive(PartialEq)]
pub(super) enum Line {
    Open,
    Closed,
}

/// A mail that this replica is to send now.
struct Claimed {
    mail: Mail,
    recipient: StoredUser,
}

impl Mailer {
    pub(super) async fn deliver(
        &self,
        id: &str,
        connection: &mut Connection,
        public_url: &str,
    ) -> Result<Line> {
        let _sending = self.sending.read().await;

        let token = Secret::random::<32>();
        let claiming = self.writer.perform(Duty::Mail, async |change, permit| {
            self.claim(change, permit, id, &token).await
        });
        let Some(Claimed { mail, recipient }) = claiming.await? else {
            return Ok(Line::Open);
        };

        let letter = letters::write(&mail, &recipient, public_url, &token, self.reader.now());
        let outcome = connection.send(&letter).await;
        self.report(&mail, &outcome, &token);

        let next = match outcome {
            Ok(()) | Err(Undelivered::Refused(_)) => mail.dealt_with(),
            Err(Undelivered::Deferred(_)) => Mail {
                due_at: Some(self.reader.now() + wait_after(mail.attempts)),
                ..mail
            },
        };
        self.record(&next).await?;

        Ok(match outcome {
            Ok(()) => Line::Open,
            Err(_) => Line::Closed,
        })
    }

    /// Two replicas that claim one mail conflict, and the loser then finds that it is not due.
    async fn claim(
        &self,
        change: &mut Change,
        permit: &Permit,
        id: &str,
        token: &Secret,
    ) -> Result<Option<Claimed>> {
        let now = change.now();
        let is_due = |mail: &Mail| mail.due_at.is_some_and(|due_at| due_at <= now);
        let Some(old) = change.find::<Mail>(id).await?.filter(is_due) else {
            return Ok(None);
        };

        let recipient = match old.topic {
            // It goes to the address that the link went to, even if the user now has another. So
            // whoever has used a stolen link cannot keep the notice from its owner.
            Topic::Notice => self.onboarding.loader.stored(change, &old.user_id).await?,
            Topic::Welcome | Topic::Reset => self.arm_link(change, permit, &old, token).await?,
        };
        let Some(recipient) = recipient else {
            change.update(permit, &old, &old.dealt_with()).await?;
            return Ok(None);
        };

        let mail = Mail {
            attempts: old.attempts + 1,
            due_at: Some(now + CLAIM_LASTS),
            ..old.clone()
        };
        change.update(permit, &old, &mail).await?;
        Ok(Some(Claimed { mail, recipient }))
    }

    /// Makes `token` the one that opens the mail's link, and returns the link's user. `None` if the
    /// link has ended.
    async fn arm_link(
        &self,
        change: &mut Change,
        permit: &Permit,
        mail: &Mail,
        token: &Secret,
    ) -> Result<Option<StoredUser>> {
        let found = change.find::<PasswordLink>(&mail.id).await?;
        let Some(old) = found.filter(|link| link.address == mail.address) else {
            return Ok(None);
        };
        let Standing::Stands(owner) = self.onboarding.standing(change, &old).await? else {
            return Ok(None);
        };

        let link = PasswordLink {
            digest: Some(digest(token.expose())),
            ..old.clone()
        };
        change.update(permit, &old, &link).await?;
        Ok(Some(owner))
    }

    /// Stores the outcome, unless this replica has been so slow that another has claimed the mail.
    async fn record(&self, next: &Mail) -> Result<()> {
        let recording = self.writer.perform(Duty::Mail, async |change, permit| {
            match change.find::<Mail>(&next.id).await? {
                Some(old) if old.attempts == next.attempts && old.due_at.is_some() => {
                    change.update(permit, &old, next).await
                }
                _ => Ok(()),
            }
        });
        recording.await
    }

    fn report(&self, mail: &Mail, outcome: &Result<(), Undelivered>, token: &Secret) {
        let Mail { id, user_id, .. } = mail;
        let topic = mail.topic.name();

        // A spam filter may quote the link that it did not like.
        let without_token = |answer: &str| answer.replace(token.expose(), "(token)");

        match outcome {
            Ok(()) => {
                self.counters.sent.fetch_add(1, Relaxed);
                tracing::info!(id, user_id, topic, "sent a mail");
            }
            Err(Undelivered::Refused(answer)) => {
                self.counters.refused.fetch_add(1, Relaxed);
                let cause = without_token(answer);
                tracing::error!(id, user_id, topic, cause, "a mail was refused for good");
            }
            Err(Undelivered::Deferred(answer)) => {
                let cause = without_token(answer);
                tracing::warn!(id, user_id, topic, cause, "a mail will be tried again");
            }
        }
    }
}

fn wait_after(attempts: i64) -> TimeDelta {
    let doublings = (attempts - 1).clamp(0, 16);
    (FIRST_RETRY * (1 << doublings)).min(LONGEST_RETRY)
}
