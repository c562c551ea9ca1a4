//! A user's authenticator app. While it is bound, it is a [`Credential`] of type `totp`.

use crate::model::Credential;

/// A seed that logs nobody in. It has a table of its own, so that v3 cannot reach it.
#[derive(Clone, Debug)]
pub struct UnboundDevice {
    /// The user's id: a user has one at most.
    pub id: String,
    pub domain_id: String,
    pub name: String,
    /// The seed, encrypted.
    pub sealed: String,
    /// The identity provider that its maker had come through, if any.
    pub idp_id: Option<String>,
}

/// A device as callers see it, bound or not.
pub struct MfaDevice {
    pub user_id: String,
    pub serial_number: String,
}

impl MfaDevice {
    fn new(user_id: &str, domain_id: &str, name: &str) -> Self {
        Self {
            user_id: user_id.into(),
            serial_number: format!("iam:{domain_id}:mfa/{name}"),
        }
    }
}

impl UnboundDevice {
    pub fn device(&self) -> MfaDevice {
        MfaDevice::new(&self.id, &self.domain_id, &self.name)
    }
}

impl Credential {
    /// A seed that was made through v3 is named by its id.
    pub fn name_as_device(&self) -> &str {
        self.device_name.as_ref().unwrap_or(&self.id)
    }

    /// `domain_id` is that of its user.
    pub fn device(&self, domain_id: &str) -> MfaDevice {
        MfaDevice::new(&self.user_id, domain_id, self.name_as_device())
    }
}
