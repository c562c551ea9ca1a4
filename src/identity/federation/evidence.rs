//! Verifies what a federated login presents, and extracts its claims. That is a bearer token, an
//! authorization code, or the headers of a trusted proxy.

use std::{collections::HashMap, sync::Arc};

use crate::{
    config::Settings,
    identity::audit,
    model::{
        Claims, Error, Evidence, IdentityProvider, Object, OidcFlow, Protocol, ProxyAssertion,
        Result, distinct, forbid_if,
    },
    outside::oidc::{OidcError, OidcProvider},
    store::Reader,
};

/// Where the two usual SAML modules name the issuer.
const REMOTE_ID_ATTRIBUTES: [&str; 2] = ["Shib-Identity-Provider", "MELLON_IDP"];

/// A 401 that is caused by the cloud's configuration, and not by the user. The reason goes only to
/// the log.
pub fn misconfigured(reason: impl Into<String>) -> Error {
    audit::note_reason(reason);
    Error::unauthorized(
        "This cloud is not set up to let you in this way. Tell its \
         operator, whose log has the reason.",
    )
}

fn no_section(idp_id: &str) -> Error {
    misconfigured(format!("the settings have no [oidc.{idp_id}]"))
}

impl From<OidcError> for Error {
    fn from(error: OidcError) -> Self {
        match error {
            OidcError::Refused(fault) => {
                audit::note_reason(&fault);
                Self::Unauthorized(format!("The login was refused: {fault}."))
            }
            OidcError::Unavailable(cause) => Self::Unavailable {
                message: "The identity provider cannot be reached, or does not answer \
                    as it should. Try again shortly."
                    .into(),
                cause: format!("identity provider: {cause}"),
            },
        }
    }
}

/// The configured ways to verify a provider's claims: OpenID Connect, and trusted proxies.
pub struct Providers {
    reader: Reader,
    settings: Arc<Settings>,
    /// By the identity provider's id, in lower case.
    oidc: HashMap<String, OidcProvider>,
}

impl Providers {
    pub fn new(reader: Reader, settings: Arc<Settings>) -> Result<Self> {
        let mut oidc = HashMap::new();
        for (id, section) in &settings.oidc {
            let provider = OidcProvider::new(section)
                .map_err(|cause| Error::internal(format!("oidc.{id}: {cause}")))?;
            oidc.insert(id.clone(), provider);
        }

        Ok(Self {
            reader,
            settings,
            oidc,
        })
    }

    pub async fn protocol_in_use(
        &self,
        idp_id: &str,
        protocol_id: &str,
    ) -> Result<(IdentityProvider, Protocol)> {
        let mut db = self.reader.db();
        let provider: IdentityProvider = db.get(idp_id).await?;
        forbid_if(!provider.enabled, "The identity provider is disabled.")?;

        let protocol = db.get(&Protocol::key(idp_id, protocol_id)).await?;
        Ok((provider, protocol))
    }

    pub fn is_proxied(&self, protocol_id: &str) -> bool {
        let proxied = &self.settings.federation.proxy_protocols;
        proxied.iter().any(|id| id == protocol_id)
    }

    /// The OpenID Connect client for a provider. It refuses a protocol that a proxy serves, since a
    /// mapping is written for one source of claims and is not safe with the other.
    pub fn oidc_for(&self, idp_id: &str, protocol_id: &str) -> Result<&OidcProvider> {
        if self.is_proxied(protocol_id) {
            return Err(misconfigured(
                "the protocol is among federation.proxy_protocols, and no \
                 trusted proxy vouched for the request",
            ));
        }

        self.oidc
            .get(&idp_id.to_lowercase())
            .ok_or_else(|| no_section(idp_id))
    }

    pub async fn claims_in(
        &self,
        evidence: Evidence,
        provider: &IdentityProvider,
        protocol: &Protocol,
    ) -> Result<Claims> {
        let now = self.reader.now();
        let (claims, issuer) = match evidence {
            Evidence::Bearer(token) => {
                let oidc = self.oidc_for(&provider.id, protocol.own_id())?;
                let verified = oidc.check_bearer(&token, now).await?;
                let claims = self.oidc_claims(&provider.id, &verified, OidcFlow::Bearer)?;
                (claims, Some(oidc.issuer()))
            }
            Evidence::Code {
                code,
                issuer,
                attempt,
            } => {
                let oidc = self.oidc_for(&provider.id, protocol.own_id())?;

                // RFC 9207: a code must not go to a provider other than the one that sent it.
                if issuer.is_some_and(|issuer| issuer != oidc.issuer()) {
                    let fault = "the answer came from another issuer";
                    return Err(OidcError::Refused(fault.into()).into());
                }

                let verified = oidc.redeem(&code, &attempt, now).await?;
                let claims = self.oidc_claims(&provider.id, &verified, OidcFlow::Browser)?;
                (claims, Some(oidc.issuer()))
            }
            Evidence::Proxy(assertion) => {
                let claims = self.proxied_claims(&assertion, protocol.own_id())?;
                (claims, None)
            }
        };

        // A token's own `iss` differs from the issuer where AD FS has an `access_token_issuer`.
        let token_issuer = issuer.and(claims.single("OIDC-iss"));
        let names = [issuer, token_issuer, self.remote_id(&claims, protocol)];
        require_remote_id(provider, names.into_iter().flatten().collect())?;
        Ok(claims)
    }

    fn oidc_claims(&self, idp_id: &str, verified: &Object, flow: OidcFlow) -> Result<Claims> {
        let section = self.settings.oidc.get(&idp_id.to_lowercase());
        let section = section.ok_or_else(|| no_section(idp_id))?;

        section
            .name_claims(verified, flow)
            .map_err(|fault| OidcError::Refused(fault).into())
    }

    pub fn proxied_claims(&self, assertion: &ProxyAssertion, protocol_id: &str) -> Result<Claims> {
        let settings = &self.settings.federation;
        let secret = settings.proxy_secret.as_ref();
        if !secret.is_some_and(|secret| secret.matches(assertion.secret.expose())) {
            return Err(misconfigured(
                "the proxy's secret is not federation.proxy_secret",
            ));
        }

        if !self.is_proxied(protocol_id) {
            return Err(misconfigured(
                "the protocol is not among federation.proxy_protocols",
            ));
        }

        let mut attributes = Vec::new();
        for (header, value) in &assertion.headers {
            let Some(attribute) = settings.proxy_headers.get(header) else {
                continue;
            };
            let value = value.as_deref().ok_or_else(|| {
                misconfigured(format!("the proxy's header {header} is not UTF-8"))
            })?;
            attributes.push((attribute.as_str(), value));
        }

        // A header comes twice if the client forged it and the proxy then appended its own.
        let names: Vec<_> = attributes.iter().map(|(name, _)| name).collect();
        if !distinct(&names) {
            return Err(misconfigured(
                "the proxy passed on an attribute's header twice; it must set them, not add them",
            ));
        }

        // Apache writes `(null)` for a variable that is unset.
        attributes.retain(|(_, value)| !["", "(null)"].contains(value));
        Ok(Claims::from_attributes(attributes.into_iter()))
    }

    /// The issuer that the claims name in their `remote_id_attribute`.
    pub fn remote_id<'a>(&self, claims: &'a Claims, protocol: &Protocol) -> Option<&'a str> {
        let default = self.settings.federation.remote_id_attribute.as_ref();
        match protocol.remote_id_attribute.as_ref().or(default) {
            Some(name) => claims.single(name),
            None => REMOTE_ID_ATTRIBUTES
                .into_iter()
                .find_map(|name| claims.single(name)),
        }
    }
}

/// If the provider has `remote_ids`, they must hold one of the names that the login's issuer has.
fn require_remote_id(provider: &IdentityProvider, names: Vec<&str>) -> Result<()> {
    let remote_ids = &provider.remote_ids;
    let is_listed = remote_ids.iter().any(|id| names.contains(&id.as_str()));
    if is_listed || remote_ids.is_empty() {
        return Ok(());
    }

    let issuer = names.first();
    audit::note_reason(format!(
        "the issuer {issuer:.255?} is not among the provider's remote_ids"
    ));
    Err(Error::forbidden(
        "Incoming identity provider identifier not included among the accepted identifiers.",
    ))
}
