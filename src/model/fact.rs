//! What the installation remembers about itself.

#[derive(Clone, Debug)]
pub struct Fact {
    pub name: String,
    pub value: String,
}

#[derive(Clone, Copy)]
pub enum FactName {
    /// The admin project is known by its id, so that naming another project `admin` gains nothing.
    AdminProject,
    AdminUser,
    /// For each key that has encrypted a secret, a value that only that key can decrypt.
    /// Spaces separate the values.
    KeyCheck,
    /// Open Telekom Cloud's roles have been created once. One that is deleted does not come back.
    OtcRoles,
}

impl FactName {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::AdminProject => "admin_project_id",
            Self::AdminUser => "admin_user_id",
            Self::OtcRoles => "otc_roles",
            Self::KeyCheck => "secret_key_check",
        }
    }

    pub fn with_value(self, value: impl Into<String>) -> Fact {
        Fact {
            name: self.as_str().into(),
            value: value.into(),
        }
    }
}
