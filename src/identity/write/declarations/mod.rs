//! Each record's implementation of [`super::Writable`]. Every write that could let someone log in
//! as a user or gain its roles is listed here, and nowhere else.

mod assignment;
mod cloud;
mod credential;
mod federation;
mod mail;
mod resource;
mod scim;
mod sign_on_secrets;
mod user;
