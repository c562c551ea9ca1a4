//! How v2.0 shows a token and its catalog.

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::reply::timestamp,
    model::{
        DEFAULT_REGION, Endpoint, Interface, Method, OWN_ENDPOINT, Role, Secret, Session,
        UrlTemplate, UrlValues,
    },
};

#[derive(Serialize, JsonSchema)]
pub struct AccessBody {
    access: Access,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Access {
    token: TokenView,
    user: UserView,
    /// Only in the answer to a login.
    #[serde(skip_serializing_if = "Option::is_none")]
    service_catalog: Option<Vec<ServiceView>>,
}

#[derive(Serialize, JsonSchema)]
struct TokenView {
    id: String,
    issued_at: String,
    expires: String,
    tenant: Tenant,
    #[serde(rename = "RAX-AUTH:authenticatedBy")]
    authenticated_by: Vec<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Tenant {
    id: String,
    name: String,
}

#[derive(Serialize, JsonSchema)]
struct UserView {
    id: String,
    name: String,
    roles: Vec<RoleView>,
    #[serde(rename = "RAX-AUTH:defaultRegion")]
    default_region: String,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: String,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoleView {
    id: String,
    name: String,
    description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant_id: Option<String>,
}

impl RoleView {
    pub fn new(role: &Role, tenant_id: Option<&str>) -> Self {
        let description = role.description.clone().unwrap_or_default();
        Self {
            id: role.id.clone(),
            name: role.name.clone(),
            description,
            tenant_id: tenant_id.map(Into::into),
        }
    }
}

#[derive(Serialize, JsonSchema)]
pub struct ServiceView {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub endpoints: Vec<EndpointView>,
}

/// A service's interfaces in one region, which v3 keeps as an endpoint each.
#[derive(Default, Serialize, JsonSchema)]
pub struct EndpointView {
    id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    region: Option<String>,
    #[serde(rename = "tenantId", skip_serializing_if = "Option::is_none")]
    tenant_id: Option<String>,
    #[serde(rename = "publicURL", skip_serializing_if = "Option::is_none")]
    public_url: Option<String>,
    #[serde(rename = "internalURL", skip_serializing_if = "Option::is_none")]
    internal_url: Option<String>,
    #[serde(rename = "adminURL", skip_serializing_if = "Option::is_none")]
    admin_url: Option<String>,
}

pub fn access(
    token: &Secret,
    session: &Session,
    service_catalog: Option<Vec<ServiceView>>,
) -> AccessBody {
    let credential = |method: &Method| match method {
        Method::Password => Some("PASSWORD"),
        Method::ApiKey => Some("APIKEY"),
        Method::Totp => Some("OTPPASSCODE"),
        Method::Mapped => Some("FEDERATED"),
        Method::Token
        | Method::ApplicationCredential
        | Method::Ec2credential
        | Method::Oauth1
        | Method::AccessKey => None,
    };
    let (id, name) = session.tenant();
    let token = TokenView {
        id: token.expose().into(),
        issued_at: timestamp(session.token.issued_at),
        expires: timestamp(session.token.expires_at),
        tenant: Tenant {
            id: id.into(),
            name: name.into(),
        },
        authenticated_by: session
            .token
            .methods
            .iter()
            .filter_map(credential)
            .collect(),
    };
    let user = UserView {
        id: session.user.id.clone(),
        name: session.user.name.clone(),
        roles: session
            .roles
            .iter()
            .map(|role| RoleView::new(role, session.project_id()))
            .collect(),
        default_region: session
            .user
            .default_region
            .as_deref()
            .unwrap_or(DEFAULT_REGION)
            .into(),
        domain_id: session.user.domain.id.clone(),
    };
    AccessBody {
        access: Access {
            token,
            user,
            service_catalog,
        },
    }
}

pub fn catalog(session: &Session, base: &str) -> Vec<ServiceView> {
    let services = session
        .catalog
        .services
        .iter()
        .map(|(service, endpoints)| ServiceView {
            name: service.name.clone(),
            kind: service.kind.clone(),
            endpoints: by_region(endpoints, session, base),
        });
    services
        .filter(|service| !service.endpoints.is_empty())
        .collect()
}

fn by_region(endpoints: &[Endpoint], session: &Session, base: &str) -> Vec<EndpointView> {
    let (tenant_id, _) = session.tenant();
    let values = UrlValues {
        project_id: Some(tenant_id),
        ..session.url_values(base)
    };
    let mut regions = std::collections::BTreeMap::new();
    for endpoint in endpoints {
        let url = match UrlTemplate::fill(&endpoint.url, values) {
            _ if endpoint.url == OWN_ENDPOINT => format!("{base}/v2.0"),
            Some(url) => url.to_string(),
            None => continue,
        };
        let view = regions
            .entry(&endpoint.region_id)
            .or_insert_with(|| EndpointView {
                id: endpoint.id.clone(),
                region: endpoint.region_id.clone(),
                tenant_id: Some(tenant_id.into()),
                ..EndpointView::default()
            });
        match endpoint.interface {
            Interface::Public => view.public_url = Some(url),
            Interface::Internal => view.internal_url = Some(url),
            Interface::Admin => view.admin_url = Some(url),
        }
    }
    regions.into_values().collect()
}
