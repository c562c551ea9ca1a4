//! Domains and projects, which Keystone keeps in one table.

use super::domain_configs::DomainConfigs;
use crate::{
    Failure, Settings,
    import::{
        conf::Conf,
        site::{Outcome, Site, parents_first},
        source::{Row, RowsByOwner, Source, stream_of},
    },
    model::{DEFAULT_DOMAIN, Domain, Kind, Options, Project, Tags, fold, new_id},
};

const OPTIONS: &str = "SELECT project_id AS owner, option_id, option_value FROM project_option";
const TAGS: &str = "SELECT project_id AS owner, name FROM project_tag ORDER BY name";
const DOMAINS: &str = "SELECT * FROM project WHERE is_domain";
const PROJECTS: &str = "SELECT * FROM project WHERE NOT is_domain";

/// The row that Keystone's domains name as their own domain. No answer ever shows it.
const ROOT_DOMAIN: &str = "<<keystone.domain.root>>";
/// What OpenStack-Helm and Juju call the domain of the service project.
const SERVICE_DOMAIN_NAMES: [&str; 3] = ["service", "services", "service_domain"];
const SHADOWED: [&str; 9] = [
    "name",
    "description",
    "enabled",
    "domain_id",
    "parent_id",
    "is_domain",
    "tags",
    "parents",
    "subtree",
];

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut projects = Projects::new(&site.conf);
    projects.options = source.by_owner(OPTIONS).await?;
    projects.tags = source.by_owner(TAGS).await?;
    let mut configs = DomainConfigs::read(source, &site.conf).await?;

    let mut import_domain = |site: &mut Site, row: &Row| match projects.domain(site, row) {
        Some(domain) => configs.add_domain(site, domain),
        None => Ok(()),
    };
    site.import_each(Kind::Domain, source.rows(DOMAINS), &mut import_domain)
        .await?;
    configs.leave_out_unused(site);
    projects.ensure_default_domain(site);

    let rows = parents_first(source.all(PROJECTS).await?, "parent_id");
    let project = |site: &mut Site, row: &Row| projects.project(site, row);
    site.add_each(Kind::Project, stream_of(rows), project).await
}

/// The names in here are folded.
pub struct Projects {
    pub options: RowsByOwner,
    pub tags: RowsByOwner,
    admin_project_name: String,
    admin_domain_name: Option<String>,
    /// That of the default domain, until a domain named `admin_domain_name` has come.
    admin_domain_id: String,
    default_domain_id: String,
    service_project_names: Vec<String>,
    has_domain_named_default: bool,
}

impl Projects {
    pub fn new(conf: &Conf) -> Self {
        let admin_project_name = conf.get("resource", "admin_project_name");
        let admin_domain_name = conf.get("resource", "admin_project_domain_name");
        Self {
            options: RowsByOwner::new(),
            tags: RowsByOwner::new(),
            admin_project_name: fold(admin_project_name.as_deref().unwrap_or("admin")),
            admin_domain_name: admin_domain_name.as_deref().map(fold),
            admin_domain_id: conf.default_domain_id(),
            default_domain_id: conf.default_domain_id(),
            service_project_names: Settings::default().policy.service_projects,
            has_domain_named_default: false,
        }
    }

    /// `None` for the root.
    pub fn domain(&mut self, site: &mut Site, row: &Row) -> Option<Domain> {
        if row.str("id") == ROOT_DOMAIN {
            return None;
        }

        let common = self.common_fields(site, row);
        site.claim_name(Kind::Domain, "", &common.name, &common.id);
        site.record_domain(&common.id);

        let name = fold(&common.name);
        if name == DEFAULT_DOMAIN {
            self.has_domain_named_default = true;
        }
        if Some(&name) == self.admin_domain_name.as_ref() {
            self.admin_domain_id.clone_from(&common.id);
        }
        if SERVICE_DOMAIN_NAMES.contains(&name.as_str()) || common.id == self.default_domain_id {
            site.usual_service_domain_ids.insert(common.id.clone());
        }

        Some(Domain {
            id: common.id,
            name: common.name,
            description: common.description,
            enabled: common.enabled,
            tags: common.tags,
            options: common.options,
            extra: common.extra,
            ..Domain::default()
        })
    }

    /// Triarch needs a domain with the id `default`, whichever Keystone's default domain is.
    pub fn ensure_default_domain(&self, site: &mut Site) {
        let id = site.conf.default_domain_id();
        if id != DEFAULT_DOMAIN {
            site.note(format!(
                "Triarch's default domain has the id default, and not {id}; \
                requests that mean that one must name it."
            ));
        }
        if site.is_domain(DEFAULT_DOMAIN) {
            return;
        }

        let name = if self.has_domain_named_default {
            format!("Default-{}", new_id())
        } else {
            "Default".into()
        };
        site.note(format!(
            "there is no domain with the id default, so an empty one is added as {name}."
        ));

        site.record_domain(DEFAULT_DOMAIN);
        site.add(&Domain {
            id: DEFAULT_DOMAIN.into(),
            name,
            enabled: true,
            ..Domain::default()
        });
    }

    pub fn project(&mut self, site: &mut Site, row: &Row) -> Outcome<Project> {
        let domain_id = site.find_domain(row.str("domain_id"))?;
        let parent_id = site.find_in(row, "parent_id", Kind::Project)?;
        let parent_id = parent_id.unwrap_or_else(|| domain_id.clone());
        if site.domain_of(&parent_id) != domain_id {
            site.refuse(format!(
                "the project {} lies in another domain than its parent {parent_id}; move it",
                row.str("id")
            ));
        }

        let common = self.common_fields(site, row);
        site.claim_name(Kind::Project, &domain_id, &common.name, &common.id);
        site.record_project(&common.id, &domain_id);

        let name = fold(&common.name);
        if domain_id == self.admin_domain_id && name == self.admin_project_name {
            site.admin_project_id = Some(common.id.clone());
        } else if self.service_project_names.contains(&name) {
            site.service_project_ids.insert(common.id.clone());
        }

        Ok(Project {
            domain_id: Some(domain_id),
            parent_id: Some(parent_id),
            ..common
        })
    }

    /// What domains and projects both have.
    fn common_fields(&mut self, site: &mut Site, row: &Row) -> Project {
        let id = row.text("id");
        let options = self.options.remove(&id).unwrap_or_default();
        Project {
            name: row.text("name"),
            description: row.optional("description"),
            enabled: row.flag("enabled"),
            tags: self.tags_of(site, &id),
            options: resource_options(&options),
            extra: site.extra(row, &SHADOWED),
            id,
            ..Project::default()
        }
    }

    fn tags_of(&mut self, site: &mut Site, id: &str) -> Tags {
        let rows = self.tags.remove(id).unwrap_or_default();
        let names = rows.iter().map(|row| row.text("name")).collect();

        Tags::new(names).unwrap_or_else(|error| {
            site.note(format!(
                "the tags of {id} are left out, since {error} Set them again."
            ));
            Tags::default()
        })
    }
}

/// Reads one record's rows of `project_option` or `role_option`.
pub fn resource_options(rows: &[Row]) -> Options {
    let immutable = rows.iter().find(|row| row.str("option_id") == "IMMU");
    Options {
        immutable: immutable.and_then(|row| row.json("option_value").as_bool()),
        ..Options::default()
    }
}
