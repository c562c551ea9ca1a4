//! The columns that queries can name, a module for each record: `users::NAME.is("alice")`.
//!
//! Each is checked against the record's field of that name, so a slip does not compile.

use crate::model::{
    self, Column, Condition, Query, Related, Relation, Source, TagTest, Tags, Time,
};

/// The type that a query compares a field as. An optional field counts as its value.
trait Compared {
    type As;
}

macro_rules! compared {
    ($($field:ty => $value:ty),* $(,)?) => {$(
        impl Compared for $field {
            type As = $value;
        }
    )*};
}

compared! {
    String => String,
    bool => bool,
    Time => Time,
    Source => Source,
    Tags => Tags,
    model::Interface => String,
    model::Topic => String,
    // It is searched as the JSON text that it is stored as.
    Vec<model::AccessRule> => String,
}

impl<T: Compared> Compared for Option<T> {
    type As = T::As;
}

/// `_field` is never called. It makes the compiler check that the record has such a field.
const fn column<T, F: Compared>(
    _field: fn(&T) -> &F,
    name: &'static str,
    folded: Option<&'static str>,
) -> Column<T, F::As> {
    Column::new(name, folded)
}

/// `NAME: String = name or name_key` also names the column that holds the text without case.
/// A second block, after `+`, has the record's relations to other tables.
macro_rules! columns {
    ($(
        $module:ident of $record:ident {
            $($constant:ident: $type:ty = $field:ident $(or $folded:ident)?),* $(,)?
        }
        $(+ { $($related:ident = $relation:expr),* $(,)? })?
    )*) => {$(
        pub mod $module {
            use super::*;

            $(pub const $constant: Column<model::$record, $type> = column(
                |record: &model::$record| &record.$field,
                stringify!($field),
                // This is `None` unless a folded column is named.
                [$(Some(stringify!($folded)),)? None][0],
            );)*

            $($(pub const $related: Related<model::$record> = Related::new($relation);)*)?
        }
    )*};
}

columns! {
    users of User {
        ID: String = id,
        DOMAIN_ID: String = domain_id,
        NAME: String = name or name_key,
        NAME_IS_GLOBAL: bool = name_is_global,
        ENABLED: bool = enabled,
        EMAIL: String = email or email_key,
        PHONE: String = phone,
        EXTERNAL_ID: String = external_id,
        SOURCE: Source = source,
        LOCAL_ID: String = local_id,
    } + {
        MEMBER_OF = Relation::MembersOfGroup,
        WITH_ROLE_ON = Relation::UsersWithRoleOn,
        WITH_OTHER_EMAIL = Relation::UsersWithOtherEmail,
        LINKED_TO_PROVIDER = Relation::FederatedBy(federated_users::IDP_ID.field),
        LINKED_BY_PROTOCOL = Relation::FederatedBy(federated_users::PROTOCOL_ID.field),
        LINKED_AS = Relation::FederatedBy(federated_users::UNIQUE_ID.field),
        SHADOW_OF_PROVIDER = Relation::ShadowsOnlyOf(federated_users::IDP_ID.field),
        SHADOW_OF_PROTOCOL = Relation::ShadowsOnlyOf(federated_users::PROTOCOL_KEY.field),
    }

    groups of Group {
        ID: String = id,
        DOMAIN_ID: String = domain_id,
        NAME: String = name or name_key,
        EXTERNAL_ID: String = external_id,
        SOURCE: Source = source,
        LOCAL_ID: String = local_id,
    } + { WITH_MEMBER = Relation::GroupsOfUser }

    memberships of Membership {
        GROUP_ID: String = group_id,
        USER_ID: String = user_id,
        IDP_ID: String = idp_id,
    }

    domains of Domain {
        ID: String = id,
        NAME: String = name or name_key,
        ENABLED: bool = enabled,
    }

    projects of Project {
        ID: String = id,
        DOMAIN_ID: String = domain_id,
        PARENT_ID: String = parent_id,
        NAME: String = name or name_key,
        ENABLED: bool = enabled,
        TAGS: Tags = tags,
    } + {
        BELOW = Relation::ProjectsBelow,
        HELD_BY_USER = Relation::PlacesOfUser,
        GIVEN_ENDPOINT = Relation::ProjectsOfEndpoint,
        GIVEN_ENDPOINT_GROUP = Relation::ProjectsOfEndpointGroup,
    }

    registered_limits of RegisteredLimit {
        SERVICE_ID: String = service_id,
        REGION_ID: String = region_id,
        RESOURCE_NAME: String = resource_name,
    }

    limits of Limit {
        PROJECT_ID: String = project_id,
        DOMAIN_ID: String = domain_id,
        ACCOUNT_ID: String = account_id,
        SERVICE_ID: String = service_id,
        REGION_ID: String = region_id,
        RESOURCE_NAME: String = resource_name,
        REGISTERED_LIMIT_ID: String = registered_limit_id,
    }

    roles of Role {
        DOMAIN_ID: String = domain_id,
        NAME: String = name or name_key,
    }

    grants of Grant {
        ROLE_ID: String = role_id,
        USER_ID: String = user_id,
        GROUP_ID: String = group_id,
        TARGET_ID: String = target_id,
        DOMAIN_ID: String = domain_id,
        INHERITED: bool = inherited,
    } + {
        HELD_BY_USER = Relation::GrantsOfUser,
        AT_OR_ABOVE = Relation::GrantsAtOrAbove,
        AT_OR_BELOW = Relation::GrantsAtOrBelow,
        IN_LINE_WITH = Relation::GrantsInLine,
    }

    regions of Region { PARENT_REGION_ID: String = parent_region_id }

    services of Service {
        KIND: String = kind,
        NAME: String = name,
        ENABLED: bool = enabled,
    }

    endpoints of Endpoint {
        SERVICE_ID: String = service_id,
        REGION_ID: String = region_id,
        INTERFACE: String = interface,
        ENABLED: bool = enabled,
    }

    endpoint_groups of EndpointGroup {
        ID: String = id,
        NAME: String = name,
    }

    project_endpoints of ProjectEndpoint {
        PROJECT_ID: String = project_id,
        ENDPOINT_ID: String = endpoint_id,
    }

    project_endpoint_groups of ProjectEndpointGroup {
        PROJECT_ID: String = project_id,
        ENDPOINT_GROUP_ID: String = endpoint_group_id,
    }

    policies of Policy { KIND: String = kind }

    policy_associations of PolicyAssociation {
        ID: String = id,
        POLICY_ID: String = policy_id,
    }

    credentials of Credential {
        IDP_ID: String = idp_id,
        USER_ID: String = user_id,
        KIND: String = kind,
    } + { OWNED_IN_DOMAIN = Relation::CredentialsInDomain }

    api_keys of ApiKey { USER_ID: String = id }

    access_keys of AccessKey {
        IDP_ID: String = idp_id,
        USER_ID: String = user_id,
        PARENT_ID: String = parent_id,
        EXPIRES_AT: Time = expires_at,
    }

    unbound_devices of UnboundDevice {
        DOMAIN_ID: String = domain_id,
        IDP_ID: String = idp_id,
        USER_ID: String = id,
    }

    access_rules of AccessRule {
        USER_ID: String = user_id,
        SERVICE: String = service,
        METHOD: String = method,
        PATH: String = path,
    }

    application_credentials of ApplicationCredential {
        IDP_ID: String = idp_id,
        USER_ID: String = user_id,
        NAME: String = name or name_key,
        ACCESS_RULES: String = access_rules,
    }

    trusts of Trust {
        PROJECT_ID: String = project_id,
        IDP_ID: String = idp_id,
        TRUSTOR_USER_ID: String = trustor_user_id,
        TRUSTEE_USER_ID: String = trustee_user_id,
        REDELEGATED_TRUST_ID: String = redelegated_trust_id,
        EXPIRES_AT: Time = expires_at,
    }

    oauth_tokens of OAuthToken {
        IDP_ID: String = idp_id,
        ID: String = id,
        USER_ID: String = user_id,
        CONSUMER_ID: String = consumer_id,
        IS_ACCESS: bool = is_access,
        EXPIRES_AT: Time = expires_at,
    }

    nonces of Nonce { EXPIRES_AT: Time = expires_at }

    scim_tokens of ScimToken {
        DOMAIN_ID: String = domain_id,
        DIGEST: String = digest,
    }

    identity_providers of IdentityProvider {
        ID: String = id,
        DOMAIN_ID: String = domain_id,
        ENABLED: bool = enabled,
    }

    protocols of Protocol {
        IDP_ID: String = idp_id,
    }

    federated_users of FederatedUser {
        USER_ID: String = user_id,
        IDP_ID: String = idp_id,
        PROTOCOL_ID: String = protocol_id,
        PROTOCOL_KEY: String = protocol_key,
        UNIQUE_ID: String = unique_id,
    }

    service_providers of ServiceProvider {
        ID: String = id,
        ENABLED: bool = enabled,
    }

    tokens of Token {
        USER_ID: String = user_id,
        EXPIRES_AT: Time = expires_at,
    }

    receipts of Receipt {
        USER_ID: String = user_id,
        EXPIRES_AT: Time = expires_at,
    }

    revocations of Revocation {
        SUBJECT: String = subject,
        REVOKED_AT: Time = revoked_at,
    }

    password_links of PasswordLink {
        USER_ID: String = user_id,
        DIGEST: String = digest,
        EXPIRES_AT: Time = expires_at,
    }

    mails of Mail {
        USER_ID: String = user_id,
        DOMAIN_ID: String = domain_id,
        TOPIC: String = topic,
        CREATED_AT: Time = created_at,
        DUE_AT: Time = due_at,
        EXPIRES_AT: Time = expires_at,
    }

    facts of Fact { NAME: String = name }
}

impl<T> Column<T, Source> {
    pub fn is(self, source: Source) -> Query<T> {
        Query::meeting(Condition::Is(self.field, source.name().into()))
    }

    pub fn is_not(self, source: Source) -> Query<T> {
        Query::meeting(Condition::IsNot(self.field, source.name().into()))
    }
}

impl<T> Column<T, Tags> {
    pub fn pass(self, test: TagTest) -> Query<T> {
        Query::meeting(Condition::Tagged(self.field, test))
    }
}

/// A project or a domain, on which roles are held.
pub trait Place: Sized {
    const GRANTED_TO_USER: Related<Self>;
    const GRANTED_TO_GROUPS: Related<Self>;

    /// Those on which a user or one of these groups holds a role.
    fn held_by(user_id: &str, group_ids: &[String]) -> Query<Self> {
        let own = Self::GRANTED_TO_USER.is(user_id);
        if group_ids.is_empty() {
            return own;
        }

        let list = serde_json::json!(group_ids).to_string();
        Query::any_of([own, Self::GRANTED_TO_GROUPS.is(list)])
    }
}

impl Place for model::Project {
    const GRANTED_TO_USER: Related<Self> = Related::new(Relation::PlacesGrantedToUser);
    const GRANTED_TO_GROUPS: Related<Self> = Related::new(Relation::PlacesGrantedToGroups);
}

impl Place for model::Domain {
    const GRANTED_TO_USER: Related<Self> = Related::new(Relation::PlacesGrantedToUser);
    const GRANTED_TO_GROUPS: Related<Self> = Related::new(Relation::PlacesGrantedToGroups);
}
