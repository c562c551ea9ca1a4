//! Completes and checks `[federation]` and each `[oidc.IDP_ID]`.

use url::Url;

use super::{Oidc, Settings};
use crate::{Failure, config::secrets::read_secret};

fn demand(holds: bool, rule: impl Into<String>) -> Result<(), Failure> {
    holds.then_some(()).ok_or_else(|| Failure(rule.into()))
}

fn is_web_url(text: &str) -> bool {
    Url::parse(text)
        .is_ok_and(|url| matches!(url.scheme(), "http" | "https") && url.fragment().is_none())
}

impl Settings {
    pub(super) fn finish_federation(&mut self) -> Result<(), Failure> {
        // The environment gives an id in lower case, which sorts last, and so is laid over the file's.
        for (id, section) in std::mem::take(&mut self.oidc) {
            self.oidc
                .entry(id.to_lowercase())
                .or_default()
                .overlay(section);
        }
        self.oidc
            .iter_mut()
            .try_for_each(|(id, section)| section.finish(&format!("oidc.{id}")))?;

        let federation = &mut self.federation;
        read_secret(
            "federation.proxy_secret",
            &mut federation.proxy_secret,
            &federation.proxy_secret_file,
        )?;
        let dashboards =
            "federation.trusted_dashboards must each be like https://host/auth/websso/";
        demand(
            federation
                .trusted_dashboards
                .iter()
                .all(|url| is_web_url(url)),
            dashboards,
        )?;
        let Some(secret) = &federation.proxy_secret else {
            return demand(
                federation.proxy_headers.is_empty(),
                "federation.proxy_headers needs federation.proxy_secret",
            );
        };
        demand(
            secret.expose().len() >= 16,
            "federation.proxy_secret must have at least 16 characters",
        )?;
        demand(
            !self.proxy.trusted.is_empty(),
            "federation.proxy_secret needs the proxy's address in proxy.trusted",
        )?;
        // A shell cannot put a dash into a variable's name.
        let headers = std::mem::take(&mut federation.proxy_headers).into_iter();
        federation.proxy_headers = headers
            .map(|(header, attribute)| (header.to_lowercase().replace('_', "-"), attribute))
            .collect();
        demand(
            !federation.proxy_headers.is_empty(),
            "federation.proxy_secret needs federation.proxy_headers",
        )
    }
}

impl Oidc {
    fn overlay(&mut self, top: Self) {
        let own = std::mem::take(self);
        let list = |top: Vec<String>, own| if top.is_empty() { own } else { top };
        *self = Self {
            issuer: top.issuer.or(own.issuer),
            client_id: top.client_id.or(own.client_id),
            client_secret: top.client_secret.or(own.client_secret),
            client_secret_file: top.client_secret_file.or(own.client_secret_file),
            redirect_uri: top.redirect_uri.or(own.redirect_uri),
            scopes: list(top.scopes, own.scopes),
            audiences: list(top.audiences, own.audiences),
            ca_file: top.ca_file.or(own.ca_file),
        };
    }

    fn finish(&mut self, section: &str) -> Result<(), Failure> {
        read_secret(
            &format!("{section}.client_secret"),
            &mut self.client_secret,
            &self.client_secret_file,
        )?;
        let has_secret = self.client_secret.is_some();
        let rules = [
            (
                self.issuer.as_deref().is_some_and(crate::tls::is_safe_url),
                "issuer must be an https:// URL, or an http:// one on loopback",
            ),
            (
                self.client_id.is_some() || !has_secret,
                "client_secret needs client_id",
            ),
            (
                self.client_id.is_some() || !self.audiences.is_empty(),
                "audiences or client_id must say whom tokens are meant for",
            ),
            (
                self.redirect_uri.as_deref().is_none_or(is_web_url),
                "redirect_uri must be a URL",
            ),
            (
                has_secret || self.redirect_uri.is_none(),
                "redirect_uri needs client_secret",
            ),
            (
                has_secret || self.scopes.is_empty(),
                "scopes needs client_secret",
            ),
        ];
        rules
            .into_iter()
            .try_for_each(|(holds, rule)| demand(holds, format!("{section}.{rule}")))
    }
}
