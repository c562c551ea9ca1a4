//! `/v3/OS-EP-FILTER`: the endpoints that a project's catalog is narrowed to.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Name,
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            collection::{Links, Many, SelfLink, shown_as_it_is},
            crud::{self, Plain},
            request::Taken,
        },
    },
    identity::{Caller, EndpointFilter},
    model::{
        CatalogLink, Endpoint, EndpointFilters, EndpointGroup, Patch, Project, Result, Session,
    },
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<EndpointGroup>(routes);
    let (project, group) = (
        "/v3/OS-EP-FILTER/projects/{project_id}",
        "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}",
    );
    let single = &format!("{project}/endpoints/{{endpoint_id}}");
    routes.put(single, "Add endpoint to project", give::<false>);
    routes.get(single, "Check endpoint of project", check_endpoint);
    routes.delete(single, "Remove endpoint from project", take::<false>);
    let grouped = &format!("{group}/projects/{{project_id}}");
    routes.put(grouped, "Add endpoint group to project", give::<true>);
    routes.get(grouped, "Show endpoint group of project", show_group_link);
    routes.delete(grouped, "Remove endpoint group from project", take::<true>);

    routes.get(
        &format!("{project}/endpoints"),
        "List endpoints of project",
        endpoints_of_project,
    );
    routes.get(
        &format!("{project}/endpoint_groups"),
        "List endpoint groups of project",
        groups_of_project,
    );
    routes.get(
        "/v3/OS-EP-FILTER/endpoints/{endpoint_id}/projects",
        "List projects of endpoint",
        projects::<false>,
    );
    routes.get(
        &format!("{group}/projects"),
        "List projects of endpoint group",
        projects::<true>,
    );
    routes.get(
        &format!("{group}/endpoints"),
        "List endpoints in endpoint group",
        endpoints_of_group,
    );
}

shown_as_it_is!(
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

impl Taken for EndpointGroup {
    type Fields = EndpointGroupFields;
    const REQUIRED: &[&str] = &["name", "filters"];
}

impl Plain for EndpointGroup {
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

/// A project, and the endpoint or the endpoint group that is tied to it.
#[derive(Deserialize)]
struct Association {
    project_id: String,
    #[serde(rename = "endpoint_id", alias = "endpoint_group_id")]
    id: String,
}

const fn link(group: bool) -> CatalogLink {
    if group {
        CatalogLink::EndpointGroup
    } else {
        CatalogLink::Endpoint
    }
}

async fn give<const GROUP: bool>(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    Path(association): Path<Association>,
) -> Result<NoContent> {
    filter
        .give_to_project(
            &caller,
            link(GROUP),
            &association.project_id,
            &association.id,
        )
        .await
        .map(empty)
}

async fn take<const GROUP: bool>(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    Path(association): Path<Association>,
) -> Result<NoContent> {
    filter
        .take_from_project(
            &caller,
            link(GROUP),
            &association.project_id,
            &association.id,
        )
        .await
        .map(empty)
}

async fn check_endpoint(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    Path(association): Path<Association>,
) -> Result<NoContent> {
    filter
        .check_given(
            &caller,
            CatalogLink::Endpoint,
            &association.project_id,
            &association.id,
        )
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
    Path(association): Path<Association>,
) -> Result<Reply<GroupLinkBody>> {
    filter
        .check_given(
            &caller,
            CatalogLink::EndpointGroup,
            &association.project_id,
            &association.id,
        )
        .await?;
    let link = GroupLink {
        endpoint_group_id: association.id,
        project_id: association.project_id,
        links: links.this(),
    };
    Reply::json(&GroupLinkBody {
        project_endpoint_group: link,
    })
}

async fn projects<const GROUP: bool>(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Project>>> {
    links
        .whole(filter.projects_given(&caller, link(GROUP), &id).await?)
        .await
}

async fn endpoints_of_project(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Endpoint>>> {
    links
        .all(filter.endpoints_of_project(&caller, &id).await?)
        .await
}

async fn groups_of_project(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<EndpointGroup>>> {
    links
        .all(filter.endpoint_groups_of_project(&caller, &id).await?)
        .await
}

async fn endpoints_of_group(
    filter: Arc<EndpointFilter>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Endpoint>>> {
    links
        .all(filter.endpoints_of_group(&caller, &id).await?)
        .await
}
