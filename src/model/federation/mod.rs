//! Identity providers, what they say of a person, and the mappings that make a user of that.

mod claim_names;
mod claims;
mod condition;
mod exclusion;
mod mapped;
mod mapping;
mod picks;
mod provider;
mod remote_user;
mod rules;
mod template;

pub use self::{claims::*, mapped::*, mapping::*, picks::*, provider::*, remote_user::*};
