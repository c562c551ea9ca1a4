//! Links that set a password, the mails that carry them, and requests for them.

use chrono::TimeDelta;

use crate::{
    identity::{
        access::Reach,
        write::{
            Change, Duty, Permit, Writable,
            permit::Authority,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{
        Error, Mail, PasswordLink, Query, ResetRequest, Result, Time, Topic, User,
        columns::{mails, password_links},
    },
};

const RESETS_AN_HOUR: usize = 3;
const WELCOMES_AN_HOUR: usize = 10;
const ACCOUNT_WELCOMES_A_DAY: usize = 10_000;
const WAITING_REQUESTS: usize = 10_000;

impl Writable for PasswordLink {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::LogInAsUser(&write.record().user_id)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// A user has one of each kind. Its mail has the limits.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }

    /// A new link ends the older one of its kind, and is mailed.
    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        let Write::Insert(link) = write else {
            return Ok(());
        };

        let own = password_links::USER_ID.is(&link.user_id);
        for older in change.all(own).await? {
            if older.kind == link.kind {
                change.writes.delete(&older);
            }
        }

        let mail = Mail::with_link(link, change.now());
        change.insert(permit, &mail).await
    }
}

/// Ends the links that no longer fit a changed user. If it was changed through one, it is told.
pub async fn follow_user_update(
    old: &User,
    new: &User,
    change: &mut Change,
    permit: &Permit,
) -> Result<()> {
    let ends_links = old.token_epoch != new.token_epoch || old.email != new.email;
    if !ends_links || !change.bookkeeping.settings.mail.is_on() {
        return Ok(());
    }

    let links = password_links::USER_ID.is(&new.id);
    change.end_matches(permit, links).await?;

    if matches!(permit.0, Authority::Duty(Duty::PasswordLink, _)) {
        let notice = Mail::notice(new, change.now());
        change.insert(permit, &notice).await?;
    }
    Ok(())
}

impl Writable for Mail {
    /// The row holds no secret. A mail gets one only from a link, and goes to that link's address.
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        Vec::new()
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, now: Time) -> Vec<Quota<Self>> {
        let alike_within = |time: TimeDelta| {
            let recent = mails::CREATED_AT.is_after(now - time);
            recent.and(mails::TOPIC.is(self.topic.name()))
        };
        let user = &self.user_id;
        let own = mails::USER_ID.is(user);
        let own = own.and(alike_within(TimeDelta::hours(1)));

        let account = &self.domain_id;
        let of_account = mails::DOMAIN_ID.is(account);
        let of_account = of_account.and(alike_within(TimeDelta::days(1)));

        match self.topic {
            Topic::Reset => {
                let what = "A user's reset mails in an hour";
                vec![rate(what, RESETS_AN_HOUR, user, own)]
            }
            Topic::Welcome => {
                let what = "A user's welcome mails in an hour";
                let per_user = rate(what, WELCOMES_AN_HOUR, user, own);

                let what = "An account's welcome mails in a day";
                let per_account = rate(what, ACCOUNT_WELCOMES_A_DAY, account, of_account);
                vec![per_user, per_account.except_for_administrators()]
            }
            // Each takes a link.
            Topic::Notice => Vec::new(),
        }
    }
}

impl Writable for ResetRequest {
    /// Anyone may ask.
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        Vec::new()
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let what = "The waiting requests for a reset link";
        vec![rate(what, WAITING_REQUESTS, "", Query::all())]
    }
}

/// A limit that has room again after a while.
fn rate<T>(what: &'static str, limit: usize, owner: &str, counted: Query<T>) -> Quota<T> {
    let refusal = format!("{what} must be at most {limit}. Try again later.");
    Quota::new(what, limit, owner, counted).refusing_with(Error::TooManyRequests(refusal))
}
