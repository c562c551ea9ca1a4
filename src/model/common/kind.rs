//! The kinds of thing that can be asked for, refused or missing.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    AccessKey,
    AccessRule,
    AccountPolicy,
    ApiKey,
    ApplicationCredential,
    Credential,
    Domain,
    Ec2Credential,
    Endpoint,
    EndpointGroup,
    Extension,
    Grant,
    Group,
    ImpliedRole,
    Limit,
    Marker,
    Membership,
    Metrics,
    Policy,
    Project,
    ProjectEndpoint,
    Receipt,
    Region,
    RegisteredLimit,
    Role,
    Service,
    Signature,
    SystemGrant,
    Tag,
    Token,
    Trust,
    User,
}

/// The variant's name in plain words: `ApiKey` is "api key".
impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, letter) in format!("{self:?}").char_indices() {
            let space = if index > 0 && letter.is_uppercase() { " " } else { "" };
            write!(out, "{space}{}", letter.to_ascii_lowercase())?;
        }
        Ok(())
    }
}
