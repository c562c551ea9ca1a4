//! Tenants and accounts, as Rackspace's clients see projects and domains.

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::target::Target,
        crud::{admit, list_target},
        resource::projects::{OWN_DOMAINS, OWN_PROJECTS},
    },
    model::{Condition, Domain, Listing, Project, Query, Result},
};

impl Identity {
    /// The caller's account, the projects that it has a role on, and those that it manages.
    pub async fn tenants(&self, caller: &Caller, query: Query) -> Result<Listing<Project>> {
        caller.require(OWN_PROJECTS, Target::NONE)?;
        let account = Condition::Is("id", caller.user.domain.id.clone());
        let mut reach = vec![account.clone(), caller.token.places_of(&caller.user.id)];
        let new = Target::default().with("target.project.domain_id", caller.domain_id());
        if caller.may(Project::RULES.create, &new)
            && caller.may(Project::RULES.list, &list_target(caller))
        {
            reach.push(
                caller
                    .domain_id()
                    .map_or(Condition::Set("domain_id", true), |id| {
                        Condition::Is("domain_id", id.into())
                    }),
            );
        }
        self.listing(query.with(Condition::Any(reach)).with(Condition::Any(vec![
            account,
            Condition::Set("domain_id", true),
        ])))
        .await
    }

    pub async fn tenant(&self, caller: &Caller, id: &str) -> Result<Project> {
        let mut db = self.store.read();
        match db.find::<Project>(id).await? {
            Some(account) if account.is_domain() => {
                drop(db);
                self.account(caller, id).await.map(|_| account)
            }
            project => admit(caller, Project::RULES.get, id, project),
        }
    }

    /// The caller's account, those that it has a role on, and those that it may list.
    pub async fn accounts(&self, caller: &Caller, query: Query) -> Result<Listing<Domain>> {
        caller.require(OWN_DOMAINS, Target::NONE)?;
        let user = &caller.user;
        let own = vec![
            Condition::Is("id", user.domain.id.clone()),
            caller.token.places_of(&user.id),
        ];
        let lists_all =
            caller.domain_id().is_none() && caller.may(Domain::RULES.list, Target::NONE);
        self.listing(if lists_all {
            query
        } else {
            query.with(Condition::Any(own))
        })
        .await
    }

    /// One's own is no more than [`Self::accounts`] shows.
    pub async fn account(&self, caller: &Caller, id: &str) -> Result<Domain> {
        self.get_by(
            if id == caller.user.domain.id {
                OWN_DOMAINS
            } else {
                Domain::RULES.get
            },
            caller,
            id,
        )
        .await
    }
}
