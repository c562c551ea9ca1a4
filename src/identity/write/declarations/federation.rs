//! Identity providers, protocols, mappings, and users' identities at providers.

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
        Action, Event, FederatedUser, IdentityProvider, KeystoneKeys, Kind, Mapping, Protocol,
        Result, Revocation, Time, User,
        columns::{
            access_keys, application_credentials, credentials, federated_users, oauth_tokens,
            trusts,
        },
    },
    store::Shadows,
};

const DECIDES_SIGN_ON: &str = "That decides who can sign on as whom.";

impl Writable for IdentityProvider {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        let lets_more_in = match write {
            Write::Insert(_) => true,
            Write::Update { old, new } => {
                old.remote_ids != new.remote_ids
                    || old.authorization_ttl != new.authorization_ttl
                    || new.enabled && !old.enabled
            }
            Write::Delete(_) => false,
        };
        Vec::from_iter(lets_more_in.then_some(Reach::AnyAccount(DECIDES_SIGN_ON)))
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's identity providers")]
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        let id = &write.record().id;
        match write {
            Write::Insert(_) => {}
            Write::Update { old, new } if old.enabled && !new.enabled => {
                change.end_keystones_tokens(id).await?;
                change
                    .writes
                    .end_memberships_of_provider(&mut change.db, id);
            }
            Write::Update { old, new } => {
                let settings = &change.bookkeeping.settings.federation;
                let minutes = settings.authorization_ttl(new) - settings.authorization_ttl(old);
                if minutes != 0 {
                    change
                        .writes
                        .prolong_memberships(&mut change.db, id, minutes);
                }
            }
            Write::Delete(_) => {
                change.end_keystones_tokens(id).await?;
                change.delete_shadows(permit, Shadows::OfProvider(id));
            }
        }
        Ok(())
    }
}

impl Writable for Protocol {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Delete(_) => Vec::new(),
            _ => vec![Reach::AnyAccount(DECIDES_SIGN_ON)],
        }
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's protocols")]
    }

    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        if let Write::Delete(protocol) = write {
            change.end_keystones_tokens(&protocol.id).await?;
            change.delete_shadows(permit, Shadows::OfProtocol(&protocol.id));
        }
        Ok(())
    }
}

impl Change {
    pub(super) fn delete_shadows(&mut self, permit: &Permit, whose: Shadows<'_>) {
        let event = Event::Changed(Kind::User, Action::Deleted);
        let text = self.event_text_by(permit, Kind::User, event);
        self.writes
            .delete_shadows(&mut self.db, whose, text.as_deref());
    }

    /// Revokes the imported tokens that came through a provider or a protocol. They store no
    /// generation, so only a revocation event can end them.
    async fn end_keystones_tokens(&mut self, id: &str) -> Result<()> {
        if self.find::<KeystoneKeys>(KeystoneKeys::ID).await?.is_some() {
            self.note_revocation(Revocation::PROVIDER, id);
        }
        Ok(())
    }
}

impl Writable for Mapping {
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        match write {
            Write::Delete(_) => Vec::new(),
            _ => vec![Reach::AnyAccount(DECIDES_SIGN_ON)],
        }
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        vec![Quota::of_cloud("The cloud's mappings")]
    }
}

impl Writable for FederatedUser {
    /// Only administrators may write a link. Anyone else could link a user of their own to another
    /// person's identity, and so get all that the mapping gives that person.
    fn reach(write: Write<'_, Self>) -> Vec<Reach<'_>> {
        vec![
            Reach::AdministratorsOnly(
                "Only the cloud's administrators give a user federated identities.",
            ),
            Reach::ChangeLoginOf(&write.record().user_id),
        ]
    }

    fn notice(_: Write<'_, Self>) -> Option<Notice> {
        None
    }

    /// Deleting a link ends the user's tokens, and the secrets that were made through its provider.
    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        let Write::Delete(link) = write else {
            return Ok(());
        };

        if let Some(old) = change.find::<User>(&link.user_id).await? {
            let mut new = old.clone();
            new.token_epoch += 1;
            change.writes.update(&old, &new);
            change.note_revocation(Revocation::USER, &old.id);
        }
        end_what_came_through(change, permit, link).await
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = federated_users::USER_ID.is(&self.user_id);
        let what = "A user's federated identities";
        vec![Quota::new(what, 10_000, &self.user_id, counted).except_for_administrators()]
    }
}

/// Ends the secrets and trusts that a user has made from sign-ons at the link's provider.
async fn end_what_came_through(
    change: &mut Change,
    permit: &Permit,
    link: &FederatedUser,
) -> Result<()> {
    let FederatedUser {
        user_id, idp_id, ..
    } = link;

    let own = application_credentials::USER_ID.is(user_id);
    let made = own.and(application_credentials::IDP_ID.is(idp_id));
    change.end_matches(permit, made).await?;

    let own = credentials::USER_ID.is(user_id);
    let made = own.and(credentials::IDP_ID.is(idp_id));
    change.end_matches(permit, made).await?;

    let own = access_keys::USER_ID.is(user_id);
    let made = own.and(access_keys::IDP_ID.is(idp_id));
    change.end_matches(permit, made).await?;

    let own = oauth_tokens::USER_ID.is(user_id);
    let made = own.and(oauth_tokens::IDP_ID.is(idp_id));
    change.end_matches(permit, made).await?;

    let own = trusts::TRUSTOR_USER_ID.is(user_id);
    let made = change
        .bare_trusts(own.and(trusts::IDP_ID.is(idp_id)))
        .await?;
    change.end_all(permit, &made).await
}
