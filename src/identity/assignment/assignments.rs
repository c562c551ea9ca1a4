//! Listing grants, either as they are stored or as what they come to.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use async_stream::try_stream;
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    identity::{
        Caller, Identity, Resource,
        crud::{list_target, within_scope},
        token::cached::optional,
    },
    model::{
        Actor, Assignment, AssignmentNames, AssignmentQuery, Condition, Error, Grant, Group, Kind,
        Label, Listing, Place, Project, Query, Relation, Result, Role, RoleGraph, User, having,
    },
    store::Store,
};

/// How many grants, members or names are read at a time.
const BATCH: usize = 1000;

impl Identity {
    pub async fn assignments(
        &self,
        caller: &Caller,
        wanted: AssignmentQuery,
    ) -> Result<Listing<Assignment>> {
        let query = within_scope(caller, "domain_id", grants_to_read(&wanted));
        if !wanted.include_subtree {
            caller.require("identity:list_role_assignments", &list_target(caller))?;
        }
        let mut db = self.store.read();
        let mut places = Places::default();
        if let Some(Place::Project(id)) = &wanted.place {
            let mut below = Vec::new();
            if wanted.include_subtree {
                let root = db.find::<Project>(id).await?;
                let (rule, target) = match &root {
                    Some(root) => (
                        "identity:list_role_assignments_for_tree",
                        root.target()
                            .with("target.domain_id", root.domain_id.as_deref()),
                    ),
                    None => ("identity:list_role_assignments", list_target(caller)),
                };
                caller.require(rule, &target)?;
                root.as_ref()
                    .ok_or_else(|| Error::not_found(Kind::Project, id))?;
                below.extend(db.tree_below(id).await?.into_iter().map(|(id, _)| id));
            }
            places = Places::within(id, below);
        }
        if let (Some(Actor::User(id)), true) = (&wanted.actor, wanted.effective) {
            self.current_user(&mut db, id).await?;
        }
        let (graph, named) = (self.role_graph(&mut db).await?, wanted.include_names);
        let assignments = self
            .clone()
            .effects(self.store.list(query), places, graph, wanted);
        Ok(if named {
            self.clone().with_names(assignments)
        } else {
            assignments
        })
    }

    fn effects(
        self,
        grants: Listing<Grant>,
        mut places: Places,
        graph: Arc<RoleGraph>,
        wanted: AssignmentQuery,
    ) -> Listing<Assignment> {
        Box::pin(try_stream! {
            let (mut batches, mut roles) = (grants.try_chunks(BATCH), HashMap::new());
            while let Some(mut grants) = batches.try_next().await.map_err(|error| error.1)? {
                grants.retain(|grant| {
                    !roles.entry(grant.role_id.clone()).or_insert_with(|| roles_from(grant, &graph, &wanted)).is_empty()
                });
                places.read_trees(&self.store, &grants, wanted.effective).await?;
                let mut holders = self.clone().holders(grants, &wanted);
                while let Some((grant, actor)) = holders.try_next().await? {
                    for place in places.of(&grant, wanted.effective).iter() {
                        for (role, prior_role_id) in roles[&grant.role_id].iter().cloned() {
                            let (grant, actor, place) = (grant.clone(), actor.clone(), place.clone());
                            yield Assignment { grant, actor, place, role, prior_role_id, names: None };
                        }
                    }
                }
            }
        })
    }

    /// Each grant with whoever is listed as having it. The members of all the groups are read together.
    fn holders(self, grants: Vec<Grant>, wanted: &AssignmentQuery) -> Listing<(Arc<Grant>, Actor)> {
        let (mut direct, mut by_group) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for grant in grants.into_iter().map(Arc::new) {
            match (grant.group_id.clone(), &wanted.actor) {
                (Some(group_id), None) if wanted.effective => {
                    by_group.entry(group_id).or_default().push(grant)
                }
                (_, actor) => direct.push(Ok((
                    grant.clone(),
                    actor.clone().unwrap_or_else(|| grant.actor_scope().actor),
                ))),
            }
        }
        let members = try_stream! {
            let groups: Vec<_> = by_group.keys().map(String::as_str).collect();
            if !groups.is_empty() {
                let ids = Condition::Among("id", by_group.keys().cloned().collect());
                let outside = self.store.read().all::<Group>(having("source", "directory").with(ids)).await?;
                for group in outside {
                    optional(self.current_group(group, true).await)?;
                }
            }
            let mut after = Some(Default::default()).filter(|_| !groups.is_empty());
            while let Some(last) = &after {
                let page = self.store.read().members_after(&groups, last, BATCH).await?;
                after = page.get(BATCH - 1).cloned();
                for (group_id, user_id) in page {
                    for grant in &by_group[&group_id] {
                        yield (grant.clone(), Actor::User(user_id.clone()));
                    }
                }
            }
        };
        stream::iter(direct).chain(members).boxed()
    }

    fn with_names(self, assignments: Listing<Assignment>) -> Listing<Assignment> {
        Box::pin(try_stream! {
            let mut batches = assignments.try_chunks(BATCH);
            while let Some(mut batch) = batches.try_next().await.map_err(|error| error.1)? {
                self.name(&mut batch).await?;
                for assignment in batch {
                    yield assignment;
                }
            }
        })
    }

    async fn name(&self, batch: &mut [Assignment]) -> Result<()> {
        let (mut users, mut groups, mut places) = (HashSet::new(), HashSet::new(), HashSet::new());
        for Assignment { actor, place, .. } in &*batch {
            if matches!(actor, Actor::User(_)) {
                &mut users
            } else {
                &mut groups
            }
            .insert(actor.id());
            places.extend(place.id());
        }
        let mut db = self.store.read();
        let mut names: HashMap<_, _> = db
            .names::<User>(&Vec::from_iter(users))
            .await?
            .into_iter()
            .collect();
        names.extend(db.names::<Group>(&Vec::from_iter(groups)).await?);
        names.extend(db.names::<Project>(&Vec::from_iter(places)).await?);
        let domains = names
            .values()
            .map(|(_, domain_id)| domain_id)
            .chain(batch.iter().map(|one| &one.role.domain_id));
        let domains: HashSet<_> = domains.flatten().map(String::as_str).collect();
        let domains: HashMap<_, _> = db
            .names::<Project>(&Vec::from_iter(domains))
            .await?
            .into_iter()
            .collect();
        let label = |name: &str, domain_id: &Option<String>| {
            let domain = domain_id
                .as_ref()
                .and_then(|id| Some((id.clone(), domains.get(id)?.0.clone())));
            Arc::new(Label {
                name: name.into(),
                domain,
            })
        };
        let labels: HashMap<_, _> = names
            .iter()
            .map(|(id, (name, domain_id))| (&**id, label(name, domain_id)))
            .collect();
        // What was deleted while the list was being read has no name.
        let of = |id: Option<&str>| {
            id.and_then(|id| labels.get(id))
                .cloned()
                .unwrap_or_default()
        };
        let mut roles = HashMap::new();
        for Assignment {
            actor,
            place,
            role,
            names,
            ..
        } in batch
        {
            let role = roles
                .entry(&role.id)
                .or_insert_with(|| label(&role.name, &role.domain_id))
                .clone();
            *names = Some(AssignmentNames {
                actor: of(Some(actor.id())),
                place: of(place.id()),
                role,
            });
        }
        Ok(())
    }
}

/// Works out where grants take effect.
#[derive(Default)]
struct Places {
    /// The projects that effects are wanted on, if not on all.
    wanted: Option<(HashSet<String>, Arc<[Place]>)>,
    /// The wanted projects below each place that has been asked about.
    below: HashMap<String, Arc<[Place]>>,
}

impl Places {
    fn within(root: &str, below: Vec<String>) -> Self {
        let places = |ids: &[String]| ids.iter().cloned().map(Place::Project).collect();
        let all = [&[root.to_owned()], &below[..]].concat();
        Self {
            below: HashMap::from([(root.into(), places(&below))]),
            wanted: Some((all.iter().cloned().collect(), places(&all))),
        }
    }

    /// Reads what lies below the places of those grants that are inherited, all at once.
    async fn read_trees(&mut self, store: &Store, grants: &[Grant], effective: bool) -> Result<()> {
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
            for (root, id) in store
                .read()
                .trees_below(&Vec::from_iter(trees.keys()))
                .await?
            {
                trees.entry(root).or_default().push(Place::Project(id));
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
fn grants_to_read(wanted: &AssignmentQuery) -> Query {
    let mut query = match &wanted.actor {
        Some(Actor::User(id)) if wanted.effective => {
            Query::default().related(Relation::GrantsOfUser, id)
        }
        Some(Actor::User(id)) => Query::default().is("user_id", id),
        Some(Actor::Group(id)) => Query::default().is("group_id", id),
        None => Query::default(),
    };
    query = match (&wanted.place, wanted.effective, wanted.include_subtree) {
        (None, ..) => query,
        (Some(Place::System), ..) => query.with(Condition::Set("target_id", false)),
        (Some(Place::Domain(id)), false, _) => query.is("target_id", id).is("domain_id", id),
        (Some(Place::Domain(id)), true, _) => query
            .is("target_id", id)
            .is("domain_id", id)
            .with(Condition::Flag("inherited", false)),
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
