//! Which login methods the settings allow.

use crate::{
    config::Settings,
    identity::audit,
    model::{Error, Method, Result},
};

/// The error for a login method that does not exist or is turned off.
pub fn unsupported_method(settings: &Settings) -> Error {
    let usual = [
        Method::Password,
        Method::Token,
        Method::Totp,
        Method::ApplicationCredential,
        Method::Oauth1,
    ];
    let usual = || usual.map(|method| method.name().into()).into();
    Error::UnsupportedMethod(settings.auth.methods.clone().unwrap_or_else(usual))
}

pub fn require_method(settings: &Settings, name: &str) -> Result<()> {
    if settings.auth.allows(name) {
        return Ok(());
    }
    audit::note_reason(format!("{name:.64?} is not among auth.methods"));
    Err(unsupported_method(settings))
}
