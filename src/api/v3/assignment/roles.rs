//! `/v3/roles`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{checked::Name, routes::Routes},
        v3::common::{
            crud::{self, CrudResource},
            request::HasFields,
            view::is_own_view,
        },
    },
    model::{Error, Extra, Kind, Options, Patch, Result, Role, Session},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Role>(routes);
}

is_own_view!(Role, "role", "roles", "/v3/roles");

/// Copies roles out of the shared role graph, since a list has to own its items.
pub fn owned_roles(roles: Vec<Arc<Role>>) -> Vec<Role> {
    roles.into_iter().map(Arc::unwrap_or_clone).collect()
}

pub fn role_with_id(roles: Vec<Arc<Role>>, id: String) -> Result<Role> {
    roles
        .into_iter()
        .find(|role| role.id == id)
        .map(Arc::unwrap_or_clone)
        .ok_or_else(|| Error::not_found(Kind::Role, id))
}

/// The options of a role or a project.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ImmutableOption {
    immutable: Patch<Option<bool>>,
}

impl ImmutableOption {
    pub fn apply(self, options: &mut Options) {
        self.immutable.apply(&mut options.immutable);
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RoleFields {
    name: Patch<Name<255>>,
    domain_id: Patch<Option<String>>,
    description: Patch<Option<String>>,
    options: ImmutableOption,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for Role {
    type Fields = RoleFields;
    const REQUIRED: &[&str] = &["name"];
}

impl CrudResource for Role {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: RoleFields) -> Result<()> {
        fields.name.apply(&mut self.name);
        fields.domain_id.apply(&mut self.domain_id);
        fields.description.apply(&mut self.description);
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }
}
