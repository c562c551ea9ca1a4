//! The catalog, and what is tied to its endpoints.

mod endpoint_filter;
mod policy;
mod service;
mod url_template;

pub use self::{endpoint_filter::*, policy::*, service::*, url_template::*};
