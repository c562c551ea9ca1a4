//! Granting, checking and revoking roles.

use std::{collections::BTreeSet, sync::Arc};

use crate::{
    identity::{
        Caller, Identity,
        access::rules::{Target, Verb},
    },
    model::{
        Actor, ActorScope, Condition, Domain, Error, Grant, Group, Kind, Place, Project, Query, Relation, Result, Role,
        User, ensure, forbid_if,
    },
    store::{Db, Touched},
};

/// The domain that a scope's place is or is in, and the domain of its actor.
struct Domains {
    place: Option<String>,
    actor: String,
}

async fn domains_of(db: &mut Db, scope: &ActorScope) -> Result<Domains> {
    let actor = match &scope.actor {
        Actor::User(id) => db.get::<User>(id).await?.domain_id,
        Actor::Group(id) => db.get::<Group>(id).await?.domain_id,
    };
    let place = match &scope.place {
        Place::System => None,
        Place::Domain(id) => Some(db.get::<Domain>(id).await?.id),
        Place::Project(id) => db.get::<Project>(id).await?.domain_id.or(Some(id.clone())),
    };
    Ok(Domains { place, actor })
}

/// Authorizes an action on a scope, and returns the domain of its place.
async fn admit_scope(db: &mut Db, caller: &Caller, verb: Verb, scope: &ActorScope) -> Result<Option<String>> {
    let domains = domains_of(db, scope).await?;
    let kind = if domains.place.is_none() { Kind::SystemGrant } else { Kind::Grant };
    let target = Target { domain: domains.place.as_deref(), actor_domain: Some(&domains.actor), ..Target::default() };
    caller.require(verb, kind, target)?;
    Ok(domains.place)
}

async fn admit_grant(
    db: &mut Db,
    caller: &Caller,
    verb: Verb,
    scope: &ActorScope,
    role_id: &str,
) -> Result<(Grant, Role)> {
    let role: Role = db.get(role_id).await?;
    let grant = Grant::new(scope, admit_scope(db, caller, verb, scope).await?, role_id);
    let foreign = role.domain_id.as_deref().filter(|_| role.domain_id != grant.domain_id);
    caller.require_that(|who| foreign.is_none() || who.reads(foreign), || "use another domain's role".into())?;
    if verb != Verb::Read {
        caller.require_power_to_grant(db, &grant).await?;
    }
    Ok((grant, role))
}

fn touched(grant: &Grant) -> Touched {
    let place = grant.target_id.as_deref().unwrap_or(Touched::SYSTEM);
    Touched::Grants(grant.user_id.as_deref().unwrap_or(place).into())
}

fn not_granted(role_id: &str) -> Error {
    Error::not_found(Kind::Grant, format!("role {role_id} for that actor in that place"))
}

impl Identity {
    pub async fn grant(&self, caller: &Caller, scope: &ActorScope, role_id: &str) -> Result<Role> {
        let mut db = self.store.begin_change().await?;
        let (grant, role) = admit_grant(&mut db, caller, Verb::Create, scope, role_id).await?;
        if role.domain_id.is_some() {
            ensure(grant.target_id.is_some(), "role", "of a domain cannot be granted on the system")?;
            let on_project = matches!(scope.place, Place::Project(_));
            forbid_if(
                on_project && role.domain_id != grant.domain_id,
                "A domain's role can be granted only in that domain.",
            )?;
        }
        if db.find::<Grant>(&grant.id).await?.is_none() {
            db.insert(&grant).await?;
        }
        db.commit_change(touched(&grant)).await.map(|()| role)
    }

    pub async fn revoke_grant(&self, caller: &Caller, scope: &ActorScope, role_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let (grant, _) = admit_grant(&mut db, caller, Verb::Delete, scope, role_id).await?;
        if !db.delete::<Grant>(&grant.id).await? {
            return Err(not_granted(role_id));
        }
        db.commit_change(touched(&grant)).await
    }

    pub async fn check_grant(&self, caller: &Caller, scope: &ActorScope, role_id: &str) -> Result<()> {
        let mut db = self.store.read();
        let (grant, _) = admit_grant(&mut db, caller, Verb::Read, scope, role_id).await?;
        db.find::<Grant>(&grant.id).await?.map(drop).ok_or_else(|| not_granted(role_id))
    }

    /// The roles granted in this very scope, without what they imply.
    pub async fn granted(&self, caller: &Caller, scope: &ActorScope) -> Result<Vec<Arc<Role>>> {
        let mut db = self.store.read();
        let sample = Grant::new(scope, admit_scope(&mut db, caller, Verb::Read, scope).await?, "");
        let query = Query::default()
            .same_as("user_id", sample.user_id)
            .same_as("group_id", sample.group_id)
            .same_as("target_id", sample.target_id)
            .with(Condition::Flag("inherited", scope.inherited));
        self.roles_of_grants(&mut db, query).await
    }

    /// The roles that a user has been given on its own account, directly or through a group.
    pub async fn account_roles(&self, caller: &Caller, user_id: &str) -> Result<Vec<Arc<Role>>> {
        let user = self.stored_user(caller, Verb::Read, user_id).await?;
        let query = Query::default().related(Relation::GrantsOfUser, user_id).is("target_id", user.domain_id);
        self.roles_of_grants(&mut self.store.read(), query.with(Condition::Flag("inherited", false))).await
    }

    /// The roles that a user has been given on a project or an account, by any path.
    pub async fn tenant_roles(&self, caller: &Caller, tenant_id: &str, user_id: &str) -> Result<Vec<Arc<Role>>> {
        let mut db = self.store.read();
        if caller.user.id != user_id {
            let scope = ActorScope {
                actor: Actor::User(user_id.into()),
                place: Place::Project(tenant_id.into()),
                inherited: false,
            };
            admit_scope(&mut db, caller, Verb::Read, &scope).await?;
        }
        let tenant = db.get(tenant_id).await?;
        let above = db.places_above(&tenant).await?;
        let ids = BTreeSet::from_iter(db.granted_roles(user_id, Some(tenant_id), &above).await?);
        Ok(self.role_graph(&mut db).await?.existing(&Vec::from_iter(ids)))
    }

    /// A user's own account, as the place of its v2.0 roles. The grant that follows is authorized by itself.
    pub async fn account_scope(&self, caller: &Caller, user_id: &str) -> Result<ActorScope> {
        let user = self.stored_user(caller, Verb::Read, user_id).await?;
        Ok(ActorScope { actor: Actor::User(user.id), place: Place::Domain(user.domain_id), inherited: false })
    }

    async fn roles_of_grants(&self, db: &mut Db, query: Query) -> Result<Vec<Arc<Role>>> {
        let graph = self.role_graph(db).await?;
        let ids: std::collections::BTreeSet<_> =
            db.all::<Grant>(query).await?.into_iter().map(|grant| grant.role_id).collect();
        Ok(ids.iter().filter_map(|id| graph.get(id).cloned()).collect())
    }
}
