//! What an installation needs to be administered. The first start makes it, and a recovery restores it.

use std::collections::HashMap;

use crate::{
    config::Settings,
    identity::user::{hasher::Hasher, passwords::random_password},
    model::{
        AccountPolicy, Actor, ActorScope, Clock, Condition, DEFAULT_DOMAIN, DEFAULT_REGION, Domain,
        Endpoint, Error, Grant, Interface, OWN_ENDPOINT, Options, Place, Project, Query, Region,
        Result, Role, Secret, Service, SetBy, User, UserPolicy, having, new_id,
        roles::{
            ADMIN, MANAGER, MEMBER, OF_ACCOUNTS, OTC, OWNER, READER, SECURITY_ADMIN, SERVICE,
            USER_MANAGER,
        },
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
    add_first_administrator(store, settings, clock, keep).await?;
    Ok(add_otc_roles(store).await?)
}

/// A role that has one of their names already is the site's own, and stays exactly as it is.
async fn add_otc_roles(store: &Store) -> Result<()> {
    if store.read().fact(Fact::OtcRoles).await?.is_some() {
        return Ok(());
    }
    let mut db = store.begin_change().await?;
    for [id, name, title, implied] in OTC {
        if global_role(&mut db, name).await?.is_none() {
            let mut role = Role {
                id: id.into(),
                ..built_in_role(name)
            };
            role.extra.insert("display_name", title);
            db.insert(&role).await?;
            if let Some(implied) = global_role(&mut db, implied).await? {
                db.link(Link::PriorImplied, id, &implied.id).await?;
            }
        }
    }
    db.record_fact(Fact::OtcRoles, "added").await?;
    db.commit_change(Touched::Everything).await
}

async fn add_first_administrator<E: From<Error>>(
    store: &Store,
    settings: &Settings,
    clock: &Clock,
    keep: impl FnOnce(&Secret) -> Result<(), E>,
) -> Result<(), E> {
    if store.read().fact(Fact::AdminProject).await?.is_some() {
        return Ok(());
    }
    let password = settings
        .admin_password
        .clone()
        .unwrap_or_else(random_password);
    let hash = Hasher::new(&settings.password_hash)?
        .hash(&password)
        .await?;
    let policy = UserPolicy {
        server: &settings.security_compliance,
        account: &AccountPolicy::default(),
        now: clock.now(),
    };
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
    let domain = Domain {
        id: DEFAULT_DOMAIN.into(),
        name: "Default".into(),
        description: Some("The default domain".into()),
        enabled: true,
        ..Domain::default()
    };
    db.insert(&domain).await?;
    db.insert(&admin).await?;
    add_roles(&mut db, &ROLES).await?;
    make_administrator(&mut db, &admin.id, &new_id()).await?;
    if settings.admin_password.is_none() {
        keep(&password)?;
    }
    Ok(db.commit_change(Touched::Everything).await?)
}

/// Those of the roles that Keystone lacks which `has` does not know, for a site that moves in. Each is to imply `manager`.
pub fn account_roles(has: impl Fn(&str) -> bool) -> Vec<Role> {
    OF_ACCOUNTS
        .into_iter()
        .filter(|name| !has(name))
        .map(built_in_role)
        .collect()
}

fn built_in_role(name: &str) -> Role {
    Role {
        id: new_id(),
        name: name.into(),
        options: Options {
            immutable: Some(true),
            ..Options::default()
        },
        ..Role::default()
    }
}

async fn global_role(db: &mut Db, name: &str) -> Result<Option<Role>> {
    db.first(having("name", name).with(Condition::Set("domain_id", false)))
        .await
}

/// Adds those that are missing, with what they imply and what implies them. Returns their names.
async fn add_roles(
    db: &mut Db,
    roles: &[(&'static str, Option<&'static str>)],
) -> Result<Vec<&'static str>> {
    let (mut ids, mut added) = (HashMap::<_, String>::new(), Vec::new());
    for &(name, implied) in roles {
        let mut role = built_in_role(name);
        match global_role(db, name).await? {
            Some(found) if found.name == name => role = found,
            // Rules know a role by its exact spelling.
            Some(found) => {
                role = Role {
                    name: name.into(),
                    ..found
                };
                db.update(&role).await?;
                added.push(name);
            }
            None => {
                db.insert(&role).await?;
                added.push(name);
            }
        }
        if let Some(implied) =
            implied.filter(|implied| added.contains(&name) || added.contains(implied))
        {
            db.link(Link::PriorImplied, &role.id, &ids[implied]).await?;
        }
        ids.insert(name, role.id);
    }
    Ok(added)
}

/// Adds whatever the user lacks to administer the cloud, and says what that was.
pub async fn make_administrator(
    db: &mut Db,
    user_id: &str,
    project_id: &str,
) -> Result<Vec<String>> {
    let roles = add_roles(db, &ROLES[..4]).await?;
    let mut report: Vec<_> = roles
        .iter()
        .map(|name| format!("Restored the role {name}."))
        .collect();
    report.extend(add_admin_project(db, project_id).await?);
    let role = global_role(db, ADMIN).await?.ok_or(Error::Vanished)?;
    let home = Some(DEFAULT_DOMAIN.to_owned());
    for (place, domain_id, words) in [
        (Place::System, None, "the system"),
        (
            Place::Domain(DEFAULT_DOMAIN.into()),
            home.clone(),
            "the default domain",
        ),
        (Place::Project(project_id.into()), home, "the admin project"),
    ] {
        let grant = Grant::new(
            &ActorScope {
                actor: Actor::User(user_id.into()),
                place,
                inherited: false,
            },
            domain_id,
            &role.id,
        );
        if db.find::<Grant>(&grant.id).await?.is_none() {
            db.insert(&grant).await?;
            report.push(format!("Granted admin on {words}."));
        }
    }
    if !has_identity_endpoint(db).await? {
        add_catalog(db).await?;
        report.push("Added the identity endpoints to the catalog.".into());
    }
    db.record_fact(Fact::AdminUser, user_id).await?;
    db.record_fact(Fact::AdminProject, project_id).await?;
    Ok(report)
}

/// It keeps its id, by which running servers know it.
async fn add_admin_project(db: &mut Db, id: &str) -> Result<Option<String>> {
    if let Some(project) = db.find::<Project>(id).await? {
        let report = (!project.enabled).then(|| "Enabled the admin project.".into());
        db.update(&Project {
            enabled: true,
            ..project
        })
        .await?;
        return Ok(report);
    }
    let is_taken = db
        .any::<Project>(having("name", "admin").is("domain_id", DEFAULT_DOMAIN))
        .await?;
    let project = Project {
        id: id.into(),
        domain_id: Some(DEFAULT_DOMAIN.into()),
        parent_id: Some(DEFAULT_DOMAIN.into()),
        name: if is_taken {
            format!("admin-{}", new_id())
        } else {
            "admin".into()
        },
        description: Some("The admin role on this project administers the whole cloud.".into()),
        enabled: true,
        ..Project::default()
    };
    db.insert(&project).await?;
    Ok(Some(format!(
        "Restored the admin project, as {}.",
        project.name
    )))
}

async fn has_identity_endpoint(db: &mut Db) -> Result<bool> {
    let enabled = Query::default().with(Condition::Flag("enabled", true));
    let services = db
        .all::<Service>(enabled.clone().is("kind", "identity"))
        .await?;
    db.any::<Endpoint>(enabled.among("service_id", services.into_iter().map(|service| service.id)))
        .await
}

async fn add_catalog(db: &mut Db) -> Result<()> {
    let service = Service {
        id: new_id(),
        kind: "identity".into(),
        name: "keystone".into(),
        enabled: true,
        ..Service::default()
    };
    if db.find::<Region>(DEFAULT_REGION).await?.is_none() {
        db.insert(&Region {
            id: DEFAULT_REGION.into(),
            ..Region::default()
        })
        .await?;
    }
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
