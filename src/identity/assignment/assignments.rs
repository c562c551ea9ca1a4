//! Listing grants, either as they are stored or as what they come to.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use async_stream::try_stream;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::names::add_names;
use crate::{
    identity::{
        access::{Access, Caller, Rule},
        crud::{Resource, list_target, within_scope},
        directory::{Directories, Freshness},
        user::UserLoader,
    },
    model::{
        Actor, Assignment, AssignmentQuery, Error, Grant, Kind, Listing, Membership, Place,
        Project, Query, Result, Role, RoleGraph, Source,
        columns::{grants, groups},
        flatten,
    },
    store::{Db, Descent, Reader},
};

/// How many grants, members or names are read at a time.
const BATCH: usize = 1000;

#[derive(Clone)]
pub struct Assignments {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) loader: Arc<UserLoader>,
}

impl Assignments {
    pub async fn assignments(
        &self,
        caller: &Caller,
        wanted: AssignmentQuery,
    ) -> Result<Listing<Assignment>> {
        let mut db = self.reader.db();
        let effects = match (&wanted.place, wanted.include_subtree) {
            (Some(Place::Project(id)), true) => {
                Effects::within(id, subtree(&mut db, caller, id).await?)
            }
            (place, _) => {
                caller.require(Rule::ListRoleAssignments, &list_target(caller))?;
                match place {
                    Some(Place::Project(id)) => Effects::within(id, Vec::new()),
                    _ => Effects::default(),
                }
            }
        };
        if let (Some(Actor::User(id)), true) = (&wanted.actor, wanted.effective) {
            self.loader.current(&mut db, id, Freshness::Recent).await?;
        }

        let graph = self.access.role_graph(&mut db).await?;
        let grants = within_scope(caller, grants::DOMAIN_ID, grants_to_read(&wanted));
        let include_names = wanted.include_names;
        let assignments = self.clone().expand(grants, effects, graph, wanted);
        Ok(match include_names {
            true => with_names(self.reader.clone(), assignments),
            false => assignments,
        })
    }

    fn expand(
        self,
        grants: Query<Grant>,
        mut effects: Effects,
        graph: Arc<RoleGraph>,
        wanted: AssignmentQuery,
    ) -> Listing<Assignment> {
        Box::pin(try_stream! {
            let mut batches = self.reader.list(grants).try_chunks(BATCH);
            let mut roles = HashMap::new();
            while let Some(mut grants) = batches.try_next().await.map_err(|error| error.1)? {
                grants.retain(|grant| {
                    let given = roles.entry(grant.role_id.clone());
                    !given.or_insert_with(|| roles_from(grant, &graph, &wanted)).is_empty()
                });
                effects.read_trees(&self.reader, &grants, wanted.effective).await?;

                let mut holders = self.clone().holders(grants, &wanted);
                while let Some((grant, actor)) = holders.try_next().await? {
                    for place in effects.of(&grant, wanted.effective).iter() {
                        for (role, prior_role_id) in roles[&grant.role_id].iter().cloned() {
                            yield Assignment {
                                grant: grant.clone(),
                                actor: actor.clone(),
                                place: place.clone(),
                                role,
                                prior_role_id,
                                names: None,
                            };
                        }
                    }
                }
            }
        })
    }

    /// Each grant with whoever is listed as having it. The members of all the groups are read together.
    fn holders(self, grants: Vec<Grant>, wanted: &AssignmentQuery) -> Listing<(Arc<Grant>, Actor)> {
        let mut direct = Vec::new();
        let mut by_group = HashMap::<_, Vec<_>>::new();
        for grant in grants.into_iter().map(Arc::new) {
            match (grant.group_id.clone(), wanted.actor.clone()) {
                (Some(group_id), None) if wanted.effective => {
                    by_group.entry(group_id).or_default().push(grant)
                }
                (_, actor) => {
                    let actor = actor.unwrap_or_else(|| grant.actor_scope().actor);
                    direct.push(Ok((grant, actor)));
                }
            }
        }
        if by_group.is_empty() {
            return stream::iter(direct).boxed();
        }

        let members = try_stream! {
            let group_ids: Vec<_> = by_group.keys().map(String::as_str).collect();
            self.refresh_members(&group_ids).await?;

            let mut after = Some(Membership::lasting("", ""));
            while let Some(last) = &after {
                let page = self.reader.db().members_after(&group_ids, last, BATCH).await?;
                after = page.get(BATCH - 1).cloned();
                for member in page {
                    for grant in &by_group[&member.group_id] {
                        yield (grant.clone(), Actor::User(member.user_id.clone()));
                    }
                }
            }
        };
        stream::iter(direct).chain(members).boxed()
    }

    async fn refresh_members(&self, group_ids: &[&str]) -> Result<()> {
        let named = groups::ID.among(group_ids.iter().copied());
        let copies = named.and(groups::SOURCE.is(Source::Directory));
        let copies = self.reader.db().all(copies).await?;
        for group in copies {
            match self.directories.refresh_members(group).await {
                Ok(()) | Err(Error::NotFound { .. }) => {}
                Err(other) => return Err(other),
            }
        }
        Ok(())
    }
}

/// Authorizes a list for a project's tree, and gives the ids of the projects below it.
async fn subtree(db: &mut Db, caller: &Caller, id: &str) -> Result<Vec<String>> {
    let Some(root) = db.find::<Project>(id).await? else {
        caller.require(Rule::ListRoleAssignments, &list_target(caller))?;
        return Err(Error::not_found(Kind::Project, id));
    };
    let target = root
        .target()
        .with("target.domain_id", root.domain_id.as_deref());
    caller.require(Rule::ListRoleAssignmentsForTree, &target)?;

    let below = db.tree_below(id).await?;
    Ok(below.into_iter().map(|project| project.id).collect())
}

fn with_names(reader: Reader, assignments: Listing<Assignment>) -> Listing<Assignment> {
    flatten(Box::pin(try_stream! {
        let mut batches = assignments.try_chunks(BATCH);
        while let Some(mut batch) = batches.try_next().await.map_err(|error| error.1)? {
            add_names(&mut reader.db(), &mut batch).await?;
            yield batch;
        }
    }))
}

/// Works out where grants take effect.
#[derive(Default)]
struct Effects {
    /// The projects that effects are wanted on, if not on all.
    wanted: Option<(HashSet<String>, Arc<[Place]>)>,
    /// The wanted projects below each place that has been asked about.
    below: HashMap<String, Arc<[Place]>>,
}

impl Effects {
    fn within(root: &str, below: Vec<String>) -> Self {
        let places = |ids: &[String]| ids.iter().cloned().map(Place::Project).collect();
        let all = [&[root.to_owned()], &below[..]].concat();
        Self {
            below: HashMap::from([(root.into(), places(&below))]),
            wanted: Some((all.iter().cloned().collect(), places(&all))),
        }
    }

    /// Reads what lies below the places of those grants that are inherited, all at once.
    async fn read_trees(
        &mut self,
        reader: &Reader,
        grants: &[Grant],
        effective: bool,
    ) -> Result<()> {
        let is_wanted = |id: &&String| {
            self.wanted
                .as_ref()
                .is_none_or(|(ids, _)| ids.contains(*id))
                && !self.below.contains_key(*id)
        };
        let roots = grants
            .iter()
            .filter(|grant| effective && grant.inherited)
            .filter_map(|grant| grant.target_id.as_ref());
        let mut trees: HashMap<_, Vec<_>> = roots
            .filter(is_wanted)
            .map(|id| (id.clone(), Vec::new()))
            .collect();
        if !trees.is_empty() {
            for Descent { id, ancestor_id } in reader
                .db()
                .trees_below(&Vec::from_iter(trees.keys()))
                .await?
            {
                trees
                    .entry(ancestor_id)
                    .or_default()
                    .push(Place::Project(id));
            }
        }
        self.below.extend(
            trees
                .into_iter()
                .map(|(root, places)| (root, places.into())),
        );
        Ok(())
    }

    fn of(&self, grant: &Grant, effective: bool) -> Arc<[Place]> {
        let Some(id) = &grant.target_id else {
            return [Place::System].into();
        };
        let is_inherited = effective && grant.inherited;
        match self.wanted.as_ref().filter(|(ids, _)| !ids.contains(id)) {
            // What was read and is not wanted itself lies above all that is.
            Some((_, all)) if is_inherited => all.clone(),
            Some(_) => Arc::default(),
            None if is_inherited => self.below.get(id).cloned().unwrap_or_default(),
            None => [grant.actor_scope().place].into(),
        }
    }
}

/// The grants that can lead to a wanted assignment.
fn grants_to_read(wanted: &AssignmentQuery) -> Query<Grant> {
    let to_actor = match &wanted.actor {
        Some(Actor::User(id)) if wanted.effective => grants::HELD_BY_USER.is(id),
        Some(Actor::User(id)) => grants::USER_ID.is(id),
        Some(Actor::Group(id)) => grants::GROUP_ID.is(id),
        None => Query::all(),
    };
    let on_domain = |id: &String| grants::TARGET_ID.is(id).and(grants::DOMAIN_ID.is(id));
    let on_place = match (&wanted.place, wanted.effective, wanted.include_subtree) {
        (None, ..) => Query::all(),
        (Some(Place::System), ..) => grants::TARGET_ID.is_unset(),
        (Some(Place::Domain(id)), false, _) => on_domain(id),
        (Some(Place::Domain(id)), true, _) => on_domain(id).and(grants::INHERITED.is(false)),
        (Some(Place::Project(id)), false, false) => grants::TARGET_ID.is(id),
        (Some(Place::Project(id)), false, true) => grants::AT_OR_BELOW.is(id),
        (Some(Place::Project(id)), true, false) => grants::AT_OR_ABOVE.is(id),
        (Some(Place::Project(id)), true, true) => grants::IN_LINE_WITH.is(id),
    };

    let mut query = to_actor.and(on_place);
    if let Some(inherited) = wanted.inherited {
        query = query.and(grants::INHERITED.is(inherited));
    }
    match &wanted.role_id {
        Some(id) if !wanted.effective => query.and(grants::ROLE_ID.is(id)),
        _ => query,
    }
}

/// The wanted roles that a grant gives, each with the id of the role that implies it.
fn roles_from(
    grant: &Grant,
    graph: &RoleGraph,
    wanted: &AssignmentQuery,
) -> Vec<(Arc<Role>, Option<String>)> {
    if !wanted.effective {
        return graph
            .get(&grant.role_id)
            .map(|role| (role.clone(), None))
            .into_iter()
            .collect();
    }
    let is_wanted = |role: &Role| {
        role.domain_id.is_none() && wanted.role_id.as_ref().is_none_or(|id| *id == role.id)
    };
    let traced = graph
        .trace([&grant.role_id])
        .into_iter()
        .filter(|(role, _)| is_wanted(role));
    traced
        .map(|(role, prior)| (role.clone(), prior.cloned()))
        .collect()
}
