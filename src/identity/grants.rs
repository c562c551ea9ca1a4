//! Granting, checking and revoking roles.

use std::sync::Arc;

use super::{
    Caller, Identity,
    access::{Target, Verb},
};
use crate::{
    model::{
        Actor, Condition, Domain, Error, Grant, Group, Kind, Place, Project, Query, Relation, Result, Role, Seat, User,
        ensure, forbid_if,
    },
    store::{Db, Touched},
};

/// The domain that a seat's place is or is in, and the domain of its actor.
struct Domains {
    place: Option<String>,
    actor: String,
}

async fn domains_of(db: &mut Db, seat: &Seat) -> Result<Domains> {
    let actor = match &seat.actor {
        Actor::User(id) => db.get::<User>(id).await?.domain_id,
        Actor::Group(id) => db.get::<Group>(id).await?.domain_id,
    };
    let place = match &seat.place {
        Place::System => None,
        Place::Domain(id) => Some(db.get::<Domain>(id).await?.id),
        Place::Project(id) => db.get::<Project>(id).await?.domain_id.or(Some(id.clone())),
    };
    Ok(Domains { place, actor })
}

/// Authorizes an action on a seat, and returns the domain of its place.
async fn admit_seat(db: &mut Db, caller: &Caller, verb: Verb, seat: &Seat) -> Result<Option<String>> {
    let domains = domains_of(db, seat).await?;
    let kind = if domains.place.is_none() { Kind::SystemGrant } else { Kind::Grant };
    let target = Target { domain: domains.place.as_deref(), actor_domain: Some(&domains.actor), ..Target::default() };
    caller.require(verb, kind, target)?;
    Ok(domains.place)
}

async fn admit_grant(db: &mut Db, caller: &Caller, verb: Verb, seat: &Seat, role_id: &str) -> Result<(Grant, Role)> {
    let role: Role = db.get(role_id).await?;
    let grant = Grant::new(seat, admit_seat(db, caller, verb, seat).await?, role_id);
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
    pub async fn grant(&self, caller: &Caller, seat: &Seat, role_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let (grant, role) = admit_grant(&mut db, caller, Verb::Create, seat, role_id).await?;
        if role.domain_id.is_some() {
            ensure(grant.target_id.is_some(), "role", "of a domain cannot be granted on the system")?;
            let on_project = matches!(seat.place, Place::Project(_));
            forbid_if(
                on_project && role.domain_id != grant.domain_id,
                "A domain's role can be granted only in that domain.",
            )?;
        }
        if db.find::<Grant>(&grant.id).await?.is_none() {
            db.insert(&grant).await?;
        }
        db.commit_change(touched(&grant)).await
    }

    pub async fn revoke_grant(&self, caller: &Caller, seat: &Seat, role_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let (grant, _) = admit_grant(&mut db, caller, Verb::Delete, seat, role_id).await?;
        if !db.delete::<Grant>(&grant.id).await? {
            return Err(not_granted(role_id));
        }
        db.commit_change(touched(&grant)).await
    }

    pub async fn check_grant(&self, caller: &Caller, seat: &Seat, role_id: &str) -> Result<()> {
        let mut db = self.store.read();
        let (grant, _) = admit_grant(&mut db, caller, Verb::Read, seat, role_id).await?;
        db.find::<Grant>(&grant.id).await?.map(drop).ok_or_else(|| not_granted(role_id))
    }

    /// The roles granted in this very seat, without what they imply.
    pub async fn granted(&self, caller: &Caller, seat: &Seat) -> Result<Vec<Arc<Role>>> {
        let mut db = self.store.read();
        let sample = Grant::new(seat, admit_seat(&mut db, caller, Verb::Read, seat).await?, "");
        let query = Query::default()
            .same_as("user_id", sample.user_id)
            .same_as("group_id", sample.group_id)
            .same_as("target_id", sample.target_id)
            .with(Condition::Flag("inherited", seat.inherited));
        self.roles_of_grants(&mut db, query).await
    }

    /// The roles that a user has been given on its own account, directly or through a group.
    pub async fn account_roles(&self, caller: &Caller, user_id: &str) -> Result<Vec<Arc<Role>>> {
        let user = self.stored_user(caller, Verb::Read, user_id).await?;
        let query = Query::default().related(Relation::GrantsOfUser, user_id).is("target_id", user.domain_id);
        self.roles_of_grants(&mut self.store.read(), query.with(Condition::Flag("inherited", false))).await
    }

    async fn roles_of_grants(&self, db: &mut Db, query: Query) -> Result<Vec<Arc<Role>>> {
        let graph = self.role_graph(db).await?;
        let ids: std::collections::BTreeSet<_> =
            db.all::<Grant>(query).await?.into_iter().map(|grant| grant.role_id).collect();
        Ok(ids.iter().filter_map(|id| graph.get(id).cloned()).collect())
    }
}
