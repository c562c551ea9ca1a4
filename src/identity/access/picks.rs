//! What the stored mappings can give at a federated login: users, groups and projects that they
//! pick by name, and roles on those projects.

use std::{collections::HashSet, sync::Arc};

use super::Access;
use crate::{
    model::{
        IdentityProvider, Kind, Mapping, NamePick, PickedDomain, Protocol, Query, Reference,
        Result, User,
        columns::{domains, federated_users},
        fold,
    },
    store::Db,
};

/// A place where a mapping picks a record by name, with the ids of the domains that it looks in.
pub struct Pick {
    mapping_id: String,
    pub by_name: NamePick,
    /// `None` if the domain comes from a claim, and so may be any.
    domain_ids: Option<Vec<String>>,
}

impl Pick {
    pub fn can_find(&self, kind: Kind, domain_id: &str, name: &str) -> bool {
        let is_there = |ids: &Vec<String>| ids.iter().any(|id| id == domain_id);
        let is_named = |own: &String| fold(own) == fold(name);
        self.by_name.kind == kind
            && self.domain_ids.as_ref().is_none_or(is_there)
            && self.by_name.name.as_ref().is_none_or(is_named)
    }
}

impl Access {
    /// A mapping counts even before a protocol uses it.
    pub(super) async fn picks(&self, db: &mut Db) -> Result<Arc<Vec<Pick>>> {
        if let Some(picks) = self.picks.get(db, "") {
            return Ok(picks);
        }
        let load = self.picks.begin_load(db);
        let mappings: Vec<Mapping> = db.all(Query::all()).await?;
        let protocols: Vec<Protocol> = db.all(Query::all()).await?;
        let providers: Vec<IdentityProvider> = db.all(Query::all()).await?;

        let mut picks = Vec::new();
        for mapping in mappings {
            let uses_it = |provider: &&IdentityProvider| {
                let mut own = protocols.iter().filter(|one| one.idp_id == provider.id);
                own.any(|protocol| protocol.mapping_id == mapping.id)
            };
            for by_name in mapping.picks_by_name() {
                let domain_ids = match &by_name.domain {
                    PickedDomain::Any => None,
                    PickedDomain::OfProvider => {
                        let users = providers.iter().filter(uses_it);
                        Some(users.map(|provider| provider.domain_id.clone()).collect())
                    }
                    PickedDomain::Named(Reference::Id(id)) => Some(vec![id.clone()]),
                    PickedDomain::Named(Reference::Name(name)) => {
                        let named = db.all(domains::NAME.is(name)).await?;
                        Some(named.into_iter().map(|domain| domain.id).collect())
                    }
                };
                picks.push(Pick {
                    mapping_id: mapping.id.clone(),
                    by_name,
                    domain_ids,
                });
            }
        }
        Ok(load.finish(db, "", picks))
    }

    /// The ids of those among `users` who can gain a role at any time, without anyone granting it
    /// through the API.
    ///
    /// A directory or a provider may put its own users into any group. A stored user that is linked
    /// to a provider gets lasting grants at each sign-on, if the mapping has `projects`.
    pub(super) async fn given_roles_from_outside(
        &self,
        db: &mut Db,
        users: &[&User],
    ) -> Result<Vec<String>> {
        let outsiders = users.iter().filter(|user| user.local_id.is_some());
        let mut ids: Vec<_> = outsiders.map(|user| user.id.clone()).collect();

        let is_linked = |user: &&&User| user.is_federated && user.local_id.is_none();
        let linked: Vec<_> = users.iter().filter(is_linked).map(|one| &one.id).collect();
        if linked.is_empty() {
            return Ok(ids);
        }

        let picks = self.picks(db).await?;
        let granting: HashSet<_> = picks
            .iter()
            .filter(|pick| pick.by_name.kind == Kind::Project)
            .map(|pick| &pick.mapping_id)
            .collect();
        let mut protocols: Vec<Protocol> = db.all(Query::all()).await?;
        protocols.retain(|protocol| granting.contains(&protocol.mapping_id));

        let through_them = federated_users::PROTOCOL_KEY.among(protocols.iter().map(|one| &one.id));
        let links = federated_users::USER_ID.among(linked).and(through_them);
        ids.extend(db.all(links).await?.into_iter().map(|link| link.user_id));
        Ok(ids)
    }
}
