//! The policy rules that operations check, each with its name in a policy file and its scope types.
//! Their defaults are in `rules.yaml`.

use crate::model::Scope;

/// Keystone's scope types. No policy file changes them.
#[derive(Clone, Copy)]
pub enum ScopeTypes {
    Any,
    SystemOrProject,
    Project,
}

impl ScopeTypes {
    /// Whether a token of this scope may be used. An unscoped token counts as project-scoped.
    pub fn take(self, scope: &Scope) -> bool {
        match scope {
            Scope::Project(..) | Scope::Unscoped => true,
            Scope::System => !matches!(self, Self::Project),
            Scope::Domain(_) => matches!(self, Self::Any),
        }
    }
}

macro_rules! rules {
    ($($scopes:ident { $($variant:ident = $name:literal,)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[expect(clippy::enum_variant_names, reason = "the names are Keystone's")]
        pub enum Rule {
            $($($variant,)*)*
        }

        impl Rule {
            /// In the order of their discriminants.
            pub const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            pub fn name(self) -> &'static str {
                match self {
                    $($(Self::$variant => $name,)*)*
                }
            }

            pub fn scope_types(self) -> ScopeTypes {
                match self {
                    $($(Self::$variant)|* => ScopeTypes::$scopes,)*
                }
            }
        }
    };
}

impl Rule {
    /// The rule that the rank checks look at, to see whether the policy file overrides it. Keystone
    /// has none of the rules below, so a file that was written for it covers them with
    /// `update_user`.
    pub fn for_rank(self) -> Self {
        match self {
            Self::UpdateOwnUser
            | Self::GetApiKey
            | Self::ResetApiKey
            | Self::CreateAccessKey
            | Self::UpdateAccessKey
            | Self::DeleteAccessKey
            | Self::GetAccessKey
            | Self::ListAccessKeys => Self::UpdateUser,
            other => other,
        }
    }

    /// The rule that decides if a policy file leaves this one empty. Keystone once checked these in
    /// code and had empty rules for them in its sample file, so it still does that check for them.
    pub fn when_empty(self) -> Option<&'static str> {
        match self {
            Self::ListTrusts => Some("admin_required"),
            Self::DeleteTrust => Some("triarch:is_trustor"),
            Self::GetTrust | Self::ListRolesForTrust | Self::GetRoleForTrust => {
                Some("triarch:is_trustor_or_trustee")
            }
            _ => None,
        }
    }

    pub fn is_for_granting(self) -> bool {
        matches!(
            self,
            Self::CreateGrant | Self::CreateSystemGrantForUser | Self::CreateSystemGrantForGroup
        )
    }
}

rules! {
    Any {
        AdminRequired = "admin_required",
        ServiceRole = "service_role",
        ServiceAdmin = "triarch:service_admin",
        ReadsAll = "triarch:reads_all",
        ValidateToken = "identity:validate_token",
        CheckToken = "identity:check_token",
        RevokeToken = "identity:revoke_token",
        RevokeTokensForUser = "identity:revoke_tokens_for_user",
        Ec2tokensValidate = "identity:ec2tokens_validate",
        S3tokensValidate = "identity:s3tokens_validate",
        GetAuthCatalog = "identity:get_auth_catalog",
        GetAuthProjects = "identity:get_auth_projects",
        GetAuthDomains = "identity:get_auth_domains",
        GetAuthSystem = "identity:get_auth_system",
        CreateUser = "identity:create_user",
        UpdateUser = "identity:update_user",
        DeleteUser = "identity:delete_user",
        GetUser = "identity:get_user",
        ListGroupsForUser = "identity:list_groups_for_user",
        ListUserProjects = "identity:list_user_projects",
        ListUsers = "identity:list_users",
        ListGroups = "identity:list_groups",
        CreateGroup = "identity:create_group",
        UpdateGroup = "identity:update_group",
        DeleteGroup = "identity:delete_group",
        GetGroup = "identity:get_group",
        ListUsersInGroup = "identity:list_users_in_group",
        AddUserToGroup = "identity:add_user_to_group",
        RemoveUserFromGroup = "identity:remove_user_from_group",
        CheckUserInGroup = "identity:check_user_in_group",
        UpdateOwnUser = "identity:update_own_user",
        DeleteOwnUser = "identity:delete_own_user",
        ListAccountRoles = "identity:list_account_roles",
        GetApiKey = "identity:get_api_key",
        ResetApiKey = "identity:reset_api_key",
        CreateAccessKey = "identity:create_access_key",
        UpdateAccessKey = "identity:update_access_key",
        DeleteAccessKey = "identity:delete_access_key",
        GetAccessKey = "identity:get_access_key",
        ListAccessKeys = "identity:list_access_keys",
        CreateTemporaryAccessKey = "identity:create_temporary_access_key",
        GetAccountPolicy = "identity:get_account_policy",
        UpdateAccountPolicy = "identity:update_account_policy",
        CreateScimToken = "identity:create_scim_token",
        ListScimTokens = "identity:list_scim_tokens",
        DeleteScimToken = "identity:delete_scim_token",
        OffboardUser = "identity:offboard_user",
        GetDomain = "identity:get_domain",
        ListDomains = "identity:list_domains",
        ListProjects = "identity:list_projects",
        CreateProject = "identity:create_project",
        UpdateProject = "identity:update_project",
        DeleteProject = "identity:delete_project",
        CreateProjectTag = "identity:create_project_tag",
        UpdateProjectTags = "identity:update_project_tags",
        DeleteProjectTag = "identity:delete_project_tag",
        DeleteProjectTags = "identity:delete_project_tags",
        GetProject = "identity:get_project",
        GetProjectTag = "identity:get_project_tag",
        ListProjectTags = "identity:list_project_tags",
        GetLimit = "identity:get_limit",
        ListLimits = "identity:list_limits",
        GetLimitModel = "identity:get_limit_model",
        GetRegisteredLimit = "identity:get_registered_limit",
        ListRegisteredLimits = "identity:list_registered_limits",
        GetRegion = "identity:get_region",
        ListRegions = "identity:list_regions",
        GetSecurityComplianceDomainConfig = "identity:get_security_compliance_domain_config",
        CreateGrant = "identity:create_grant",
        RevokeGrant = "identity:revoke_grant",
        CheckGrant = "identity:check_grant",
        ListGrants = "identity:list_grants",
        ListRoleAssignments = "identity:list_role_assignments",
        ListRoleAssignmentsForTree = "identity:list_role_assignments_for_tree",
        GetRole = "identity:get_role",
        ListRoles = "identity:list_roles",
        GetCredential = "identity:get_credential",
        ListCredentials = "identity:list_credentials",
        CreateCredential = "identity:create_credential",
        UpdateCredential = "identity:update_credential",
        DeleteCredential = "identity:delete_credential",
    }
    SystemOrProject {
        Ec2GetCredential = "identity:ec2_get_credential",
        Ec2CreateCredential = "identity:ec2_create_credential",
        Ec2DeleteCredential = "identity:ec2_delete_credential",
        Ec2ListCredentials = "identity:ec2_list_credentials",
        GetApplicationCredential = "identity:get_application_credential",
        ListApplicationCredentials = "identity:list_application_credentials",
        DeleteApplicationCredential = "identity:delete_application_credential",
        GetAccessRule = "identity:get_access_rule",
        ListAccessRules = "identity:list_access_rules",
        DeleteAccessRule = "identity:delete_access_rule",
        GetTrust = "identity:get_trust",
        ListRolesForTrust = "identity:list_roles_for_trust",
        GetRoleForTrust = "identity:get_role_for_trust",
        ListTrustsForTrustor = "identity:list_trusts_for_trustor",
        ListTrustsForTrustee = "identity:list_trusts_for_trustee",
        DeleteTrust = "identity:delete_trust",
        GetMetrics = "identity:get_metrics",
        ListTrusts = "identity:list_trusts",
        GetService = "identity:get_service",
        ListServices = "identity:list_services",
        GetEndpoint = "identity:get_endpoint",
        ListEndpoints = "identity:list_endpoints",
        GetEndpointGroup = "identity:get_endpoint_group",
        ListEndpointGroups = "identity:list_endpoint_groups",
        CheckEndpointInProject = "identity:check_endpoint_in_project",
        ListEndpointsForProject = "identity:list_endpoints_for_project",
        ListProjectsForEndpoint = "identity:list_projects_for_endpoint",
        GetEndpointGroupInProject = "identity:get_endpoint_group_in_project",
        ListEndpointGroupsForProject = "identity:list_endpoint_groups_for_project",
        ListProjectsAssociatedWithEndpointGroup =
            "identity:list_projects_associated_with_endpoint_group",
        ListEndpointsAssociatedWithEndpointGroup =
            "identity:list_endpoints_associated_with_endpoint_group",
        GetPolicy = "identity:get_policy",
        ListPolicies = "identity:list_policies",
        GetDomainConfig = "identity:get_domain_config",
        GetDomainConfigDefault = "identity:get_domain_config_default",
        GetIdentityProvider = "identity:get_identity_provider",
        ListIdentityProviders = "identity:list_identity_providers",
        GetProtocol = "identity:get_protocol",
        ListProtocols = "identity:list_protocols",
        GetMapping = "identity:get_mapping",
        ListMappings = "identity:list_mappings",
        GetServiceProvider = "identity:get_service_provider",
        ListServiceProviders = "identity:list_service_providers",
        GetConsumer = "identity:get_consumer",
        ListConsumers = "identity:list_consumers",
        CheckPolicyAssociationForEndpoint = "identity:check_policy_association_for_endpoint",
        CheckPolicyAssociationForService = "identity:check_policy_association_for_service",
        CheckPolicyAssociationForRegionAndService =
            "identity:check_policy_association_for_region_and_service",
        GetPolicyForEndpoint = "identity:get_policy_for_endpoint",
        ListEndpointsForPolicy = "identity:list_endpoints_for_policy",
        ListRevokeEvents = "identity:list_revoke_events",
        GetDomainRole = "identity:get_domain_role",
        ListDomainRoles = "identity:list_domain_roles",
        GetImpliedRole = "identity:get_implied_role",
        CheckImpliedRole = "identity:check_implied_role",
        ListImpliedRoles = "identity:list_implied_roles",
        ListRoleInferenceRules = "identity:list_role_inference_rules",
        CheckSystemGrantForUser = "identity:check_system_grant_for_user",
        CheckSystemGrantForGroup = "identity:check_system_grant_for_group",
        ListSystemGrantsForUser = "identity:list_system_grants_for_user",
        ListSystemGrantsForGroup = "identity:list_system_grants_for_group",
        CreateDomain = "identity:create_domain",
        UpdateDomain = "identity:update_domain",
        DeleteDomain = "identity:delete_domain",
        CreateDomainConfig = "identity:create_domain_config",
        UpdateDomainConfig = "identity:update_domain_config",
        DeleteDomainConfig = "identity:delete_domain_config",
        CreateIdentityProvider = "identity:create_identity_provider",
        UpdateIdentityProvider = "identity:update_identity_provider",
        DeleteIdentityProvider = "identity:delete_identity_provider",
        CreateProtocol = "identity:create_protocol",
        UpdateProtocol = "identity:update_protocol",
        DeleteProtocol = "identity:delete_protocol",
        CreateMapping = "identity:create_mapping",
        UpdateMapping = "identity:update_mapping",
        DeleteMapping = "identity:delete_mapping",
        CreateServiceProvider = "identity:create_service_provider",
        UpdateServiceProvider = "identity:update_service_provider",
        DeleteServiceProvider = "identity:delete_service_provider",
        CreateConsumer = "identity:create_consumer",
        UpdateConsumer = "identity:update_consumer",
        DeleteConsumer = "identity:delete_consumer",
        CreatePolicyAssociationForEndpoint = "identity:create_policy_association_for_endpoint",
        CreatePolicyAssociationForService = "identity:create_policy_association_for_service",
        CreatePolicyAssociationForRegionAndService =
            "identity:create_policy_association_for_region_and_service",
        DeletePolicyAssociationForEndpoint = "identity:delete_policy_association_for_endpoint",
        DeletePolicyAssociationForService = "identity:delete_policy_association_for_service",
        DeletePolicyAssociationForRegionAndService =
            "identity:delete_policy_association_for_region_and_service",
        CreateRegion = "identity:create_region",
        UpdateRegion = "identity:update_region",
        DeleteRegion = "identity:delete_region",
        CreateService = "identity:create_service",
        UpdateService = "identity:update_service",
        DeleteService = "identity:delete_service",
        CreateEndpoint = "identity:create_endpoint",
        UpdateEndpoint = "identity:update_endpoint",
        DeleteEndpoint = "identity:delete_endpoint",
        CreateEndpointGroup = "identity:create_endpoint_group",
        UpdateEndpointGroup = "identity:update_endpoint_group",
        DeleteEndpointGroup = "identity:delete_endpoint_group",
        CreatePolicy = "identity:create_policy",
        UpdatePolicy = "identity:update_policy",
        DeletePolicy = "identity:delete_policy",
        CreateRole = "identity:create_role",
        UpdateRole = "identity:update_role",
        DeleteRole = "identity:delete_role",
        CreateDomainRole = "identity:create_domain_role",
        UpdateDomainRole = "identity:update_domain_role",
        DeleteDomainRole = "identity:delete_domain_role",
        CreateRegisteredLimits = "identity:create_registered_limits",
        UpdateRegisteredLimit = "identity:update_registered_limit",
        DeleteRegisteredLimit = "identity:delete_registered_limit",
        CreateLimits = "identity:create_limits",
        UpdateLimit = "identity:update_limit",
        DeleteLimit = "identity:delete_limit",
        CreateImpliedRole = "identity:create_implied_role",
        DeleteImpliedRole = "identity:delete_implied_role",
        CreateSystemGrantForUser = "identity:create_system_grant_for_user",
        CreateSystemGrantForGroup = "identity:create_system_grant_for_group",
        RevokeSystemGrantForUser = "identity:revoke_system_grant_for_user",
        RevokeSystemGrantForGroup = "identity:revoke_system_grant_for_group",
        AddEndpointToProject = "identity:add_endpoint_to_project",
        RemoveEndpointFromProject = "identity:remove_endpoint_from_project",
        AddEndpointGroupToProject = "identity:add_endpoint_group_to_project",
        RemoveEndpointGroupFromProject = "identity:remove_endpoint_group_from_project",
    }
    Project {
        CreateApplicationCredential = "identity:create_application_credential",
        CreateTrust = "identity:create_trust",
        AuthorizeRequestToken = "identity:authorize_request_token",
        GetAccessToken = "identity:get_access_token",
        ListAccessTokens = "identity:list_access_tokens",
        DeleteAccessToken = "identity:delete_access_token",
        GetAccessTokenRole = "identity:get_access_token_role",
        ListAccessTokenRoles = "identity:list_access_token_roles",
    }
}
