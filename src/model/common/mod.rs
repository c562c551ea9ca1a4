//! What every record uses: errors, time, secrets, names and queries.

mod clock;
mod error;
mod extra;
mod kind;
mod query;
mod secret;
mod value;

pub use self::{clock::*, error::*, extra::*, kind::*, query::*, secret::*, value::*};
