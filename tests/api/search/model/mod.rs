//! Who holds what, worked out from the steps that succeeded. Nothing here speaks HTTP, and nothing
//! is shared with the server.

mod effects;
mod keys;
mod promises;
mod records;
mod roles;
mod scim;
mod step;

pub use self::{keys::*, promises::*, records::*, roles::*, scim::*, step::*};
