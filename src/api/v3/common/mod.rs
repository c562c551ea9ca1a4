//! What v3's resources share: envelopes, links, paging, filters and the five plain routes.

pub mod collection;
pub mod crud;
pub mod filter_table;
pub mod filters;
pub mod oauth_header;
pub mod request;
