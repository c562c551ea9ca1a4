//! Who administers the cloud.
//!
//! In Keystone, `admin` on any project or domain administers everything. In Triarch it does so
//! only on the system and on the admin project, unless `[policy] admin_anywhere` is set.

use std::collections::HashSet;

use crate::{
    import::site::Site,
    model::{Actor, ActorScope, FactName, Grant, Place, new_id},
};

#[derive(Default)]
pub struct Admins {
    /// The ids of the users and groups that administer the cloud here too.
    of_cloud: HashSet<String>,
    /// The first user among those.
    first_user_id: Option<String>,
    /// The ids of the users and groups that hold `admin` elsewhere, but not on a service project.
    elsewhere: HashSet<String>,
}

impl Admins {
    /// Takes a grant of `admin`, or of a role that implies it.
    pub fn add(&mut self, site: &mut Site, grant: &Grant) {
        let scope = grant.actor_scope();
        let actor_id = scope.actor.id().to_owned();

        let is_on = |id: &String| !scope.inherited && scope.place.id() == Some(id);
        let is_on_system = matches!(scope.place, Place::System);
        let is_on_admin_project = site.admin_project_id.as_ref().is_some_and(is_on);
        let is_on_service_project = site.service_project_ids.iter().any(is_on);

        if is_on_system || is_on_admin_project {
            self.of_cloud.insert(actor_id);
            if self.first_user_id.is_none() {
                self.first_user_id.clone_from(&grant.user_id);
            }
        } else if !is_on_service_project {
            self.elsewhere.insert(actor_id);
            site.report.admins_elsewhere.push(describe(&scope));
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
    pub fn record(&self, site: &mut Site) {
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

fn describe(scope: &ActorScope) -> String {
    let actor_kind = match scope.actor {
        Actor::User(_) => "user",
        Actor::Group(_) => "group",
    };
    let target_kind = match scope.place {
        Place::Domain(_) => "domain",
        _ => "project",
    };
    let preposition = if scope.inherited { "below" } else { "on" };

    format!(
        "The {actor_kind} {} holds admin {preposition} the {target_kind} {}.",
        scope.actor.id(),
        scope.place.id().unwrap_or_default()
    )
}
