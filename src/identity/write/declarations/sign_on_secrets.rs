//! Ending the secrets and trusts that were made from sign-ons, when their way in goes.

use crate::{
    identity::write::{Change, Permit},
    model::{
        ANY_PROVIDER, Column, Protocol, Query, Result, Source,
        columns::{
            access_keys, api_keys, application_credentials, credentials, federated_users,
            oauth_tokens, trusts, unbound_devices, users,
        },
    },
};

/// Secrets that were made through one of some providers, by some users or by any.
#[derive(Clone, Copy)]
struct Made<'a> {
    through: &'a [&'a str],
    by: Option<&'a [String]>,
}

impl Made<'_> {
    fn query<T>(self, idp_id: Column<T, String>, user_id: Column<T, String>) -> Query<T> {
        let own = self.by.map_or_else(Query::all, |ids| user_id.among(ids));
        own.and(idp_id.among(self.through.iter().copied()))
    }

    async fn end(self, change: &mut Change, permit: &Permit) -> Result<()> {
        let made = self.query(
            application_credentials::IDP_ID,
            application_credentials::USER_ID,
        );
        change.end_matches(permit, made).await?;

        let made = self.query(credentials::IDP_ID, credentials::USER_ID);
        change.end_matches(permit, made).await?;

        let made = self.query(unbound_devices::IDP_ID, unbound_devices::USER_ID);
        change.end_matches(permit, made).await?;

        let made = self.query(access_keys::IDP_ID, access_keys::USER_ID);
        change.end_matches(permit, made).await?;

        let made = self.query(oauth_tokens::IDP_ID, oauth_tokens::USER_ID);
        change.end_matches(permit, made).await?;

        let made = self.query(trusts::IDP_ID, trusts::TRUSTOR_USER_ID);
        let made = change.bare_trusts(made).await?;
        change.end_all(permit, &made).await
    }
}

/// For a provider that is deleted, and takes its links along.
pub async fn end_all_that_came_through(
    change: &mut Change,
    permit: &Permit,
    idp_id: &str,
) -> Result<()> {
    let linked = linked_users(change, idp_id).await?;
    let made_in_some_way = Made {
        through: &[ANY_PROVIDER],
        by: Some(&linked),
    };
    made_in_some_way.end(change, permit).await?;

    // A key from before the provider was recorded may have been read by a sign-on too.
    let of_linked = api_keys::USER_ID.among(&linked);
    let untied = of_linked.and(api_keys::IDP_ID.is_unset());
    change.end_matches(permit, untied).await?;
    change
        .end_matches(permit, api_keys::IDP_ID.is(idp_id))
        .await?;

    let made = Made {
        through: &[idp_id],
        by: None,
    };
    made.end(change, permit).await
}

/// The ids of the users with a link to this provider, apart from its shadow users.
async fn linked_users(change: &mut Change, idp_id: &str) -> Result<Vec<String>> {
    let linked = users::LINKED_TO_PROVIDER.is(idp_id);
    change
        .ids(linked.and(users::SOURCE.is_not(Source::Federated)))
        .await
}

/// For a user that loses its link to a provider. Whoever signed on may have read its API key too.
pub async fn end_what_came_through(
    change: &mut Change,
    permit: &Permit,
    user_id: &str,
    idp_id: &str,
) -> Result<()> {
    change
        .end_matches(permit, api_keys::USER_ID.is(user_id))
        .await?;

    let made = Made {
        through: &[idp_id, ANY_PROVIDER],
        by: Some(&[user_id.to_owned()]),
    };
    made.end(change, permit).await
}

/// For a protocol that is deleted, and takes some users' last link to its provider along.
/// Shadow users go altogether.
pub async fn end_what_needed_protocol(
    change: &mut Change,
    permit: &Permit,
    protocol: &Protocol,
) -> Result<()> {
    for id in linked_users(change, &protocol.idp_id).await? {
        let links = federated_users::USER_ID
            .is(&id)
            .and(federated_users::IDP_ID.is(&protocol.idp_id));
        let links = change.all(links).await?;
        if links.iter().all(|link| link.protocol_key == protocol.id) {
            end_what_came_through(change, permit, &id, &protocol.idp_id).await?;
        }
    }
    Ok(())
}
