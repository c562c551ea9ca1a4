//! What v3's resources share: envelopes, links, paging, filters and the five CRUD routes.

pub mod crud;
pub mod filter_table;
pub mod filters;
pub mod links;
pub mod oauth_header;
pub mod paging;
pub mod request;
pub mod view;
