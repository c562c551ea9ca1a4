//! TLS's cryptography, and checking the certificate of a server that Triarch connects to.

mod client;
mod common_name;
#[cfg(test)]
mod tests;
mod verifier;
mod version_1;

use std::{net::IpAddr, sync::Arc};

use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use url::Url;

pub use self::{
    client::{ClientCertificate, ClientTls, NameCheck},
    version_1::UntrustedVersion1,
};

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone"
)]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let address = host.parse::<IpAddr>();

    host == "localhost" || address.is_ok_and(|address| address.is_loopback())
}

/// Whether nobody on the network can read or change what is sent to this URL.
pub fn is_safe_url(text: &str) -> bool {
    let Ok(url) = Url::parse(text) else {
        return false;
    };

    match url.scheme() {
        "https" => true,
        "http" => is_loopback(&url),
        _ => false,
    }
}
