//! Who may do what: the caller, the rules, and rank.

mod addresses;
mod attributes;
mod caller;
mod file;
mod granting;
mod language;
mod methods;
mod picks;
mod question;
mod rank;
mod ranks;
mod reach;
mod rule;
mod rules;
mod scim;
mod service;
mod service_projects;
mod target;

pub use self::{
    caller::{Caller, RequestFacts, WayIn},
    methods::{require_method, unsupported_method},
    rank::RankCheck,
    reach::{Reach, Renaming},
    rule::Rule,
    rules::Rules,
    service::{Access, load_rules},
    target::{Attributes, Target},
};
