//! `/v3/OS-FEDERATION/service_providers`.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::checked,
        v3::common::{crud::CrudResource, request::HasFields, view::is_own_view},
    },
    model::{Patch, Result, ServiceProvider, Session, check_url},
};

const RELAY_STATE_PREFIX: &str = "ss:mem:";

is_own_view!(
    ServiceProvider,
    "service_provider",
    "service_providers",
    "/v3/OS-FEDERATION/service_providers"
);

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ServiceProviderFields {
    auth_url: Patch<checked::Text<1, 225>>,
    sp_url: Patch<checked::Text<1, 225>>,
    enabled: Patch<bool>,
    description: Patch<Option<String>>,
    relay_state_prefix: Patch<Option<checked::Text<0, 256>>>,
}

impl HasFields for ServiceProvider {
    type Fields = ServiceProviderFields;
    const REQUIRED: &[&str] = &["auth_url", "sp_url"];
}

impl CrudResource for ServiceProvider {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            relay_state_prefix: RELAY_STATE_PREFIX.into(),
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: ServiceProviderFields) -> Result<()> {
        fields.auth_url.apply(&mut self.auth_url);
        fields.sp_url.apply(&mut self.sp_url);
        fields.enabled.apply(&mut self.enabled);
        fields.description.apply(&mut self.description);
        if let Patch::Set(prefix) = fields.relay_state_prefix {
            self.relay_state_prefix = prefix.map_or(RELAY_STATE_PREFIX.into(), String::from);
        }

        check_url("auth_url", &self.auth_url)?;
        check_url("sp_url", &self.sp_url)
    }
}
