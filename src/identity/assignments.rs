//! Listing grants, either as they are stored or as what they come to.

use std::{collections::HashSet, sync::Arc};

use async_stream::try_stream;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Caller, Identity,
    access::{Target, Verb},
    resource::confine_to_domain,
};
use crate::{
    model::{
        Actor, Assignment, AssignmentNames, AssignmentQuery, Condition, Grant, Group, Kind, Label, Listing, Place,
        Project, Query, Relation, Result, Role, RoleGraph, User,
    },
    store::Db,
};

impl Identity {
    pub async fn assignments(&self, caller: &Caller, wanted: AssignmentQuery) -> Result<Listing<Assignment>> {
        let query = confine_to_domain(caller, Kind::Grant, "domain_id", grants_to_read(&wanted))?;
        let mut db = self.store.read();
        // The projects that effects are wanted on, if not on all.
        let mut projects = None;
        if let Some(Place::Project(id)) = &wanted.place {
            let projects = projects.insert(HashSet::from([id.clone()]));
            if wanted.include_subtree {
                let root: Project = db.get(id).await?;
                caller.require(
                    Verb::List,
                    Kind::Grant,
                    Target { domain: root.domain_id.as_deref(), ..Target::default() },
                )?;
                projects.extend(db.ids_below(id).await?);
            }
        }
        let graph = self.role_graph(&mut db).await?;
        let (identity, mut grants) = (self.clone(), self.store.list::<Grant>(query));
        Ok(Box::pin(try_stream! {
            while let Some(grant) = grants.try_next().await? {
                let grant = Arc::new(grant);
                let roles = roles_from(&grant, &graph, &wanted);
                if roles.is_empty() {
                    continue;
                }
                let places = identity.places_from(&grant, &wanted, projects.as_ref()).await?;
                let mut actors = identity.actors_from(&grant, &wanted);
                while let Some(actor) = actors.try_next().await? {
                    for place in &places {
                        for (role, prior_role_id) in roles.clone() {
                            let (grant, actor, place) = (grant.clone(), actor.clone(), place.clone());
                            let mut assignment = Assignment { grant, actor, place, role, prior_role_id, names: None };
                            if wanted.include_names {
                                assignment.names = Some(identity.names(&assignment).await?);
                            }
                            yield assignment;
                        }
                    }
                }
            }
        }))
    }

    async fn places_from(
        &self,
        grant: &Grant,
        wanted: &AssignmentQuery,
        projects: Option<&HashSet<String>>,
    ) -> Result<Vec<Place>> {
        let is_wanted = |id: &String| projects.is_none_or(|projects| projects.contains(id));
        match &grant.target_id {
            Some(id) if wanted.effective && grant.inherited => {
                let below = self.store.read().ids_below(id).await?;
                Ok(below.into_iter().filter(is_wanted).map(Place::Project).collect())
            }
            Some(id) if !is_wanted(id) => Ok(Vec::new()),
            _ => Ok(vec![grant.seat().place]),
        }
    }

    fn actors_from(&self, grant: &Grant, wanted: &AssignmentQuery) -> Listing<Actor> {
        match (&grant.group_id, &wanted.actor) {
            (Some(group_id), None) if wanted.effective => {
                let members = self.store.list::<User>(Query::default().related(Relation::MembersOfGroup, group_id));
                members.map_ok(|user| Actor::User(user.id)).boxed()
            }
            (_, actor) => stream::iter([Ok(actor.clone().unwrap_or_else(|| grant.seat().actor))]).boxed(),
        }
    }

    async fn names(&self, assignment: &Assignment) -> Result<AssignmentNames> {
        let mut db = self.store.read();
        let actor = match &assignment.actor {
            Actor::User(id) => db.find::<User>(id).await?.map(|user| (user.name, Some(user.domain_id))),
            Actor::Group(id) => db.find::<Group>(id).await?.map(|group| (group.name, Some(group.domain_id))),
        };
        let place = match &assignment.place {
            Place::System => None,
            Place::Domain(id) | Place::Project(id) => {
                db.find::<Project>(id).await?.map(|place| (place.name, place.domain_id))
            }
        };
        let role = (assignment.role.name.clone(), assignment.role.domain_id.clone());
        Ok(AssignmentNames {
            // What was deleted while the list was being read has no name.
            actor: self.label(&mut db, actor.unwrap_or_default()).await?,
            place: self.label(&mut db, place.unwrap_or_default()).await?,
            role: self.label(&mut db, role).await?,
        })
    }

    async fn label(&self, db: &mut Db, (name, domain_id): (String, Option<String>)) -> Result<Label> {
        let domain = match domain_id {
            Some(id) => self.find_domain(db, &id).await?,
            None => None,
        };
        Ok(Label { name, domain })
    }
}

/// The grants that can lead to a wanted assignment.
fn grants_to_read(wanted: &AssignmentQuery) -> Query {
    let mut query = match &wanted.actor {
        Some(Actor::User(id)) if wanted.effective => Query::default().related(Relation::GrantsOfUser, id),
        Some(Actor::User(id)) => Query::default().is("user_id", id),
        Some(Actor::Group(id)) => Query::default().is("group_id", id),
        None => Query::default(),
    };
    query = match (&wanted.place, wanted.effective, wanted.include_subtree) {
        (None, ..) => query,
        (Some(Place::System), ..) => query.with(Condition::Set("target_id", false)),
        (Some(Place::Domain(id)), false, _) => query.is("target_id", id).is("domain_id", id),
        (Some(Place::Domain(id)), true, _) => {
            query.is("target_id", id).is("domain_id", id).with(Condition::Flag("inherited", false))
        }
        (Some(Place::Project(id)), false, false) => query.is("target_id", id),
        (Some(Place::Project(id)), false, true) => query.related(Relation::GrantsAtOrBelow, id),
        (Some(Place::Project(id)), true, false) => query.related(Relation::GrantsAtOrAbove, id),
        (Some(Place::Project(id)), true, true) => query.related(Relation::GrantsInLine, id),
    };
    if let Some(inherited) = wanted.inherited {
        query = query.with(Condition::Flag("inherited", inherited));
    }
    match &wanted.role_id {
        Some(id) if !wanted.effective => query.is("role_id", id),
        _ => query,
    }
}

/// The wanted roles that a grant gives, each with the id of the role that implies it.
fn roles_from(grant: &Grant, graph: &RoleGraph, wanted: &AssignmentQuery) -> Vec<(Arc<Role>, Option<String>)> {
    if !wanted.effective {
        return graph.get(&grant.role_id).map(|role| (role.clone(), None)).into_iter().collect();
    }
    let roles = graph.expand([&grant.role_id]);
    let prior_of =
        |role: &Role| roles.iter().find(|prior| graph.implied_by(&prior.id).any(|implied| implied.id == role.id));
    let is_wanted =
        |role: &&Arc<Role>| role.domain_id.is_none() && wanted.role_id.as_ref().is_none_or(|id| *id == role.id);
    let with_prior = |role: &Arc<Role>| {
        (role.clone(), prior_of(role).filter(|_| role.id != grant.role_id).map(|prior| prior.id.clone()))
    };
    roles.iter().filter(is_wanted).map(with_prior).collect()
}
