//! Each operation's tag, which is its dialect and its resource, such as `v3 users`.
//!
//! Swagger UI makes a section of each tag, and client generators make a module.

use crate::api::http::routes::RouteInfo;

/// A route's resource is that of the first entry whose text is part of the route's path. So what
/// lies under another resource, as grants lie under projects, has to come before it.
const RESOURCES: &[(&str, &str)] = &[
    // Extensions that own all the paths under them.
    ("/OS-ENDPOINT-POLICY/", "endpoint policies"),
    ("/OS-EP-FILTER/endpoint_groups", "endpoint groups"),
    ("/OS-EP-FILTER/", "project endpoints"),
    ("/OS-OAUTH1/", "OAuth1"),
    ("/OS-OAUTH2/", "OAuth2"),
    ("/OS-REVOKE/", "revocation events"),
    ("/OS-TRUST/", "trusts"),
    ("/OS-CREDENTIAL/", "access keys"),
    ("/OS-MFA/", "MFA devices"),
    ("/OS-QUOTA/", "quotas"),
    ("/login-protects", "users"),
    ("/OS-SECURITYPOLICY/", "security policies"),
    // SCIM.
    ("/scim/v2/Users", "users"),
    ("/scim/v2/Groups", "groups"),
    ("/scim/v2/.search", "search"),
    ("/scim/v2/", "discovery"),
    ("/scim_tokens", "provisioning"),
    // Federation.
    ("/auth/OS-FEDERATION/", "federated logins"),
    ("/{protocol_id}/auth", "federated logins"),
    ("/protocols", "protocols"),
    ("/identity_providers", "identity providers"),
    ("/mappings", "mappings"),
    ("/service_providers", "service providers"),
    ("/OS-FEDERATION/domains", "tokens"),
    ("/OS-FEDERATION/projects", "tokens"),
    // What lies under users, groups, projects, domains and roles.
    ("/{user_id}/roles", "grants"),
    ("/{group_id}/roles", "grants"),
    ("/role_assignments", "grants"),
    ("/implies", "role inferences"),
    ("/role_inferences", "role inferences"),
    ("/access_rules", "access rules"),
    ("/application_credentials", "application credentials"),
    ("/OS-EC2", "EC2 credentials"),
    ("/ec2tokens", "EC2 credentials"),
    ("/s3tokens", "EC2 credentials"),
    ("/OS-KSADM/credentials", "API keys"),
    ("/welcome", "mailed links"),
    ("/forgot-pwd", "mailed links"),
    ("/pwd-reset", "mailed links"),
    ("/config", "domain configuration"),
    ("/tags", "project tags"),
    // The resources at the top.
    ("/v3/auth/", "tokens"),
    ("/tokens", "tokens"),
    ("/v3/groups", "groups"),
    ("/users", "users"),
    ("/credentials", "credentials"),
    ("/domains", "domains"),
    ("/endpoints", "endpoints"),
    ("/extensions", "extensions"),
    ("/limits", "limits"),
    ("/policies", "policies"),
    ("/projects", "projects"),
    ("/regions", "regions"),
    ("/registered_limits", "registered limits"),
    ("/roles", "roles"),
    ("/services", "services"),
    ("/tenants", "tenants"),
];

/// `None` for a resource that is missing from [`RESOURCES`], which a test reports.
pub fn of(route: &RouteInfo) -> Option<String> {
    let path = route.path.as_str();
    if matches!(path, "/" | "/v2.0" | "/v3") {
        return Some("versions".into());
    }
    if !path.starts_with("/v") && !path.starts_with("/scim/") {
        return Some("server".into());
    }

    let (_, resource) = RESOURCES.iter().find(|(part, _)| path.contains(part))?;
    Some(format!("{} {resource}", route.dialect.name))
}
