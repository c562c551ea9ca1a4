//! Which model type lives in which table.
//!
//! A foreign key that cascades must be among a table's `parents`, unless the parent is one whose
//! deletion touches everything: see [`super::commit::writes`].

use super::{
    engine::row::{Arg, FromRow, Row, ToArg},
    table::{ParentId, Record, Schema, Table, table},
    tracking::key::Key,
};
use crate::model::{
    AccessKey, AccessRule, ApiKey, ApplicationCredential, Consumer, Credential, DirectoryPassword,
    Domain, Endpoint, EndpointGroup, Fact, FederatedUser, Grant, Group, IdentityProvider,
    ImpliedRole, KeystoneKeys, Kind, Limit, MAX_EMAIL, Mail, Mapping, Membership, Nonce,
    OAuthToken, OtherEmail, PasswordLink, Policy, PolicyAssociation, Project, ProjectEndpoint,
    ProjectEndpointGroup, Protocol, Receipt, Region, RegisteredLimit, ResetRequest, Revocation,
    Role, ScimToken, Service, ServiceProvider, Token, Trust, UnboundDevice, User, fold,
};

/// v3 takes any text for an address, but an index does not.
fn email_key(user: &User) -> Option<String> {
    let email = user.email.as_deref()?;
    (email.chars().count() <= MAX_EMAIL).then(|| fold(email))
}

table! {
    User in "users" where "source <> 'gone'" {
        primary_key: [id],
        fields: [
            domain_id, name, name_is_global, enabled, description, email, email_is_unique,
            areacode, phone, xuser_type, xuser_id, access_mode, default_project_id,
            default_region, options, extra, password, past_passwords, must_change_password,
            token_epoch, logins, created_at, updated_at, source, local_id, is_federated,
            generation, entry_uuid, email_set_by, external_id, scim_attributes, made_by_scim,
        ],
        computed: |user| { name_key: fold(&user.name), email_key: email_key(user) },
        lookups: [[name_key], [email_key], [phone], [local_id], [domain_id]],
        parents: { default_project_id: "projects" },
        volatile: logins,
    }
}

table! {
    OtherEmail in "other_emails" {
        primary_key: [email_key, user_id],
        fields: [],
        parents: { user_id: "users" },
    }
}

table! {
    Group in "groups" where "source <> 'gone'" {
        primary_key: [id],
        fields: [
            domain_id, name, description, extra, source, local_id, external_id, created_at,
            updated_at,
        ],
        computed: |group| { name_key: fold(&group.name) },
        lookups: [[name_key, domain_id], [local_id], [domain_id]],
    }
}

table! {
    Membership in "memberships" {
        primary_key: [group_id, user_id],
        fields: [idp_id, expires_at],
        lookups: [[user_id], [group_id], [idp_id]],
        parents: { group_id: "groups", user_id: "users" },
    }
}

table! {
    Domain in "projects" where "domain_id IS NULL" {
        primary_key: [id],
        fields: [name, description, enabled, tags, options, policy, extra, config, generation],
        computed: |domain| { name_key: fold(&domain.name) },
        lookups: [[name_key]],
    }
}

table! {
    Project in "projects" {
        primary_key: [id],
        fields: [domain_id, parent_id, name, description, enabled, tags, options, extra],
        computed: |project| { name_key: fold(&project.name) },
        lookups: [[name_key, domain_id], [name_key], [parent_id], [domain_id]],
    }
}

table! {
    Role in "roles" {
        primary_key: [id],
        fields: [domain_id, name, description, options, extra],
        computed: |role| { name_key: fold(&role.name) },
    }
}

table! {
    ImpliedRole in "implied_roles" {
        primary_key: [prior_role_id, implied_role_id],
        fields: [],
    }
}

table! {
    Grant in "grants" {
        primary_key: [id],
        fields: [role_id, user_id, group_id, target_id, domain_id, inherited],
        lookups: [[user_id], [group_id], [target_id], [domain_id]],
        parents: { user_id: "users", group_id: "groups", target_id: "projects" },
    }
}

table! {
    Region in "regions" {
        primary_key: [id],
        fields: [description, parent_region_id, extra],
    }
}

table! {
    Service in "services" {
        primary_key: [id],
        fields: [kind, name, enabled, extra],
    }
}

table! {
    Endpoint in "endpoints" {
        primary_key: [id],
        fields: [service_id, region_id, interface, url, enabled, extra],
        unstored: creates_region,
    }
}

table! {
    EndpointGroup in "endpoint_groups" {
        primary_key: [id],
        fields: [name, description, filters],
    }
}

table! {
    ProjectEndpoint in "project_endpoints" {
        primary_key: [project_id, endpoint_id],
        fields: [],
        lookups: [[project_id]],
        parents: { project_id: "projects" },
    }
}

table! {
    ProjectEndpointGroup in "project_endpoint_groups" {
        primary_key: [project_id, endpoint_group_id],
        fields: [],
        lookups: [[project_id]],
        parents: { project_id: "projects" },
    }
}

table! {
    Policy in "policies" {
        primary_key: [id],
        fields: [kind, blob, extra],
    }
}

table! {
    PolicyAssociation in "policy_associations" {
        primary_key: [id],
        fields: [policy_id, endpoint_id, service_id, region_id],
        parents: { policy_id: "policies" },
    }
}

table! {
    RegisteredLimit in "registered_limits" {
        primary_key: [id],
        fields: [service_id, region_id, resource_name, default_limit, description],
    }
}

table! {
    Limit in "limits" {
        primary_key: [id],
        fields: [
            project_id, domain_id, service_id, region_id, resource_name, resource_limit,
            description, registered_limit_id, account_id,
        ],
        lookups: [[registered_limit_id], [account_id]],
        parents: { project_id: "projects" },
    }
}

table! {
    Credential in "credentials" {
        primary_key: [id],
        fields: [
            user_id, project_id, kind, blob, extra, access_digest, generation, idp_id, device_name,
        ],
        lookups: [[user_id], [access_digest]],
        parents: { user_id: "users", project_id: "projects" },
    }
}

table! {
    ApiKey in "api_keys" {
        primary_key: [id],
        fields: [sealed],
        parents: { id: "users" },
    }
}

table! {
    AccessKey in "access_keys" {
        primary_key: [id],
        fields: [
            user_id, sealed, active, description, created_at, last_used_at, expires_at,
            security_digest, token_id, parent_id, idp_id,
        ],
        lookups: [[parent_id], [user_id]],
        parents: { user_id: "users", token_id: "tokens", parent_id: "access_keys" },
        volatile: last_used_at,
    }
}

table! {
    UnboundDevice in "unbound_devices" {
        primary_key: [id],
        fields: [domain_id, name, sealed, idp_id],
        parents: { id: "users" },
    }
}

table! {
    AccessRule in "access_rules" {
        primary_key: [id],
        fields: [user_id, service, method, path],
        lookups: [[user_id]],
        parents: { user_id: "users" },
    }
}

table! {
    ApplicationCredential in "application_credentials" {
        primary_key: [id],
        fields: [
            user_id, project_id, name, description, secret_hash, role_ids, access_rules,
            unrestricted, expires_at, secret_is_chosen, idp_id,
        ],
        computed: |credential| { name_key: fold(&credential.name) },
        lookups: [[user_id]],
        parents: { user_id: "users", project_id: "projects" },
    }
}

table! {
    Trust in "trusts" {
        primary_key: [id],
        fields: [
            trustor_user_id, trustee_user_id, project_id, role_ids, impersonation, expires_at,
            remaining_uses, redelegation_count, redelegated_trust_id, idp_id, extra,
        ],
        lookups: [[redelegated_trust_id], [trustor_user_id], [trustee_user_id]],
        parents: {
            trustor_user_id: "users",
            trustee_user_id: "users",
            project_id: "projects",
            redelegated_trust_id: "trusts",
        },
    }
}

table! {
    Consumer in "consumers" {
        primary_key: [id],
        fields: [description, sealed, extra],
        unstored: secret,
    }
}

table! {
    OAuthToken in "oauth_tokens" {
        primary_key: [id],
        fields: [
            is_access, consumer_id, project_id, user_id, role_ids, sealed, verifier_digest,
            expires_at, idp_id,
        ],
        lookups: [[user_id], [consumer_id]],
        parents: { consumer_id: "consumers", project_id: "projects", user_id: "users" },
    }
}

table! {
    Nonce in "nonces" {
        primary_key: [id],
        fields: [expires_at],
    }
}

table! {
    ScimToken in "scim_tokens" {
        primary_key: [id],
        fields: [
            domain_id, name, digest, role_ids, created_by, created_at, expires_at, last_used_at,
        ],
        lookups: [[digest], [domain_id]],
        volatile: last_used_at,
    }
}

table! {
    Token in "tokens" {
        primary_key: [id],
        fields: [
            user_id, epoch, sources, methods, scope_id, system_scope, trust_id,
            application_credential_id, ec2_credential_id, audit_id, root_id, root_audit_id,
            issued_at, expires_at, protocol_key, group_ids, access_token_id,
        ],
        lookups: [[user_id]],
        has_secret_ids: true,
    }
}

table! {
    Receipt in "receipts" {
        primary_key: [id],
        fields: [user_id, epoch, methods, issued_at, expires_at],
        lookups: [[user_id]],
        parents: { user_id: "users" },
    }
}

table! {
    Revocation in "revocations" {
        primary_key: [id],
        fields: [subject, conditions, revoked_at],
        lookups: [[subject]],
    }
}

table! {
    KeystoneKeys in "keystone_keys" {
        primary_key: [id],
        fields: [sealed, methods, imported_at, expires_at],
    }
}

table! {
    DirectoryPassword in "directory_passwords" {
        primary_key: [id],
        fields: [sealed],
    }
}

table! {
    IdentityProvider in "identity_providers" {
        primary_key: [id],
        fields: [domain_id, enabled, description, remote_ids, authorization_ttl, generation],
    }
}

table! {
    Protocol in "protocols" {
        primary_key: [id],
        fields: [idp_id, mapping_id, remote_id_attribute, generation],
    }
}

table! {
    Mapping in "mappings" {
        primary_key: [id],
        fields: [rules, schema_version],
    }
}

table! {
    FederatedUser in "federated_users" {
        primary_key: [id],
        fields: [user_id, protocol_key, idp_id, protocol_id, unique_id],
        lookups: [[user_id], [protocol_key], [idp_id]],
        parents: { user_id: "users" },
    }
}

table! {
    ServiceProvider in "service_providers" {
        primary_key: [id],
        fields: [auth_url, sp_url, enabled, description, relay_state_prefix],
    }
}

table! {
    PasswordLink in "password_links" {
        primary_key: [id],
        fields: [user_id, domain_id, kind, address, epoch, digest, expires_at],
        lookups: [[digest], [user_id]],
        parents: { user_id: "users" },
    }
}

table! {
    Mail in "mails" {
        primary_key: [id],
        fields: [user_id, domain_id, topic, address, attempts, created_at, due_at, expires_at],
        lookups: [[user_id], [domain_id]],
    }
}

table! {
    ResetRequest in "reset_requests" {
        primary_key: [id],
        fields: [name, domain, expires_at],
    }
}

table! {
    Fact in "facts" {
        primary_key: [name],
        fields: [value],
    }
}
