//! Secrets other than passwords, delegations, and tokens.

use crate::{
    identity::{
        access::Reach,
        write::{
            Change, Permit, Writable,
            quotas::Quota,
            writable::{Notice, Write},
        },
    },
    model::{
        AccessKey, AccessRule, ApiKey, ApplicationCredential, Consumer, Credential, Error,
        KeystoneKeys, Kind, Nonce, OAuthToken, Receipt, Result, Revocation, Time, Token, Trust,
        UnboundDevice, User, UserOptionsPatch,
        columns::{
            access_keys, access_rules, application_credentials, credentials, oauth_tokens,
            receipts, tokens, trusts,
        },
    },
};

/// Only a login makes these, so no operation of a caller does.
const MADE_BY_LOGINS: &str = "Only a login makes that.";

impl Writable for Credential {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let Self {
            user_id,
            kind,
            idp_id,
            ..
        } = write.record();
        match (kind.as_str(), write) {
            (Self::TOTP, Write::Delete(_)) => {
                vec![Reach::ChangeLoginOf(user_id), Reach::ActAsUser(user_id)]
            }
            (Self::TOTP, _) => vec![Reach::LogInAsUser(user_id)],
            (Self::EC2, Write::Update { .. }) if let Some(idp_id) = idp_id => vec![
                Reach::ActAsUser(user_id),
                Reach::ActAsSignedOn { user_id, idp_id },
            ],
            // Other services may accept credentials of types that Triarch does not know.
            _ => vec![Reach::ActAsUser(user_id)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        match write {
            Write::Update { .. } => None,
            _ => write.notice(Kind::Credential, &write.record().id),
        }
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let own = || credentials::USER_ID.is(&self.user_id);
        let mut quotas = vec![Quota::new(
            "A user's credentials",
            2000,
            &self.user_id,
            own(),
        )];
        // A login tries every seed, so there must be few.
        if self.kind == Self::TOTP {
            let seeds = own().and(credentials::KIND.is(Self::TOTP));
            let what = "A user's credentials of type totp";
            quotas.push(Quota::new(what, 20, &self.user_id, seeds));
        }
        quotas
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        match write {
            Write::Delete(seed) if seed.device_name.is_some() => {
                end_own_protection(change, permit, seed).await
            }
            _ => Ok(()),
        }
    }
}

/// Rules that a user has turned on itself go with its last device, or it could not log in again.
/// Those that a manager has set stay.
async fn end_own_protection(change: &mut Change, permit: &Permit, seed: &Credential) -> Result<()> {
    let old = change.find::<User>(&seed.user_id).await?;
    let Some(old) = old.filter(|user| user.options.rules_are_own) else {
        return Ok(());
    };

    let own = credentials::USER_ID.is(&seed.user_id);
    let seeds = own.and(credentials::KIND.is(Credential::TOTP));
    if change.count(seeds, 2).await? > 1 {
        return Ok(());
    }

    let mut new = old.clone();
    UserOptionsPatch::login_protection(false).apply(&mut new.options)?;
    change.update(permit, &old, &new).await
}

impl Writable for UnboundDevice {
    /// Its seed may come to log the user in.
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let user_id = &write.record().id;
        match write {
            Write::Delete(_) => vec![Reach::ChangeLoginOf(user_id), Reach::ActAsUser(user_id)],
            _ => vec![Reach::LogInAsUser(user_id)],
        }
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// A user has one.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}

impl Writable for ApiKey {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::LogInAsUser(&write.record().id)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// A user has one.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}

impl Writable for AccessKey {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::ActAsUser(&write.record().user_id)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, now: Time) -> Vec<Quota<Self>> {
        let own = access_keys::USER_ID.is(&self.user_id);
        vec![if self.expires_at.is_some() {
            let live = own.and(access_keys::EXPIRES_AT.is_after(now));
            Quota::new("A user's temporary keys", 10_000, &self.user_id, live)
        } else {
            let permanent = own.and(access_keys::EXPIRES_AT.is_unset());
            Quota::new("A user's access keys", 2, &self.user_id, permanent)
                .refusing_with(Error::KeyQuota)
        }]
    }

    /// The temporary keys that a key has made stay ended when it is activated again.
    async fn consequences(write: Write<'_, Self>, change: &mut Change, _: &Permit) -> Result<()> {
        if let Write::Update { old, new } = write
            && old.active
            && !new.active
        {
            let made = change.all(access_keys::PARENT_ID.is(&new.id)).await?;
            for key in &made {
                change.writes.delete(key);
            }
        }
        Ok(())
    }
}

impl Writable for ApplicationCredential {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let user_id = &write.record().user_id;
        match write {
            Write::Delete(_) => vec![Reach::HinderUser(user_id)],
            _ => vec![Reach::ActAsUser(user_id)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        write.notice(Kind::ApplicationCredential, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let own = application_credentials::USER_ID.is(&self.user_id);
        let what = "A user's application credentials";
        vec![Quota::new(what, 2000, &self.user_id, own)]
    }
}

impl Writable for AccessRule {
    /// A credential has its own copies of its access rules, so writing this record widens nothing.
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        Vec::new()
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let own = access_rules::USER_ID.is(&self.user_id);
        vec![Quota::new(
            "A user's access_rules",
            10_000,
            &self.user_id,
            own,
        )]
    }
}

impl Writable for Trust {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Delete(_) => Vec::new(),
            _ => vec![Reach::ActAsUser(&write.record().trustor_user_id)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        write.notice(Kind::Trust, &write.record().id)
    }

    /// Those that have expired count until they are swept.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let trustor = &self.trustor_user_id;
        let counted = trusts::TRUSTOR_USER_ID.is(trustor);
        vec![Quota::new("A trustor's trusts", 10_000, trustor, counted)]
    }

    /// The trusts that were made from it go too.
    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        let Write::Delete(trust) = write else {
            return Ok(());
        };
        change.note_revocation(Revocation::TRUST, &trust.id);

        let mut level = vec![trust.clone()];
        while level.iter().any(|trust| trust.redelegation_count > 0) {
            let parents = level.iter().map(|trust| &trust.id);
            let children = trusts::REDELEGATED_TRUST_ID.among(parents);
            level = change.bare_trusts(children).await?;
            for child in &level {
                change.record_event(permit, Kind::Trust, Self::notice(Write::Delete(child)));
                change.writes.delete(child);
            }
        }
        Ok(())
    }
}

impl Writable for Consumer {
    /// It has no roles until a user lends it some.
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        Vec::new()
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        write.notice(Kind::Consumer, &write.record().id)
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's consumers")]
    }

    async fn consequences(write: Write<'_, Self>, change: &mut Change, _: &Permit) -> Result<()> {
        if let Write::Delete(consumer) = write {
            change.note_revocation(Revocation::CONSUMER, &consumer.id);
        }
        Ok(())
    }
}

impl Writable for OAuthToken {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match (&write.record().user_id, write) {
            (None, _) => Vec::new(),
            (Some(id), Write::Delete(_)) => vec![Reach::HinderUser(id)],
            (Some(id), _) => vec![Reach::ActAsUser(id)],
        }
    }

    fn notice(write: Write<'_, Self>) -> Option<Notice> {
        let token = write.record();
        match (write, token.is_access) {
            (Write::Insert(_) | Write::Delete(_), true) => {
                write.notice(Kind::AccessToken, &token.id)
            }
            (Write::Insert(_), false) => write.notice(Kind::RequestToken, &token.id),
            _ => None,
        }
    }

    /// Those that have expired count until they are swept.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let same_kind = oauth_tokens::IS_ACCESS.is(self.is_access);
        vec![match &self.user_id {
            Some(id) => {
                let counted = oauth_tokens::USER_ID.is(id).and(same_kind);
                Quota::new("A user's access tokens", 10_000, id, counted)
            }
            None => {
                let id = &self.consumer_id;
                let counted = oauth_tokens::CONSUMER_ID.is(id).and(same_kind);
                Quota::new("A consumer's request tokens", 10_000, id, counted)
            }
        }]
    }
}

impl Writable for Token {
    /// A caller ends a token through [`Change::end_token`].
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::AdministratorsOnly(MADE_BY_LOGINS)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, now: Time) -> Vec<Quota<Self>> {
        let own = tokens::USER_ID.is(&self.user_id);
        let live = own.and(tokens::EXPIRES_AT.is_after(now));
        vec![Quota::new(
            "A user's live tokens",
            1_000_000,
            &self.user_id,
            live,
        )]
    }
}

impl Writable for Receipt {
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::AdministratorsOnly(MADE_BY_LOGINS)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, now: Time) -> Vec<Quota<Self>> {
        let own = receipts::USER_ID.is(&self.user_id);
        let live = own.and(receipts::EXPIRES_AT.is_after(now));
        vec![Quota::new(
            "A user's live receipts",
            1000,
            &self.user_id,
            live,
        )]
    }
}

impl Writable for Nonce {
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::AdministratorsOnly(MADE_BY_LOGINS)]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// Each takes a consumer's valid signature, and is swept within the hour.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}

impl Writable for KeystoneKeys {
    fn reach(_: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![Reach::AdministratorsOnly("Those keys make tokens.")]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// There is one at most.
    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        Vec::new()
    }
}
