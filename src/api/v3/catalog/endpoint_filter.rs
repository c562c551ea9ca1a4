//! `/v3/OS-EP-FILTER`: the endpoints that a project's catalog is narrowed to.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Name,
            describe::Describe,
            handler::{Extract, Input},
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            links::Links,
            request::HasFields,
            view::{Many, SelfLink, is_own_view},
        },
    },
    identity::{Caller, EndpointFilter},
    model::{
        CatalogLink, Endpoint, EndpointFilters, EndpointGroup, Error, Patch, Project, Result,
        Session,
    },
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<EndpointGroup>(routes);

    let project = "/v3/OS-EP-FILTER/projects/{project_id}";
    let group = "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}";

    let path = &format!("{project}/endpoints/{{endpoint_id}}");
    routes.put(path, "Add endpoint to project", add);
    routes.get(path, "Check endpoint of project", check);
    routes.delete(path, "Remove endpoint from project", remove);

    let path = &format!("{group}/projects/{{project_id}}");
    routes.put(path, "Add endpoint group to project", add);
    routes.get(path, "Show endpoint group of project", show_group_link);
    routes.delete(path, "Remove endpoint group from project", remove);

    let path = &format!("{project}/endpoints");
    routes.get(path, "List endpoints of project", endpoints_of_project);

    let path = &format!("{project}/endpoint_groups");
    routes.get(path, "List endpoint groups of project", groups_of_project);

    let path = "/v3/OS-EP-FILTER/endpoints/{endpoint_id}/projects";
    routes.get(path, "List projects of endpoint", projects_of_endpoint);

    let path = &format!("{group}/projects");
    routes.get(path, "List projects of endpoint group", projects_of_group);

    let path = &format!("{group}/endpoints");
    routes.get(path, "List endpoints in endpoint group", endpoints_of_group);
}

is_own_view!(
    EndpointGroup,
    "endpoint_group",
    "endpoint_groups",
    "/v3/OS-EP-FILTER/endpoint_groups"
);

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EndpointGroupFields {
    name: Patch<Name<255>>,
    description: Patch<Option<String>>,
    filters: Patch<EndpointFilters>,
}

impl HasFields for EndpointGroup {
    type Fields = EndpointGroupFields;
    const REQUIRED: &[&str] = &["name", "filters"];
}

impl CrudResource for EndpointGroup {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: EndpointGroupFields) -> Result<()> {
        fields.name.apply(&mut self.name);
        fields.description.apply(&mut self.description);
        fields.filters.apply(&mut self.filters);
        Ok(())
    }
}

/// A project, and the endpoint or the endpoint group that the path ties to it.
struct Association {
    project_id: String,
    kind: CatalogLink,
    id: String,
}

#[derive(Deserialize)]
struct Ids {
    project_id: String,
    endpoint_id: Option<String>,
    endpoint_group_id: Option<String>,
}

impl Describe for Association {}

impl Extract for Association {
    fn extract(input: &mut Input) -> Result<Self> {
        let Path(ids) = Path::<Ids>::extract(input)?;
        let (kind, id) = match (ids.endpoint_id, ids.endpoint_group_id) {
            (Some(id), _) => (CatalogLink::Endpoint, id),
            (None, Some(id)) => (CatalogLink::EndpointGroup, id),
            (None, None) => return Err(Error::NoRoute),
        };

        Ok(Self {
            project_id: ids.project_id,
            kind,
            id,
        })
    }
}

async fn add(filter: Arc<EndpointFilter>, caller: Caller, link: Association) -> Result<NoContent> {
    filter
        .give_to_project(&caller, link.kind, &link.project_id, &link.id)
        .await
        .map(empty)
}

async fn remove(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    link: Association,
) -> Result<NoContent> {
    filter
        .take_from_project(&caller, link.kind, &link.project_id, &link.id)
        .await
        .map(empty)
}

async fn check(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    link: Association,
) -> Result<NoContent> {
    filter
        .check_given(&caller, link.kind, &link.project_id, &link.id)
        .await
        .map(empty)
}

#[derive(Serialize, JsonSchema)]
struct GroupLinkBody {
    project_endpoint_group: GroupLink,
}

#[derive(Serialize, JsonSchema)]
struct GroupLink {
    endpoint_group_id: String,
    project_id: String,
    links: SelfLink,
}

async fn show_group_link(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    link: Association,
) -> Result<Reply<GroupLinkBody>> {
    filter
        .check_given(&caller, link.kind, &link.project_id, &link.id)
        .await?;

    Reply::json(&GroupLinkBody {
        project_endpoint_group: GroupLink {
            endpoint_group_id: link.id,
            project_id: link.project_id,
            links: links.this(),
        },
    })
}

async fn projects_of_endpoint(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Project>>> {
    let kind = CatalogLink::Endpoint;
    let projects = filter.projects_given(&caller, kind, &id).await?;
    links.stream_all(projects).await
}

async fn projects_of_group(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Project>>> {
    let kind = CatalogLink::EndpointGroup;
    let projects = filter.projects_given(&caller, kind, &id).await?;
    links.stream_all(projects).await
}

async fn endpoints_of_project(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Endpoint>>> {
    let endpoints = filter.endpoints_of_project(&caller, &id).await?;
    links.all(endpoints).await
}

async fn groups_of_project(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<EndpointGroup>>> {
    let groups = filter.endpoint_groups_of_project(&caller, &id).await?;
    links.all(groups).await
}

async fn endpoints_of_group(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Endpoint>>> {
    let endpoints = filter.endpoints_of_group(&caller, &id).await?;
    links.all(endpoints).await
}
