//! Tenants and accounts, as Rackspace's clients see projects and domains.

use crate::{
    identity::{
        Caller, Identity,
        access::rules::{Target, Verb},
        crud::admit,
    },
    model::{Condition, Domain, Kind, Listing, Project, Query, Relation, Result},
};

impl Identity {
    /// The caller's account, the projects that it has a role on, and those that it manages.
    pub async fn tenants(&self, caller: &Caller, query: Query) -> Result<Listing<Project>> {
        let account = Condition::Is("id", caller.user.domain.id.clone());
        let mut reach = vec![account.clone(), Condition::Related(Relation::PlacesOfUser, caller.user.id.clone())];
        if caller.may(Verb::Create, Kind::Project, Target { domain: caller.domain_id(), ..Target::default() }) {
            reach.push(
                caller
                    .domain_id()
                    .map_or(Condition::Set("domain_id", true), |id| Condition::Is("domain_id", id.into())),
            );
        }
        self.listing(
            query.with(Condition::Any(reach)).with(Condition::Any(vec![account, Condition::Set("domain_id", true)])),
        )
        .await
    }

    pub async fn tenant(&self, caller: &Caller, id: &str) -> Result<Project> {
        let mut db = self.store.read();
        match db.find::<Project>(id).await? {
            Some(account) if account.is_domain() => self.admit_account(caller, id).map(|()| account),
            project => admit(caller, Verb::Read, id, project),
        }
    }

    /// The caller's account, those that it has a role on, and those that it may list.
    pub async fn accounts(&self, caller: &Caller, query: Query) -> Result<Listing<Domain>> {
        let user = &caller.user;
        let own = vec![
            Condition::Is("id", user.domain.id.clone()),
            Condition::Related(Relation::PlacesOfUser, user.id.clone()),
        ];
        let lists_all = caller.domain_id().is_none() && caller.may(Verb::List, Kind::Domain, Target::default());
        self.listing(if lists_all { query } else { query.with(Condition::Any(own)) }).await
    }

    pub async fn account(&self, caller: &Caller, id: &str) -> Result<Domain> {
        self.admit_account(caller, id)?;
        self.store.read().get(id).await
    }

    /// Anyone may see its own.
    fn admit_account(&self, caller: &Caller, id: &str) -> Result<()> {
        if id == caller.user.domain.id {
            Ok(())
        } else {
            caller.require(Verb::Read, Kind::Domain, Target::in_domain(id))
        }
    }
}
