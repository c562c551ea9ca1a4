//! Listing role assignments: the grants as they are stored, or with `effective`, expanded by group
//! membership, inheritance and implied roles.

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
        let places = match (&wanted.place, wanted.include_subtree) {
            (Some(Place::Project(id)), true) => {
                let below = subtree(&mut db, caller, id).await?;
                PlaceFinder::within(id, below)
            }
            (place, _) => {
                caller.require(Rule::ListRoleAssignments, &list_target(caller))?;
                match place {
                    Some(Place::Project(id)) => PlaceFinder::within(id, Vec::new()),
                    _ => PlaceFinder::default(),
                }
            }
        };

        // If the user comes from a directory, this brings its groups up to date.
        if wanted.effective
            && let Some(Actor::User(id)) = &wanted.actor
        {
            self.loader.current(&mut db, id, Freshness::Recent).await?;
        }

        let graph = self.access.role_graph(&mut db).await?;
        let grants = within_scope(caller, grants::DOMAIN_ID, grants_to_read(&wanted));
        let include_names = wanted.include_names;
        let assignments = self.clone().expand(grants, places, graph, wanted);

        if include_names {
            return Ok(with_names(self.reader.clone(), assignments));
        }
        Ok(assignments)
    }

    /// Gives one assignment for each holder, place and role of each grant.
    fn expand(
        self,
        grants: Query<Grant>,
        mut places: PlaceFinder,
        graph: Arc<RoleGraph>,
        wanted: AssignmentQuery,
    ) -> Listing<Assignment> {
        Box::pin(try_stream! {
            let mut batches = self.reader.list(grants).try_chunks(BATCH);
            let mut roles = HashMap::new();

            while let Some(mut grants) = batches.try_next().await.map_err(|error| error.1)? {
                for grant in &grants {
                    roles
                        .entry(grant.role_id.clone())
                        .or_insert_with(|| roles_from(grant, &graph, &wanted));
                }
                grants.retain(|grant| !roles[&grant.role_id].is_empty());
                places.read_trees(&self.reader, &grants, &wanted).await?;

                let mut holders = self.clone().holders(grants, &wanted);
                while let Some((grant, actor)) = holders.try_next().await? {
                    for place in places.of(&grant, &wanted).iter() {
                        for GivenRole { role, prior_role_id } in &roles[&grant.role_id] {
                            yield Assignment {
                                grant: grant.clone(),
                                actor: actor.clone(),
                                place: place.clone(),
                                role: role.clone(),
                                prior_role_id: prior_role_id.clone(),
                                names: None,
                            };
                        }
                    }
                }
            }
        })
    }

    /// Pairs each grant with the actor to list for it. In an effective list, a group's grant is
    /// paired with each member. The members of all the groups are read together.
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

    /// Asks the directories for the members of those groups that come from one.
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

/// Works out the places on which grants take effect.
#[derive(Default)]
struct PlaceFinder {
    /// `None` if the list is not limited to a project or its subtree.
    filter: Option<ProjectFilter>,
    /// The projects below a place, by that place's id, as far as they have been read.
    below: HashMap<String, Arc<[Place]>>,
}

/// The projects that a list is limited to.
struct ProjectFilter {
    ids: HashSet<String>,
    places: Arc<[Place]>,
}

impl PlaceFinder {
    /// Limits the list to the project `root` and the projects `below` it.
    fn within(root: &str, below: Vec<String>) -> Self {
        let places = |ids: &[String]| ids.iter().cloned().map(Place::Project).collect();
        let all = [&[root.to_owned()], &below[..]].concat();

        let filter = ProjectFilter {
            places: places(&all),
            ids: all.into_iter().collect(),
        };
        Self {
            filter: Some(filter),
            below: HashMap::from([(root.into(), places(&below))]),
        }
    }

    /// The filter, if it leaves out the place with this id.
    fn filter_excluding(&self, id: &str) -> Option<&ProjectFilter> {
        self.filter.as_ref().filter(|one| !one.ids.contains(id))
    }

    /// Reads the projects below the places of the inherited grants, in one statement.
    async fn read_trees(
        &mut self,
        reader: &Reader,
        grants: &[Grant],
        wanted: &AssignmentQuery,
    ) -> Result<()> {
        let mut trees = HashMap::<_, Vec<_>>::new();
        for grant in grants {
            if wanted.effective
                && grant.inherited
                && let Some(id) = &grant.target_id
                && self.filter_excluding(id).is_none()
                && !self.below.contains_key(id)
            {
                trees.insert(id.clone(), Vec::new());
            }
        }
        if trees.is_empty() {
            return Ok(());
        }

        let roots = Vec::from_iter(trees.keys());
        let descents = reader.db().trees_below(&roots).await?;
        for Descent { id, ancestor_id } in descents {
            let tree = trees.entry(ancestor_id).or_default();
            tree.push(Place::Project(id));
        }

        for (root, places) in trees {
            self.below.insert(root, places.into());
        }
        Ok(())
    }

    fn of(&self, grant: &Grant, wanted: &AssignmentQuery) -> Arc<[Place]> {
        let Some(id) = &grant.target_id else {
            return [Place::System].into();
        };

        let is_inherited = wanted.effective && grant.inherited;
        match self.filter_excluding(id) {
            // A grant outside the filter was read only because it lies above the filter's root. So
            // if it is inherited, it reaches all of the filter's projects.
            Some(filter) if is_inherited => filter.places.clone(),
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

struct GivenRole {
    role: Arc<Role>,
    /// The role that implies it, unless it was granted itself.
    prior_role_id: Option<String>,
}

/// The roles to list for a grant.
fn roles_from(grant: &Grant, graph: &RoleGraph, wanted: &AssignmentQuery) -> Vec<GivenRole> {
    if !wanted.effective {
        let granted = graph.get(&grant.role_id).map(|role| GivenRole {
            role: role.clone(),
            prior_role_id: None,
        });
        return Vec::from_iter(granted);
    }

    let mut roles = Vec::new();
    for (role, prior_role_id) in graph.trace([&grant.role_id]) {
        let is_wanted = wanted.role_id.as_ref().is_none_or(|id| *id == role.id);
        if role.domain_id.is_none() && is_wanted {
            roles.push(GivenRole {
                role: role.clone(),
                prior_role_id: prior_role_id.cloned(),
            });
        }
    }
    roles
}
