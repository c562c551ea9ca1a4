//! Completes and checks `[federation]` and each `[oidc.IDP_ID]`.

use url::Url;

use super::{
    Federation, Oidc, Proxy, Settings,
    checks::{MIN_SECRET_LENGTH, require},
    secrets::read_secret,
};
use crate::{
    Failure,
    model::{Claims, Object, OidcFlow},
};

fn is_web_url(text: &str) -> bool {
    Url::parse(text)
        .is_ok_and(|url| matches!(url.scheme(), "http" | "https") && url.fragment().is_none())
}

impl Settings {
    pub(super) fn finish_federation(&mut self) -> Result<(), Failure> {
        // A file may say `[oidc.Corp]`, while ids from the environment are always in lower case.
        // Lower case sorts last, so the environment's section is laid over the file's.
        for (id, section) in std::mem::take(&mut self.oidc) {
            let merged = self.oidc.entry(id.to_lowercase()).or_default();
            merged.overlay(section);
        }
        for (id, section) in &mut self.oidc {
            section.finish(&format!("oidc.{id}"))?;
        }

        self.federation.finish(&self.proxy)
    }
}

impl Federation {
    fn finish(&mut self, proxy: &Proxy) -> Result<(), Failure> {
        read_secret(
            "federation.proxy_secret",
            &mut self.proxy_secret,
            &self.proxy_secret_file,
        )?;

        // A shell cannot put a dash into a variable's name, so an underscore stands for one.
        self.proxy_headers = std::mem::take(&mut self.proxy_headers)
            .into_iter()
            .map(|(header, attribute)| (header.to_lowercase().replace('_', "-"), attribute))
            .collect();

        require(
            self.trusted_dashboards.iter().all(|url| is_web_url(url)),
            "federation.trusted_dashboards must each be like https://host/auth/websso/",
        )?;
        self.check_proxy(proxy)
    }

    fn check_proxy(&self, proxy: &Proxy) -> Result<(), Failure> {
        let Some(secret) = &self.proxy_secret else {
            return require(
                self.proxy_headers.is_empty(),
                "federation.proxy_headers needs federation.proxy_secret",
            );
        };

        require(
            secret.expose().len() >= MIN_SECRET_LENGTH,
            "federation.proxy_secret must have at least 16 characters",
        )?;
        require(
            !proxy.trusted.is_empty(),
            "federation.proxy_secret needs the proxy's address in proxy.trusted",
        )?;
        require(
            !self.proxy_headers.is_empty(),
            "federation.proxy_secret needs federation.proxy_headers",
        )
    }
}

impl Oidc {
    /// This provider's claims as a mapping reads them, with the `REMOTE_USER` that is set here.
    pub fn name_claims(&self, verified: &Object, flow: OidcFlow) -> Result<Claims, String> {
        let for_flow = match flow {
            OidcFlow::Bearer => self.oauth_remote_user_claim.as_ref(),
            OidcFlow::Browser => None,
        };

        let mut claims = Claims::from_oidc(verified, flow);
        if let Some(chosen) = for_flow.or(self.remote_user_claim.as_ref()) {
            let issuer = self.issuer.as_deref().unwrap_or_default();
            claims.set_remote_user(chosen.user_in(verified, issuer)?);
        }
        Ok(claims)
    }

    /// Whatever `top` sets wins.
    fn overlay(&mut self, top: Self) {
        let own = std::mem::take(self);
        let either_list = |top: Vec<String>, own| if top.is_empty() { own } else { top };

        *self = Self {
            issuer: top.issuer.or(own.issuer),
            client_id: top.client_id.or(own.client_id),
            client_secret: top.client_secret.or(own.client_secret),
            client_secret_file: top.client_secret_file.or(own.client_secret_file),
            redirect_uri: top.redirect_uri.or(own.redirect_uri),
            scopes: either_list(top.scopes, own.scopes),
            audiences: either_list(top.audiences, own.audiences),
            always_introspect: top.always_introspect.or(own.always_introspect),
            remote_user_claim: top.remote_user_claim.or(own.remote_user_claim),
            oauth_remote_user_claim: top.oauth_remote_user_claim.or(own.oauth_remote_user_claim),
            ca_file: top.ca_file.or(own.ca_file),
        };
    }

    fn finish(&mut self, section: &str) -> Result<(), Failure> {
        read_secret(
            &format!("{section}.client_secret"),
            &mut self.client_secret,
            &self.client_secret_file,
        )?;

        self.check()
            .map_err(|Failure(rule)| Failure(format!("{section}.{rule}")))
    }

    fn check(&self) -> Result<(), Failure> {
        let has_client_id = self.client_id.is_some();
        let has_secret = self.client_secret.is_some();

        require(
            self.issuer.as_deref().is_some_and(crate::tls::is_safe_url),
            "issuer must be an https:// URL, or an http:// one on loopback",
        )?;
        require(
            has_client_id || !has_secret,
            "client_secret needs client_id",
        )?;
        require(
            has_client_id || !self.audiences.is_empty(),
            "audiences or client_id must say whom tokens are meant for",
        )?;

        if let Some(uri) = &self.redirect_uri {
            require(is_web_url(uri), "redirect_uri must be a URL")?;
            require(has_secret, "redirect_uri needs client_secret")?;
        }
        require(
            has_secret || self.always_introspect != Some(true),
            "always_introspect needs client_secret",
        )?;
        require(
            has_secret || self.scopes.is_empty(),
            "scopes needs client_secret",
        )
    }
}
