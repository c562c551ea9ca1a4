//! Why a directory gave no answer, in words that tell the operator what to change.

use ldap3::LdapError;
use tokio_rustls::rustls::{self, CertificateError};

use crate::{model::BadFilter, tls::UntrustedVersion1};

const CONNECTION_FAILED: &str = "the connection failed";
const MALFORMED_FILTER: &str =
    "a filter or an attribute in the domain's configuration is malformed";

/// The result codes of RFC 4511 that are told apart.
pub mod result_code {
    pub const SUCCESS: u32 = 0;
    pub const SIZE_LIMIT_EXCEEDED: u32 = 4;
    pub const STRONGER_AUTH_REQUIRED: u32 = 8;
    pub const ADMIN_LIMIT_EXCEEDED: u32 = 11;
    pub const CONFIDENTIALITY_REQUIRED: u32 = 13;
    pub const NO_SUCH_OBJECT: u32 = 32;
    pub const INVALID_DN_SYNTAX: u32 = 34;
    pub const INVALID_CREDENTIALS: u32 = 49;
    pub const BUSY: u32 = 51;
    pub const UNAVAILABLE: u32 = 52;
}

#[derive(Clone)]
pub struct Outage {
    /// It names no host and no entry, so it may be shown to any caller.
    pub summary: &'static str,
    /// It is for the log only.
    pub detail: String,
}

impl Outage {
    pub fn new(summary: &'static str, detail: impl ToString) -> Self {
        Self {
            summary,
            detail: detail.to_string(),
        }
    }

    pub(super) fn timed_out() -> Self {
        Self::new("it does not answer in time", "timed out")
    }
}

impl From<BadFilter> for Outage {
    fn from(mistake: BadFilter) -> Self {
        Self::new(MALFORMED_FILTER, mistake)
    }
}

impl From<LdapError> for Outage {
    fn from(error: LdapError) -> Self {
        let summary = match &error {
            LdapError::LdapResult { result } => summary_of_refusal(result.rc),
            LdapError::FilterParsing => MALFORMED_FILTER,
            LdapError::Io { source } => {
                let tls_error = source.get_ref().and_then(|cause| cause.downcast_ref());
                tls_error.map_or(CONNECTION_FAILED, summary_of_tls_error)
            }
            _ => CONNECTION_FAILED,
        };

        Self::new(summary, error)
    }
}

fn summary_of_tls_error(error: &rustls::Error) -> &'static str {
    use CertificateError::{Expired, ExpiredContext, NotValidForName, NotValidForNameContext};
    use rustls::Error::{InvalidCertificate, Other};

    match error {
        InvalidCertificate(Expired | ExpiredContext { .. }) => "its certificate has expired",
        InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "its certificate is for another host than the one in ldap.url"
        }
        InvalidCertificate(_) => "its certificate is not trusted; see ldap.tls_cacertfile",
        Other(cause) if cause.0.is::<UntrustedVersion1>() => {
            "its certificate is in version 1 of X.509, so ldap.tls_cacertfile must hold it, \
             or the very authority that signed it"
        }
        _ => "TLS failed; the server must offer TLS 1.3, or TLS 1.2 with ECDHE and GCM or ChaCha20",
    }
}

fn summary_of_refusal(code: u32) -> &'static str {
    match code {
        result_code::SIZE_LIMIT_EXCEEDED | result_code::ADMIN_LIMIT_EXCEEDED => {
            "it has more entries than it will send at once; set or lower ldap.page_size"
        }
        result_code::INVALID_CREDENTIALS => {
            "it refuses the service account in ldap.user and ldap.password"
        }
        result_code::STRONGER_AUTH_REQUIRED | result_code::CONFIDENTIALITY_REQUIRED => {
            "it demands TLS; set ldap.use_tls, or use ldaps://"
        }
        result_code::INVALID_DN_SYNTAX => "a DN in the domain's configuration is malformed",
        _ => "it refuses the request",
    }
}

#[cfg(test)]
mod tests {
    use ldap3::LdapResult;

    use super::*;

    #[test]
    fn a_summary_says_what_to_change_and_quotes_nothing_from_the_server() {
        for (rc, hint) in [
            (4, "ldap.page_size"),
            (11, "ldap.page_size"),
            (8, "ldap.use_tls"),
            (13, "ldap.use_tls"),
            (34, "a DN"),
            (49, "ldap.password"),
            (53, "refuses the request"),
        ] {
            let result = LdapResult {
                rc,
                matched: String::new(),
                text: "cn=kim".into(),
                refs: Vec::new(),
                ctrls: Vec::new(),
            };
            let outage = Outage::from(LdapError::LdapResult { result });

            assert!(outage.summary.contains(hint), "{rc}");
            assert!(!outage.summary.contains("cn=kim"), "{rc}");
            assert!(outage.detail.contains("cn=kim"), "{rc}");
        }
    }
}
