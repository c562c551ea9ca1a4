//! The projects that a mapping gives a user, and its roles on them.

use std::collections::{BTreeMap, HashMap};

use super::misconfigured;
use crate::{
    identity::{
        access::Access,
        resource::domain_id,
        write::{Change, Permit},
    },
    model::{
        Actor, ActorScope, Domain, Grant, IdentityProvider, Mapped, MappedProject, NameRule, Place,
        Project, Reference, Result, User,
        columns::{grants, projects},
        fold, new_id,
    },
    store::Db,
};

pub async fn existing_domain(db: &mut Db, domain: &Reference) -> Result<String> {
    let (Reference::Id(text) | Reference::Name(text)) = domain;
    let absent = || misconfigured(format!("the mapped domain {text:.64?} does not exist"));
    if text.contains('\0') {
        return Err(absent());
    }
    let id = domain_id(db, domain).await?;
    let found = db.find::<Domain>(&id).await?;
    found.map(|domain| domain.id).ok_or_else(absent)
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

pub async fn provision(
    change: &mut Change,
    permit: &Permit,
    access: &Access,
    user: &User,
    provider: &IdentityProvider,
    mapped: &Mapped,
) -> Result<()> {
    if mapped.projects.is_empty() && !mapped.owns_grants {
        return Ok(());
    }
    let graph = access.role_graph(change).await?;

    let mut wanted = BTreeMap::new();
    for (domain_id, projects) in by_domain(change, provider, &mapped.projects).await? {
        let ids = find_or_add_projects(change, permit, access, &domain_id, &projects).await?;
        for (project, id) in projects.iter().zip(ids) {
            let scope = ActorScope {
                actor: Actor::User(user.id.clone()),
                place: Place::Project(id),
                inherited: false,
            };
            for role in &project.roles {
                let absent =
                    |_| misconfigured(format!("the mapped role {role:.64?} does not exist"));
                let role = graph.find(role).map_err(absent)?;
                let grant = Grant::new(&scope, Some(domain_id.clone()), &role.id);
                wanted.insert(grant.id.clone(), grant);
            }
        }
    }

    for held in change.all(grants::USER_ID.is(&user.id)).await? {
        let is_on_project = held.target_id != held.domain_id;
        if wanted.remove(&held.id).is_none() && mapped.owns_grants && is_on_project {
            change.delete(permit, &held).await?;
        }
    }
    for grant in wanted.values() {
        change.insert(permit, grant).await?;
    }
    Ok(())
}

/// By the domain's id, however the mapping refers to it.
async fn by_domain<'a>(
    db: &mut Db,
    provider: &IdentityProvider,
    projects: &'a [MappedProject],
) -> Result<BTreeMap<String, Vec<&'a MappedProject>>> {
    let mut by_reference = BTreeMap::<_, Vec<_>>::new();
    for project in projects {
        by_reference
            .entry(project.domain.as_ref())
            .or_default()
            .push(project);
    }

    let mut by_id = BTreeMap::<_, Vec<_>>::new();
    for (domain, projects) in by_reference {
        let id = mapped_domain(db, domain, provider).await?;
        by_id.entry(id).or_default().extend(projects);
    }
    Ok(by_id)
}

/// Their ids, in order.
async fn find_or_add_projects(
    change: &mut Change,
    permit: &Permit,
    access: &Access,
    domain_id: &str,
    wanted: &[&MappedProject],
) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for project in wanted {
        let name = NameRule::printable(64).check(&project.name);
        names.push(name.map_err(|error| misconfigured(format!("a mapped project's {error}")))?);
    }
    let named = projects::NAME
        .among(&names)
        .and(projects::DOMAIN_ID.is(domain_id));
    let found = change.all(named).await?.into_iter();
    let mut by_name: HashMap<_, _> = found
        .map(|project| (fold(&project.name), project))
        .collect();

    let mut ids = Vec::new();
    for (name, mapped) in names.into_iter().zip(wanted) {
        let key = fold(&name);
        if !by_name.contains_key(&key) {
            let project = Project {
                id: new_id(),
                domain_id: Some(domain_id.into()),
                parent_id: Some(domain_id.into()),
                name,
                enabled: true,
                ..Project::default()
            };
            change.insert(permit, &project).await?;
            by_name.insert(key.clone(), project);
        }

        let project = &by_name[&key];
        if mapped.from_claims && access.is_reserved(change, project).await? {
            return Err(misconfigured(
                "a claim names the admin project or a service project, which \
                 only the mapping's own text may",
            ));
        }
        ids.push(project.id.clone());
    }
    Ok(ids)
}
