//! `/v3/OS-FEDERATION/mappings`.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    api::v3::common::{collection::shown_as_it_is, crud::Plain, request::Taken},
    model::{Mapping, Object, Patch, Result, Session},
};

shown_as_it_is!(Mapping, "mapping", "mappings", "/v3/OS-FEDERATION/mappings");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MappingFields {
    rules: Patch<Vec<Object>>,
    schema_version: Option<String>,
}

impl Taken for Mapping {
    type Fields = MappingFields;
    const REQUIRED: &[&str] = &["rules"];
}

impl Plain for Mapping {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            rules: Value::Null,
            schema_version: "1.0".into(),
        }
    }

    fn apply(&mut self, fields: MappingFields) -> Result<()> {
        fields.rules.apply(&mut self.rules);
        Patch::from(fields.schema_version.filter(|version| !version.is_empty()))
            .apply(&mut self.schema_version);
        Ok(())
    }
}
