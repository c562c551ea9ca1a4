//! Identity providers, what they say of a person, and the mappings that make a user of that.

mod claims;
mod condition;
mod exclusion;
mod mapped;
mod mapping;
mod picks;
mod provider;
mod rules;
mod template;

pub use self::{claims::*, mapped::*, mapping::*, picks::*, provider::*};
