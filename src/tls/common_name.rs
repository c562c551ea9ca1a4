//! Certificates that name their host in the common name, which rustls does not look at.

use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use x509_cert::{
    Certificate, TbsCertificate,
    der::{Decode, oid::db::rfc4519::COMMON_NAME},
    ext::pkix::{
        SubjectAltName,
        name::{DirectoryString, GeneralName},
    },
};

use super::NameCheck;

pub(super) fn names_host(
    certificate: &CertificateDer,
    host: &ServerName,
    name_check: NameCheck,
) -> bool {
    let Ok(certificate) = Certificate::from_der(certificate) else {
        return false;
    };
    let content = certificate.tbs_certificate();

    matches_as_in_libpq(content, host)
        || name_check == NameCheck::AsInLibldap && matches_as_in_libldap(content, host)
}

/// The first common name counts, but only if no alternative name could have named this host.
fn matches_as_in_libpq(content: &TbsCertificate, host: &ServerName) -> bool {
    let alternative_names = match content.get_extension() {
        Ok(Some((_, SubjectAltName(names)))) => names,
        Ok(None) => Vec::new(),
        Err(_) => return false,
    };
    let is_overridden = alternative_names.iter().any(|name| match name {
        GeneralName::DnsName(_) => true,
        GeneralName::IpAddress(_) => matches!(host, ServerName::IpAddress(_)),
        _ => false,
    });
    if is_overridden {
        return false;
    }

    match content.subject().common_name() {
        Ok(Some(name)) => name.value().eq_ignore_ascii_case(&host.to_str()),
        _ => false,
    }
}

/// The last common name counts, whatever the alternative names are. It may start with a wildcard.
fn matches_as_in_libldap(content: &TbsCertificate, host: &ServerName) -> bool {
    let parts = content.subject().iter();
    let last = parts.filter(|part| part.oid == COMMON_NAME).last();
    let Some(Ok(name)) = last.map(|part| DirectoryString::try_from(&part.value)) else {
        return false;
    };
    let name = name.value();

    match (name.strip_prefix("*."), host) {
        (Some(domain), ServerName::DnsName(host)) => host
            .as_ref()
            .split_once('.')
            .is_some_and(|(_, own_domain)| own_domain.eq_ignore_ascii_case(domain)),
        _ => name.eq_ignore_ascii_case(&host.to_str()),
    }
}
