//! What becomes of rows as Keystone writes them.

mod catalog;
mod credentials;
mod directories;
mod federation;
mod grants;
mod projects;
mod tokens;
mod users;
