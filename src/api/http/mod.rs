//! What the dialects share: the edge, the route table, the token check, decoding and answers.

pub mod body;
pub mod checked;
pub mod describe;
pub mod edge;
pub mod facts;
pub mod fields;
mod forwarded;
mod guard;
pub mod handler;
pub mod json;
pub mod listing;
pub mod metrics;
pub mod origin;
pub mod params;
pub mod reply;
pub mod request_log;
pub mod routes;
pub mod signature;
