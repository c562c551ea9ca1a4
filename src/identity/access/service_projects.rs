//! Which projects are service projects: those that `[policy] service_projects` names, in the
//! domains that `[policy] service_domains` names.

use crate::{
    config,
    model::{
        DEFAULT_DOMAIN, Domain, Project, Result,
        columns::{domains, projects},
        fold,
    },
    store::Db,
};

#[derive(Default)]
pub struct ServiceProjects {
    /// Case-folded, as are the domains' names.
    names: Vec<String>,
    domain_ids: Vec<String>,
    domain_names: Vec<String>,
}

/// Whether an entry of the setting is certainly an id. Such an entry is never taken for a name, or
/// a second domain could pass for the one that is meant.
fn is_id(entry: &str) -> bool {
    let is_uuid = entry.len() == 32 && entry.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_uuid || entry == DEFAULT_DOMAIN
}

impl ServiceProjects {
    pub fn new(policy: &config::Policy) -> Self {
        if policy.service_projects.is_empty() {
            return Self::default();
        }

        let domain_names = policy.service_domains.iter().filter(|entry| !is_id(entry));
        Self {
            names: policy.service_projects.clone(),
            domain_ids: policy.service_domains.clone(),
            domain_names: domain_names.map(|name| fold(name)).collect(),
        }
    }

    /// Whether any domain with this name is a service domain.
    pub fn picks_domain_name(&self, name: &str) -> bool {
        !self.domain_names.is_empty() && self.domain_names.contains(&fold(name))
    }

    pub fn picks_domain(&self, id: &str, name: &str) -> bool {
        self.domain_ids.iter().any(|own| own == id) || self.picks_domain_name(name)
    }

    /// `domain` is the one that the project is in.
    pub fn include(&self, project: &Project, domain: &Domain) -> bool {
        self.picks_domain(&domain.id, &domain.name) && self.picks_project_name(project)
    }

    pub fn picks_project_name(&self, project: &Project) -> bool {
        self.names.contains(&fold(&project.name))
    }

    /// The ids of the service domains, some of which may not exist.
    pub async fn domain_ids(&self, db: &mut Db) -> Result<Vec<String>> {
        let mut ids = self.domain_ids.clone();
        if !self.domain_names.is_empty() {
            ids.extend(db.ids(domains::NAME.among(&self.domain_names)).await?);
        }
        Ok(ids)
    }

    /// Each domain is read by itself, so that the result does not depend on other accounts'
    /// projects of the same names.
    pub async fn find(&self, db: &mut Db, domain_ids: &[String]) -> Result<Vec<Project>> {
        let mut found = Vec::new();
        for id in domain_ids {
            let named = projects::NAME.among(&self.names);
            found.extend(db.all(named.and(projects::DOMAIN_ID.is(id))).await?);
        }
        Ok(found)
    }
}
