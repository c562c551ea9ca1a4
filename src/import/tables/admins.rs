//! Who administers the cloud.
//!
//! In Keystone, `admin` on any project or domain administers everything. In Triarch it does so
//! only on the system and on the admin project, unless `[policy] admin_anywhere` is set. On a
//! service project it reads everything.

use std::collections::{BTreeSet, HashSet};

use crate::{
    import::site::Site,
    model::{Actor, ActorScope, DEFAULT_DOMAIN, FactName, Grant, Place, new_id},
};

#[derive(Default)]
pub struct Admins {
    /// The ids of the users and groups that administer the cloud here too.
    of_cloud: HashSet<String>,
    /// The first user among those.
    first_user_id: Option<String>,
    /// The ids of the users and groups that hold `admin` elsewhere, but not on a service project.
    elsewhere: HashSet<String>,
    /// The grants on projects that are named like a service project. Which of those are one is
    /// known only after the last grant.
    on_named_projects: Vec<ActorScope>,
}

impl Admins {
    /// Takes a grant of `admin`, or of a role that implies it.
    pub fn add(&mut self, site: &mut Site, grant: &Grant) {
        let scope = grant.actor_scope();
        let actor_id = scope.actor.id().to_owned();

        let is_on = |id: &String| !scope.inherited && scope.place.id() == Some(id);
        let is_on_system = matches!(scope.place, Place::System);
        let is_on_admin_project = site.admin_project_id.as_ref().is_some_and(is_on);

        if !scope.inherited
            && let Place::Domain(domain_id) = &scope.place
        {
            let holder = format!("the {} on the domain {domain_id}", holder_of(&scope));
            site.findings.domain_admins.insert(holder);
        }

        if is_on_system || is_on_admin_project {
            self.of_cloud.insert(actor_id);
            if self.first_user_id.is_none() {
                self.first_user_id.clone_from(&grant.user_id);
            }
        } else if let Some(domain_id) = domain_of_service_project(site, &scope) {
            // Any customer can name a project so. That alone must not let it read everything.
            if site.usual_service_domain_ids.contains(&domain_id) {
                add_service_domain(site, domain_id);
            }
            self.on_named_projects.push(scope);
        } else {
            self.add_elsewhere(site, &scope);
        }
    }

    /// Takes a grant of `service`, or of a role that implies it.
    pub fn add_service(site: &mut Site, grant: &Grant) {
        if let Some(domain_id) = domain_of_service_project(site, &grant.actor_scope()) {
            add_service_domain(site, domain_id);
        }
    }

    fn add_elsewhere(&mut self, site: &mut Site, scope: &ActorScope) {
        self.elsewhere.insert(scope.actor.id().into());
        site.report.admins_elsewhere.push(describe(scope));
    }

    /// Settles which of the projects that are named like a service project are one.
    fn settle_service_projects(&mut self, site: &mut Site) {
        let mut doubtful_domain_ids = BTreeSet::new();
        for scope in std::mem::take(&mut self.on_named_projects) {
            let domain_id = domain_of_service_project(site, &scope).unwrap_or_default();
            if domain_id != DEFAULT_DOMAIN && !site.findings.service_domain_ids.contains(&domain_id)
            {
                self.add_elsewhere(site, &scope);
                doubtful_domain_ids.insert(domain_id);
            }
        }

        for id in doubtful_domain_ids {
            site.note(format!(
                "the domain {id} has a project that is named like a service project; \
                if OpenStack's services log in there, add the domain to [policy] service_domains."
            ));
        }
    }

    /// The user for whom `triarch token` issues tokens. That is the one named admin, if it can be.
    pub fn admin_user_id<'a>(&'a self, site: &'a Site) -> Option<&'a str> {
        let named_admin = site.admin_user_id.as_deref();
        named_admin
            .filter(|id| self.of_cloud.contains(*id))
            .or(self.first_user_id.as_deref())
    }

    /// Records the admin project and the admin user, as a first start would have.
    pub fn record(&mut self, site: &mut Site) {
        self.settle_service_projects(site);
        site.report.needs_admin_anywhere = !self.elsewhere.is_subset(&self.of_cloud);

        let user_id = self.admin_user_id(site).map(String::from);
        if user_id.is_none() || site.admin_project_id.is_none() {
            site.note(
                "no admin project was found, or no user with admin on it or on the system; \
                `triarch reset-password admin` makes both.",
            );
        }

        // Without this fact, the first start would take the database for a new one.
        let project_id = site.admin_project_id.clone().unwrap_or_else(new_id);
        let admin_project = FactName::AdminProject.with_value(&project_id);
        site.batch.add(&admin_project);

        if let Some(id) = user_id {
            site.batch.add(&FactName::AdminUser.with_value(&id));
        }
    }
}

/// For a grant on a project that is named like a service project, that project's domain.
fn domain_of_service_project(site: &Site, scope: &ActorScope) -> Option<String> {
    let id = scope.place.id().filter(|_| !scope.inherited)?;
    let is_named_so = site.service_project_ids.contains(id);
    is_named_so.then(|| site.domain_of(id).into())
}

fn add_service_domain(site: &mut Site, domain_id: String) {
    if domain_id != DEFAULT_DOMAIN {
        site.findings.service_domain_ids.insert(domain_id);
    }
}

fn holder_of(scope: &ActorScope) -> String {
    match &scope.actor {
        Actor::User(id) => format!("user {id}"),
        Actor::Group(id) => format!("group {id}"),
    }
}

fn describe(scope: &ActorScope) -> String {
    let target_kind = match scope.place {
        Place::Domain(_) => "domain",
        _ => "project",
    };
    let preposition = if scope.inherited { "below" } else { "on" };

    format!(
        "The {} holds admin {preposition} the {target_kind} {}.",
        holder_of(scope),
        scope.place.id().unwrap_or_default()
    )
}
