//! Giving endpoints to projects, and the part of the catalog that a project then sees.

use std::{collections::HashSet, sync::Arc};

use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
    },
    model::{
        Catalog, CatalogLink, Condition, Endpoint, EndpointGroup, Error, Extra, Kind, Listing,
        Project, Query, Relation, Result, Service,
    },
    store::{Db, Link, Touched},
};

/// The rule for an endpoint, and that for a group of them.
const ADD: [Rule; 2] = [
    "identity:add_endpoint_to_project",
    "identity:add_endpoint_group_to_project",
];
const CHECK: [Rule; 2] = [
    "identity:check_endpoint_in_project",
    "identity:get_endpoint_group_in_project",
];
const REMOVE: [Rule; 2] = [
    "identity:remove_endpoint_from_project",
    "identity:remove_endpoint_group_from_project",
];

/// Authorizes an action on the association between a project and an endpoint or a group of them.
async fn admit_link(
    db: &mut Db,
    caller: &Caller,
    rules: [Rule; 2],
    link: CatalogLink,
    project_id: &str,
    id: &str,
) -> Result<Link> {
    caller.require(rules[link as usize], Target::NONE)?;
    db.get::<Project>(project_id).await?;
    match link {
        CatalogLink::Endpoint => db.get::<Endpoint>(id).await.map(|_| Link::ProjectEndpoint),
        CatalogLink::EndpointGroup => db
            .get::<EndpointGroup>(id)
            .await
            .map(|_| Link::ProjectEndpointGroup),
    }
}

fn is_linked(found: bool, project_id: &str, id: &str) -> Result<()> {
    found.then_some(()).ok_or_else(|| {
        Error::not_found(
            Kind::ProjectEndpoint,
            format!("{id} for project {project_id}"),
        )
    })
}

/// The endpoints that a project has been given, singly or through groups.
async fn endpoints_given_to(db: &mut Db, project_id: &str) -> Result<Vec<Endpoint>> {
    let mut given: Vec<Endpoint> = db
        .all(Query::default().related(Relation::EndpointsOfProject, project_id))
        .await?;
    let groups: Vec<EndpointGroup> = db
        .all(Query::default().related(Relation::EndpointGroupsOfProject, project_id))
        .await?;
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
    pub async fn give_to_project(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let link = admit_link(&mut db, caller, ADD, link, project_id, id).await?;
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
        let link = admit_link(&mut db, caller, REMOVE, link, project_id, id).await?;
        is_linked(db.unlink(link, project_id, id).await?, project_id, id)?;
        db.commit_change(Touched::Record(project_id.into())).await
    }

    pub async fn check_given(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let mut db = self.store.read();
        let link = admit_link(&mut db, caller, CHECK, link, project_id, id).await?;
        is_linked(db.is_linked(link, project_id, id).await?, project_id, id)
    }

    pub async fn projects_given(
        &self,
        caller: &Caller,
        link: CatalogLink,
        id: &str,
    ) -> Result<Listing<Project>> {
        let relation = match link {
            CatalogLink::Endpoint => self
                .get_by::<Endpoint>("identity:list_projects_for_endpoint", caller, id)
                .await
                .map(|_| Relation::ProjectsOfEndpoint),
            CatalogLink::EndpointGroup => {
                let group = self.get_by::<EndpointGroup>(
                    "identity:list_projects_associated_with_endpoint_group",
                    caller,
                    id,
                );
                group.await.map(|_| Relation::ProjectsOfEndpointGroup)
            }
        };
        self.listing(Query::default().related(relation?, id)).await
    }

    pub async fn endpoints_of_project(
        &self,
        caller: &Caller,
        project_id: &str,
    ) -> Result<Vec<Endpoint>> {
        let mut db = self
            .reading_links_of(caller, "identity:list_endpoints_for_project", project_id)
            .await?;
        endpoints_given_to(&mut db, project_id).await
    }

    pub async fn endpoint_groups_of_project(
        &self,
        caller: &Caller,
        project_id: &str,
    ) -> Result<Vec<EndpointGroup>> {
        let mut db = self
            .reading_links_of(
                caller,
                "identity:list_endpoint_groups_for_project",
                project_id,
            )
            .await?;
        db.all(Query::default().related(Relation::EndpointGroupsOfProject, project_id))
            .await
    }

    pub async fn endpoints_of_group(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        let group: EndpointGroup = self
            .get_by(
                "identity:list_endpoints_associated_with_endpoint_group",
                caller,
                id,
            )
            .await?;
        let mut endpoints: Vec<Endpoint> = self.store.read().all(Query::default()).await?;
        endpoints.retain(|endpoint| group.filters.matches(endpoint));
        Ok(endpoints)
    }

    async fn reading_links_of(&self, caller: &Caller, rule: Rule, project_id: &str) -> Result<Db> {
        caller.require(rule, Target::NONE)?;
        let mut db = self.store.read();
        db.get::<Project>(project_id).await?;
        Ok(db)
    }

    pub fn require_catalog_reader(&self, caller: &Caller) -> Result<()> {
        caller.require("identity:get_auth_catalog", Target::NONE)
    }

    /// The catalog of a token. A project that has been given no endpoints sees them all.
    pub(in crate::identity) async fn catalog(
        &self,
        db: &mut Db,
        project_id: Option<&str>,
    ) -> Result<Arc<Catalog>> {
        let Some(project_id) = project_id else {
            return self.whole_catalog(db).await;
        };
        let load = async {
            let given: HashSet<_> = endpoints_given_to(db, project_id)
                .await?
                .into_iter()
                .map(|endpoint| endpoint.id)
                .collect();
            if given.is_empty() {
                return Ok(None);
            }
            let mut part = self.whole_catalog(db).await?.services.clone();
            part.retain_mut(|(_, endpoints)| {
                endpoints.retain(|endpoint| given.contains(&endpoint.id));
                !endpoints.is_empty()
            });
            Ok(Some(Arc::new(Catalog::new(part))))
        };
        match &*self
            .cache
            .catalog_parts
            .get_or_load(project_id, load)
            .await?
        {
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
                let own = endpoints
                    .iter()
                    .filter(|endpoint| endpoint.service_id == service.id);
                let own = own
                    .map(|endpoint| Endpoint {
                        extra: Extra::default(),
                        ..endpoint.clone()
                    })
                    .collect();
                (
                    Service {
                        extra: Extra::default(),
                        ..service
                    },
                    own,
                )
            };
            Ok(Catalog::new(
                services.into_iter().map(with_endpoints).collect(),
            ))
        };
        self.cache.catalog.get_or_load("", load).await
    }
}
