//! Giving endpoints to projects, and the part of the catalog that a project then sees.

use std::{collections::HashSet, sync::Arc};

use crate::{
    identity::{
        Caller, Identity,
        access::rules::{Target, Verb},
    },
    model::{
        Catalog, CatalogLink, Condition, Endpoint, EndpointGroup, Error, Extra, Kind, Listing, Project, Query,
        Relation, Result, Service,
    },
    store::{Db, Link, Touched},
};

/// Authorizes an action on the tie between a project and an endpoint or a group of them.
async fn admit_link(
    db: &mut Db,
    caller: &Caller,
    verb: Verb,
    link: CatalogLink,
    project_id: &str,
    id: &str,
) -> Result<Link> {
    caller.require(verb, Kind::ProjectEndpoint, Target::default())?;
    db.get::<Project>(project_id).await?;
    match link {
        CatalogLink::Endpoint => db.get::<Endpoint>(id).await.map(|_| Link::ProjectEndpoint),
        CatalogLink::EndpointGroup => db.get::<EndpointGroup>(id).await.map(|_| Link::ProjectEndpointGroup),
    }
}

fn is_linked(found: bool, project_id: &str, id: &str) -> Result<()> {
    found.then_some(()).ok_or_else(|| Error::not_found(Kind::ProjectEndpoint, format!("{id} for project {project_id}")))
}

/// The endpoints that a project has been given, singly or through groups.
async fn endpoints_given_to(db: &mut Db, project_id: &str) -> Result<Vec<Endpoint>> {
    let mut given: Vec<Endpoint> = db.all(Query::default().related(Relation::EndpointsOfProject, project_id)).await?;
    let groups: Vec<EndpointGroup> =
        db.all(Query::default().related(Relation::EndpointGroupsOfProject, project_id)).await?;
    if !groups.is_empty() {
        let mut all: Vec<Endpoint> = db.all(Query::default()).await?;
        all.retain(|endpoint| {
            given.iter().any(|single| single.id == endpoint.id)
                || groups.iter().any(|group| group.filters.matches(endpoint))
        });
        given = all;
    }
    Ok(given)
}

impl Identity {
    pub async fn give_to_project(&self, caller: &Caller, link: CatalogLink, project_id: &str, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let link = admit_link(&mut db, caller, Verb::Create, link, project_id, id).await?;
        db.link(link, project_id, id).await?;
        db.commit_change(Touched::Record(project_id.into())).await
    }

    pub async fn take_from_project(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let link = admit_link(&mut db, caller, Verb::Delete, link, project_id, id).await?;
        is_linked(db.unlink(link, project_id, id).await?, project_id, id)?;
        db.commit_change(Touched::Record(project_id.into())).await
    }

    pub async fn check_given(&self, caller: &Caller, link: CatalogLink, project_id: &str, id: &str) -> Result<()> {
        let mut db = self.store.read();
        let link = admit_link(&mut db, caller, Verb::Read, link, project_id, id).await?;
        is_linked(db.is_linked(link, project_id, id).await?, project_id, id)
    }

    pub async fn projects_given(&self, caller: &Caller, link: CatalogLink, id: &str) -> Result<Listing<Project>> {
        let relation = match link {
            CatalogLink::Endpoint => self.get::<Endpoint>(caller, id).await.map(|_| Relation::ProjectsOfEndpoint),
            CatalogLink::EndpointGroup => {
                self.get::<EndpointGroup>(caller, id).await.map(|_| Relation::ProjectsOfEndpointGroup)
            }
        };
        self.listing(Query::default().related(relation?, id)).await
    }

    pub async fn endpoints_of_project(&self, caller: &Caller, project_id: &str) -> Result<Vec<Endpoint>> {
        endpoints_given_to(&mut self.reading_links_of(caller, project_id).await?, project_id).await
    }

    pub async fn endpoint_groups_of_project(&self, caller: &Caller, project_id: &str) -> Result<Vec<EndpointGroup>> {
        let mut db = self.reading_links_of(caller, project_id).await?;
        db.all(Query::default().related(Relation::EndpointGroupsOfProject, project_id)).await
    }

    pub async fn endpoints_of_group(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        let group: EndpointGroup = self.get(caller, id).await?;
        let mut endpoints: Vec<Endpoint> = self.store.read().all(Query::default()).await?;
        endpoints.retain(|endpoint| group.filters.matches(endpoint));
        Ok(endpoints)
    }

    async fn reading_links_of(&self, caller: &Caller, project_id: &str) -> Result<Db> {
        caller.require(Verb::List, Kind::ProjectEndpoint, Target::default())?;
        let mut db = self.store.read();
        db.get::<Project>(project_id).await?;
        Ok(db)
    }

    /// The catalog of a token. A project that has been given no endpoints sees them all.
    pub(in crate::identity) async fn catalog(&self, db: &mut Db, project_id: Option<&str>) -> Result<Arc<Catalog>> {
        let Some(project_id) = project_id else { return self.whole_catalog(db).await };
        let load = async {
            let given: HashSet<_> =
                endpoints_given_to(db, project_id).await?.into_iter().map(|endpoint| endpoint.id).collect();
            if given.is_empty() {
                return Ok(None);
            }
            let mut part = Catalog::clone(&*self.whole_catalog(db).await?);
            part.0.retain_mut(|(_, endpoints)| {
                endpoints.retain(|endpoint| given.contains(&endpoint.id));
                !endpoints.is_empty()
            });
            Ok(Some(Arc::new(part)))
        };
        match &*self.cache.catalog_parts.get_or_load(project_id, load).await? {
            Some(part) => Ok(part.clone()),
            None => self.whole_catalog(db).await,
        }
    }

    async fn whole_catalog(&self, db: &mut Db) -> Result<Arc<Catalog>> {
        let load = async {
            let enabled = Query::default().with(Condition::Flag("enabled", true));
            let services: Vec<Service> = db.all(enabled.clone()).await?;
            let endpoints: Vec<Endpoint> = db.all(enabled).await?;
            let with_endpoints = |service: Service| {
                let own = endpoints.iter().filter(|endpoint| endpoint.service_id == service.id);
                let own = own.map(|endpoint| Endpoint { extra: Extra::default(), ..endpoint.clone() }).collect();
                (Service { extra: Extra::default(), ..service }, own)
            };
            Ok(Catalog(services.into_iter().map(with_endpoints).collect()))
        };
        self.cache.catalog.get_or_load("", load).await
    }
}
