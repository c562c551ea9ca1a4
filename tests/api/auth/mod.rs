//! Logging in.

mod ec2_administrators;
mod federated_factors;
mod hasher;
mod lockout;
mod logins;
mod methods;
mod options;
mod signatures;
mod undated_signatures;
mod unknown_receipts;
