//! Federated logins from beginning to end: with a token in hand, or in a browser.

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
        AuthMethod, Error, Evidence, FederatedLogin, IdentityProvider, Login, Protocol,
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

/// How a browser's login goes on.
pub enum Sso {
    /// To this URL at the provider, keeping the attempt.
    Redirect(String, SsoAttempt),
    /// A proxy has done that already.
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

    /// `origin` is the dashboard that will get the token, and `callback` this server's own address for the provider's answer.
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
        let registered = self
            .settings
            .oidc
            .get(&idp_id.to_lowercase())
            .and_then(|section| section.redirect_uri.clone());
        let attempt = SsoAttempt {
            random: Secret::random::<32>().expose().into(),
            idp_id,
            protocol_id,
            origin,
            redirect_uri: registered.unwrap_or(callback),
            started_at: self.reader.now(),
        };
        Ok(Sso::Redirect(
            oidc.authorization_url(&attempt).await?,
            attempt,
        ))
    }

    /// The attempt comes from the browser, so all that it says is checked again.
    pub async fn finish_sso(
        &self,
        attempt: SsoAttempt,
        code: Secret,
        issuer: Option<String>,
    ) -> Result<Box<Issued>> {
        self.require_trusted_dashboard(&attempt.origin)?;
        if (self.reader.now() - attempt.started_at).abs() > SsoAttempt::LIFE {
            return Err(OidcError::Refused(
                "it took too long; start again from the dashboard".into(),
            )
            .into());
        }
        let (idp_id, protocol_id) = (attempt.idp_id.clone(), attempt.protocol_id.clone());
        self.log_in_federated(FederatedLogin {
            idp_id,
            protocol_id,
            evidence: Evidence::Code {
                code,
                issuer,
                attempt,
            },
        })
        .await
    }

    fn require_trusted_dashboard(&self, origin: &str) -> Result<()> {
        if self
            .settings
            .federation
            .trusted_dashboards
            .iter()
            .any(|trusted| trusted == origin)
        {
            return Ok(());
        }
        audit::note_reason(format!(
            "the origin {origin:.255?} is not among federation.trusted_dashboards"
        ));
        Err(Error::unauthorized(
            "The origin is not a trusted dashboard host.",
        ))
    }

    /// The provider that the proxy names, or else the only one with this protocol.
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
            let providers: Vec<IdentityProvider> =
                db.all(identity_providers::ENABLED.is(true)).await?;
            protocols.retain(|protocol| {
                providers
                    .iter()
                    .find(|provider| provider.id == protocol.idp_id)
                    .is_some_and(|provider| match &claims {
                        Some(claims) => provider.remote_ids.iter().any(|id| {
                            Some(id.as_str()) == self.providers.remote_id(claims, protocol)
                        }),
                        None => self
                            .settings
                            .oidc
                            .get(&provider.id.to_lowercase())
                            .is_some_and(|oidc| oidc.client_secret.is_some()),
                    })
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
}
