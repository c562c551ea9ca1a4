//! Logging in. `methods` has a file for each method; lockout, multi-factor rules and scoping are
//! written once, here.

mod attempt;
mod aws_signature;
mod ec2;
mod factors;
mod judgement;
mod login;
mod lookup;
mod methods;
mod own_password;
mod scope;
mod signed_requests;
mod verdict;
mod websso;

pub use self::{
    ec2::Ec2Logins,
    login::{Issued, LoginOutcome, Logins, issue},
    methods::Verifier,
    own_password::OwnPasswords,
    signed_requests::SignedRequests,
    websso::{SingleSignOn, Sso},
};
