//! Granting, checking and revoking roles.

use std::{collections::BTreeSet, sync::Arc};

use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
        directory::reads::TRUSTED_FOR,
        user::record::GET_USER,
    },
    model::{
        Action, Actor, ActorScope, Condition, Error, Event, Grant, Group, Kind, Place, Project,
        Query, Relation, Result, Role, User, ensure, forbid_if,
    },
    store::{Db, Holder, Table, Touched},
};

/// The usual rule, and those on the system for a user and for a group.
type Rules = [Rule; 3];
const CREATE: Rules = [
    "identity:create_grant",
    "identity:create_system_grant_for_user",
    "identity:create_system_grant_for_group",
];
const REVOKE: Rules = [
    "identity:revoke_grant",
    "identity:revoke_system_grant_for_user",
    "identity:revoke_system_grant_for_group",
];
const CHECK: Rules = [
    "identity:check_grant",
    "identity:check_system_grant_for_user",
    "identity:check_system_grant_for_group",
];
const LIST: Rules = [
    "identity:list_grants",
    "identity:list_system_grants_for_user",
    "identity:list_system_grants_for_group",
];

/// The records that a grant is between.
struct Parties {
    user: Option<User>,
    group: Option<Group>,
    /// A project or a domain, or none for the system.
    place: Option<Project>,
}

impl Parties {
    /// The grants of a user or a group that has left its directory can still be seen and revoked.
    async fn of(db: &mut Db, scope: &ActorScope, even_gone: bool) -> Result<Self> {
        async fn find<T: Table>(db: &mut Db, id: &str, even_gone: bool) -> Result<Option<T>> {
            let found = if even_gone {
                db.find_even_gone(id).await?
            } else {
                db.find(id).await?
            };
            found.map(Some).ok_or_else(|| Error::not_found(T::KIND, id))
        }
        let (user, group) = match &scope.actor {
            Actor::User(id) => (find(db, id, even_gone).await?, None),
            Actor::Group(id) => (None, find(db, id, even_gone).await?),
        };
        let place = match &scope.place {
            Place::System => None,
            Place::Domain(id) => Some(
                db.find(id)
                    .await?
                    .filter(Project::is_domain)
                    .ok_or_else(|| Error::not_found(Kind::Domain, id))?,
            ),
            Place::Project(id) => Some(db.get(id).await?),
        };
        Ok(Self { user, group, place })
    }

    /// The domain that the place is, or is in.
    fn domain_id(&self) -> Option<String> {
        self.place
            .as_ref()
            .map(|place| place.domain_id.as_ref().unwrap_or(&place.id).clone())
    }

    fn rule(&self, [usual, for_user, for_group]: Rules) -> Rule {
        match (&self.place, &self.user) {
            (Some(_), _) => usual,
            (None, Some(_)) => for_user,
            (None, None) => for_group,
        }
    }

    fn target(&self) -> Target<'_> {
        let key = if self.place.as_ref().is_some_and(Project::is_domain) {
            "target.domain"
        } else {
            "target.project"
        };
        Target::user(self.user.as_ref())
            .and("target.group", self.group.as_ref())
            .and(key, self.place.as_ref())
    }
}

/// Authorizes a list of the roles in a scope, and returns the domain of its place.
async fn admit_list(db: &mut Db, caller: &Caller, scope: &ActorScope) -> Result<Option<String>> {
    let parties = Parties::of(db, scope, true).await?;
    caller
        .require(parties.rule(LIST), &parties.target())
        .map(|()| parties.domain_id())
}

async fn admit_grant(
    db: &mut Db,
    caller: &Caller,
    rules: Rules,
    scope: &ActorScope,
    role_id: &str,
) -> Result<(Grant, Role)> {
    let role: Role = db.get(role_id).await?;
    let parties = Parties::of(db, scope, rules != CREATE).await?;
    let (grant, target) = (
        Grant::new(scope, parties.domain_id(), role_id),
        parties.target().and("target.role", Some(&role)),
    );
    if rules == CHECK {
        caller.require(parties.rule(rules), &target)?;
    } else {
        caller
            .require_power_to_grant(db, parties.rule(rules), target, &grant)
            .await?;
    }
    Ok((grant, role))
}

fn touched(grant: &Grant) -> Touched {
    let place = grant.target_id.as_deref().unwrap_or(Touched::SYSTEM);
    Touched::Grants(grant.user_id.as_deref().unwrap_or(place).into())
}

fn not_granted(role_id: &str) -> Error {
    Error::not_found(
        Kind::Grant,
        format!("role {role_id} for that actor in that place"),
    )
}

impl Identity {
    pub async fn grant(&self, caller: &Caller, scope: &ActorScope, role_id: &str) -> Result<Role> {
        let mut db = self.store.begin_change().await?;
        let (grant, role) = admit_grant(&mut db, caller, CREATE, scope, role_id).await?;
        if role.domain_id.is_some() {
            ensure(
                grant.target_id.is_some(),
                "role",
                "of a domain cannot be granted on the system",
            )?;
            let on_project = matches!(scope.place, Place::Project(_));
            forbid_if(
                on_project && role.domain_id != grant.domain_id,
                "A domain's role can be granted only in that domain.",
            )?;
        }
        db.insert_missing(std::slice::from_ref(&grant)).await?;
        caller
            .announce(&mut db, Event::Grant(Action::Created, (&grant).into()), "")
            .await?;
        db.commit_change(touched(&grant)).await.map(|()| role)
    }

    pub async fn revoke_grant(
        &self,
        caller: &Caller,
        scope: &ActorScope,
        role_id: &str,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let (grant, _) = admit_grant(&mut db, caller, REVOKE, scope, role_id).await?;
        if !db.delete::<Grant>(&grant.id).await? {
            return Err(not_granted(role_id));
        }
        caller
            .announce(&mut db, Event::Grant(Action::Deleted, (&grant).into()), "")
            .await?;
        db.commit_change(touched(&grant)).await
    }

    pub async fn check_grant(
        &self,
        caller: &Caller,
        scope: &ActorScope,
        role_id: &str,
    ) -> Result<()> {
        let mut db = self.store.read();
        let (grant, _) = admit_grant(&mut db, caller, CHECK, scope, role_id).await?;
        db.find::<Grant>(&grant.id)
            .await?
            .map(drop)
            .ok_or_else(|| not_granted(role_id))
    }

    /// The roles granted in this very scope, without what they imply.
    pub async fn granted(&self, caller: &Caller, scope: &ActorScope) -> Result<Vec<Arc<Role>>> {
        let mut db = self.store.read();
        let sample = Grant::new(scope, admit_list(&mut db, caller, scope).await?, "");
        let query = Query::default()
            .same_as("user_id", sample.user_id)
            .same_as("group_id", sample.group_id)
            .same_as("target_id", sample.target_id)
            .with(Condition::Flag("inherited", scope.inherited));
        self.roles_of_grants(&mut db, query).await
    }

    /// The roles that a user has been given on its own account, directly or through a group.
    pub async fn account_roles(&self, caller: &Caller, user_id: &str) -> Result<Vec<Arc<Role>>> {
        let user = self.store.read().find::<User>(user_id).await?;
        let target = Target::user(user.as_ref()).with(
            "target.domain.id",
            user.as_ref().map(|user| &*user.domain_id),
        );
        caller.require("identity:list_account_roles", &target)?;
        let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        self.current(&mut self.store.read(), user.clone(), TRUSTED_FOR)
            .await?;
        let query = Query::default()
            .related(Relation::GrantsOfUser, user_id)
            .is("target_id", user.domain_id);
        self.roles_of_grants(
            &mut self.store.read(),
            query.with(Condition::Flag("inherited", false)),
        )
        .await
    }

    /// The roles that a user has been given on a project or an account, by any path.
    pub async fn tenant_roles(
        &self,
        caller: &Caller,
        tenant_id: &str,
        user_id: &str,
    ) -> Result<Vec<Arc<Role>>> {
        let mut db = self.store.read();
        if caller.user.id != user_id {
            let scope = ActorScope {
                actor: Actor::User(user_id.into()),
                place: Place::Project(tenant_id.into()),
                inherited: false,
            };
            admit_list(&mut db, caller, &scope).await?;
        }
        self.current_user(&mut db, user_id).await?;
        let tenant = db.get(tenant_id).await?;
        let above = db.places_above(&tenant).await?;
        let ids = BTreeSet::from_iter(
            db.granted_roles(Holder(user_id, &[]), Some(tenant_id), &above)
                .await?,
        );
        Ok(self
            .role_graph(&mut db)
            .await?
            .existing(&Vec::from_iter(ids)))
    }

    /// A user's own account, as the place of its v2.0 roles. Only the grant that follows is authorized, as in v3.
    pub async fn account_scope(&self, caller: &Caller, user_id: &str) -> Result<ActorScope> {
        let Some(user) = self.store.read().find::<User>(user_id).await? else {
            caller.require(GET_USER, Target::NONE)?;
            return Err(Error::not_found(Kind::User, user_id));
        };
        Ok(ActorScope {
            actor: Actor::User(user.id),
            place: Place::Domain(user.domain_id),
            inherited: false,
        })
    }

    async fn roles_of_grants(&self, db: &mut Db, query: Query) -> Result<Vec<Arc<Role>>> {
        let graph = self.role_graph(db).await?;
        let ids: std::collections::BTreeSet<_> = db
            .all::<Grant>(query)
            .await?
            .into_iter()
            .map(|grant| grant.role_id)
            .collect();
        Ok(ids.iter().filter_map(|id| graph.get(id).cloned()).collect())
    }
}
