//! Keystone's bootstrap: an administrator, its project, the default roles and the identity
//! endpoints. What exists is kept, and it all happens in one change.
//!
//! Where Keystone has words for a step, the report uses them, since deployment tools look for them.

mod catalog;
mod request;
mod roles;
mod user;

use std::sync::Arc;

pub use self::request::{BootstrapRequest, IdentityEndpoint};
use self::user::Proof;
use super::administrator::{ADMIN_NAME, default_domain};
use crate::{
    identity::{
        directory::Directories,
        secrets::Hasher,
        user::UserLoader,
        write::{Change, Duty, Permit, Writer},
    },
    model::{
        Actor, ActorScope, DEFAULT_DOMAIN, Domain, FactName, Grant, Place, Project, Result, User,
        columns::projects, fold, new_id,
    },
    store::Reader,
};

pub struct Bootstrapper {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) hasher: Arc<Hasher>,
    pub(in crate::identity) directories: Arc<Directories>,
    pub(in crate::identity) loader: Arc<UserLoader>,
}

#[derive(Default)]
pub struct Report {
    pub user_id: String,
    /// A line for each step.
    pub steps: Vec<String>,
    /// The lines of the steps that have changed something.
    pub changes: Vec<String>,
    /// What the operator might not expect.
    pub warnings: Vec<String>,
}

impl Report {
    fn changed(&mut self, line: String) {
        self.changes.push(line.clone());
        self.steps.push(line);
    }

    fn skipped(&mut self, line: String) {
        self.steps.push(line);
    }
}

impl Bootstrapper {
    /// The request must have passed [`BootstrapRequest::checked`].
    pub async fn bootstrap(&self, request: &BootstrapRequest) -> Result<Report> {
        self.reader.catch_up().await?;
        let proof = self.try_password(request).await?;

        self.writer
            .perform(Duty::Bootstrap, async |change, permit| {
                let run = Run {
                    admin_project_id: change.fact(FactName::AdminProject).await?,
                    change,
                    permit,
                    request,
                    report: Report::default(),
                };
                run.all_steps(&self.loader, &proof).await
            })
            .await
    }
}

/// One attempt at the change.
struct Run<'a> {
    change: &'a mut Change,
    permit: &'a Permit,
    request: &'a BootstrapRequest,
    /// It is `None` while the database has not been set up.
    admin_project_id: Option<String>,
    report: Report,
}

impl Run<'_> {
    async fn all_steps(mut self, loader: &UserLoader, proof: &Proof) -> Result<Report> {
        let domain = self.add_domain().await?;
        let project_id = self.add_project().await?;
        let user_id = self.add_user(loader, domain, proof).await?;
        let role_id = self.add_roles().await?;

        self.grant(&role_id, &user_id, &project_id).await?;
        self.add_region().await?;
        self.add_endpoints().await?;
        self.record_administrator(&user_id, &project_id).await?;

        self.report.user_id = user_id;
        Ok(self.report)
    }

    async fn add_domain(&mut self) -> Result<Domain> {
        if let Some(domain) = self.change.find::<Domain>(DEFAULT_DOMAIN).await? {
            let line = format!("Domain {DEFAULT_DOMAIN} already exists, skipping creation.");
            self.report.skipped(line);
            self.warn_if_disabled("The default domain", domain.enabled);
            return Ok(domain);
        }

        let domain = default_domain();
        self.change.insert(self.permit, &domain).await?;
        self.report
            .changed(format!("Created domain {DEFAULT_DOMAIN}"));
        Ok(domain)
    }

    /// Returns its id.
    async fn add_project(&mut self) -> Result<String> {
        let name = &self.request.project_name;
        let named = projects::NAME
            .is(name)
            .and(projects::DOMAIN_ID.is(DEFAULT_DOMAIN));

        if let Some(project) = self.change.first(named).await? {
            let line = format!("Project {name} already exists, skipping creation.");
            self.report.skipped(line);
            self.warn_if_disabled(&format!("Project {name}"), project.enabled);
            return Ok(project.id);
        }

        // A deleted admin project comes back under its id, since running servers know it by that.
        let id = match &self.admin_project_id {
            Some(id) if self.change.find::<Project>(id).await?.is_none() => id.clone(),
            _ => new_id(),
        };
        let project = Project {
            id,
            domain_id: Some(DEFAULT_DOMAIN.into()),
            parent_id: Some(DEFAULT_DOMAIN.into()),
            name: name.clone(),
            description: Some("Bootstrap project for initializing the cloud.".into()),
            enabled: true,
            ..Project::default()
        };
        self.change.insert(self.permit, &project).await?;
        self.report.changed(format!("Created project {name}"));
        Ok(project.id)
    }

    fn warn_if_disabled(&mut self, what: &str, enabled: bool) {
        if !enabled {
            let warning = format!("{what} is disabled. `triarch reset-password admin` may help.");
            self.report.warnings.push(warning);
        }
    }

    /// Grants the role on the project and on the system.
    async fn grant(&mut self, role_id: &str, user_id: &str, project_id: &str) -> Result<()> {
        let BootstrapRequest {
            username,
            role_name,
            project_name,
            ..
        } = self.request;

        let mut had_a_grant = false;
        for (place, words) in [
            (
                Place::Project(project_id.into()),
                format!("project {project_name}"),
            ),
            (Place::System, "the system".into()),
        ] {
            let domain_id = place.id().map(|_| DEFAULT_DOMAIN.into());
            let scope = ActorScope {
                actor: Actor::User(user_id.into()),
                place,
                inherited: false,
            };
            let grant = Grant::new(&scope, domain_id, role_id);

            if self.change.find::<Grant>(&grant.id).await?.is_some() {
                had_a_grant = true;
                let line = format!("User {username} already has role {role_name} on {words}.");
                self.report.skipped(line);
            } else {
                self.change.insert(self.permit, &grant).await?;
                let line = format!("Granted role {role_name} on {words} to user {username}.");
                self.report.changed(line);
            }
        }

        // Someone with less rank may have made the user, and kept a key of it.
        if !had_a_grant && self.change.find::<User>(user_id).await?.is_some() {
            self.report.warnings.push(format!(
                "User {username} existed without role {role_name}. Its keys, credentials and \
                trusts still work: delete any that you do not know."
            ));
        }
        Ok(())
    }

    /// The first bootstrap says which project is the admin project, and no later one changes that.
    async fn record_administrator(&mut self, user_id: &str, project_id: &str) -> Result<()> {
        match &self.admin_project_id {
            None => {
                let name = FactName::AdminProject;
                self.change.set_fact(self.permit, name, project_id).await?;
            }
            Some(id) if id != project_id => self.report.warnings.push(format!(
                "Project {} is not the admin project, whose id is {id}. To administer the cloud, \
                log in with the scope of the system.",
                self.request.project_name
            )),
            Some(_) => {}
        }

        // `triarch token` and `triarch reset-password admin` are for this user.
        let name = FactName::AdminUser;
        let recorded = self.change.fact(name).await?.unwrap_or_default();
        let is_vacant = self.change.find::<User>(&recorded).await?.is_none();
        if is_vacant || fold(&self.request.username) == ADMIN_NAME {
            self.change.set_fact(self.permit, name, user_id).await?;
        }
        Ok(())
    }
}
