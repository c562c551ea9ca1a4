//! Builds each service from the parts that it needs, and hands the services out by their types.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{
    access::{Access, Rules},
    assignment::{Assignments, Grants, HeldRoles, ImpliedRoles, Tenants},
    auth::{Ec2Logins, Logins, OwnPasswords, SignedRequests, SingleSignOn, Verifier},
    catalog::{Catalogs, EndpointFilter, EndpointPolicy},
    credential::{
        AccessKeys, ApiKeys, ApplicationCredentials, Credentials, Lending, MfaDevices, OAuth,
        OAuthSignatures, Trusts,
    },
    crud::{Crud, Resource},
    directory::{Directories, DomainConfigs},
    events::Relay,
    federation::{Providers, SignOn},
    mail::{Mailer, Onboarding},
    resource::{Places, ProjectTree, Resources},
    scim::{Provisioning, ScimBearers, ScimSessions, ScimTokens},
    secrets::{Hasher, KeyRotation, Keys, Vault},
    setup::{Bootstrapper, ExpiredTrusts, IdMappings, Recoveries, UserImports},
    token::{ImportedTokens, KeySessions, Sessions, Sources, Sweeper, Tokens},
    user::{Groups, Passwords, UserLoader, Users},
    write::Writer,
};
use crate::{
    config::Settings,
    model::{self, FactName, Result, new_id},
    store::{Cache, Reader, Store},
};

/// One of the services that a handler or a command can ask for.
pub trait Service {
    fn of(identity: &Identity) -> &Arc<Self>;
}

/// A resource that has a [`Crud`] service.
pub trait Served: Resource {
    fn crud(identity: &Identity) -> &Arc<Crud<Self>>;
}

impl<R: Served> Service for Crud<R> {
    fn of(identity: &Identity) -> &Arc<Self> {
        R::crud(identity)
    }
}

/// Whether the database answers, and how many statements it has been sent.
pub struct Health(Reader);

impl Health {
    pub async fn check_ready(&self) -> Result<()> {
        self.0.catch_up().await
    }

    pub fn database_statements(&self) -> u64 {
        self.0.statements()
    }
}

/// Builds a service in an `Arc`. Fields before the `;` are clones of the variables of the same
/// names, which are cheap handles. Fields after it are given as usual.
///
/// ```text
/// service!(Tokens { reader, writer; grace: grace })
/// Arc::new(Tokens { reader: reader.clone(), writer: writer.clone(), grace: grace })
/// ```
macro_rules! service {
    ($name:ident { $($part:ident),* $(; $($field:ident: $value:expr),*)? }) => {
        Arc::new($name { $($part: $part.clone(),)* $($($field: $value,)*)? })
    };
}

/// Declares [`Identity`] with a field for each entry, and lets [`Identity::get`] find each field by
/// its type.
macro_rules! services {
    (
        services { $($field:ident: $service:ident,)* }
        resources { $($crud:ident: $resource:ident,)* }
    ) => {
        /// All the services. Only the router and the command line hold this.
        pub struct Identity {
            $($field: Arc<$service>,)*
            $($crud: Arc<Crud<model::$resource>>,)*
        }

        $(impl Service for $service {
            fn of(identity: &Identity) -> &Arc<Self> {
                &identity.$field
            }
        })*

        $(impl Served for model::$resource {
            fn crud(identity: &Identity) -> &Arc<Crud<Self>> {
                &identity.$crud
            }
        })*
    };
}

services! {
    services {
        health: Health,
        access: Access,
        key_rotation: KeyRotation,
        resources: Resources,
        endpoint_filter: EndpointFilter,
        endpoint_policy: EndpointPolicy,
        domain_configs: DomainConfigs,
        users: Users,
        members: Groups,
        implied_roles: ImpliedRoles,
        grants: Grants,
        assignments: Assignments,
        tenants: Tenants,
        credentials: Credentials,
        mfa_devices: MfaDevices,
        api_keys: ApiKeys,
        access_keys: AccessKeys,
        application_credentials: ApplicationCredentials,
        trusts: Trusts,
        oauth: OAuth,
        sign_on: SignOn,
        tokens: Tokens,
        sweeper: Sweeper,
        scim_tokens: ScimTokens,
        scim_bearers: ScimBearers,
        provisioning: Provisioning,
        logins: Logins,
        own_passwords: OwnPasswords,
        ec2_logins: Ec2Logins,
        signed_requests: SignedRequests,
        single_sign_on: SingleSignOn,
        relay: Relay,
        onboarding: Onboarding,
        mailer: Mailer,
        recoveries: Recoveries,
        bootstrapper: Bootstrapper,
        expired_trusts: ExpiredTrusts,
        id_mappings: IdMappings,
        user_imports: UserImports,
    }
    resources {
        domains: Domain,
        projects: Project,
        registered_limits: RegisteredLimit,
        limits: Limit,
        regions: Region,
        services: Service,
        endpoints: Endpoint,
        endpoint_groups: EndpointGroup,
        policies: Policy,
        groups: Group,
        roles: Role,
        consumers: Consumer,
        identity_providers: IdentityProvider,
        protocols: Protocol,
        mappings: Mapping,
        service_providers: ServiceProvider,
    }
}

impl Identity {
    pub fn get<S: Service>(&self) -> &Arc<S> {
        S::of(self)
    }

    /// `None` if the database has not been through [`super::set_up`].
    pub async fn open(
        store: &Store,
        settings: Arc<Settings>,
        rules: Rules,
    ) -> Result<Option<Arc<Self>>> {
        let Some(admin_project_id) = store.reader.db().fact(FactName::AdminProject).await? else {
            return Ok(None);
        };
        let identity = Self::wire(store, settings, rules, admin_project_id)?;
        Ok(Some(Arc::new(identity)))
    }

    /// The one service that also works on a database which has not been set up.
    pub async fn bootstrapper(
        store: &Store,
        settings: Arc<Settings>,
        rules: Rules,
    ) -> Result<Arc<Bootstrapper>> {
        let admin_project_id = store.reader.db().fact(FactName::AdminProject).await?;
        let admin_project_id = admin_project_id.unwrap_or_else(new_id);
        Ok(Self::wire(store, settings, rules, admin_project_id)?.bootstrapper)
    }

    fn wire(
        store: &Store,
        settings: Arc<Settings>,
        rules: Rules,
        admin_project_id: String,
    ) -> Result<Self> {
        let caches = &settings.token;
        let limit_model = settings.unified_limit.enforcement_model;
        let grace = TimeDelta::seconds(settings.token.allow_expired_window.into());
        let token_life = TimeDelta::seconds(settings.token.expiration.into());

        let reader = store.reader.clone();
        let housekeeping = store.housekeeping();
        let access = Arc::new(Access::new(
            settings.clone(),
            rules,
            admin_project_id.clone(),
        ));
        let writer = Writer::new(store.committer.clone(), settings.clone());

        let hasher = Arc::new(Hasher::new(&settings.password_hash)?);
        let keys = Keys::new(settings.secret_key.as_ref(), &settings.old_secret_keys)?;
        let vault = Arc::new(Vault { keys });

        let places = Arc::new(Places::new(caches));
        let tree = ProjectTree::new(places.clone(), &settings);
        let projects = service!(Crud { reader, writer; context: tree });

        let directories = Arc::new(Directories::new(
            reader.clone(),
            writer.clone(),
            places.clone(),
            vault.clone(),
            caches,
        ));
        let loader = Arc::new(UserLoader::new(
            access.clone(),
            places.clone(),
            directories.clone(),
            settings.clone(),
        ));
        let passwords = service!(Passwords { hasher });
        let users = service!(Users {
            reader,
            writer,
            access,
            places,
            directories,
            loader,
            passwords,
            settings
        });

        let held = Arc::new(HeldRoles::new(loader.clone(), caches));
        let lending = service!(Lending {
            access,
            places,
            loader,
            held
        });
        let signatures = service!(OAuthSignatures {
            reader,
            writer,
            vault,
            settings
        });

        let providers = Arc::new(Providers::new(reader.clone(), settings.clone())?);
        let sign_on = service!(SignOn {
            reader,
            writer,
            access,
            directories,
            providers,
            settings
        });

        let sources = Arc::new(Sources::new(places.clone(), loader.clone(), caches));
        let sessions = service!(Sessions {
            access, places, loader, held, sources, settings;
            catalogs: Catalogs::new(caches),
            imported: ImportedTokens::new(vault.clone(), caches),
            cache: Cache::new(caches.cache_size).weighing(Sessions::further_bytes),
            service_providers: Cache::new(caches.room_for(16))
        });
        let keys = Arc::new(KeySessions::new(sessions.clone(), vault.clone(), caches));
        let tokens = service!(Tokens { reader, writer, access, sessions; grace: grace });

        let verifier = service!(Verifier {
            reader, writer, hasher, vault, directories, loader, sign_on, sources, sessions;
            oauth: signatures.clone(),
            binding: Arc::default()
        });
        let logins = service!(Logins {
            reader,
            writer,
            verifier,
            sessions,
            settings
        });
        let members = service!(Groups { users });
        let recoveries = service!(Recoveries {
            writer,
            hasher,
            loader,
            sessions,
            settings,
            admin_project_id
        });

        let onboarding = service!(Onboarding {
            reader, writer, access, places, loader, passwords, vault, settings;
            clients: Default::default(),
            signals: Default::default()
        });

        Ok(Self {
            health: Arc::new(Health(reader.clone())),
            key_rotation: service!(KeyRotation {
                reader,
                writer,
                housekeeping,
                vault
            }),
            resources: service!(Resources { reader, writer, projects; limit_model: limit_model }),
            endpoint_filter: service!(EndpointFilter { reader, writer }),
            endpoint_policy: service!(EndpointPolicy { reader, writer }),
            domain_configs: service!(DomainConfigs {
                reader,
                writer,
                places,
                vault,
                settings
            }),
            implied_roles: service!(ImpliedRoles {
                reader,
                writer,
                access
            }),
            grants: service!(Grants {
                reader,
                writer,
                access,
                places,
                loader,
                held
            }),
            assignments: service!(Assignments {
                reader,
                access,
                directories,
                loader
            }),
            tenants: service!(Tenants {
                reader,
                loader,
                users,
                held
            }),
            credentials: service!(Credentials {
                reader,
                writer,
                vault
            }),
            mfa_devices: service!(MfaDevices {
                reader,
                writer,
                vault,
                users
            }),
            api_keys: service!(ApiKeys { writer, vault }),
            access_keys: service!(AccessKeys {
                reader,
                writer,
                vault
            }),
            application_credentials: service!(ApplicationCredentials {
                reader,
                writer,
                access,
                hasher,
                lending
            }),
            trusts: service!(Trusts {
                reader,
                writer,
                access,
                lending
            }),
            oauth: service!(OAuth {
                reader,
                writer,
                access,
                vault,
                lending,
                signatures,
                settings
            }),
            scim_tokens: service!(ScimTokens {
                reader,
                writer,
                access,
                places
            }),
            scim_bearers: service!(ScimBearers {
                reader, writer, access, tokens;
                sessions: Arc::new(ScimSessions::new(access.clone(), places.clone(), caches))
            }),
            provisioning: service!(Provisioning {
                reader,
                writer,
                directories,
                loader,
                users
            }),
            sweeper: service!(Sweeper {
                reader, writer, housekeeping;
                token_life: token_life,
                grace: grace
            }),
            own_passwords: service!(OwnPasswords {
                reader,
                writer,
                verifier,
                loader,
                passwords,
                settings
            }),
            ec2_logins: service!(Ec2Logins {
                reader,
                writer,
                vault,
                loader,
                sessions,
                settings
            }),
            signed_requests: service!(SignedRequests {
                reader,
                writer,
                access,
                keys,
                settings
            }),
            single_sign_on: service!(SingleSignOn {
                reader,
                providers,
                logins,
                settings
            }),
            relay: service!(Relay {
                reader;
                outbox: store.outbox(),
                recorder: writer.recorder().clone(),
                format: settings.notifications.format
            }),
            mailer: service!(Mailer {
                reader, writer, housekeeping, onboarding;
                counters: Default::default(),
                sending: Default::default()
            }),
            user_imports: service!(UserImports {
                recoveries,
                users,
                members,
                onboarding
            }),
            bootstrapper: service!(Bootstrapper {
                reader,
                writer,
                hasher,
                directories,
                loader
            }),
            expired_trusts: service!(ExpiredTrusts { reader, writer }),
            id_mappings: service!(IdMappings {
                reader,
                writer,
                directories
            }),

            domains: service!(Crud { reader, writer; context: () }),
            registered_limits: service!(Crud { reader, writer; context: () }),
            limits: service!(Crud { reader, writer; context: limit_model }),
            regions: service!(Crud { reader, writer; context: () }),
            services: service!(Crud { reader, writer; context: () }),
            endpoints: service!(Crud { reader, writer; context: () }),
            endpoint_groups: service!(Crud { reader, writer; context: () }),
            policies: service!(Crud { reader, writer; context: () }),
            groups: service!(Crud { reader, writer; context: directories.clone() }),
            roles: service!(Crud { reader, writer; context: () }),
            consumers: service!(Crud { reader, writer; context: vault.clone() }),
            identity_providers: service!(Crud { reader, writer; context: () }),
            protocols: service!(Crud { reader, writer; context: () }),
            mappings: service!(Crud { reader, writer; context: () }),
            service_providers: service!(Crud { reader, writer; context: () }),

            access,
            projects,
            users,
            tokens,
            sign_on,
            logins,
            onboarding,
            members,
            recoveries,
        })
    }
}
