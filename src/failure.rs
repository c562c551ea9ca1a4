//! The error of a command, or of starting a server.

use std::fmt;

use crate::model::Error;

/// Why a command could not do its work, in one line.
#[derive(Debug)]
pub struct Failure(pub(crate) String);

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.trim().replace('\n', " "))
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        // An `Error` hides its cause from clients. This is for the operator, who needs the cause.
        let any_error: &dyn std::error::Error = &error;
        match any_error.downcast_ref().and_then(Error::cause) {
            Some(cause) => Self(cause.into()),
            None => Self(error.to_string()),
        }
    }
}
