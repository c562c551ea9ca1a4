//! A client for each outside system. It knows that system's protocol, and no rule of ours.

pub mod keystone;
pub mod ldap;
pub mod mail;
pub mod oidc;
pub mod oslo;
pub mod rabbitmq;
