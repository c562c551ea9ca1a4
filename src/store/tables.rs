//! Which model type lives in which table.

use super::engine::{
    row::{Arg, FromRow, Row, ToArg},
    table::{Table, table},
};
use crate::model::{
    AccessKey, AccessRule, ApiKey, ApplicationCredential, Consumer, Credential, DirectoryPassword,
    Domain, Endpoint, EndpointGroup, FederatedUser, Grant, Group, IdentityProvider, KeystoneKeys,
    Kind, Limit, MAX_EMAIL, Mapping, Nonce, OAuthToken, Policy, PolicyAssociation, Project,
    Protocol, Receipt, Region, RegisteredLimit, Revocation, Role, Service, ServiceProvider, Token,
    Trust, User, fold,
};

table! {
    User in "users" where "source <> 'gone'" {
        id, domain_id, name, name_is_global, enabled, description, email, email_is_unique, areacode, phone,
        xuser_type, xuser_id, access_mode, default_project_id, default_region, options, extra, password,
        past_passwords, must_change_password, token_epoch, logins, created_at, updated_at, source, local_id, checked_at,
        is_federated,
    }
    keys |user| {
        name_key: fold(&user.name),
        // v3 takes any text for an address, but an index does not.
        email_key: user.email.as_deref().filter(|email| email.chars().count() <= MAX_EMAIL).map(fold),
    }
}

table! {
    Group in "groups" where "source <> 'gone'" { id, domain_id, name, description, extra, source, local_id }
    keys |group| { name_key: fold(&group.name) }
}

table! {
    Domain in "projects" where "domain_id IS NULL" { id, name, description, enabled, tags, options, policy, extra, config }
    keys |domain| { name_key: fold(&domain.name) }
}

table! {
    Project in "projects" { id, domain_id, parent_id, name, description, enabled, tags, options, extra }
    keys |project| { name_key: fold(&project.name) }
}

table! {
    Role in "roles" { id, domain_id, name, description, options, extra }
    keys |role| { name_key: fold(&role.name) }
}

table! { Grant in "grants" { id, role_id, user_id, group_id, target_id, domain_id, inherited } }

table! { Region in "regions" { id, description, parent_region_id, extra } }

table! { Service in "services" { id, kind, name, enabled, extra } }

table! { Endpoint in "endpoints" { id, service_id, region_id, interface, url, enabled, extra } without creates_region }

table! { EndpointGroup in "endpoint_groups" { id, name, description, filters } }

table! { Policy in "policies" { id, kind, blob, extra } }

table! {
    RegisteredLimit in "registered_limits" { id, service_id, region_id, resource_name, default_limit, description }
}

table! {
    Limit in "limits" {
        id, project_id, domain_id, service_id, region_id, resource_name, resource_limit, description,
        registered_limit_id, account_id,
    }
}

table! { Credential in "credentials" { id, user_id, project_id, kind, blob, extra, access_digest } }

table! { ApiKey in "api_keys" { id, sealed } }

table! {
    AccessKey in "access_keys" {
        id, user_id, sealed, active, description, created_at, last_used_at, expires_at, security_digest, token_id,
        parent_id,
    }
}
table! { AccessRule in "access_rules" { id, user_id, service, method, path } }

table! {
    ApplicationCredential in "application_credentials" {
        id, user_id, project_id, name, description, secret_hash, role_ids, access_rules, unrestricted, expires_at,
        secret_is_chosen,
    }
    keys |credential| { name_key: fold(&credential.name) }
}

table! {
    Trust in "trusts" {
        id, trustor_user_id, trustee_user_id, project_id, role_ids, impersonation, expires_at, remaining_uses,
        redelegation_count, redelegated_trust_id, extra,
    }
}

table! {
    Token in "tokens" {
        id, user_id, epoch, methods, scope_id, system_scope, trust_id, application_credential_id,
        ec2_credential_id, audit_id, root_id, root_audit_id, issued_at, expires_at, protocol_key, group_ids, access_token_id,
    }
}

table! { Receipt in "receipts" { id, user_id, epoch, methods, issued_at, expires_at } }

table! { DirectoryPassword in "directory_passwords" { id, sealed } }
table! {
    IdentityProvider in "identity_providers" { id, domain_id, enabled, description, remote_ids, authorization_ttl }
}
table! { Protocol in "protocols" { id, idp_id, mapping_id, remote_id_attribute } }
table! { Mapping in "mappings" { id, rules, schema_version } }
table! { FederatedUser in "federated_users" { id, user_id, protocol_key, idp_id, protocol_id, unique_id } }
table! { ServiceProvider in "service_providers" { id, auth_url, sp_url, enabled, description, relay_state_prefix } }
table! { PolicyAssociation in "policy_associations" { id, policy_id, endpoint_id, service_id, region_id } }
table! { Consumer in "consumers" { id, description, sealed, extra } without secret }
table! {
    OAuthToken in "oauth_tokens" {
        id, is_access, consumer_id, project_id, user_id, role_ids, sealed, verifier_digest, expires_at,
    }
}
table! { Nonce in "nonces" { id, expires_at } }
table! { Revocation in "revocations" { id, subject, conditions, revoked_at } }
table! { KeystoneKeys in "keystone_keys" { id, sealed, methods, imported_at, expires_at } }
