//! The projects and domains that a user has a role on, and tenants as Rackspace's clients see them.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{HeldRoles, RoleHolder};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{authorize_found, fetch, list_target, listing, within_scope},
        directory::Freshness,
        resource::Direction,
        user::{CurrentUser, UserLoader, Users},
    },
    model::{
        Domain, Error, Listing, Profile, Project, Query, Result, User,
        columns::{self, domains, projects, users},
        forbid_if,
    },
    store::{Db, Reader, Site},
};

pub struct Tenants {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) users: Arc<Users>,
    pub(in crate::identity) held: Arc<HeldRoles>,
}

fn holder<'a>(caller: &'a Caller, user: &'a CurrentUser) -> RoleHolder<'a> {
    RoleHolder {
        user,
        provider_memberships: &caller.provider_memberships,
        token_groups: caller.token.groups(),
    }
}

fn no_domains() -> Query<Project> {
    projects::DOMAIN_ID.is_set()
}

impl Tenants {
    async fn own_user(&self, db: &mut Db, caller: &Caller) -> Result<CurrentUser> {
        let user = self.loader.current(db, &caller.user.id, Freshness::Recent);
        user.await?.ok_or_else(Error::unauthenticated)
    }

    /// The projects or the domains on which the caller holds a role.
    async fn own_places<T>(&self, caller: &Caller) -> Result<Query<T>>
    where
        T: columns::Place,
    {
        let mut db = self.reader.db();
        let user = self.own_user(&mut db, caller).await?;
        let group_ids = self.held.groups(&mut db, holder(caller, &user)).await?;
        Ok(T::held_by(&caller.user.id, &group_ids))
    }

    pub async fn own_projects(
        &self,
        caller: &Caller,
        query: Query<Project>,
    ) -> Result<Listing<Project>> {
        caller.require(Rule::GetAuthProjects, Target::NONE)?;
        let own = self.own_places(caller).await?;
        listing(&self.reader, query.and(own).and(no_domains())).await
    }

    pub async fn own_domains(
        &self,
        caller: &Caller,
        query: Query<Domain>,
    ) -> Result<Listing<Domain>> {
        caller.require(Rule::GetAuthDomains, Target::NONE)?;
        let own = self.own_places(caller).await?;
        listing(&self.reader, query.and(own)).await
    }

    pub async fn holds_system_role(&self, caller: &Caller) -> Result<bool> {
        caller.require(Rule::GetAuthSystem, Target::NONE)?;
        let mut db = self.reader.db();
        let user = self.own_user(&mut db, caller).await?;
        let roles = self.held.on(&mut db, holder(caller, &user), Site::SYSTEM);
        Ok(!roles.await?.is_empty())
    }

    /// Those of a project's relatives on which the caller has a role.
    pub async fn held_relatives(
        &self,
        caller: &Caller,
        id: &str,
        direction: Direction,
    ) -> Result<Listing<Project>> {
        let project: Project = fetch(&mut self.reader.db(), caller, Rule::GetProject, id).await?;
        let own = self.own_places(caller).await?.and(no_domains());

        match direction {
            Direction::Parents => {
                let mut db = self.reader.db();
                let above = db.places_above(&project).await?;
                let mut held = db.all(own.and(projects::ID.among(&above))).await?;
                held.sort_by_key(|parent| above.iter().position(|id| *id == parent.id));
                Ok(stream::iter(held).map(Ok).boxed())
            }
            // The ids are read first, because a paged list would walk the tree again for each page.
            Direction::Subtree => {
                let ids = self
                    .reader
                    .db()
                    .ids(own.and(projects::BELOW.is(id)))
                    .await?;
                let reader = self.reader.clone();
                let pages = stream::iter(ids)
                    .chunks(500)
                    .map(move |ids| Ok::<_, Error>(reader.list(projects::ID.among(ids))));
                Ok(pages.try_flatten().boxed())
            }
        }
    }

    pub async fn projects_of_user(
        &self,
        caller: &Caller,
        user_id: &str,
        mut query: Query<Project>,
    ) -> Result<Listing<Project>> {
        self.users
            .read_user(caller, Rule::ListUserProjects, user_id)
            .await?;

        // Keystone's own policy shows a domain's readers their users' projects in other domains
        // too.
        if caller.user.id != user_id && !caller.admin_anywhere() {
            query = within_scope(caller, projects::DOMAIN_ID, query);
        }
        let held = projects::HELD_BY_USER.is(user_id);
        listing(&self.reader, query.and(held).and(no_domains())).await
    }

    /// The caller's account, the projects that it has a role on, and those that it manages.
    pub async fn tenants(
        &self,
        caller: &Caller,
        query: Query<Project>,
    ) -> Result<Listing<Project>> {
        caller.require(Rule::GetAuthProjects, Target::NONE)?;
        let account = projects::ID.is(&caller.user.domain.id);
        let held = self.own_places(caller).await?.and(no_domains());
        let mut reach = vec![account, held];

        let new = Target::default().with("target.project.domain_id", caller.domain_id());
        if caller.may(Rule::CreateProject, &new)
            && caller.may(Rule::ListProjects, &list_target(caller))
        {
            reach.push(within_scope(caller, projects::DOMAIN_ID, no_domains()));
        }
        listing(&self.reader, query.and(Query::any_of(reach))).await
    }

    pub async fn tenant(&self, caller: &Caller, id: &str) -> Result<Project> {
        let found = self.reader.db().find::<Project>(id).await?;
        match found {
            Some(account) if account.is_domain() => self.account(caller, id).await.map(|_| account),
            project => authorize_found(caller, Rule::GetProject, id, project),
        }
    }

    /// The caller's account, those that it has a role on, and those that it may list.
    pub async fn accounts(
        &self,
        caller: &Caller,
        mut query: Query<Domain>,
    ) -> Result<Listing<Domain>> {
        caller.require(Rule::GetAuthDomains, Target::NONE)?;
        let lists_all = caller.domain_id().is_none() && caller.may(Rule::ListDomains, Target::NONE);
        if !lists_all {
            let account = domains::ID.is(&caller.user.domain.id);
            query = query.and(Query::any_of([account, self.own_places(caller).await?]));
        }
        listing(&self.reader, query).await
    }

    /// The caller's own account needs only the rule of [`Self::accounts`], which shows it too.
    pub async fn account(&self, caller: &Caller, id: &str) -> Result<Domain> {
        let rule = match id == caller.user.domain.id {
            true => Rule::GetAuthDomains,
            false => Rule::GetDomain,
        };
        fetch(&mut self.reader.db(), caller, rule, id).await
    }

    /// An account's users, or those who have a role on a project.
    pub async fn users_of_tenant(
        &self,
        caller: &Caller,
        id: &str,
        query: Query<User>,
    ) -> Result<Listing<Profile>> {
        let tenant = self.tenant(caller, id).await?;
        let theirs = match &tenant.domain_id {
            None => users::DOMAIN_ID.is(id),
            Some(domain_id) => {
                let target = list_target(caller).with("target.domain_id", &**domain_id);
                caller.require(Rule::ListRoleAssignments, &target)?;

                let is_foreign = caller.domain_id().is_some_and(|own| own != domain_id);
                forbid_if(
                    is_foreign && !caller.reads_all(),
                    "That tenant is of another account.",
                )?;
                users::WITH_ROLE_ON.is(id)
            }
        };
        self.users
            .users(caller, query.and(theirs), Vec::new())
            .await
    }
}
