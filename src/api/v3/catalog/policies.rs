//! `/v3/policies`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{checked::Text, routes::Routes},
        v3::common::{
            collection::shown_as_it_is,
            crud::{self, Plain},
            filter_kind::Filter::Type,
            request::Taken,
        },
    },
    model::{Extra, Patch, Policy, Result, Session},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Policy>(routes);
}

shown_as_it_is!(Policy, "policy", "policies", "/v3/policies", [Type]);

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PolicyFields {
    #[serde(rename = "type")]
    kind: Patch<Text<0, 255>>,
    blob: Patch<String>,
    #[serde(flatten)]
    extra: Extra,
}

impl Taken for Policy {
    type Fields = PolicyFields;
    const REQUIRED: &[&str] = &["type", "blob"];
}

impl Plain for Policy {
    fn blank(id: String, _: &Session) -> Self {
        Self { id, ..Self::default() }
    }

    fn apply(&mut self, fields: PolicyFields) -> Result<()> {
        fields.kind.apply(&mut self.kind);
        fields.blob.apply(&mut self.blob);
        self.extra.merge(fields.extra)
    }
}
