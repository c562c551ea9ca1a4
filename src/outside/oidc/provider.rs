//! What a relying party does: checking a provider's tokens, and exchanging a code for claims.

use data_encoding::BASE64URL_NOPAD;
use sha2::{Digest, Sha256};
use tracing::{Instrument, debug_span};
use url::Url;

use super::{
    claims,
    error::{OidcError, require},
    http::{fetch_object, safe_endpoint},
    issuer::{Endpoints, Issuer},
    jwt::Jwt,
    userinfo,
};
use crate::{
    config::Oidc,
    model::{Object, Secret, SsoAttempt, Time},
};

const NOT_A_JWT: &str = "the token is not a JWT";

pub struct OidcProvider {
    issuer: Issuer,
    /// Without a `client_secret` there is none, and only JWTs can be checked.
    client: Option<Client>,
    /// Those that a bearer token may be meant for.
    audiences: Vec<String>,
    always_introspect: bool,
    scope: String,
}

/// Triarch's registration at the provider.
struct Client {
    id: String,
    secret: Secret,
}

impl OidcProvider {
    /// It asks the provider nothing until a login needs it.
    pub fn new(settings: &Oidc) -> Result<Self, String> {
        let issuer_url = settings.issuer.as_deref().unwrap_or_default();
        let issuer = Issuer::new(issuer_url, settings.ca_file.clone())?;

        let client = match (&settings.client_id, &settings.client_secret) {
            (Some(id), Some(secret)) => Some(Client {
                id: id.clone(),
                secret: secret.clone(),
            }),
            _ => None,
        };
        let audiences = settings.client_id.iter().chain(&settings.audiences);

        Ok(Self {
            issuer,
            client,
            audiences: audiences.cloned().collect(),
            always_introspect: settings.always_introspect == Some(true),
            scope: scope_parameter(&settings.scopes),
        })
    }

    pub fn issuer(&self) -> &str {
        &self.issuer.url
    }

    /// The claims of a bearer token. A JWT is checked here, unless `always_introspect` is set. The
    /// provider checks any other token.
    pub async fn check_bearer(&self, token: &Secret, now: Time) -> Result<Object, OidcError> {
        let claims = match Jwt::parse(token.expose()) {
            Some(jwt) if !self.always_introspect => self.check_access_token(&jwt, now).await?,
            _ => self.introspect(token, now).await?,
        };

        claims::check_bearer(&claims, &self.audiences)?;
        Ok(claims)
    }

    /// Where to send the browser to log in.
    pub async fn authorization_url(&self, attempt: &SsoAttempt) -> Result<String, OidcError> {
        let fault = "this provider serves bearer tokens alone, since it has no client_secret";
        let client = self.client_or_refuse(fault)?;

        let discovery = self.issuer.discovery(attempt.started_at).await?;
        let endpoint = discovery.endpoints.authorization_endpoint.as_deref();
        let endpoint = safe_endpoint("authorization_endpoint", endpoint)?;

        // PKCE (RFC 7636) makes the code useless to anyone who does not know the verifier.
        let challenge = BASE64URL_NOPAD.encode(&Sha256::digest(attempt.derive("verifier")));
        let query = [
            ("response_type", "code"),
            ("client_id", &client.id),
            ("redirect_uri", &attempt.redirect_uri),
            ("scope", &self.scope),
            ("state", &attempt.derive("state")),
            ("nonce", &attempt.derive("nonce")),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];

        Url::parse_with_params(endpoint, query)
            .map(Into::into)
            .map_err(|error| OidcError::Unavailable(error.to_string()))
    }

    /// Exchanges the code that the browser brought back, for the claims of the ID token and of the
    /// userinfo endpoint.
    pub async fn redeem(
        &self,
        code: &Secret,
        attempt: &SsoAttempt,
        now: Time,
    ) -> Result<Object, OidcError> {
        let client = self.client_or_refuse("this provider serves bearer tokens alone")?;
        let discovery = self.issuer.discovery(now).await?;
        let endpoints = &discovery.endpoints;

        let url = safe_endpoint("token_endpoint", endpoints.token_endpoint.as_deref())?;
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &attempt.redirect_uri),
            ("code_verifier", &attempt.derive("verifier")),
        ];
        let request = self.post_as(client, endpoints, url, &form);
        let tokens = fetch_object("token_endpoint", request)
            .instrument(debug_span!("oidc.token"))
            .await?;

        let id_token = claims::text(&tokens, "id_token")
            .and_then(Jwt::parse)
            .ok_or_else(|| OidcError::refused(NOT_A_JWT))?;
        let id_claims = self.issuer.verify(&id_token, now).await?;
        claims::check_jwt(&id_claims, self.issuer(), now)?;
        claims::check_id_token(&id_claims, &client.id, &attempt.derive("nonce"))?;

        if let Some(url) = &endpoints.userinfo_endpoint
            && let Some(access_token) = claims::text(&tokens, "access_token")
        {
            // The ID token has proved who this is. AD FS, for one, refuses userinfo to many
            // clients, so the login goes on without it, as it does with mod_auth_openidc.
            match userinfo::fetch(&self.issuer, url, &client.id, access_token, now).await {
                Ok(userinfo) => return claims::merge_userinfo(id_claims, userinfo),
                Err(OidcError::Refused(cause) | OidcError::Unavailable(cause)) => {
                    let issuer = self.issuer();
                    tracing::warn!(issuer, cause, "a login has only its ID token's claims");
                }
            }
        }
        Ok(id_claims)
    }

    async fn check_access_token(&self, jwt: &Jwt<'_>, now: Time) -> Result<Object, OidcError> {
        let claims = self.issuer.verify(jwt, now).await?;

        let discovery = self.issuer.discovery(now).await?;
        let issuer = discovery.endpoints.issuer_of_access_token(&claims);
        claims::check_jwt(&claims, issuer, now)?;
        Ok(claims)
    }

    /// Asks the provider about a token (RFC 7662).
    async fn introspect(&self, token: &Secret, now: Time) -> Result<Object, OidcError> {
        let client = self.client_or_refuse(NOT_A_JWT)?;
        let discovery = self.issuer.discovery(now).await?;
        let endpoints = &discovery.endpoints;

        // With `always_introspect`, a missing endpoint is not the token's fault.
        let url = endpoints.introspection_endpoint.as_deref();
        require(
            url.is_some() || self.always_introspect,
            "the token is not a JWT, and the provider offers no introspection",
        )?;
        let url = safe_endpoint("introspection_endpoint", url)?;

        let form = [
            ("token", token.expose()),
            ("token_type_hint", "access_token"),
        ];
        let request = self.post_as(client, endpoints, url, &form);
        let mut claims = fetch_object("introspection_endpoint", request)
            .instrument(debug_span!("oidc.introspect"))
            .await?;

        let issuer = endpoints.issuer_of_access_token(&claims);
        claims::check_introspection(&mut claims, issuer, now)?;
        Ok(claims)
    }

    fn client_or_refuse(&self, fault: &str) -> Result<&Client, OidcError> {
        self.client
            .as_ref()
            .ok_or_else(|| OidcError::refused(fault))
    }

    /// A request that posts a form, with the client's id and secret.
    fn post_as(
        &self,
        client: &Client,
        endpoints: &Endpoints,
        url: &str,
        form: &[(&str, &str)],
    ) -> reqwest::RequestBuilder {
        let mut request = self.issuer.http.post(url);
        let mut body = form_urlencoded::Serializer::new(String::new());
        body.extend_pairs(form);

        if endpoints.wants_secret_in_form() {
            body.append_pair("client_id", &client.id);
            body.append_pair("client_secret", client.secret.expose());
        } else {
            // Unlike plain HTTP Basic, OAuth encodes both parts first (RFC 6749, 2.3.1).
            let id = form_encode(&client.id);
            let secret = form_encode(client.secret.expose());
            request = request.basic_auth(id, Some(secret));
        }

        request
            .header("content-type", "application/x-www-form-urlencoded")
            .body(body.finish())
    }
}

/// `openid` is always asked for, and comes first.
fn scope_parameter(configured: &[String]) -> String {
    if configured.is_empty() {
        return "openid email profile".into();
    }

    let words = configured.iter().flat_map(|text| text.split_whitespace());
    let mut scopes = vec!["openid"];
    scopes.extend(words.filter(|&scope| scope != "openid"));
    scopes.join(" ")
}

fn form_encode(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scope_starts_with_openid_and_has_it_once() {
        let configured = ["groups openid", "email"].map(String::from);

        assert_eq!(scope_parameter(&configured), "openid groups email");
        assert_eq!(scope_parameter(&["openid".into()]), "openid");
        assert_eq!(scope_parameter(&[]), "openid email profile");
    }
}
