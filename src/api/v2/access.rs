//! How v2.0 shows a token and its catalog.

use std::collections::BTreeMap;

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
        Self {
            id: role.id.clone(),
            name: role.name.clone(),
            description: role.description.clone().unwrap_or_default(),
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

/// All of a service's interfaces in one region. v3 has an endpoint for each of them.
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

impl AccessBody {
    pub fn new(token: &Secret, session: &Session, catalog: Option<Vec<ServiceView>>) -> Self {
        let access = Access {
            token: token_view(token, session),
            user: user_view(session),
            service_catalog: catalog,
        };
        Self { access }
    }
}

fn token_view(token: &Secret, session: &Session) -> TokenView {
    let tenant = session.tenant();
    let methods = session.token.methods.iter();

    TokenView {
        id: token.expose().into(),
        issued_at: timestamp(session.token.issued_at),
        expires: timestamp(session.token.expires_at),
        tenant: Tenant {
            id: tenant.id.into(),
            name: tenant.name.into(),
        },
        authenticated_by: methods.filter_map(name_at_rackspace).collect(),
    }
}

fn name_at_rackspace(method: &Method) -> Option<&'static str> {
    match method {
        Method::Password => Some("PASSWORD"),
        Method::ApiKey => Some("APIKEY"),
        Method::Totp => Some("OTPPASSCODE"),
        Method::Mapped => Some("FEDERATED"),
        Method::Token
        | Method::ApplicationCredential
        | Method::Ec2credential
        | Method::Oauth1
        | Method::AccessKey => None,
    }
}

fn user_view(session: &Session) -> UserView {
    let user = &session.user;
    let default_region = user.default_region.as_deref().unwrap_or(DEFAULT_REGION);
    let roles = session
        .roles
        .iter()
        .map(|role| RoleView::new(role, session.project_id()))
        .collect();

    UserView {
        id: user.id.clone(),
        name: user.name.clone(),
        roles,
        default_region: default_region.into(),
        domain_id: user.domain.id.clone(),
    }
}

/// The services of a token's catalog. One that has no endpoint to show is left out.
pub fn catalog(session: &Session, base: &str) -> Vec<ServiceView> {
    let mut services = Vec::new();
    for (service, endpoints) in session.catalog.services.iter() {
        let endpoints = endpoints_by_region(endpoints, session, base);
        if endpoints.is_empty() {
            continue;
        }

        services.push(ServiceView {
            name: service.name.clone(),
            kind: service.kind.clone(),
            endpoints,
        });
    }
    services
}

fn endpoints_by_region(endpoints: &[Endpoint], session: &Session, base: &str) -> Vec<EndpointView> {
    let tenant_id = session.tenant().id;
    let values = UrlValues {
        project_id: Some(tenant_id),
        ..session.url_values(base)
    };

    let mut regions = BTreeMap::new();
    for endpoint in endpoints {
        // A v2.0 client expects the identity service's own endpoint to speak v2.0.
        let url = if endpoint.url == OWN_ENDPOINT {
            format!("{base}/v2.0")
        } else if let Some(url) = UrlTemplate::fill(&endpoint.url, values) {
            url.to_string()
        } else {
            continue;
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
