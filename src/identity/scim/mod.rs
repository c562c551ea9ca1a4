//! A company's directory as a caller: its tokens, and what it does to one account's users and
//! groups.

mod groups;
mod provisioned;
mod search;
mod tokens;
mod users;
mod way_in;

use std::sync::Arc;

pub use self::{
    groups::GroupEdit,
    provisioned::Provisioned,
    tokens::{CreatedScimToken, ScimTokens},
    users::UserEdit,
    way_in::{ScimBearers, ScimSessions},
};
use crate::{
    identity::{
        directory::Directories,
        user::{UserLoader, Users},
        write::Writer,
    },
    store::Reader,
};

/// The users and groups of the caller's account. Those of other accounts do not exist here, even
/// for a caller whom the rules would let see them.
pub struct Provisioning {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) users: Arc<Users>,
}
