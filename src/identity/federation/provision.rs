//! The projects that a mapping gives a user, and its roles on them.

use std::collections::{BTreeMap, HashMap};

use crate::{
    identity::{Identity, auth::lookup::domain_id, federation::evidence::misconfigured},
    model::{
        Action, Actor, ActorScope, Domain, Event, Grant, IdentityProvider, Initiator, Kind, Mapped,
        MappedProject, NameRule, Place, Project, Reference, Result, User, fold, having, new_id,
    },
    store::Db,
};

pub async fn existing_domain(db: &mut Db, domain: &Reference) -> Result<String> {
    let (Reference::Id(text) | Reference::Name(text)) = domain;
    let id = if text.contains('\0') {
        String::new()
    } else {
        domain_id(db, domain).await?
    };
    let found = db.find::<Domain>(&id).await?.map(|domain| domain.id);
    found.ok_or_else(|| misconfigured(format!("the mapped domain {text:.64?} does not exist")))
}

pub async fn mapped_domain(
    db: &mut Db,
    domain: Option<&Reference>,
    provider: &IdentityProvider,
) -> Result<String> {
    match domain {
        Some(domain) => existing_domain(db, domain).await,
        None => Ok(provider.domain_id.clone()),
    }
}

impl Identity {
    pub(super) async fn provision(
        &self,
        db: &mut Db,
        user: &User,
        provider: &IdentityProvider,
        mapped: &Mapped,
    ) -> Result<()> {
        if mapped.projects.is_empty() && !mapped.owns_grants {
            return Ok(());
        }
        let (graph, mut by_domain, mut wanted) = (
            db.role_graph().await?,
            BTreeMap::<_, Vec<_>>::new(),
            BTreeMap::new(),
        );
        mapped.projects.iter().for_each(|project| {
            by_domain
                .entry(project.domain.as_ref())
                .or_default()
                .push(project)
        });
        for (domain, projects) in by_domain {
            let domain_id = mapped_domain(db, domain, provider).await?;
            for (mapped, id) in projects.iter().zip(
                self.find_or_add_projects(db, user, &domain_id, &projects)
                    .await?,
            ) {
                let scope = ActorScope {
                    actor: Actor::User(user.id.clone()),
                    place: Place::Project(id),
                    inherited: false,
                };
                for role in &mapped.roles {
                    let role = graph.find(role).map_err(|_| {
                        misconfigured(format!("the mapped role {role:.64?} does not exist"))
                    })?;
                    let grant = Grant::new(&scope, Some(domain_id.clone()), &role.id);
                    wanted.insert(grant.id.clone(), grant);
                }
            }
        }
        for held in db.all::<Grant>(having("user_id", &user.id)).await? {
            if wanted.remove(&held.id).is_none()
                && mapped.owns_grants
                && held.target_id != held.domain_id
            {
                db.delete::<Grant>(&held.id).await?;
                self.announce(
                    db,
                    Initiator::user(user),
                    Event::Grant(Action::Deleted, (&held).into()),
                    "",
                )
                .await?;
            }
        }
        for grant in wanted.values() {
            self.announce(
                db,
                Initiator::user(user),
                Event::Grant(Action::Created, grant.into()),
                "",
            )
            .await?;
        }
        db.insert_all(&Vec::from_iter(wanted.into_values())).await
    }

    /// Their ids, in order.
    async fn find_or_add_projects(
        &self,
        db: &mut Db,
        user: &User,
        domain_id: &str,
        wanted: &[&MappedProject],
    ) -> Result<Vec<String>> {
        let names = wanted
            .iter()
            .map(|project| NameRule::printable(64).admit(&project.name))
            .collect::<Result<Vec<_>>>();
        let names = names.map_err(|error| misconfigured(format!("a mapped project's {error}")))?;
        let named =
            having("domain_id", domain_id).among("name_key", names.iter().map(|name| fold(name)));
        let found = db.all::<Project>(named).await?.into_iter();
        let mut projects: HashMap<_, _> = found
            .map(|project| (fold(&project.name), project))
            .collect();
        let (mut ids, mut added) = (Vec::new(), Vec::new());
        for (name, mapped) in names.into_iter().zip(wanted) {
            let project = projects.entry(fold(&name)).or_insert_with(|| {
                let home = Some(domain_id.to_owned());
                let project = Project {
                    id: new_id(),
                    domain_id: home.clone(),
                    parent_id: home,
                    name,
                    enabled: true,
                    ..Project::default()
                };
                added.push_mut(project).clone()
            });
            if mapped.from_claims
                && (project.id == self.admin_project_id || self.is_service_project(project))
            {
                return Err(misconfigured(
                    "a claim names the admin project or a service project, which only the mapping's own text may",
                ));
            }
            ids.push(project.id.clone());
        }
        db.insert_all(&added).await?;
        for project in &added {
            self.announce(
                db,
                Initiator::user(user),
                Event::Changed(Kind::Project, Action::Created),
                &project.id,
            )
            .await?;
        }
        Ok(ids)
    }
}
