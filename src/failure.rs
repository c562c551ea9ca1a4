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
        // The operator may see the cause that a client may not.
        let cause = (&error as &dyn std::error::Error)
            .downcast_ref()
            .and_then(Error::cause);
        Self(cause.map_or_else(|| error.to_string(), Into::into))
    }
}
