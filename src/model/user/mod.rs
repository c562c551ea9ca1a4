//! Users and groups, and the rules and policies that bind them.

mod account_policy;
mod change;
mod compliance;
mod group;
mod options;
mod password_policy;
mod password_requirements;
mod record;
mod rules;
mod sheet;

pub use self::{
    account_policy::*, change::*, compliance::*, group::*, options::*, password_policy::*,
    record::*, rules::*, sheet::*,
};
