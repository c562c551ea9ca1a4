//! Keystone's tables, part by part.

pub mod assignment;
pub mod catalog;
pub mod credential;
pub mod delegation;
mod directories;
pub mod federation;
pub mod resource;
pub mod tokens;
pub mod users;
