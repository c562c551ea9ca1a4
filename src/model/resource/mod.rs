//! Domains, projects and limits.

mod limit;
mod project;

pub use self::{limit::*, project::*};
