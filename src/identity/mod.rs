//! The services that decide. Each has only the parts that it needs, and each folder imports only
//! from those above it in this list. `docs/architecture.md` explains them.

pub mod audit;

mod access;

mod write;

mod secrets;

mod crud;

mod resource;

mod catalog;

mod directory;

mod user;

mod assignment;

mod credential;

mod federation;

mod token;

mod scim;

mod auth;

mod events;

mod mail;

mod setup;

mod wiring;

pub use self::{
    access::{Access, Caller, RequestFacts, Rules, load_rules},
    assignment::{Assignments, Grants, Implication, ImpliedRoles, Inference, Tenants},
    auth::{
        Ec2Logins, Issued, LoginOutcome, Logins, OwnPasswords, SignedRequests, SingleSignOn, Sso,
    },
    catalog::{EndpointFilter, EndpointPolicy},
    credential::{
        AccessKeys, ApiKeys, ApplicationCredentials, Binding, CreatedCredential, Credentials,
        MfaDevices, NewOAuthToken, OAuth, ShownApiKey, Trusts,
    },
    crud::{Crud, Placement},
    directory::{ChangedConfig, ConfigChange, DomainConfigs},
    events::Relay,
    federation::SignOn,
    mail::{LinkOffer, MailCounts, MailTask, Mailer, NewAuthenticator, Onboarding},
    resource::{Direction, Resources, Tagging},
    scim::{
        CreatedScimToken, GroupEdit, Provisioned, Provisioning, ScimBearers, ScimTokens, UserEdit,
    },
    secrets::{KeyRotation, Keys, key_is_in_use, keys_suffice},
    setup::{
        BootstrapRequest, EntityType, ExpiredTrusts, IdMappings, IdentityEndpoint, ImportMode,
        ImportReport, PurgeFilter, Recoveries, TrustFilter, UserImports, account_roles, set_up,
    },
    token::{Sweeper, Tokens, Validation},
    user::{CreatedUser, Groups, GroupsOfUser, Users},
    wiring::{Health, Identity, Served, Service},
};
