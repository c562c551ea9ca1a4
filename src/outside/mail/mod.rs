//! An SMTP client.

mod connection;
mod message;
mod server;
mod tls_stream;

pub use self::{
    connection::{Connection, Undelivered, Unusable},
    message::Letter,
    server::SmtpServer,
};
