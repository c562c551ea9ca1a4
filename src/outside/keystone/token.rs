//! What a Fernet token of Keystone's says.

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};
use rmpv::Value;

use super::Fernet;
use crate::model::{Method, Protocol, Time, Token};

/// A token's `scope_id` may name either, and Keystone gives each its own roles.
#[derive(Clone, Copy, PartialEq)]
pub enum ScopeKind {
    Project,
    Domain,
    Other,
}

pub struct KeystoneToken {
    pub token: Token,
    pub scope: ScopeKind,
}

fn text(value: &Value) -> Option<String> {
    String::from_utf8(value.as_slice()?.into()).ok()
}

/// A UUID as 16 bytes, or else text. Most come in a pair whose first item says which.
fn id(value: &Value) -> Option<String> {
    match value {
        Value::Array(pair) if pair.first()?.as_bool()? => id(pair.get(1)?),
        Value::Array(pair) => text(pair.get(1)?),
        Value::Binary(bytes) if bytes.len() == 16 => Some(HEXLOWER.encode(bytes)),
        other => text(other),
    }
}

impl KeystoneToken {
    /// `method_names` is Keystone's `[auth] methods`, whose order gives the bits.
    pub fn read(keys: &Fernet, method_names: &[String], message: &str) -> Option<Self> {
        let (issued_at, bytes) = keys.open(message)?;
        let payload = rmpv::decode::read_value_with_max_depth(&mut &bytes[..], 16).ok()?;
        let [kind, user, bits, rest @ ..] = &payload.as_array()?[..] else {
            return None;
        };
        let (kind, bits) = (kind.as_u64()?, bits.as_u64()?);
        let named = method_names
            .iter()
            .take(64)
            .enumerate()
            .rev()
            .filter(|(bit, _)| bits >> bit & 1 == 1);
        let methods: Vec<_> = named
            .map(|(_, name)| Method::named(name).unwrap_or(Method::Mapped))
            .collect();
        // Before release 30 an EC2 key's token has no method. No token says which key it came from.
        let is_ec2 = methods.is_empty() || methods.contains(&Method::Ec2credential);
        let ec2_credential_id = is_ec2.then(String::new);
        let mut token = Token {
            user_id: id(user)?,
            methods,
            issued_at,
            ec2_credential_id,
            ..Token::default()
        };

        let mut rest = rest.iter();
        let scope = match kind {
            2 | 3 | 5 | 7 | 9 => ScopeKind::Project,
            1 | 6 => ScopeKind::Domain,
            0 | 4 | 8 => ScopeKind::Other,
            _ => return None,
        };
        if scope != ScopeKind::Other {
            // A trust may have no project.
            token.scope_id = id(rest.next()?);
        }
        match kind {
            4..=6 => {
                token.group_ids = Some(
                    rest.next()?
                        .as_array()?
                        .iter()
                        .map(id)
                        .collect::<Option<_>>()?,
                );
                token.protocol_key = Some(Protocol::key(&id(rest.next()?)?, &text(rest.next()?)?));
            }
            7 => token.access_token_id = Some(id(rest.next()?)?),
            8 => token.system_scope = text(rest.next()?)? == "all",
            _ => {}
        }
        token.expires_at =
            Time::from_timestamp_micros((rest.next()?.as_f64()? * 1e6).round() as i64)?;
        let mut audit_ids = rest
            .next()?
            .as_array()?
            .iter()
            .map(|id| Some(BASE64URL_NOPAD.encode(id.as_slice()?)));
        (token.audit_id, token.root_audit_id) = (audit_ids.next()??, audit_ids.next().flatten());
        match kind {
            3 => token.trust_id = Some(id(rest.next()?)?),
            9 => token.application_credential_id = Some(id(rest.next()?)?),
            _ => {}
        }
        Some(Self { token, scope })
    }
}
