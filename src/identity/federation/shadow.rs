//! Shadow users: the rows of people who log in through a provider, and the identities that lead to them.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use percent_encoding::utf8_percent_encode;

use crate::{
    identity::{
        Identity,
        access::{caller::Caller, rules::Rule},
        audit,
        crud::referenced,
        federation::{
            evidence::misconfigured,
            provision::{existing_domain, mapped_domain},
        },
    },
    model::{
        Condition, Domain, Error, FederatedUser, Group, IdentityProvider, MAX_EMAIL, Mapped,
        MappedUser, NameRule, Protocol, Query, Result, Source, URL_RESERVED, User, check_length,
        fold, forbid_if, having, public_id,
    },
    outside::ldap::Wanted,
    store::{Db, Touched},
};

/// What Python's `quote` escapes, from which Keystone's ids follow.
const QUOTED: &percent_encoding::AsciiSet = &URL_RESERVED.remove(b'/');

impl Identity {
    /// Finds or makes the user, and gives it what the mapping says. Returns it with the ids of its mapped groups.
    pub(in crate::identity) async fn shadow(
        &self,
        provider: &IdentityProvider,
        protocol: &Protocol,
        mapped: Mapped,
    ) -> Result<(User, Vec<String>)> {
        let MappedUser {
            id,
            name,
            email,
            domain,
            ..
        } = &mapped.user;
        let nobody = || misconfigured("the mapping names no user, and there is no REMOTE_USER");
        let (unique, name) = id
            .as_ref()
            .or(name.as_ref())
            .zip(name.as_ref().or(id.as_ref()))
            .ok_or_else(nobody)?;
        let name = NameRule::printable(255)
            .admit(name)
            .and_then(|name| check_length("id", unique, &(1..=255)).map(|()| name));
        let name = name.map_err(|error| misconfigured(format!("the mapped user's {error}")))?;
        let identity = FederatedUser::new(
            &provider.id,
            protocol.own_id(),
            utf8_percent_encode(unique, QUOTED).to_string(),
        );
        let group_ids = self.mapped_groups(&mapped).await?;

        let mut db = self.store.begin_change().await?;
        // It may have been disabled since the login began.
        forbid_if(
            !db.get::<IdentityProvider>(&provider.id).await?.enabled,
            "The identity provider is disabled.",
        )?;
        let mut user = match db.find::<FederatedUser>(&identity.id).await? {
            Some(known) => db
                .lock::<User>(&known.user_id)
                .await?
                .ok_or(Error::Vanished)?,
            None => {
                let domain_id = mapped_domain(&mut db, domain.as_ref(), provider).await?;
                self.first_login(&mut db, identity, domain_id, &name)
                    .await?
            }
        };
        if !user.enabled || !db.get::<Domain>(&user.domain_id).await?.enabled {
            audit::note_actor(&user.id);
            audit::note_reason("the user or its domain is disabled");
            return Err(Error::unauthorized("Your user in this cloud is disabled."));
        }
        let email = email.clone().filter(|email| {
            !email.is_empty() && email.len() <= 4 * MAX_EMAIL && !email.contains('\0')
        });
        if user.source == Source::Federated
            && (user.name != name || email.is_some() && user.email != email)
        {
            (user.name, user.email, user.email_is_unique) = (name, email.or(user.email), false);
            db.update(&user).await?;
        }
        let until = self.clock.now() + TimeDelta::minutes(self.authorization_ttl(provider));
        db.vouch_for_memberships(&user.id, &provider.id, &group_ids, until)
            .await?;
        self.provision(&mut db, &user, provider, &mapped).await?;
        db.commit_change(Touched::Grants(user.id.clone()))
            .await
            .map(|()| (user, group_ids))
    }

    async fn first_login(
        &self,
        db: &mut Db,
        identity: FederatedUser,
        domain_id: String,
        name: &str,
    ) -> Result<User> {
        let id = public_id(&domain_id, "user", &identity.unique_id);
        let same_person = having("user_id", &id)
            .is("idp_id", &identity.idp_id)
            .is("unique_id", &identity.unique_id);
        let user = match db.find_even_gone::<User>(&id).await? {
            Some(user) if db.any::<FederatedUser>(same_person).await? => {
                db.lock(&user.id).await?.ok_or(Error::Vanished)?
            }
            Some(_) => {
                return Err(misconfigured(format!(
                    "the user {id} has the same id in another provider or in the directory"
                )));
            }
            None => {
                let user = User {
                    id,
                    domain_id,
                    name: name.into(),
                    enabled: true,
                    source: Source::Federated,
                    local_id: Some(identity.unique_id.clone()),
                    is_federated: true,
                    created_at: self.clock.now(),
                    ..User::default()
                };
                db.insert(&user).await?;
                user
            }
        };
        db.insert(&FederatedUser {
            user_id: user.id.clone(),
            ..identity
        })
        .await
        .map(|()| user)
    }

    /// An unknown name is passed over, and an unknown id is a mistake.
    async fn mapped_groups(&self, mapped: &Mapped) -> Result<Vec<String>> {
        let (mut db, mut by_domain, mut ids) = (
            self.store.read(),
            BTreeMap::<_, Vec<_>>::new(),
            mapped.group_ids.clone(),
        );
        let is_sound = |text: &String| !text.contains('\0');
        if !ids.is_empty() {
            let wanted = Query::default().among("id", ids.iter().filter(|id| is_sound(id)));
            if db
                .count::<Group>(wanted, ids.len().next_power_of_two())
                .await?
                < ids.len()
            {
                return Err(misconfigured(
                    "the mapping gives the id of a group that does not exist",
                ));
            }
        }
        for group in mapped
            .group_names
            .iter()
            .filter(|group| is_sound(&group.name))
        {
            by_domain
                .entry(&group.domain)
                .or_default()
                .push(group.name.clone());
        }
        for (domain, names) in by_domain {
            let domain_id = existing_domain(&mut db, domain).await?;
            if let Some(directory) = self.directory(&mut db, &domain_id).await? {
                directory.sync::<Group>(Wanted::Named(&names)).await?;
            }
            let named = Condition::Among("name_key", names.iter().map(|name| fold(name)).collect());
            ids.extend(
                db.all::<Group>(having("domain_id", domain_id).with(named).unhidden())
                    .await?
                    .into_iter()
                    .map(|group| group.id),
            );
        }
        Ok(ids.into_iter().collect())
    }
}

/// Replaces a user's identities at providers, unless none are given.
///
/// Whoever could give a user of its own someone else's identity would get all that the mapping gives that person.
pub async fn link_identities(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    user_id: &str,
    mut given: Vec<FederatedUser>,
) -> Result<()> {
    given
        .iter_mut()
        .for_each(|identity| identity.user_id = user_id.into());
    given.sort_by(|one, other| one.id.cmp(&other.id));
    given.dedup_by(|one, other| one.id == other.id);
    let own = having("user_id", user_id);
    if given.is_empty()
        || db
            .all::<FederatedUser>(own.clone())
            .await?
            .iter()
            .map(|old| &old.id)
            .eq(given.iter().map(|new| &new.id))
    {
        return Ok(());
    }
    caller.require_admin_if(
        true,
        rule,
        "Only the cloud's administrators give a user federated identities.",
    )?;
    caller.require_undelegated_for(user_id)?;
    for identity in &given {
        referenced::<Protocol>(db, "federated", &identity.protocol_key).await?;
    }
    db.delete_all::<FederatedUser>(own).await?;
    db.insert_all(&given).await
}
