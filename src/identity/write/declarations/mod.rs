//! Each record's declaration: see [`super::Writable`]. All that can log in as a user or reach its
//! roles is listed here, and nowhere else.

mod assignment;
mod cloud;
mod credential;
mod federation;
mod resource;
mod user;
