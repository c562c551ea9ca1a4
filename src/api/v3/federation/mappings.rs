//! `/v3/OS-FEDERATION/mappings`.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    api::v3::common::{
        crud::CrudResource,
        request::{HasFields, non_empty},
        view::is_own_view,
    },
    model::{Mapping, Object, Patch, Result, Session},
};

is_own_view!(Mapping, "mapping", "mappings", "/v3/OS-FEDERATION/mappings");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MappingFields {
    rules: Patch<Vec<Object>>,
    schema_version: Option<String>,
}

impl HasFields for Mapping {
    type Fields = MappingFields;
    const REQUIRED: &[&str] = &["rules"];
}

impl CrudResource for Mapping {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            rules: Value::Null,
            schema_version: "1.0".into(),
        }
    }

    fn apply(&mut self, fields: MappingFields) -> Result<()> {
        fields.rules.apply(&mut self.rules);
        if let Some(version) = non_empty(fields.schema_version) {
            self.schema_version = version;
        }
        Ok(())
    }
}
