//! What a Fernet token of Keystone's says.
//!
//! Its plaintext is a MessagePack array: the kind of payload, the user, the methods, the fields
//! that [`PayloadKind`] lists, the expiry and the audit ids. Two kinds have one more id after that.

use std::slice::Iter;

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};
use rmpv::Value;

use super::Fernet;
use crate::model::{Method, Protocol, Time, Token};

const MAX_NESTING: usize = 16;

/// A token's `scope_id` may name a project or a domain, and Keystone gives each its own roles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScopeKind {
    Project,
    Domain,
    Other,
}

pub struct KeystoneToken {
    pub token: Token,
    pub scope: ScopeKind,
}

/// Keystone's payload classes, with the fields that each has before the expiry.
#[derive(Clone, Copy)]
enum PayloadKind {
    Unscoped,
    /// The domain.
    DomainScoped,
    /// The project.
    ProjectScoped,
    /// The project, if the trust has one. The trust's id comes last.
    TrustScoped,
    /// The groups, the identity provider and the protocol.
    FederatedUnscoped,
    /// The project, the groups, the identity provider and the protocol.
    FederatedProjectScoped,
    /// The domain, the groups, the identity provider and the protocol.
    FederatedDomainScoped,
    /// The project and the access token.
    OAuthScoped,
    /// The word "all".
    SystemScoped,
    /// The project. The application credential's id comes last.
    ApplicationCredential,
}

impl PayloadKind {
    fn from_number(number: u64) -> Option<Self> {
        match number {
            0 => Some(Self::Unscoped),
            1 => Some(Self::DomainScoped),
            2 => Some(Self::ProjectScoped),
            3 => Some(Self::TrustScoped),
            4 => Some(Self::FederatedUnscoped),
            5 => Some(Self::FederatedProjectScoped),
            6 => Some(Self::FederatedDomainScoped),
            7 => Some(Self::OAuthScoped),
            8 => Some(Self::SystemScoped),
            9 => Some(Self::ApplicationCredential),
            _ => None,
        }
    }

    fn scope(self) -> ScopeKind {
        match self {
            Self::ProjectScoped
            | Self::TrustScoped
            | Self::FederatedProjectScoped
            | Self::OAuthScoped
            | Self::ApplicationCredential => ScopeKind::Project,
            Self::DomainScoped | Self::FederatedDomainScoped => ScopeKind::Domain,
            Self::Unscoped | Self::FederatedUnscoped | Self::SystemScoped => ScopeKind::Other,
        }
    }
}

impl KeystoneToken {
    /// `method_names` is Keystone's `[auth] methods`. A token has one bit for each, in that order.
    pub fn read(keys: &Fernet, method_names: &[String], message: &str) -> Option<Self> {
        let (issued_at, bytes) = keys.open(message)?;
        let payload = rmpv::decode::read_value_with_max_depth(&mut &bytes[..], MAX_NESTING).ok()?;

        Self::from_payload(payload.as_array()?, method_names, issued_at)
    }

    fn from_payload(payload: &[Value], method_names: &[String], issued_at: Time) -> Option<Self> {
        let mut fields = payload.iter();
        let kind = PayloadKind::from_number(fields.next()?.as_u64()?)?;
        let user_id = id(fields.next()?)?;
        let methods = methods(fields.next()?.as_u64()?, method_names);

        // Before Keystone 30, the token of an EC2 key had no method. No token says which key it
        // came from, so the key's id is left empty.
        let is_ec2 = methods.is_empty() || methods.contains(&Method::Ec2credential);
        let mut token = Token {
            user_id,
            methods,
            issued_at,
            ec2_credential_id: is_ec2.then(String::new),
            ..Token::default()
        };

        let scope = kind.scope();
        if scope != ScopeKind::Other {
            // The id may be nil, since a trust need not have a project.
            token.scope_id = id(fields.next()?);
        }

        match kind {
            PayloadKind::FederatedUnscoped
            | PayloadKind::FederatedProjectScoped
            | PayloadKind::FederatedDomainScoped => read_federation(&mut fields, &mut token)?,
            PayloadKind::OAuthScoped => token.access_token_id = Some(id(fields.next()?)?),
            PayloadKind::SystemScoped => token.system_scope = text(fields.next()?)? == "all",
            _ => {}
        }

        token.expires_at = time(fields.next()?)?;

        let audit_ids = fields.next()?.as_array()?;
        token.audit_id = audit_id(audit_ids.first()?)?;
        token.root_audit_id = audit_ids.get(1).and_then(audit_id);

        match kind {
            PayloadKind::TrustScoped => token.trust_id = Some(id(fields.next()?)?),
            PayloadKind::ApplicationCredential => {
                token.application_credential_id = Some(id(fields.next()?)?);
            }
            _ => {}
        }

        Some(Self { token, scope })
    }
}

fn read_federation(fields: &mut Iter<Value>, token: &mut Token) -> Option<()> {
    let groups = fields.next()?.as_array()?;
    let group_ids = groups.iter().map(id).collect::<Option<_>>()?;
    let idp_id = id(fields.next()?)?;
    let protocol_id = text(fields.next()?)?;

    token.group_ids = Some(group_ids);
    token.protocol_key = Some(Protocol::key(&idp_id, &protocol_id));
    Some(())
}

/// They come from the highest bit down, as Keystone lists them. A method that Triarch does not
/// know is taken for a federation protocol.
fn methods(bits: u64, method_names: &[String]) -> Vec<Method> {
    let names_by_bit = method_names.iter().take(u64::BITS as usize).enumerate();

    names_by_bit
        .rev()
        .filter(|(bit, _)| bits & (1 << bit) != 0)
        .map(|(_, name)| Method::named(name).unwrap_or(Method::Mapped))
        .collect()
}

/// Keystone packs an id that is a UUID into 16 bytes, and leaves any other as text. Most ids come
/// in a pair, whose first item says whether the second is packed.
fn id(value: &Value) -> Option<String> {
    match value {
        Value::Array(pair) => {
            let is_packed = pair.first()?.as_bool()?;
            let inner = pair.get(1)?;
            if is_packed { id(inner) } else { text(inner) }
        }
        Value::Binary(bytes) if bytes.len() == 16 => Some(HEXLOWER.encode(bytes)),
        other => text(other),
    }
}

fn text(value: &Value) -> Option<String> {
    String::from_utf8(value.as_slice()?.into()).ok()
}

fn time(value: &Value) -> Option<Time> {
    let microseconds = value.as_f64()? * 1e6;
    Time::from_timestamp_micros(microseconds.round() as i64)
}

fn audit_id(value: &Value) -> Option<String> {
    Some(BASE64URL_NOPAD.encode(value.as_slice()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PASSWORD: u64 = 0b0001;

    fn packed(byte: u8) -> Value {
        Value::Array(vec![true.into(), Value::Binary(vec![byte; 16])])
    }

    fn plain(id: &str) -> Value {
        Value::Array(vec![false.into(), id.into()])
    }

    /// `before` and `after` are the fields around the expiry and the audit ids.
    fn payload(kind: u8, before: &[Value], after: &[Value]) -> Vec<Value> {
        let start = [kind.into(), packed(0xab), PASSWORD.into()];
        let audit_ids = vec![Value::Binary(vec![0; 3]), Value::Binary(vec![0xff; 3])];
        let middle = [1_700_000_000.25.into(), Value::Array(audit_ids)];

        [&start, before, &middle, after].concat()
    }

    fn read(payload: &[Value]) -> Option<KeystoneToken> {
        let names = ["password", "token", "ec2credential", "kerberos"].map(String::from);
        KeystoneToken::from_payload(payload, &names, Time::default())
    }

    fn token(kind: u8, before: &[Value], after: &[Value]) -> Token {
        read(&payload(kind, before, after)).unwrap().token
    }

    fn federation() -> Vec<Value> {
        let groups = Value::Array(vec![plain("staff"), packed(0x01)]);
        vec![groups, plain("corp"), "openid".into()]
    }

    #[test]
    fn every_token_has_a_user_an_expiry_and_audit_ids() {
        let token = token(0, &[], &[]);

        assert_eq!(token.user_id, "ab".repeat(16));
        assert_eq!(token.expires_at.timestamp_millis(), 1_700_000_000_250);
        assert_eq!(token.audit_id, "AAAA");
        assert_eq!(token.root_audit_id.unwrap(), "____");
    }

    #[test]
    fn each_kind_has_its_scope_and_needs_all_its_fields() {
        let place = || vec![plain("place")];
        let federated_place = || [place(), federation()].concat();

        for (kind, before, after, scope) in [
            (0, vec![], vec![], ScopeKind::Other),
            (1, vec!["place".into()], vec![], ScopeKind::Domain),
            (2, place(), vec![], ScopeKind::Project),
            (3, place(), vec![plain("trust")], ScopeKind::Project),
            (4, federation(), vec![], ScopeKind::Other),
            (5, federated_place(), vec![], ScopeKind::Project),
            (6, federated_place(), vec![], ScopeKind::Domain),
            (7, vec![plain("place"); 2], vec![], ScopeKind::Project),
            (8, vec!["all".into()], vec![], ScopeKind::Other),
            (9, place(), vec![plain("credential")], ScopeKind::Project),
        ] {
            let payload = payload(kind, &before, &after);
            let whole = read(&payload).unwrap();
            let scope_id = (scope != ScopeKind::Other).then_some("place");

            assert_eq!(whole.scope, scope, "{kind}");
            assert_eq!(whole.token.scope_id.as_deref(), scope_id, "{kind}");
            assert_eq!(whole.token.system_scope, kind == 8, "{kind}");
            for length in 0..payload.len() {
                assert!(read(&payload[..length]).is_none(), "{kind} {length}");
            }
        }
    }

    #[test]
    fn an_unknown_kind_is_refused() {
        assert!(read(&payload(10, &[], &[])).is_none());
    }

    #[test]
    fn a_delegated_token_names_its_source() {
        let no_project = Value::Array(vec![false.into(), Value::Nil]);
        let by_trust = token(3, &[no_project], &[Value::Binary(vec![0x0c; 16])]);
        assert_eq!(by_trust.trust_id.unwrap(), "0c".repeat(16));
        assert_eq!(by_trust.scope_id, None);

        let by_oauth = token(7, &[plain("project"), plain("access")], &[]);
        assert_eq!(by_oauth.access_token_id.unwrap(), "access");

        let by_credential = token(9, &[plain("project")], &[plain("mine")]);
        assert_eq!(by_credential.application_credential_id.unwrap(), "mine");
    }

    #[test]
    fn a_federated_token_names_its_groups_and_protocol() {
        let token = token(4, &federation(), &[]);

        assert_eq!(token.group_ids.unwrap(), ["staff", &"01".repeat(16)]);
        assert_eq!(token.protocol_key.unwrap(), Protocol::key("corp", "openid"));
    }

    #[test]
    fn the_methods_follow_the_sites_order_and_tell_of_an_ec2_key() {
        for (bits, methods, is_ec2) in [
            (0b0011, vec![Method::Token, Method::Password], false),
            (0b1000, vec![Method::Mapped], false),
            (0b0100, vec![Method::Ec2credential], true),
            (0b0000, vec![], true),
        ] {
            let mut payload = payload(0, &[], &[]);
            payload[2] = Value::from(bits);
            let token = read(&payload).unwrap().token;

            assert_eq!(token.methods, methods);
            assert_eq!(token.ec2_credential_id.is_some(), is_ec2);
        }
    }

    #[test]
    fn sixteen_letters_that_are_not_packed_are_no_uuid() {
        let letters = Value::Binary(b"sixteen-letters!".to_vec());
        let pair = Value::Array(vec![false.into(), letters]);

        assert_eq!(id(&pair).unwrap(), "sixteen-letters!");
    }
}
