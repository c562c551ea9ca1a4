//! Users, groups and passwords.

mod caps;
mod create;
mod groups;
mod links;
mod loader;
mod owners;
mod passwords;
mod search;
mod uniqueness;
mod update;

use std::sync::Arc;

pub use self::{
    caps::require_account_manager,
    create::{CreatedUser, FirstPassword},
    groups::{Groups, GroupsOfUser},
    loader::{CurrentUser, StoredUser, UserLoader},
    passwords::{Passwords, random_password},
    uniqueness::stored,
};
use crate::{
    config::Settings,
    identity::{access::Access, directory::Directories, resource::Places, write::Writer},
    store::Reader,
};

/// Creating, reading, changing and deleting users, for every dialect.
pub struct Users {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) passwords: Arc<Passwords>,
    pub(in crate::identity) settings: Arc<Settings>,
}
