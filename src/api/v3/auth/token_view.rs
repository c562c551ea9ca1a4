//! How v3 shows a token. Every validation writes one, so the views borrow and do not copy.

use schemars::JsonSchema;
use serde::{Serialize, Serializer};

use crate::api::http::reply::{Reply, timestamp, to_json};
use crate::model::{AccessRule, Domain, Interface, Result, Scope, ServiceProvider, Session, Time, UrlTemplate};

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
        Self { id, name, domain: Named { id: &domain.id, name: &domain.name } }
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

#[derive(Serialize, JsonSchema)]
pub struct ServiceView<'a> {
    id: &'a str,
    #[serde(rename = "type")]
    kind: &'a str,
    name: &'a str,
    endpoints: Vec<EndpointView<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct EndpointView<'a> {
    id: &'a str,
    interface: Interface,
    region_id: Option<&'a str>,
    region: Option<&'a str>,
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    url: UrlTemplate<'a>,
}

fn as_text<S: Serializer>(url: &UrlTemplate, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(url)
}

/// An endpoint whose URL needs a project is left out for a token that has none.
pub fn catalog_view<'a>(session: &'a Session, base: &'a str) -> Option<Vec<ServiceView<'a>>> {
    let values = session.url_values(base);
    let catalog = Some(&session.catalog).filter(|_| !matches!(session.scope, Scope::Unscoped))?;
    let services = catalog.0.iter().map(|(service, endpoints)| {
        let endpoints = endpoints.iter().filter_map(|endpoint| {
            let (region, url) = (endpoint.region_id.as_deref(), UrlTemplate::fill(&endpoint.url, values)?);
            Some(EndpointView { id: &endpoint.id, interface: endpoint.interface, region_id: region, region, url })
        });
        ServiceView { id: &service.id, kind: &service.kind, name: &service.name, endpoints: endpoints.collect() }
    });
    Some(services.collect())
}

pub fn token_reply<const STATUS: u16>(
    session: &Session,
    base: &str,
    with_catalog: bool,
) -> Result<Reply<TokenBody<'static>, STATUS>> {
    Reply::json_like(&token_body(session, base, with_catalog))
}

pub fn token_json(session: &Session, base: &str, with_catalog: bool) -> Result<Vec<u8>> {
    to_json(&token_body(session, base, with_catalog))
}

fn token_body<'a>(session: &'a Session, base: &'a str, with_catalog: bool) -> TokenBody<'a> {
    let Session { token, user, .. } = session;
    let (system, domain, project) = match &session.scope {
        Scope::Unscoped => (None, None, None),
        Scope::System => (Some(WholeSystem::ALL), None, None),
        Scope::Domain(domain) => (None, Some(Named { id: &domain.id, name: &domain.name }), None),
        Scope::Project(project, domain) => (None, None, Some(InDomain::new(&project.id, &project.name, domain))),
    };
    let federation = token.protocol().zip(token.group_ids.as_ref()).filter(|_| token.user_id == user.id);
    let federation = federation.map(|((idp_id, protocol_id), group_ids)| FederationView {
        identity_provider: Id { id: idp_id },
        protocol: Id { id: protocol_id },
        groups: group_ids.iter().map(|id| Id { id }).collect(),
    });
    let providers = session.service_providers.iter();
    let providers = providers.map(|ServiceProvider { id, auth_url, sp_url, .. }| ProviderView { id, auth_url, sp_url });
    let view = TokenView {
        methods: token.method_names(),
        user: UserView {
            user: InDomain::new(&user.id, &user.name, &user.domain),
            password_expires_at: federation.is_none().then(|| user.password_expires_at.map(zoneless)),
            federation,
        },
        audit_ids: [&*token.audit_id].into_iter().chain(token.root_audit_id.as_deref()).collect(),
        issued_at: timestamp(token.issued_at),
        expires_at: timestamp(token.expires_at),
        is_domain: project.as_ref().map(|_| false),
        is_admin_project: session.is_admin_project,
        system,
        domain,
        project,
        roles: session.roles.iter().map(|role| Named { id: &role.id, name: &role.name }).collect(),
        catalog: with_catalog.then(|| catalog_view(session, base)).flatten(),
        oauth: session
            .access_token()
            .map(|access| OAuthView { access_token_id: &access.id, consumer_id: &access.consumer_id }),
        service_providers: providers.collect(),
        trust: session.trust().map(|trust| TrustView {
            id: &trust.id,
            impersonation: trust.impersonation,
            trustor_user: Id { id: &trust.trustor_user_id },
            trustee_user: Id { id: &trust.trustee_user_id },
        }),
        application_credential: session.application_credential().map(|credential| CredentialView {
            id: &credential.id,
            name: &credential.name,
            restricted: !credential.unrestricted,
            access_rules: &credential.access_rules,
        }),
    };
    TokenBody { token: view }
}
