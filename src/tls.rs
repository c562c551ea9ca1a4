//! The one source of TLS's cryptography, for serving and for connecting.

use std::sync::Arc;

use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

#[allow(deprecated, reason = "ring lacks post-quantum key entry, but builds with a C compiler alone")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}
