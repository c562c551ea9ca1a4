//! Shadow users: the rows of people who log in through an identity provider, and the links from
//! their federated identities to those rows.

use std::collections::HashMap;

use chrono::TimeDelta;
use percent_encoding::utf8_percent_encode;

use super::{misconfigured, provision::mapped_domain};
use crate::{
    identity::{
        audit,
        write::{Change, Permit},
    },
    model::{
        Domain, Error, FederatedUser, IdentityProvider, MAX_EMAIL, MappedUser, Membership,
        NameRule, Protocol, Reference, Result, Source, URL_RESERVED, User, check_length,
        columns::{federated_users, memberships},
        public_id,
    },
};

/// The characters that Python's `quote` escapes. Keystone derives a user's id from the quoted text.
const QUOTED: &percent_encoding::AsciiSet = &URL_RESERVED.remove(b'/');

/// What a mapping says of a person, once it has been checked.
pub struct Person {
    identity: FederatedUser,
    name: String,
    email: Option<String>,
    domain: Option<Reference>,
}

impl Person {
    pub fn new(protocol: &Protocol, mapped: &MappedUser) -> Result<Self> {
        let (unique_id, name) = match (&mapped.id, &mapped.name) {
            (Some(id), Some(name)) => (id, name),
            (Some(only), None) | (None, Some(only)) => (only, only),
            (None, None) => {
                return Err(misconfigured(
                    "the mapping names no user, and there is no REMOTE_USER",
                ));
            }
        };
        let unfit = |error| misconfigured(format!("the mapped user's {error}"));
        let name = NameRule::printable(255).check(name).map_err(unfit)?;
        check_length("id", unique_id, &(1..=255)).map_err(unfit)?;

        let unique_id = utf8_percent_encode(unique_id, QUOTED).to_string();
        let is_fit =
            |email: &String| (1..=4 * MAX_EMAIL).contains(&email.len()) && !email.contains('\0');
        Ok(Self {
            identity: FederatedUser::new(&protocol.idp_id, protocol.own_id(), unique_id),
            name,
            email: mapped.email.clone().filter(is_fit),
            domain: mapped.domain.clone(),
        })
    }

    /// Gives a shadow user the name and the email address that its provider has just sent.
    fn describe(&self, user: &mut User) {
        if user.source != Source::Federated {
            return;
        }
        user.name.clone_from(&self.name);
        if self.email.is_some() && user.email != self.email {
            user.email.clone_from(&self.email);
            user.email_is_unique = false;
        }
    }
}

pub async fn find_or_add_user(
    change: &mut Change,
    permit: &Permit,
    provider: &IdentityProvider,
    person: &Person,
) -> Result<User> {
    let link = change.find::<FederatedUser>(&person.identity.id).await?;
    let (stored, mut user) = match &link {
        Some(link) => {
            let user = change.find::<User>(&link.user_id).await?;
            let user =
                user.ok_or_else(|| audit::refusal("the linked user has left its directory"))?;
            (Some(user.clone()), user)
        }
        None => {
            let new = new_shadow(change, provider, person).await?;
            let stored = same_person(change, &new.id, person).await?;
            (stored.clone(), stored.unwrap_or(new))
        }
    };

    if !user.enabled || !change.get::<Domain>(&user.domain_id).await?.enabled {
        audit::note_actor(&user.id);
        audit::note_reason("the user or its domain is disabled");
        return Err(Error::unauthorized("Your user in this cloud is disabled."));
    }

    person.describe(&mut user);
    match &stored {
        Some(stored) => change.update(permit, stored, &user).await?,
        None => change.insert(permit, &user).await?,
    }
    if link.is_none() {
        let link = FederatedUser {
            user_id: user.id.clone(),
            ..person.identity.clone()
        };
        change.insert(permit, &link).await?;
    }
    Ok(user)
}

async fn new_shadow(
    change: &mut Change,
    provider: &IdentityProvider,
    person: &Person,
) -> Result<User> {
    let domain_id = mapped_domain(change, person.domain.as_ref(), provider).await?;
    let unique_id = &person.identity.unique_id;
    Ok(User {
        id: public_id(&domain_id, "user", unique_id),
        domain_id,
        enabled: true,
        source: Source::Federated,
        local_id: Some(unique_id.clone()),
        is_federated: true,
        created_at: change.now(),
        ..User::default()
    })
}

/// The user `id`, if there is one. It must be the same person, who has logged in before by another
/// protocol of the same provider.
async fn same_person(change: &mut Change, id: &str, person: &Person) -> Result<Option<User>> {
    let Some(user) = change.find_including_removed::<User>(id).await? else {
        return Ok(None);
    };
    let other_link = federated_users::USER_ID
        .is(id)
        .and(federated_users::IDP_ID.is(&person.identity.idp_id))
        .and(federated_users::UNIQUE_ID.is(&person.identity.unique_id));
    if change.any(other_link).await? {
        return Ok(Some(user));
    }
    Err(misconfigured(format!(
        "the user {id} has the same id in another provider or in the directory"
    )))
}

/// Replaces the groups that a provider has put the user in, for so many minutes.
/// A membership that lasts longer stays as it is.
pub async fn set_provider_groups(
    change: &mut Change,
    permit: &Permit,
    user: &User,
    provider: &IdentityProvider,
    group_ids: &[String],
    minutes: i64,
) -> Result<()> {
    let until = change.now() + TimeDelta::minutes(minutes);
    let is_providers = |membership: &Membership| membership.idp_id.as_ref() == Some(&provider.id);

    let stored = change.all(memberships::USER_ID.is(&user.id)).await?;
    let mut stored: HashMap<_, _> = stored.iter().map(|one| (&one.group_id, one)).collect();
    for group_id in group_ids {
        let new = Membership::lasting(group_id, &user.id).given_by(&provider.id, until);
        match stored.remove(group_id) {
            None => change.insert(permit, &new).await?,
            Some(old) if is_providers(old) || old.ends_at().is_some_and(|end| end < until) => {
                change.update(permit, old, &new).await?;
            }
            Some(_) => {}
        }
    }

    for left in stored.into_values() {
        if is_providers(left) {
            change.delete(permit, left).await?;
        }
    }
    Ok(())
}
