//! What is compared, and where v3 has it.

use super::{canonical, client::CloudScope, kind::Kind};

pub const TOKEN: Kind = Kind::new("token", "token")
    .labelled("token of {user}")
    .single()
    .read_with(canonical::token);

// It is read from a token, since Keystone's `auth/catalog` takes only a project's scope.
pub const CATALOG: Kind = Kind::new("catalog", "catalog entry").read_with(canonical::catalog);

pub const DOMAINS: Kind = Kind::new("domains", "domain").paged();

// Where domains have their own drivers, a list without `domain_id` is that of only one of them.
const USERS: Kind = Kind::new("users", "user")
    .at("users?domain_id={owner}", "users")
    .of_each(&DOMAINS)
    .paged()
    .read_with(canonical::user);

const GROUPS: Kind = Kind::new("groups", "group")
    .at("groups?domain_id={owner}", "groups")
    .of_each(&DOMAINS)
    .paged();

const ENDPOINTS: Kind = Kind::new("endpoints", "endpoint").labelled("{self} of {service_id}");

const ENDPOINT_GROUPS: Kind = Kind::new("endpoint-groups", "endpoint group")
    .at("OS-EP-FILTER/endpoint_groups", "endpoint_groups");

const POLICIES: Kind = Kind::new("policies", "policy");

pub const LIMITS: Kind =
    Kind::new("limits", "limit").labelled("{self} of {project_id} {domain_id}");

pub const CREDENTIALS: Kind = Kind::new("credentials", "credential")
    .labelled("{self} of {user_id}")
    .read_with(canonical::credential);

const TRUSTS: Kind = Kind::new("trusts", "trust")
    .at("OS-TRUST/trusts", "trusts")
    .labelled("{self} from {trustor_user_id} to {trustee_user_id}");

const CONSUMERS: Kind = Kind::new("consumers", "consumer").at("OS-OAUTH1/consumers", "consumers");

const ACCESS_TOKENS: Kind = Kind::new("access-tokens", "access token")
    .at("users/{owner}/OS-OAUTH1/access_tokens", "access_tokens")
    .of_each(&USERS)
    .needing(&CONSUMERS)
    .shown_to(CloudScope::AdminProject);

const PROVIDERS: Kind = Kind::new("identity-providers", "identity provider")
    .at("OS-FEDERATION/identity_providers", "identity_providers");

/// In the order in which they are compared. A kind comes after those that it names, and the kinds
/// that take a request for each user come last.
pub const KINDS: &[Kind] = &[
    TOKEN,
    DOMAINS,
    Kind::new("domain-configs", "configuration")
        .at("domains/{owner}/config", "config")
        .of_each(&DOMAINS)
        .single()
        .or_absent(),
    Kind::new("projects", "project")
        .labelled("{self} of {domain_id}")
        .paged(),
    USERS,
    GROUPS,
    Kind::new("memberships", "membership")
        .at("groups/{owner}/users", "users")
        .of_each(&GROUPS)
        .labelled("membership of {user_id} in {owner}")
        .links(|user| canonical::link("user_id", &user)),
    Kind::new("roles", "role"),
    Kind::new("domain-roles", "role")
        .at("roles?domain_id={owner}", "roles")
        .of_each(&DOMAINS),
    Kind::new("implied-roles", "implication")
        .at("role_inferences", "role_inferences")
        .labelled("{role_id} implies {implied_role_id}")
        .links(canonical::implications),
    Kind::new("grants", "grant")
        .at("role_assignments", "role_assignments")
        .labelled(
            "{inherited} grant of {role_id} to {user_id} {group_id} \
            on {project_id} {domain_id} {system}",
        )
        .links(canonical::grant),
    Kind::new("regions", "region"),
    Kind::new("services", "service"),
    ENDPOINTS,
    CATALOG,
    ENDPOINT_GROUPS,
    Kind::new("endpoint-projects", "association")
        .at("OS-EP-FILTER/endpoints/{owner}/projects", "projects")
        .of_each(&ENDPOINTS)
        .labelled("association of {project_id} with {owner}")
        .links(|project| canonical::link("project_id", &project)),
    Kind::new("endpoint-group-projects", "association")
        .at("OS-EP-FILTER/endpoint_groups/{owner}/projects", "projects")
        .of_each(&ENDPOINT_GROUPS)
        .labelled("association of {project_id} with {owner}")
        .links(|project| canonical::link("project_id", &project)),
    POLICIES,
    Kind::new("policy-endpoints", "association")
        .at("policies/{owner}/OS-ENDPOINT-POLICY/endpoints", "endpoints")
        .of_each(&POLICIES)
        .labelled("association of {endpoint_id} with {owner}")
        .links(|endpoint| canonical::link("endpoint_id", &endpoint)),
    Kind::new("limit-model", "limit model")
        .at("limits/model", "model")
        .single()
        .read_with(canonical::limit_model),
    Kind::new("registered-limits", "registered limit")
        .at("registered_limits", "registered_limits")
        .labelled("{self} of {service_id}"),
    LIMITS,
    CREDENTIALS,
    TRUSTS,
    // A trust that is used up is still listed, but answers 404.
    Kind::new("trust-roles", "role of a trust")
        .at("OS-TRUST/trusts/{owner}/roles", "roles")
        .of_each(&TRUSTS)
        .labelled("{role_id} in {owner}")
        .links(|role| canonical::link("role_id", &role))
        .or_absent(),
    PROVIDERS,
    Kind::new("protocols", "protocol")
        .at(
            "OS-FEDERATION/identity_providers/{owner}/protocols",
            "protocols",
        )
        .of_each(&PROVIDERS),
    Kind::new("mappings", "mapping").at("OS-FEDERATION/mappings", "mappings"),
    Kind::new("service-providers", "service provider")
        .at("OS-FEDERATION/service_providers", "service_providers"),
    CONSUMERS,
    // Without a filter, Keystone's time grows with the square of the answer.
    Kind::new("effective-roles", "effective role")
        .at(
            "role_assignments?effective&user.id={owner}",
            "role_assignments",
        )
        .of_each(&USERS)
        .labelled("effective {role_id} of {owner} on {project_id} {domain_id}")
        .links(canonical::effective_role),
    Kind::new("application-credentials", "application credential")
        .at(
            "users/{owner}/application_credentials",
            "application_credentials",
        )
        .of_each(&USERS)
        .read_with(canonical::application_credential),
    Kind::new("access-rules", "access rule")
        .at("users/{owner}/access_rules", "access_rules")
        .of_each(&USERS)
        .shown_to(CloudScope::System),
    // Lists of users leave these out.
    Kind::new("federated-ids", "federated id")
        .at("users/{owner}", "user")
        .of_each(&USERS)
        .needing(&PROVIDERS)
        .labelled("federated id {unique_id} of {owner} at {idp_id} by {protocol_id}")
        .links(canonical::federated_ids),
    ACCESS_TOKENS,
    Kind::new("access-token-roles", "role of an access token")
        .at(
            "users/{parent}/OS-OAUTH1/access_tokens/{owner}/roles",
            "roles",
        )
        .of_each(&ACCESS_TOKENS)
        .shown_to(CloudScope::AdminProject)
        .labelled("{role_id} in {owner}")
        .links(|role| canonical::link("role_id", &role)),
];
