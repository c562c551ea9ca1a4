//! Giving endpoints to projects.

use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{fetch, listing},
        write::Writer,
    },
    model::{
        CatalogLink, Endpoint, EndpointGroup, Error, Kind, Listing, Project, ProjectEndpoint,
        ProjectEndpointGroup, Query, Result,
        columns::{endpoint_groups, project_endpoint_groups, project_endpoints, projects},
    },
    store::{Db, Reader},
};

pub struct EndpointFilter {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
}

/// The association between a project and an endpoint, or a group of them.
#[derive(Clone, Copy)]
struct Association<'a> {
    link: CatalogLink,
    project_id: &'a str,
    id: &'a str,
}

impl Association<'_> {
    fn rule(self, for_endpoint: Rule, for_group: Rule) -> Rule {
        match self.link {
            CatalogLink::Endpoint => for_endpoint,
            CatalogLink::EndpointGroup => for_group,
        }
    }

    async fn require_both_ends(self, db: &mut Db) -> Result<()> {
        db.get::<Project>(self.project_id).await?;
        match self.link {
            CatalogLink::Endpoint => db.get::<Endpoint>(self.id).await.map(drop),
            CatalogLink::EndpointGroup => db.get::<EndpointGroup>(self.id).await.map(drop),
        }
    }

    async fn require_stored(self, db: &mut Db) -> Result<()> {
        self.require_both_ends(db).await?;
        let is_stored = match self.link {
            CatalogLink::Endpoint => {
                let of_project = project_endpoints::PROJECT_ID.is(self.project_id);
                let endpoint = project_endpoints::ENDPOINT_ID.is(self.id);
                db.any(of_project.and(endpoint)).await?
            }
            CatalogLink::EndpointGroup => {
                let of_project = project_endpoint_groups::PROJECT_ID.is(self.project_id);
                let group = project_endpoint_groups::ENDPOINT_GROUP_ID.is(self.id);
                db.any(of_project.and(group)).await?
            }
        };
        if is_stored {
            return Ok(());
        }
        let what = format!("{} for project {}", self.id, self.project_id);
        Err(Error::not_found(Kind::ProjectEndpoint, what))
    }

    fn of_endpoint(self) -> ProjectEndpoint {
        ProjectEndpoint {
            project_id: self.project_id.into(),
            endpoint_id: self.id.into(),
        }
    }

    fn of_group(self) -> ProjectEndpointGroup {
        ProjectEndpointGroup {
            project_id: self.project_id.into(),
            endpoint_group_id: self.id.into(),
        }
    }
}

async fn groups_given_to(db: &mut Db, project_id: &str) -> Result<Vec<EndpointGroup>> {
    let links = project_endpoint_groups::PROJECT_ID.is(project_id);
    let links = db.all(links).await?;
    if links.is_empty() {
        return Ok(Vec::new());
    }
    let ids = links.into_iter().map(|link| link.endpoint_group_id);
    db.all(endpoint_groups::ID.among(ids)).await
}

/// The endpoints that a project has been given, singly or through groups.
pub(super) async fn endpoints_given_to(db: &mut Db, project_id: &str) -> Result<Vec<Endpoint>> {
    let singles = db.all(project_endpoints::PROJECT_ID.is(project_id)).await?;
    let groups = groups_given_to(db, project_id).await?;
    if singles.is_empty() && groups.is_empty() {
        return Ok(Vec::new());
    }

    let mut endpoints: Vec<Endpoint> = db.all(Query::all()).await?;
    endpoints.retain(|endpoint| {
        singles.iter().any(|link| link.endpoint_id == endpoint.id)
            || groups.iter().any(|group| group.filters.matches(endpoint))
    });
    Ok(endpoints)
}

impl EndpointFilter {
    pub async fn give_to_project(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let association = Association {
            link,
            project_id,
            id,
        };
        let rule = association.rule(Rule::AddEndpointToProject, Rule::AddEndpointGroupToProject);

        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(rule, Target::NONE)?;
                association.require_both_ends(change).await?;
                match link {
                    CatalogLink::Endpoint => {
                        change
                            .insert_missing(&permit, &association.of_endpoint())
                            .await
                    }
                    CatalogLink::EndpointGroup => {
                        change
                            .insert_missing(&permit, &association.of_group())
                            .await
                    }
                }
            })
            .await
    }

    pub async fn take_from_project(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let association = Association {
            link,
            project_id,
            id,
        };
        let rule = association.rule(
            Rule::RemoveEndpointFromProject,
            Rule::RemoveEndpointGroupFromProject,
        );

        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(rule, Target::NONE)?;
                association.require_stored(change).await?;
                match link {
                    CatalogLink::Endpoint => {
                        change.delete(&permit, &association.of_endpoint()).await
                    }
                    CatalogLink::EndpointGroup => {
                        change.delete(&permit, &association.of_group()).await
                    }
                }
            })
            .await
    }

    pub async fn check_given(
        &self,
        caller: &Caller,
        link: CatalogLink,
        project_id: &str,
        id: &str,
    ) -> Result<()> {
        let association = Association {
            link,
            project_id,
            id,
        };
        let rule = association.rule(
            Rule::CheckEndpointInProject,
            Rule::GetEndpointGroupInProject,
        );

        caller.require(rule, Target::NONE)?;
        association.require_stored(&mut self.reader.db()).await
    }

    pub async fn projects_given(
        &self,
        caller: &Caller,
        link: CatalogLink,
        id: &str,
    ) -> Result<Listing<Project>> {
        let query = match link {
            CatalogLink::Endpoint => {
                let rule = Rule::ListProjectsForEndpoint;
                fetch::<Endpoint>(&mut self.reader.db(), caller, rule, id).await?;
                projects::GIVEN_ENDPOINT.is(id)
            }
            CatalogLink::EndpointGroup => {
                let rule = Rule::ListProjectsAssociatedWithEndpointGroup;
                fetch::<EndpointGroup>(&mut self.reader.db(), caller, rule, id).await?;
                projects::GIVEN_ENDPOINT_GROUP.is(id)
            }
        };
        listing(&self.reader, query).await
    }

    pub async fn endpoints_of_project(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        caller.require(Rule::ListEndpointsForProject, Target::NONE)?;
        let mut db = self.reader.db();
        db.get::<Project>(id).await?;
        endpoints_given_to(&mut db, id).await
    }

    pub async fn endpoint_groups_of_project(
        &self,
        caller: &Caller,
        id: &str,
    ) -> Result<Vec<EndpointGroup>> {
        caller.require(Rule::ListEndpointGroupsForProject, Target::NONE)?;
        let mut db = self.reader.db();
        db.get::<Project>(id).await?;
        groups_given_to(&mut db, id).await
    }

    pub async fn endpoints_of_group(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        let mut db = self.reader.db();
        let rule = Rule::ListEndpointsAssociatedWithEndpointGroup;
        let group: EndpointGroup = fetch(&mut db, caller, rule, id).await?;

        let mut endpoints: Vec<Endpoint> = db.all(Query::all()).await?;
        endpoints.retain(|endpoint| group.filters.matches(endpoint));
        Ok(endpoints)
    }
}
