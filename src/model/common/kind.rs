//! The kinds of thing that can be asked for, refused or missing.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Events are stored with these names, so none may be changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    AccessKey,
    AccessRule,
    AccessToken,
    ApiKey,
    ApplicationCredential,
    Consumer,
    Credential,
    DirectoryPassword,
    Domain,
    DomainConfig,
    Ec2Credential,
    Endpoint,
    EndpointGroup,
    Extension,
    Fact,
    Feature,
    FederatedUser,
    Grant,
    Group,
    IdentityProvider,
    ImpliedRole,
    KeystoneKeys,
    Limit,
    Mail,
    Mapping,
    Marker,
    Membership,
    MfaDevice,
    Nonce,
    OAuthToken,
    OtherEmail,
    PasswordLink,
    Policy,
    PolicyAssociation,
    Project,
    ProjectEndpoint,
    ProjectEndpointGroup,
    Protocol,
    Receipt,
    Region,
    RegisteredLimit,
    RequestToken,
    ResetRequest,
    Revocation,
    Role,
    ScimToken,
    Service,
    ServiceProvider,
    Tag,
    Token,
    Trust,
    UnboundDevice,
    User,
}

/// The variant's name in plain words: `ApiKey` is "api key".
impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, letter) in format!("{self:?}").char_indices() {
            if index > 0 && letter.is_uppercase() {
                out.write_str(" ")?;
            }
            write!(out, "{}", letter.to_ascii_lowercase())?;
        }
        Ok(())
    }
}
