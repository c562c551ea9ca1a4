//! The steps of a round in words, for whoever reads a failure.

use std::fmt;

use super::model::{Caller, Key, Kind, Model, Step};

#[derive(Default)]
pub struct Journal {
    lines: Vec<String>,
}

impl Journal {
    pub fn note(&mut self, model: &Model, step: &Step, result: &str) {
        let mut line = format!("#{} {:?}", step.number, step.operation);

        if let Some(caller) = step.caller {
            line += &format!(" in {:?}, by {}", step.dialect, describe(model, caller));
        }

        self.lines.push(format!("{line}: {result}"));
    }

    pub fn remark(&mut self, text: &str) {
        self.lines.push(text.into());
    }
}

impl fmt::Display for Journal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.lines
            .iter()
            .try_for_each(|line| writeln!(out, "{line}"))
    }
}

/// For example: `ann's password #12 on Domain("acme")`. A key has the number of the step that
/// gave it.
pub fn describe(model: &Model, caller: Caller) -> String {
    let key = &model.keys[&caller.key];
    let words = format!("{}'s {} #{}", key.user, kind_of(model, key), caller.key);

    match caller.on {
        Some(place) => format!("{words} on {place:?}"),
        None => words,
    }
}

/// The kinds of caller that can send a request, as [`kind_of`] names them.
pub const CALLER_KINDS: [&str; 13] = [
    "token from a password",
    "token from an API key",
    "token from a TOTP code",
    "token from a sign-on",
    "rescoped token",
    "token from a restricted credential",
    "token from an unrestricted credential",
    "token from a trust",
    "token from a redelegated trust",
    "token from an EC2 key",
    "permanent access key",
    "temporary access key",
    "SCIM token",
];

pub fn kind_of(model: &Model, key: &Key) -> &'static str {
    match key.kind {
        Kind::Password => "password",
        Kind::ApiKey => "API key",
        Kind::TotpSeed => "TOTP seed",
        Kind::ApplicationCredential { .. } => "application credential",
        Kind::Trust { .. } => "trust",
        Kind::Ec2 { .. } => "EC2 key",
        Kind::ScimToken { .. } => "SCIM token",
        Kind::AccessKey => "permanent access key",
        Kind::TemporaryKey => "temporary access key",
        Kind::Address => "address",
        Kind::WelcomeLink => "welcome link",
        Kind::ResetLink => "reset link",
        Kind::Token { .. } => match key.delegation.or(key.made_with) {
            Some(origin) => token_from(&model.keys[&origin]),
            None => "token from a sign-on",
        },
    }
}

fn token_from(origin: &Key) -> &'static str {
    match origin.kind {
        Kind::Password => "token from a password",
        Kind::ApiKey => "token from an API key",
        Kind::TotpSeed => "token from a TOTP code",
        Kind::ApplicationCredential {
            unrestricted: false,
            ..
        } => "token from a restricted credential",
        Kind::ApplicationCredential { .. } => "token from an unrestricted credential",
        Kind::Trust { .. } if origin.delegation.is_some() => "token from a redelegated trust",
        Kind::Trust { .. } => "token from a trust",
        Kind::Ec2 { .. } => "token from an EC2 key",
        _ => "rescoped token",
    }
}
