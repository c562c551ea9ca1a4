//! `/v3/OS-FEDERATION/identity_providers`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::checked::{self, Number},
        v3::common::{
            crud::CrudResource,
            request::HasFields,
            view::{HasView, Names, RelatedLink},
        },
    },
    model::{IdentityProvider, Patch, Result, Session, at_most, distinct, ensure},
};

const MAX_REMOTE_IDS: usize = 200;

impl HasView for IdentityProvider {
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

    fn related_link(&self) -> Option<RelatedLink> {
        Some(RelatedLink {
            name: "protocols",
            path: format!("{}/protocols", self.path()),
        })
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ProviderFields {
    /// If it is left out, a domain is created for the provider.
    domain_id: Option<checked::Text<1, 64>>,
    enabled: Patch<bool>,
    description: Patch<Option<String>>,
    remote_ids: Patch<Option<Vec<checked::Text<0, 255>>>>,
    authorization_ttl: Patch<Option<Number<0, { i32::MAX as i64 }>>>,
}

impl HasFields for IdentityProvider {
    type Fields = ProviderFields;
    const REQUIRED: &[&str] = &[];
}

impl CrudResource for IdentityProvider {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ProviderFields) -> Result<()> {
        if let Some(domain_id) = fields.domain_id {
            self.domain_id = domain_id.into();
        }
        fields.enabled.apply(&mut self.enabled);
        fields.description.apply(&mut self.description);

        let ttl = fields.authorization_ttl.inner();
        ttl.apply(&mut self.authorization_ttl);

        if let Patch::Set(ids) = fields.remote_ids {
            self.remote_ids = ids.into_iter().flatten().map(String::from).collect();
        }
        self.remote_ids.sort();
        at_most(MAX_REMOTE_IDS, self.remote_ids.len(), "remote_ids")?;
        ensure(distinct(&self.remote_ids), "remote_ids", "must be distinct")
    }
}
