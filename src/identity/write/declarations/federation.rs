//! Identity providers, protocols, mappings, and users' identities at providers.

use super::sign_on_secrets::{
    end_all_that_came_through, end_what_came_through, end_what_needed_protocol,
};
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
        ANY_PROVIDER, Action, Event, FederatedUser, IdentityProvider, KeystoneKeys, Kind, Mapping,
        Protocol, Result, Revocation, Source, Time, User, columns::federated_users,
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
                end_all_that_came_through(change, permit, id).await?;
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
            end_what_needed_protocol(change, permit, protocol).await?;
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

    async fn end_tokens_of(&mut self, user_id: &str) -> Result<()> {
        if let Some(old) = self.find::<User>(user_id).await? {
            let mut new = old.clone();
            new.token_epoch += 1;
            self.writes.update(&old, &new);
            self.note_revocation(Revocation::USER, user_id);
        }
        Ok(())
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
    /// Adding one may end those that name no provider.
    async fn consequences(
        write: Write<'_, Self>,
        change: &mut Change,
        permit: &Permit,
    ) -> Result<()> {
        match write {
            Write::Delete(link) => {
                change.end_tokens_of(&link.user_id).await?;
                end_what_came_through(change, permit, &link.user_id, &link.idp_id).await
            }
            Write::Insert(link) if gives_shadow_another_provider(change, link).await? => {
                change.end_tokens_of(&link.user_id).await?;
                end_what_came_through(change, permit, &link.user_id, ANY_PROVIDER).await
            }
            Write::Insert(_) | Write::Update { .. } => Ok(()),
        }
    }

    fn quotas(&self, _: Time) -> Vec<Quota<Self>> {
        let counted = federated_users::USER_ID.is(&self.user_id);
        let what = "A user's federated identities";
        vec![Quota::new(what, 10_000, &self.user_id, counted).except_for_administrators()]
    }
}

/// A shadow user's secrets that name no provider have the groups of all of its providers. They must
/// not gain those of one that they did not come through.
async fn gives_shadow_another_provider(change: &mut Change, link: &FederatedUser) -> Result<bool> {
    let user = change.find::<User>(&link.user_id).await?;
    if user.is_none_or(|user| user.source != Source::Federated) {
        return Ok(false);
    }

    let to_same_provider = federated_users::USER_ID
        .is(&link.user_id)
        .and(federated_users::IDP_ID.is(&link.idp_id));
    Ok(!change.any(to_same_provider).await?)
}
