//! How v3 shows a token. Every validation writes one, so the views borrow and do not copy.

use schemars::JsonSchema;
use serde::Serialize;

use super::catalog_view::{ServiceView, append_catalog};
use crate::{
    api::{
        http::reply::{Reply, timestamp},
        v3::JSON,
    },
    model::{AccessRule, Domain, Error, Result, Scope, ServiceProvider, Session, Time},
};

pub const SUBJECT_TOKEN: &str = "x-subject-token";

/// Keystone writes some times without their `Z`.
pub fn zoneless(time: Time) -> String {
    let mut text = timestamp(time);
    text.pop();
    text
}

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
    // It is written apart, and is here for the OpenAPI document.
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
            domain: Named {
                id: &domain.id,
                name: &domain.name,
            },
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct UserView<'a> {
    #[serde(flatten)]
    user: InDomain<'a>,
    /// A federated token has the next in its place.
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

pub fn token_reply<const STATUS: u16>(
    session: &Session,
    base: &str,
    with_catalog: bool,
) -> Result<Reply<TokenBody<'static>, STATUS>> {
    token_json(session, base, with_catalog).map(|body| Reply::new(JSON, body))
}

pub fn token_json(session: &Session, base: &str, with_catalog: bool) -> Result<Vec<u8>> {
    let mut body = Vec::with_capacity(2048);
    serde_json::to_writer(&mut body, &token_body(session)).map_err(Error::internal)?;
    if with_catalog {
        body.truncate(body.len() - b"}}".len());
        append_catalog(&mut body, session, base)?;
        body.extend(b"}}");
    }
    Ok(body)
}

fn token_body(session: &Session) -> TokenBody<'_> {
    let Session { token, user, .. } = session;
    let (system, domain, project) = match &session.scope {
        Scope::Unscoped => (None, None, None),
        Scope::System => (Some(WholeSystem::ALL), None, None),
        Scope::Domain(domain) => (
            None,
            Some(Named {
                id: &domain.id,
                name: &domain.name,
            }),
            None,
        ),
        Scope::Project(project, domain) => (
            None,
            None,
            Some(InDomain::new(&project.id, &project.name, domain)),
        ),
    };
    let federation = token
        .protocol()
        .zip(token.group_ids.as_ref())
        .filter(|_| token.user_id == user.id);
    let federation = federation.map(|((idp_id, protocol_id), group_ids)| FederationView {
        identity_provider: Id { id: idp_id },
        protocol: Id { id: protocol_id },
        groups: group_ids.iter().map(|id| Id { id }).collect(),
    });
    let providers = session.service_providers.iter();
    let providers = providers.map(
        |ServiceProvider {
             id,
             auth_url,
             sp_url,
             ..
         }| ProviderView {
            id,
            auth_url,
            sp_url,
        },
    );
    let view = TokenView {
        methods: token.method_names(),
        user: UserView {
            user: InDomain::new(&user.id, &user.name, &user.domain),
            password_expires_at: federation
                .is_none()
                .then(|| user.password_expires_at.map(zoneless)),
            federation,
        },
        audit_ids: [&*token.audit_id]
            .into_iter()
            .chain(token.root_audit_id.as_deref())
            .collect(),
        issued_at: timestamp(token.issued_at),
        expires_at: timestamp(token.expires_at),
        is_domain: project.as_ref().map(|_| false),
        is_admin_project: session.is_admin_project,
        system,
        domain,
        project,
        roles: session
            .roles
            .iter()
            .map(|role| Named {
                id: &role.id,
                name: &role.name,
            })
            .collect(),
        catalog: None,
        oauth: session.access_token().map(|access| OAuthView {
            access_token_id: &access.id,
            consumer_id: &access.consumer_id,
        }),
        service_providers: providers.collect(),
        trust: session.trust().map(|trust| TrustView {
            id: &trust.id,
            impersonation: trust.impersonation,
            trustor_user: Id {
                id: &trust.trustor_user_id,
            },
            trustee_user: Id {
                id: &trust.trustee_user_id,
            },
        }),
        application_credential: session
            .application_credential()
            .map(|credential| CredentialView {
                id: &credential.id,
                name: &credential.name,
                restricted: !credential.unrestricted,
                access_rules: &credential.access_rules,
            }),
    };
    TokenBody { token: view }
}
