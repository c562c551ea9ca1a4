//! How v3 shows a token. Every validation writes one, so the views borrow and do not copy.

use schemars::JsonSchema;
use serde::Serialize;

use super::catalog_view::{ServiceView, append_catalog};
use crate::{
    api::{
        http::{
            params::Switch,
            reply::{JSON, Reply, timestamp},
        },
        v3::common::view::timestamp_without_zone,
    },
    identity::Issued,
    model::{
        AccessRule, ApplicationCredential, Domain, Error, OAuthToken, Result, Role, Scope,
        ServiceProvider, Session, ShowCatalog, Trust,
    },
};

pub const SUBJECT_TOKEN: &str = "x-subject-token";

#[derive(Serialize, JsonSchema)]
pub struct TokenBody<'a> {
    token: TokenView<'a>,
}

#[derive(Serialize, JsonSchema)]
struct TokenView<'a> {
    methods: Vec<&'a str>,
    user: UserView<'a>,
    audit_ids: Vec<&'a str>,
    issued_at: String,
    expires_at: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    system: Option<WholeSystem>,
    #[serde(skip_serializing_if = "Option::is_none")]
    domain: Option<Named<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    project: Option<InDomain<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    is_domain: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    is_admin_project: Option<bool>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    roles: Vec<Named<'a>>,
    // `append_catalog` writes it. The field is here only for the OpenAPI document.
    #[serde(skip_serializing_if = "Option::is_none")]
    catalog: Option<Vec<ServiceView<'a>>>,
    #[serde(rename = "OS-TRUST:trust", skip_serializing_if = "Option::is_none")]
    trust: Option<TrustView<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    application_credential: Option<CredentialView<'a>>,
    #[serde(rename = "OS-OAUTH1", skip_serializing_if = "Option::is_none")]
    oauth: Option<OAuthView<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    service_providers: Vec<ProviderView<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct OAuthView<'a> {
    access_token_id: &'a str,
    consumer_id: &'a str,
}

#[derive(Serialize, JsonSchema)]
struct ProviderView<'a> {
    id: &'a str,
    auth_url: &'a str,
    sp_url: &'a str,
}

#[derive(Serialize, JsonSchema)]
pub struct WholeSystem {
    all: bool,
}

impl WholeSystem {
    pub const ALL: Self = Self { all: true };
}

#[derive(Serialize, JsonSchema)]
struct Named<'a> {
    id: &'a str,
    name: &'a str,
}

impl<'a> Named<'a> {
    fn domain(domain: &'a Domain) -> Self {
        Self {
            id: &domain.id,
            name: &domain.name,
        }
    }

    fn role(role: &'a Role) -> Self {
        Self {
            id: &role.id,
            name: &role.name,
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct InDomain<'a> {
    id: &'a str,
    name: &'a str,
    domain: Named<'a>,
}

impl<'a> InDomain<'a> {
    pub fn new(id: &'a str, name: &'a str, domain: &'a Domain) -> Self {
        Self {
            id,
            name,
            domain: Named::domain(domain),
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct UserView<'a> {
    #[serde(flatten)]
    user: InDomain<'a>,
    /// A federated token has `OS-FEDERATION` instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    password_expires_at: Option<Option<String>>,
    #[serde(rename = "OS-FEDERATION", skip_serializing_if = "Option::is_none")]
    federation: Option<FederationView<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct FederationView<'a> {
    identity_provider: Id<'a>,
    protocol: Id<'a>,
    groups: Vec<Id<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct TrustView<'a> {
    id: &'a str,
    impersonation: bool,
    trustor_user: Id<'a>,
    trustee_user: Id<'a>,
}

#[derive(Serialize, JsonSchema)]
struct Id<'a> {
    id: &'a str,
}

#[derive(Serialize, JsonSchema)]
struct CredentialView<'a> {
    id: &'a str,
    name: &'a str,
    restricted: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    access_rules: &'a [AccessRule],
}

impl ShowCatalog {
    pub fn unless(nocatalog: Switch) -> Self {
        if nocatalog.0 { Self::No } else { Self::Yes }
    }
}

pub fn token_reply<const STATUS: u16>(
    session: &Session,
    base: &str,
    catalog: ShowCatalog,
) -> Result<Reply<TokenBody<'static>, STATUS>> {
    let body = token_json(session, base, catalog)?;
    Ok(Reply::new(JSON, body))
}

/// The answer to a login: the token's body, and the new token itself in `X-Subject-Token`.
pub fn issued_reply<const STATUS: u16>(
    issued: &Issued,
    base: &str,
    catalog: ShowCatalog,
) -> Result<Reply<TokenBody<'static>, STATUS>> {
    let reply = token_reply(&issued.session, base, catalog)?;
    reply.header(SUBJECT_TOKEN, issued.token.expose())
}

pub fn token_json(session: &Session, base: &str, catalog: ShowCatalog) -> Result<Vec<u8>> {
    let mut body = Vec::with_capacity(2048);
    serde_json::to_writer(&mut body, &token_body(session)).map_err(Error::internal)?;

    if catalog == ShowCatalog::Yes {
        // Reopen the object under `token`, to add one more key to it.
        body.truncate(body.len() - b"}}".len());
        append_catalog(&mut body, session, base)?;
        body.extend(b"}}");
    }
    Ok(body)
}

fn token_body(session: &Session) -> TokenBody<'_> {
    let token = &session.token;

    let mut audit_ids = vec![token.audit_id.as_str()];
    audit_ids.extend(token.root_audit_id.as_deref());

    let roles = session.roles.iter().map(|role| Named::role(role));
    let service_providers = session.service_providers.iter().map(provider_view);

    let mut view = TokenView {
        methods: token.method_names(),
        user: user_view(session),
        audit_ids,
        issued_at: timestamp(token.issued_at),
        expires_at: timestamp(token.expires_at),
        system: None,
        domain: None,
        project: None,
        is_domain: None,
        is_admin_project: session.is_admin_project,
        roles: roles.collect(),
        catalog: None,
        trust: session.trust().map(trust_view),
        application_credential: session.application_credential().map(credential_view),
        oauth: session.access_token().map(oauth_view),
        service_providers: service_providers.collect(),
    };

    match &session.scope {
        Scope::Unscoped => {}
        Scope::System => view.system = Some(WholeSystem::ALL),
        Scope::Domain(domain) => view.domain = Some(Named::domain(domain)),
        Scope::Project(project, domain) => {
            view.project = Some(InDomain::new(&project.id, &project.name, domain));
            view.is_domain = Some(false);
        }
    }
    TokenBody { token: view }
}

fn user_view(session: &Session) -> UserView<'_> {
    let user = &session.user;
    let federation = federation_view(session);
    let password_expires_at = match federation {
        Some(_) => None,
        None => Some(user.password_expires_at.map(timestamp_without_zone)),
    };

    UserView {
        user: InDomain::new(&user.id, &user.name, &user.domain),
        password_expires_at,
        federation,
    }
}

fn federation_view(session: &Session) -> Option<FederationView<'_>> {
    let token = &session.token;
    let idp_id = token.provider_id()?;
    let protocol_id = token.protocol_id()?;
    let group_ids = token.group_ids.as_ref()?;

    // An impersonating trust shows the trustor, who is not the one that logged in.
    if token.user_id != session.user.id {
        return None;
    }

    Some(FederationView {
        identity_provider: Id { id: idp_id },
        protocol: Id { id: protocol_id },
        groups: group_ids.iter().map(|id| Id { id }).collect(),
    })
}

fn trust_view(trust: &Trust) -> TrustView<'_> {
    TrustView {
        id: &trust.id,
        impersonation: trust.impersonation,
        trustor_user: Id {
            id: &trust.trustor_user_id,
        },
        trustee_user: Id {
            id: &trust.trustee_user_id,
        },
    }
}

fn credential_view(credential: &ApplicationCredential) -> CredentialView<'_> {
    CredentialView {
        id: &credential.id,
        name: &credential.name,
        restricted: !credential.unrestricted,
        access_rules: &credential.access_rules,
    }
}

fn oauth_view(access_token: &OAuthToken) -> OAuthView<'_> {
    OAuthView {
        access_token_id: &access_token.id,
        consumer_id: &access_token.consumer_id,
    }
}

fn provider_view(provider: &ServiceProvider) -> ProviderView<'_> {
    ProviderView {
        id: &provider.id,
        auth_url: &provider.auth_url,
        sp_url: &provider.sp_url,
    }
}
