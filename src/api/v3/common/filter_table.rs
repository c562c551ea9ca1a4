//! The query parameters that each list takes. As in Keystone, any other is ignored.

use self::Filter::{Flag, IsDomain, Linked, PasswordExpiry, Tagged, Text};
use crate::model::{self, Column, Related, Tags, columns::*};

/// A query parameter, and the column of the record `R` that it tests.
pub enum Filter<R> {
    /// It also takes a comparison, as in `name__contains` or `name__istartswith`.
    Text(&'static str, Column<R, String>),
    Flag(&'static str, Column<R, bool>),
    /// A project is a domain if this column, its `domain_id`, is unset.
    IsDomain(Column<R, String>),
    Tagged(Column<R, Tags>),
    PasswordExpiry,
    /// An attribute of a user's identities at providers.
    Linked(&'static str, Related<R>),
}

impl<R> Filter<R> {
    pub fn keys(&self) -> &[&'static str] {
        match self {
            Text(key, _) | Flag(key, _) | Linked(key, _) => std::slice::from_ref(key),
            IsDomain(_) => &["is_domain"],
            Tagged(_) => &["tags", "tags-any", "not-tags", "not-tags-any"],
            PasswordExpiry => &["password_expires_at"],
        }
    }
}

/// A record that v3 lists.
pub trait Filtered: Sized + 'static {
    const FILTERS: &[Filter<Self>];
}

macro_rules! filters {
    ($($record:ident: $filters:expr,)*) => {$(
        impl Filtered for model::$record {
            const FILTERS: &[Filter<Self>] = &$filters;
        }
    )*};
}

filters! {
    User: [
        Text("name", users::NAME),
        Text("domain_id", users::DOMAIN_ID),
        Flag("enabled", users::ENABLED),
        PasswordExpiry,
        Linked("idp_id", users::LINKED_TO_PROVIDER),
        Linked("protocol_id", users::LINKED_BY_PROTOCOL),
        Linked("unique_id", users::LINKED_AS),
    ],
    Group: [Text("name", groups::NAME), Text("domain_id", groups::DOMAIN_ID)],
    Domain: [Text("name", domains::NAME), Flag("enabled", domains::ENABLED)],
    Project: [
        Text("name", projects::NAME),
        Text("domain_id", projects::DOMAIN_ID),
        Text("parent_id", projects::PARENT_ID),
        Flag("enabled", projects::ENABLED),
        IsDomain(projects::DOMAIN_ID),
        Tagged(projects::TAGS),
    ],
    RegisteredLimit: [
        Text("service_id", registered_limits::SERVICE_ID),
        Text("region_id", registered_limits::REGION_ID),
        Text("resource_name", registered_limits::RESOURCE_NAME),
    ],
    Limit: [
        Text("service_id", limits::SERVICE_ID),
        Text("region_id", limits::REGION_ID),
        Text("resource_name", limits::RESOURCE_NAME),
        Text("project_id", limits::PROJECT_ID),
        Text("domain_id", limits::DOMAIN_ID),
    ],
    Role: [Text("name", roles::NAME), Text("domain_id", roles::DOMAIN_ID)],
    Region: [Text("parent_region_id", regions::PARENT_REGION_ID)],
    Service: [Text("name", services::NAME), Text("type", services::KIND)],
    Endpoint: [
        Text("interface", endpoints::INTERFACE),
        Text("service_id", endpoints::SERVICE_ID),
        Text("region_id", endpoints::REGION_ID),
    ],
    EndpointGroup: [Text("name", endpoint_groups::NAME)],
    Policy: [Text("type", policies::KIND)],
    Credential: [Text("user_id", credentials::USER_ID), Text("type", credentials::KIND)],
    ApplicationCredential: [Text("name", application_credentials::NAME)],
    AccessRule: [
        Text("service", access_rules::SERVICE),
        Text("path", access_rules::PATH),
        Text("method", access_rules::METHOD),
    ],
    Trust: [
        Text("trustor_user_id", trusts::TRUSTOR_USER_ID),
        Text("trustee_user_id", trusts::TRUSTEE_USER_ID),
    ],
    Consumer: [],
    IdentityProvider: [
        Text("id", identity_providers::ID),
        Flag("enabled", identity_providers::ENABLED),
    ],
    ServiceProvider: [
        Text("id", service_providers::ID),
        Flag("enabled", service_providers::ENABLED),
    ],
    Mapping: [],
}
