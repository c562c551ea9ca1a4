//! Applies a mapping to a provider's claims, which gives a user, its groups and its projects.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use super::{
    Providers, misconfigured,
    provision::{existing_domain, provision},
    shadow::{Person, find_or_add_user, set_provider_groups},
};
use crate::{
    config::Settings,
    identity::{
        access::Access,
        audit,
        directory::Directories,
        write::{Duty, Writer},
    },
    model::{
        Claims, Error, FederatedLogin, Group, IdentityProvider, Initiator, Mapped, MappedUser,
        Mapping, Protocol, REMOTE_USER, Result, Source, User, UserKind, UserRef, columns::groups,
        fold, forbid_if,
    },
    outside::ldap::Wanted,
    store::{Db, Reader},
};

pub struct SignOn {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) providers: Arc<Providers>,
    pub(in crate::identity) settings: Arc<Settings>,
}

/// The user that a mapping has chosen.
pub enum SignedOn {
    /// A user that has to exist already, and gets nothing from the mapping.
    Local(UserRef),
    Ephemeral {
        user: Box<User>,
        group_ids: Vec<String>,
    },
}

impl SignOn {
    pub async fn stored_mapping(&self, id: &str) -> Result<Mapping> {
        self.reader.db().get(id).await
    }

    pub(in crate::identity) async fn identify(&self, login: FederatedLogin) -> Result<SignedOn> {
        let in_use = self
            .providers
            .protocol_in_use(&login.idp_id, &login.protocol_id);
        let (provider, protocol) = in_use.await?;
        let claims = self
            .providers
            .claims_in(login.evidence, &provider, &protocol)
            .await?;

        let mut mapped = self.apply_mapping(&protocol, &claims).await?;
        if mapped.user.kind == UserKind::Local {
            return local_user(mapped.user).map(SignedOn::Local);
        }
        if mapped.user.name.is_none() {
            mapped.user.name = given(claims.single(REMOTE_USER).map(Into::into));
        }
        self.provision_user(&protocol, &mapped).await
    }

    async fn apply_mapping(&self, protocol: &Protocol, claims: &Claims) -> Result<Mapped> {
        let id = &protocol.mapping_id;
        let mapping = self.reader.db().find::<Mapping>(id).await?;
        let mapping =
            mapping.ok_or_else(|| misconfigured(format!("the mapping {id:?} does not exist")))?;

        let mut misses = Vec::new();
        let mut mapped = mapping.apply(claims, &mut misses).map_err(|problem| {
            misses.truncate(20);
            audit::note_reason(format!("mapping {id:?}: {problem} [{}]", misses.join("; ")));
            Error::unauthorized(
                "Your identity provider knows you, but what it says of you matches no rule for \
                this cloud. Ask the cloud's operator for access.",
            )
        })?;
        mapped.user.id = given(mapped.user.id);
        mapped.user.name = given(mapped.user.name);
        Ok(mapped)
    }

    /// Finds or makes the user, and gives it what the mapping says.
    async fn provision_user(&self, protocol: &Protocol, mapped: &Mapped) -> Result<SignedOn> {
        let person = Person::new(protocol, &mapped.user)?;
        self.refresh_groups(mapped).await?;

        self.writer
            .perform(Duty::SignOn, async |change, permit| {
                // It may have been disabled since the sign-on began.
                let provider: IdentityProvider = change.get(&protocol.idp_id).await?;
                forbid_if(!provider.enabled, "The identity provider is disabled.")?;
                let group_ids = mapped_groups(change, mapped).await?;

                let user = find_or_add_user(change, permit, &provider, &person).await?;
                let permit = permit.on_behalf_of(Initiator::user(&user));
                let minutes = self.settings.federation.authorization_ttl(&provider);
                set_provider_groups(change, &permit, &user, &provider, &group_ids, minutes).await?;
                provision(change, &permit, &self.access, &user, &provider, mapped).await?;

                let user = Box::new(user);
                Ok(SignedOn::Ephemeral { user, group_ids })
            })
            .await
    }

    /// Asks the directories about the groups that are named in their domains.
    async fn refresh_groups(&self, mapped: &Mapped) -> Result<()> {
        let mut db = self.reader.db();
        for (domain_id, names) in names_by_domain(&mut db, mapped).await? {
            if let Some(directory) = self.directories.of_domain(&mut db, &domain_id).await? {
                directory.sync::<Group>(Wanted::Named(&names)).await?;
            }
        }
        Ok(())
    }
}

fn given(text: Option<String>) -> Option<String> {
    text.filter(|text| !text.is_empty())
}

fn local_user(mapped: MappedUser) -> Result<UserRef> {
    match (mapped.name, mapped.domain, mapped.id) {
        (Some(name), Some(domain), _) => Ok(UserRef::Named { name, domain }),
        (_, _, Some(id)) => Ok(UserRef::Id(id)),
        _ => Err(misconfigured(
            "a local user needs an id, or a name and a domain",
        )),
    }
}

/// No stored text has a NUL, and PostgreSQL refuses to look for one.
fn is_storable(text: &str) -> bool {
    !text.contains('\0')
}

async fn names_by_domain(db: &mut Db, mapped: &Mapped) -> Result<Vec<(String, Vec<String>)>> {
    let mut by_reference = BTreeMap::<_, Vec<_>>::new();
    for group in &mapped.group_names {
        if is_storable(&group.name) {
            by_reference
                .entry(&group.domain)
                .or_default()
                .push(group.name.clone());
        }
    }

    let mut by_id = Vec::new();
    for (domain, names) in by_reference {
        by_id.push((existing_domain(db, domain).await?, names));
    }
    Ok(by_id)
}

/// The ids of the groups that a mapping gives. An unknown name is skipped, and an unknown id is an
/// error.
async fn mapped_groups(db: &mut Db, mapped: &Mapped) -> Result<Vec<String>> {
    let mut ids = mapped.group_ids.clone();
    if !ids.is_empty() {
        let storable: Vec<_> = ids.iter().filter(|id| is_storable(id)).collect();
        if db.count(groups::ID.among(storable), ids.len()).await? < ids.len() {
            return Err(misconfigured(
                "the mapping gives the id of a group that does not exist",
            ));
        }
    }

    for (domain_id, names) in names_by_domain(db, mapped).await? {
        let named = groups::NAME
            .among(names)
            .and(groups::DOMAIN_ID.is(domain_id))
            .and(groups::SOURCE.is_not(Source::Hidden));
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for group in db.all(named).await? {
            by_name.entry(fold(&group.name)).or_default().push(group.id);
        }

        // A directory may have two groups of one name. Neither is known to be the one that is
        // meant.
        for (name, mut namesakes) in by_name {
            match namesakes.len() {
                1 => ids.extend(namesakes.pop()),
                _ => tracing::warn!(name, "a mapping names a group of which there are several"),
            }
        }
    }
    Ok(ids.into_iter().collect())
}
