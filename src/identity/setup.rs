//! The first start, and the check that every later one has the right key.

use super::{Identity, hasher::Hasher, passwords::random_password};
use crate::{
    config::Settings,
    model::{
        AccountPolicy, Actor, ApiKey, Clock, Credential, DEFAULT_DOMAIN, DEFAULT_REGION, Domain, Endpoint, Error,
        Grant, Interface, OWN_ENDPOINT, Options, Place, Project, Query, Region, Result, Role, Seat, Secret, Service,
        SetBy, User, UserPolicy, new_id,
        roles::{ADMIN, MANAGER, MEMBER, OWNER, READER, SECURITY_ADMIN, SERVICE, USER_MANAGER},
    },
    store::{Db, Fact, Link, Store, Touched},
};

/// Each built-in role, and the one before it in this list that it implies.
const ROLES: [(&str, Option<&str>); 8] = [
    (READER, None),
    (MEMBER, Some(READER)),
    (MANAGER, Some(MEMBER)),
    (ADMIN, Some(MANAGER)),
    (SERVICE, None),
    (OWNER, Some(MANAGER)),
    (USER_MANAGER, Some(MANAGER)),
    (SECURITY_ADMIN, Some(MANAGER)),
];

/// Fills an empty database; of several replicas that try at once, one does. If the administrator's
/// password is generated, `keep` must put it somewhere safe before anything is committed.
pub async fn set_up<E: From<Error>>(
    store: &Store,
    settings: &Settings,
    clock: &Clock,
    keep: impl FnOnce(&Secret) -> Result<(), E>,
) -> Result<(), E> {
    if store.read().fact(Fact::AdminProject).await?.is_some() {
        return Ok(());
    }
    let password = settings.admin_password.clone().unwrap_or_else(random_password);
    let hash = Hasher::new(&settings.password_hash)?.hash(&password).await?;
    let policy =
        UserPolicy { server: &settings.security_compliance, account: &AccountPolicy::default(), now: clock.now() };
    let admin = User {
        id: new_id(),
        domain_id: DEFAULT_DOMAIN.into(),
        name: "admin".into(),
        enabled: true,
        password: Some(policy.stamp(password.expose(), hash, SetBy::Administrator)),
        created_at: policy.now,
        ..User::default()
    };

    let mut db = store.begin_change().await?;
    if db.fact(Fact::AdminProject).await?.is_some() {
        return Ok(());
    }
    let admin_role_id = add_roles(&mut db).await?;
    add_administrator(&mut db, &admin, &admin_role_id).await?;
    add_catalog(&mut db).await?;
    if settings.admin_password.is_none() {
        keep(&password)?;
    }
    Ok(db.commit_change(Touched::Everything).await?)
}

/// Returns the id of `admin`.
async fn add_roles(db: &mut Db) -> Result<String> {
    let ids = std::collections::HashMap::from(ROLES.map(|(name, _)| (name, new_id())));
    for (name, implied) in ROLES {
        let options = Options { immutable: Some(true), ..Options::default() };
        db.insert(&Role { id: ids[name].clone(), name: name.into(), options, ..Role::default() }).await?;
        if let Some(implied) = implied {
            db.link(Link::PriorImplied, &ids[name], &ids[implied]).await?;
        }
    }
    Ok(ids[ADMIN].clone())
}

async fn add_administrator(db: &mut Db, admin: &User, role_id: &str) -> Result<()> {
    let domain = Domain {
        id: DEFAULT_DOMAIN.into(),
        name: "Default".into(),
        description: Some("The default domain".into()),
        enabled: true,
        ..Domain::default()
    };
    let project = Project {
        id: new_id(),
        domain_id: Some(domain.id.clone()),
        parent_id: Some(domain.id.clone()),
        name: "admin".into(),
        description: Some("The admin role on this project administers the whole cloud.".into()),
        enabled: true,
        ..Project::default()
    };
    db.insert(&domain).await?;
    db.insert(&project).await?;
    db.insert(admin).await?;
    let home = Some(domain.id.clone());
    for (place, domain_id) in
        [(Place::System, None), (Place::Domain(domain.id), home.clone()), (Place::Project(project.id.clone()), home)]
    {
        let seat = Seat { actor: Actor::User(admin.id.clone()), place, inherited: false };
        db.insert(&Grant::new(&seat, domain_id, role_id)).await?;
    }
    db.record_fact(Fact::AdminUser, &admin.id).await?;
    db.record_fact(Fact::AdminProject, &project.id).await
}

async fn add_catalog(db: &mut Db) -> Result<()> {
    let service =
        Service { id: new_id(), kind: "identity".into(), name: "keystone".into(), enabled: true, ..Service::default() };
    db.insert(&Region { id: DEFAULT_REGION.into(), ..Region::default() }).await?;
    db.insert(&service).await?;
    for interface in [Interface::Public, Interface::Internal, Interface::Admin] {
        let endpoint = Endpoint {
            id: new_id(),
            service_id: service.id.clone(),
            region_id: Some(DEFAULT_REGION.into()),
            interface,
            url: OWN_ENDPOINT.into(),
            enabled: true,
            ..Endpoint::default()
        };
        db.insert(&endpoint).await?;
    }
    Ok(())
}

/// Whether the database holds anything that only its `secret_key` opens.
pub async fn key_is_in_use(store: &Store) -> Result<bool> {
    let mut db = store.read();
    Ok(db.any::<Credential>(Query::default()).await? || db.any::<ApiKey>(Query::default()).await?)
}

impl Identity {
    /// Whether `secret_key` is the database's. The first key that a server starts with becomes that.
    pub async fn has_right_key(&self) -> Result<bool> {
        const OWNER: &str = "key check";
        if self.settings.secret_key.is_none() {
            return Ok(!key_is_in_use(&self.store).await?);
        }
        let mut db = self.store.write();
        db.record_fact(Fact::KeyCheck, &self.vault.seal(&Secret::default(), OWNER)?).await?;
        Ok(db.fact(Fact::KeyCheck).await?.is_some_and(|check| self.vault.open(&check, OWNER).is_ok()))
    }
}
