//! The two ways in which a login through a provider fails.

/// Each says what went wrong, and never quotes a token.
#[derive(Clone, Debug, PartialEq)]
pub enum OidcError {
    /// The token or the code that was presented is not good.
    Refused(String),
    /// The provider cannot be reached, or does not answer as it should.
    Unavailable(String),
}

impl OidcError {
    pub(super) fn refused(fault: &str) -> Self {
        Self::Refused(fault.into())
    }

    /// For a request that carried nothing from the person logging in, who is then not at fault.
    pub(super) fn blame_provider(self) -> Self {
        let (Self::Refused(cause) | Self::Unavailable(cause)) = self;
        Self::Unavailable(cause)
    }
}

pub fn require(holds: bool, fault: &str) -> Result<(), OidcError> {
    if holds {
        Ok(())
    } else {
        Err(OidcError::refused(fault))
    }
}
