//! The one error type. Each dialect decides how to render it on the wire.

use std::borrow::Cow;

use crate::model::Kind;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// No variant may hold a secret: messages reach clients and logs.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The request cannot be read, or contradicts itself.
    #[error("{0}")]
    Malformed(String),
    #[error("{field} is required.")]
    Missing { field: String },
    #[error("{field} {rule}.")]
    Invalid { field: String, rule: String },
    #[error("{field} and {partner} must be set together.")]
    Unpaired {
        field: &'static str,
        partner: &'static str,
    },
    #[error("The new password must differ from the current one.")]
    PasswordUnchanged,
    /// The password fits its dialect's rule, but not the server's or the account's policy.
    #[error("The password {0}.")]
    PasswordPolicy(String),
    #[error("{0}")]
    Unauthorized(String),
    /// It holds the names of the login methods that the server offers.
    #[error("Attempted to authenticate with an unsupported method.")]
    UnsupportedMethod(Vec<String>),
    #[error("{0}")]
    Forbidden(String),
    #[error("Could not find {kind}: {id}.")]
    NotFound { kind: Kind, id: String },
    #[error("The resource could not be found.")]
    NoRoute,
    #[error("The method is not allowed on this resource.")]
    Method,
    #[error("Conflict: another {kind} already has that {field}.")]
    Conflict { kind: Kind, field: &'static str },
    /// A foreign key failed after the record it points to had been seen.
    #[error("A record that the request refers to was deleted meanwhile.")]
    Vanished,
    #[error("The account is at its limit of {0} users.")]
    Quota(u32),
    /// The user has too many access keys. The message is the code that the vendor's clients expect.
    #[error("akSkNumExceed")]
    KeyQuota,
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    MediaType(String),
    #[error("The body did not arrive in time.")]
    SlowBody,
    /// This client has too many requests waiting, and may try again. Others are still served.
    #[error("{0}")]
    TooManyRequests(String),
    /// The request is worth retrying. Only the log gets the `cause`.
    #[error("{message}")]
    Unavailable {
        message: Cow<'static, str>,
        cause: String,
    },
    /// Only the log gets the text.
    #[error("An unexpected error prevented the server from fulfilling the request.")]
    Internal(String),
}

impl Error {
    pub fn missing(field: impl Into<String>) -> Self {
        Self::Missing {
            field: field.into(),
        }
    }

    pub fn invalid(field: impl Into<String>, rule: impl Into<String>) -> Self {
        Self::Invalid {
            field: field.into(),
            rule: rule.into(),
        }
    }

    pub fn forbidden(reason: impl Into<String>) -> Self {
        Self::Forbidden(reason.into())
    }

    pub fn not_found(kind: Kind, id: impl Into<String>) -> Self {
        Self::NotFound {
            kind,
            id: id.into(),
        }
    }

    /// The refusal that gives nothing away: not whether the user exists, nor whether it is locked.
    pub fn unauthenticated() -> Self {
        Self::Unauthorized("The request you have made requires authentication.".into())
    }

    pub fn unauthorized(reason: impl Into<String>) -> Self {
        Self::Unauthorized(reason.into())
    }

    /// Unlike other "not found" errors it does not repeat the id, because a token is a secret.
    pub fn no_such_token() -> Self {
        Self::not_found(Kind::Token, "it is unknown, expired or revoked")
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// What an operator needs to know and a client must not see.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Unavailable { cause, .. } | Self::Internal(cause) => Some(cause),
            _ => None,
        }
    }
}

/// Refuses `field` for breaking `rule`, unless the rule `holds`.
pub fn ensure(holds: bool, field: &str, rule: impl std::fmt::Display) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::invalid(field, rule.to_string()))
    }
}

/// Refuses `field` for holding more than `limit` of something.
pub fn at_most(limit: usize, count: usize, field: &str) -> Result<()> {
    let rule = format_args!("must be at most {limit}");
    ensure(count <= limit, field, rule)
}

/// Answers "forbidden" for `reason` if the request is `refused`.
pub fn forbid_if(refused: bool, reason: &str) -> Result<()> {
    if refused {
        Err(Error::forbidden(reason))
    } else {
        Ok(())
    }
}
