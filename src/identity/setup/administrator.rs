//! What an installation needs to be administered. The first start makes it, and a recovery restores
//! it.

use super::built_in_roles::BuiltInRoles;
use crate::{
    identity::write::{Change, Permit},
    model::{
        Actor, ActorScope, DEFAULT_DOMAIN, DEFAULT_REGION, Domain, Endpoint, FactName, Grant,
        Interface, OWN_ENDPOINT, Place, Project, Region, Result, Service, Time, User,
        columns::{endpoints, projects, services},
        new_id,
    },
    store::Db,
};

pub const ADMIN_NAME: &str = "admin";

pub fn default_domain() -> Domain {
    Domain {
        id: DEFAULT_DOMAIN.into(),
        name: "Default".into(),
        description: Some("The default domain".into()),
        enabled: true,
        ..Domain::default()
    }
}

/// The user `admin`, without a password.
pub fn new_admin_user(now: Time) -> User {
    User {
        id: new_id(),
        domain_id: DEFAULT_DOMAIN.into(),
        name: ADMIN_NAME.into(),
        enabled: true,
        created_at: now,
        ..User::default()
    }
}

/// Adds whatever the user lacks to administer the cloud, and says what that was.
pub async fn make_administrator(
    change: &mut Change,
    permit: &Permit,
    roles: &BuiltInRoles,
    user_id: &str,
    project_id: &str,
) -> Result<Vec<String>> {
    let restored = |name| format!("Restored the role {name}.");
    let mut report: Vec<_> = roles.added.iter().map(restored).collect();
    report.extend(add_admin_project(change, permit, project_id).await?);

    for (place, words) in [
        (Place::System, "the system"),
        (Place::Domain(DEFAULT_DOMAIN.into()), "the default domain"),
        (Place::Project(project_id.into()), "the admin project"),
    ] {
        let domain_id = place.id().map(|_| DEFAULT_DOMAIN.into());
        let scope = ActorScope {
            actor: Actor::User(user_id.into()),
            place,
            inherited: false,
        };
        let grant = Grant::new(&scope, domain_id, &roles.admin_id);
        if change.find::<Grant>(&grant.id).await?.is_none() {
            change.insert(permit, &grant).await?;
            report.push(format!("Granted admin on {words}."));
        }
    }

    if !has_identity_endpoint(change).await? {
        add_catalog(change, permit).await?;
        report.push("Added the identity endpoints to the catalog.".into());
    }
    change
        .set_fact(permit, FactName::AdminUser, user_id)
        .await?;
    change
        .set_fact(permit, FactName::AdminProject, project_id)
        .await?;
    Ok(report)
}

/// Restores or enables the admin project. It keeps its id, since running servers know it by that.
async fn add_admin_project(
    change: &mut Change,
    permit: &Permit,
    id: &str,
) -> Result<Option<String>> {
    if let Some(old) = change.find::<Project>(id).await? {
        let enabled = Project {
            enabled: true,
            ..old.clone()
        };
        change.update(permit, &old, &enabled).await?;
        return Ok((!old.enabled).then(|| "Enabled the admin project.".into()));
    }

    let namesakes = projects::NAME
        .is(ADMIN_NAME)
        .and(projects::DOMAIN_ID.is(DEFAULT_DOMAIN));
    let name = match change.any(namesakes).await? {
        true => format!("{ADMIN_NAME}-{}", new_id()),
        false => ADMIN_NAME.into(),
    };
    let project = Project {
        id: id.into(),
        domain_id: Some(DEFAULT_DOMAIN.into()),
        parent_id: Some(DEFAULT_DOMAIN.into()),
        name,
        description: Some("The admin role on this project administers the whole cloud.".into()),
        enabled: true,
        ..Project::default()
    };
    change.insert(permit, &project).await?;
    Ok(Some(format!(
        "Restored the admin project, as {}.",
        project.name
    )))
}

async fn has_identity_endpoint(db: &mut Db) -> Result<bool> {
    let services = services::KIND
        .is("identity")
        .and(services::ENABLED.is(true));
    let of_those = endpoints::SERVICE_ID.among(db.ids(services).await?);
    db.any(of_those.and(endpoints::ENABLED.is(true))).await
}

async fn add_catalog(change: &mut Change, permit: &Permit) -> Result<()> {
    if change.find::<Region>(DEFAULT_REGION).await?.is_none() {
        let region = Region {
            id: DEFAULT_REGION.into(),
            ..Region::default()
        };
        change.insert(permit, &region).await?;
    }
    let service = Service {
        id: new_id(),
        kind: "identity".into(),
        name: "keystone".into(),
        enabled: true,
        ..Service::default()
    };
    change.insert(permit, &service).await?;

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
        change.insert(permit, &endpoint).await?;
    }
    Ok(())
}
