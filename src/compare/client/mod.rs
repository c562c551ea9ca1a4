//! A v3 client that logs in, and then only reads.

mod answer;
mod lists;
mod login;
mod openrc;
mod problem;
mod server;
mod transport;

pub use self::{
    lists::Paging,
    login::CloudScope,
    openrc::Openrc,
    problem::{Problem, Side, Unread},
    server::Server,
    transport::{escape, v3_url},
};
