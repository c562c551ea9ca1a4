//! `/v3/projects`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::relatives;
use crate::{
    api::{
        http::{
            checked::{self, Name},
            params::Path,
            reply::Reply,
            routes::Routes,
        },
        v3::{
            assignment::roles::ImmutableOption,
            common::{
                crud::{self, CrudResource},
                filters::Filters,
                links::Links,
                request::HasFields,
                view::{HasView, Many, Names},
            },
        },
    },
    identity::{Caller, Placement, Tenants},
    model::{
        Extra, Patch, Project, Query, Result, Session, Tags, columns::projects, ensure, new_id,
    },
};

pub fn routes(routes: &mut Routes) {
    routes.post("/v3/projects", "Create project", crud::create::<Project>);
    routes.get("/v3/projects/{project_id}", "Show project", relatives::show);
    crud::routes_but_create_and_show::<Project>(routes);
    routes.get(
        "/v3/users/{user_id}/projects",
        "List projects of user",
        of_user,
    );
}

#[derive(Serialize, JsonSchema)]
pub struct ProjectView {
    #[serde(flatten)]
    project: Project,
    is_domain: bool,
    // `relatives::show` writes these two. The fields are here only for the OpenAPI document.
    #[serde(skip_serializing_if = "Option::is_none")]
    parents: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subtree: Option<Value>,
}

impl HasView for Project {
    const NAMES: Names = Names {
        one: "project",
        many: "projects",
        path: "/v3/projects",
    };
    type View = ProjectView;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<ProjectView> {
        Ok(ProjectView {
            is_domain: self.is_domain(),
            project: self,
            parents: None,
            subtree: None,
        })
    }

    fn repeated_extra(&self) -> Option<Extra> {
        Some(self.extra.clone())
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ProjectFields {
    name: Patch<Name<64>>,
    description: Patch<Option<String>>,
    enabled: Patch<bool>,
    domain_id: Option<checked::Text<1, 64>>,
    parent_id: Option<checked::Text<1, 64>>,
    is_domain: Option<bool>,
    tags: Option<Vec<String>>,
    options: ImmutableOption,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Project {
    type Fields = ProjectFields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["parents", "subtree", "extra"];
}

impl CrudResource for Project {
    fn blank(id: String, caller: &Session) -> Self {
        Self {
            id,
            domain_id: Some(caller.implied_domain_id().into()),
            enabled: true,
            description: Some(String::new()),
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ProjectFields) -> Result<()> {
        if let Some(is_domain) = fields.is_domain {
            ensure(
                is_domain == self.is_domain(),
                "is_domain",
                "cannot be changed",
            )?;
        }
        if self.is_domain() {
            let rule = "cannot be set on a project that acts as a domain";
            ensure(fields.domain_id.is_none(), "domain_id", rule)?;
        }

        fields.name.apply(&mut self.name);
        fields.description.apply(&mut self.description);
        fields.enabled.apply(&mut self.enabled);
        if let Some(domain_id) = fields.domain_id {
            self.domain_id = Some(domain_id.into());
        }
        if let Some(parent_id) = fields.parent_id {
            self.parent_id = Some(parent_id.into());
        }
        if let Some(tags) = fields.tags {
            self.tags = Tags::new(tags)?;
        }
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }

    fn create(fields: ProjectFields, _: Option<Value>, caller: &Session) -> Result<Self> {
        let mut project = Self::blank(new_id(), caller);
        if fields.is_domain == Some(true) {
            project.domain_id = None;
        }

        project.apply(fields)?;
        Ok(project)
    }

    fn placement(fields: &ProjectFields) -> Placement {
        if fields.domain_id.is_some() || fields.is_domain == Some(true) {
            Placement::AsRequested
        } else {
            Placement::Implied
        }
    }

    /// Domains are left out unless `is_domain` asks for them.
    fn default_filters(query: Query<Self>) -> Query<Self> {
        let asks_for_domains = query.includes(&projects::DOMAIN_ID.is_unset());
        if asks_for_domains {
            query
        } else {
            query.and(projects::DOMAIN_ID.is_set())
        }
    }
}

async fn of_user(
    tenants: Arc<Tenants>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
    filters: Filters<Project>,
) -> Result<Reply<Many<Project>>> {
    let query = filters.query;
    let projects = tenants.projects_of_user(&caller, &id, query).await?;
    links.page(projects).await
}
