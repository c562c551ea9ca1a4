//! Each operation's `operationId`, which generated clients use as the name of a function.
//!
//! An id is the dialect and the words of the route's summary. "Create user" in v3 gives
//! `v3_create_user`. A released id must not change: `tests/api/operation_ids.txt` lists them.

use crate::api::http::routes::RouteInfo;

/// The ids of routes whose summary is shared with another route, or is too long for a name.
/// Each entry is a method and a path, and then the id.
const CHOSEN_IDS: &[(&str, &str)] = &[
    ("GET /", "list_versions"),
    ("GET /healthz", "check_liveness"),
    ("GET /readyz", "check_readiness"),
    ("GET /healthcheck", "check_health"),
    ("GET /metrics", "read_metrics"),
    ("GET /docs", "show_docs_page"),
    ("GET /docs/{file}", "show_docs_file"),
    ("GET /openapi.json", "show_openapi_document"),
    ("GET /v2.0/tenants", "v2_list_tenants"),
    ("PUT /v2.0/tenants/{tenant_id}", "v2_update_tenant_by_put"),
    ("GET /v2.0/users", "v2_list_users"),
    ("PUT /v2.0/users/{user_id}", "v2_update_user_by_put"),
    (
        "PUT /v2.0/users/{user_id}/OS-KSADM/enabled",
        "v2_update_user_enabled",
    ),
    (
        "PUT /v2.0/users/{user_id}/OS-KSADM/password",
        "v2_update_user_password",
    ),
    (
        "PUT /v2.0/users/{user_id}/OS-KSADM/tenant",
        "v2_update_user_tenant",
    ),
    (
        "PATCH /v2.0/OS-KSCRUD/users/{user_id}",
        "v2_change_own_password_and_log_in",
    ),
    (
        "GET /v3/OS-FEDERATION/domains",
        "v3_list_federated_domains_to_scope_to",
    ),
    (
        "GET /v3/OS-FEDERATION/projects",
        "v3_list_federated_projects_to_scope_to",
    ),
    (
        "POST /v3/OS-FEDERATION/identity_providers/{identity_provider_id}\
         /protocols/{protocol_id}/auth",
        "v3_log_in_through_identity_provider_by_post",
    ),
    (
        "POST /v3/auth/OS-FEDERATION/websso/{protocol_id}",
        "v3_begin_single_sign_on_by_post",
    ),
    (
        "GET /v3/auth/OS-FEDERATION/identity_providers/{identity_provider_id}\
         /protocols/{protocol_id}/websso",
        "v3_begin_single_sign_on_at_provider",
    ),
    (
        "POST /v3/auth/OS-FEDERATION/identity_providers/{identity_provider_id}\
         /protocols/{protocol_id}/websso",
        "v3_begin_single_sign_on_at_provider_by_post",
    ),
];

/// The words of a summary that an id leaves out.
const FILLER_WORDS: [&str; 4] = ["a", "an", "the", "its"];

pub fn of(route: &RouteInfo) -> String {
    let method_and_path = format!("{} {}", route.method, route.path);
    let chosen = CHOSEN_IDS.iter().find(|(key, _)| *key == method_and_path);
    if let Some((_, id)) = chosen {
        return id.to_string();
    }

    let dialect = route.dialect.name.trim_end_matches(".0");
    let text = format!("{dialect} {}", route.summary).to_lowercase();
    let words: Vec<_> = text
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty() && !FILLER_WORDS.contains(word))
        .collect();
    words.join("_")
}
