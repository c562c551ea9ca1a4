//! `/v3/OS-FEDERATION/identity_providers`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{checked, checked::Number},
        v3::common::{
            collection::{Names, Shown},
            crud::Plain,
            request::Taken,
        },
    },
    model::{IdentityProvider, Patch, Result, Session, at_most, distinct, ensure},
};

const MAX_REMOTE_IDS: usize = 200;

impl Shown for IdentityProvider {
    const NAMES: Names = Names {
        one: "identity_provider",
        many: "identity_providers",
        path: "/v3/OS-FEDERATION/identity_providers",
    };
    type View = Self;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<Self> {
        Ok(self)
    }

    fn related_link(&self) -> Option<(&'static str, String)> {
        Some(("protocols", format!("{}/protocols", self.path())))
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProviderFields {
    /// Without it, a domain is made.
    domain_id: Option<checked::Text<1, 64>>,
    enabled: Patch<bool>,
    description: Patch<Option<String>>,
    remote_ids: Patch<Option<Vec<checked::Text<0, 255>>>>,
    authorization_ttl: Patch<Option<Number<0, { i32::MAX as i64 }>>>,
}

impl Taken for IdentityProvider {
    type Fields = ProviderFields;
    const REQUIRED: &[&str] = &[];
}

impl Plain for IdentityProvider {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ProviderFields) -> Result<()> {
        Patch::from(fields.domain_id).apply(&mut self.domain_id);
        fields.enabled.apply(&mut self.enabled);
        fields.description.apply(&mut self.description);
        fields
            .authorization_ttl
            .inner()
            .apply(&mut self.authorization_ttl);
        fields
            .remote_ids
            .map(|ids| {
                ids.into_iter()
                    .flatten()
                    .map(String::from)
                    .collect::<Vec<_>>()
            })
            .apply(&mut self.remote_ids);
        self.remote_ids.sort();
        at_most(MAX_REMOTE_IDS, self.remote_ids.len(), "remote_ids")?;
        ensure(distinct(&self.remote_ids), "remote_ids", "must be distinct")
    }
}
