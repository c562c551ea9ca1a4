//! Federated logins: by a client that has its provider's token, or through a browser (WebSSO).

use std::sync::Arc;

use super::{Issued, LoginOutcome, Logins};
use crate::{
    config::Settings,
    identity::{
        access::require_method,
        audit,
        federation::{Providers, misconfigured},
    },
    model::{
        AuthMethod, Claims, Error, Evidence, FederatedLogin, IdentityProvider, Login, Protocol,
        ProxyAssertion, Query, Result, Secret, SsoAttempt, WantedScope,
        columns::identity_providers,
    },
    outside::oidc::OidcError,
    store::Reader,
};

pub struct SingleSignOn {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) providers: Arc<Providers>,
    pub(in crate::identity) logins: Arc<Logins>,
    pub(in crate::identity) settings: Arc<Settings>,
}

/// The next step of a browser's login.
pub enum Sso {
    /// Send the browser to this URL at the provider. It must bring the attempt back.
    Redirect(String, SsoAttempt),
    /// A trusted proxy has already authenticated the user, so here is the token.
    Done(Box<Issued>),
}

impl SingleSignOn {
    /// Gives an unscoped token.
    pub async fn log_in_federated(&self, login: FederatedLogin) -> Result<Box<Issued>> {
        let login = Login {
            methods: vec![AuthMethod::Mapped(Box::new(login))],
            scope: WantedScope::Unscoped,
            receipt: None,
        };

        match self.logins.log_in(login).await? {
            LoginOutcome::Token(issued) => Ok(issued),
            LoginOutcome::MoreFactors(..) => {
                Err(audit::refusal("the user's multi-factor rules need more"))
            }
        }
    }

    /// Starts a browser's login. `origin` is the dashboard that will get the token, and `callback`
    /// is the URL of this server to which the provider sends its answer.
    pub async fn begin_sso(
        &self,
        idp_id: Option<String>,
        protocol_id: String,
        origin: String,
        proxy: Option<ProxyAssertion>,
        callback: String,
    ) -> Result<Sso> {
        self.require_trusted_dashboard(&origin)?;

        let proxy = proxy.filter(|_| self.providers.is_proxied(&protocol_id));
        let idp_id = match idp_id {
            Some(id) => id,
            None => self.provider_with(&protocol_id, proxy.as_ref()).await?,
        };

        if let Some(assertion) = proxy {
            let login = FederatedLogin {
                idp_id,
                protocol_id,
                evidence: Evidence::Proxy(assertion),
            };
            return self.log_in_federated(login).await.map(Sso::Done);
        }

        require_method(&self.settings, &protocol_id)?;
        self.providers
            .protocol_in_use(&idp_id, &protocol_id)
            .await?;
        let oidc = self.providers.oidc_for(&idp_id, &protocol_id)?;

        let section = self.settings.oidc.get(&idp_id.to_lowercase());
        let registered = section.and_then(|section| section.redirect_uri.clone());
        let attempt = SsoAttempt {
            random: Secret::random::<32>().expose().into(),
            idp_id,
            protocol_id,
            origin,
            redirect_uri: registered.unwrap_or(callback),
            started_at: self.reader.now(),
        };

        let url = oidc.authorization_url(&attempt).await?;
        Ok(Sso::Redirect(url, attempt))
    }

    /// Finishes a browser's login. The attempt comes back from the browser, so everything in it is
    /// checked again.
    pub async fn finish_sso(
        &self,
        attempt: SsoAttempt,
        code: Secret,
        issuer: Option<String>,
    ) -> Result<Box<Issued>> {
        self.require_trusted_dashboard(&attempt.origin)?;

        if (self.reader.now() - attempt.started_at).abs() > SsoAttempt::LIFE {
            let fault = "it took too long; start again from the dashboard";
            return Err(OidcError::Refused(fault.into()).into());
        }

        let login = FederatedLogin {
            idp_id: attempt.idp_id.clone(),
            protocol_id: attempt.protocol_id.clone(),
            evidence: Evidence::Code {
                code,
                issuer,
                attempt,
            },
        };
        self.log_in_federated(login).await
    }

    fn require_trusted_dashboard(&self, origin: &str) -> Result<()> {
        let dashboards = &self.settings.federation.trusted_dashboards;
        let is_origin = |trusted: &String| trusted == origin || with_lower_host(trusted) == origin;
        if dashboards.iter().any(is_origin) {
            return Ok(());
        }

        audit::note_reason(format!(
            "the origin {origin:.255?} is not among federation.trusted_dashboards"
        ));
        Err(Error::unauthorized(
            "The origin is not a trusted dashboard host.",
        ))
    }

    /// Picks the identity provider when the URL names only a protocol. Exactly one must fit.
    async fn provider_with(
        &self,
        protocol_id: &str,
        proxy: Option<&ProxyAssertion>,
    ) -> Result<String> {
        let claims = proxy
            .map(|assertion| self.providers.proxied_claims(assertion, protocol_id))
            .transpose()?;

        let mut db = self.reader.db();
        let mut protocols: Vec<Protocol> = db.all(Query::all()).await?;
        protocols.retain(|protocol| protocol.own_id() == protocol_id);

        if protocols.len() > 1 {
            let enabled = db.all(identity_providers::ENABLED.is(true)).await?;
            protocols.retain(|protocol| {
                let provider = enabled.iter().find(|one| one.id == protocol.idp_id);
                provider.is_some_and(|provider| self.fits(provider, protocol, claims.as_ref()))
            });
        }

        match &protocols[..] {
            [only] => Ok(only.idp_id.clone()),
            all => Err(misconfigured(format!(
                "the URL names no identity provider, and {} fit its protocol",
                all.len()
            ))),
        }
    }

    /// With a proxy's claims, a provider fits if they name one of its remote ids. Without, it fits
    /// if it is set up for OpenID Connect in a browser.
    fn fits(
        &self,
        provider: &IdentityProvider,
        protocol: &Protocol,
        claims: Option<&Claims>,
    ) -> bool {
        let Some(claims) = claims else {
            let section = self.settings.oidc.get(&provider.id.to_lowercase());
            return section.is_some_and(|oidc| oidc.client_secret.is_some());
        };

        let remote_id = self.providers.remote_id(claims, protocol);
        provider
            .remote_ids
            .iter()
            .any(|id| Some(id.as_str()) == remote_id)
    }
}

/// A browser sends a host's name in lower case, however the setting spells it. Keystone allows for
/// that, and for no other difference.
fn with_lower_host(url: &str) -> String {
    let host_start = url.find("://").map_or(0, |colon| colon + "://".len());
    let host_length = url[host_start..].find(['/', '?']);
    let host_end = host_length.map_or(url.len(), |length| host_start + length);

    let (start, path) = url.split_at(host_end);
    format!("{}{path}", start.to_ascii_lowercase())
}
