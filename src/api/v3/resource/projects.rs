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
                collection::{Links, Many, Names, Shown},
                crud::{self, Plain},
                filters::Filters,
                request::Taken,
            },
        },
    },
    identity::{Caller, Tenants},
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
    // These two are written apart, and are here for the OpenAPI document.
    #[serde(skip_serializing_if = "Option::is_none")]
    parents: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subtree: Option<Value>,
}

impl Shown for Project {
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

impl Taken for Project {
    type Fields = ProjectFields;
    const REQUIRED: &[&str] = &["name"];
    const IGNORED: &[&str] = &["parents", "subtree", "extra"];
}

impl Plain for Project {
    fn blank(id: String, caller: &Session) -> Self {
        let domain_id = Some(caller.implied_domain_id().into());
        Self {
            id,
            domain_id,
            enabled: true,
            description: Some(String::new()),
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ProjectFields) -> Result<()> {
        ensure(
            fields.is_domain.is_none_or(|is| is == self.is_domain()),
            "is_domain",
            "cannot be changed",
        )?;
        ensure(
            fields.domain_id.is_none() || !self.is_domain(),
            "domain_id",
            "cannot be set on a project that acts as a domain",
        )?;
        fields.name.apply(&mut self.name);
        fields.description.apply(&mut self.description);
        fields.enabled.apply(&mut self.enabled);
        Patch::from(fields.domain_id.map(String::from)).apply(&mut self.domain_id);
        Patch::from(fields.parent_id.map(String::from)).apply(&mut self.parent_id);
        Patch::from(fields.tags.map(Tags::new).transpose()?).apply(&mut self.tags);
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }

    fn create(fields: ProjectFields, _: Option<Value>, caller: &Session) -> Result<Self> {
        let mut project = Self::blank(new_id(), caller);
        project
            .domain_id
            .take_if(|_| fields.is_domain == Some(true));
        project.apply(fields)?;
        Ok(project)
    }

    /// Domains are left out unless `is_domain` asks for them.
    fn default_filters(query: Query<Self>) -> Query<Self> {
        match query.includes(&projects::DOMAIN_ID.is_unset()) {
            true => query,
            false => query.and(projects::DOMAIN_ID.is_set()),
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
    links
        .page(
            tenants
                .projects_of_user(&caller, &id, filters.query)
                .await?,
        )
        .await
}
