//! Identity providers, what they say of a person, and the mappings that make a user of that.

mod claims;
mod exclusion;
mod mapping;
mod picks;
mod provider;
mod rules;
mod template;

pub use self::{claims::*, mapping::*, picks::*, provider::*};
