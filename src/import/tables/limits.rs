//! Registered limits, and the limits of projects and domains that override them.

use std::collections::{HashMap, hash_map::Entry};

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{Kind, Limit, RegisteredLimit},
};

const REGISTERED_LIMITS: &str = "SELECT * FROM registered_limit ORDER BY internal_id";
const LIMITS: &str = r#"SELECT * FROM "limit" ORDER BY internal_id"#;

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut limits = Limits::default();

    let rows = source.rows(REGISTERED_LIMITS);
    let registered_limit = |site: &mut Site, row: &Row| limits.registered_limit(site, row);
    site.add_each(Kind::RegisteredLimit, rows, registered_limit)
        .await?;

    let limit = |site: &mut Site, row: &Row| limits.limit(site, row);
    site.add_each(Kind::Limit, source.rows(LIMITS), limit).await
}

/// What a limit is for. Keystone's tables can hold two limits for the same, and Triarch's cannot.
#[derive(PartialEq, Eq, Hash)]
enum Subject {
    Resource {
        service_id: String,
        /// Empty for no region.
        region_id: String,
        name: String,
    },
    Override {
        registered_limit_id: String,
        /// Of a project or a domain.
        target_id: String,
    },
}

#[derive(Default)]
pub struct Limits {
    registered: HashMap<String, RegisteredLimit>,
    /// The id of the limit that has come for each subject.
    claimed: HashMap<Subject, String>,
}

impl Limits {
    pub fn registered_limit(&mut self, site: &Site, row: &Row) -> Outcome<RegisteredLimit> {
        // The limit stays, even if its service or its region has been deleted.
        let id_in = |column, kind| {
            let found = site.find_in(row, column, kind);
            found.unwrap_or_else(|_| row.optional(column))
        };
        let limit = RegisteredLimit {
            id: row.text("id"),
            service_id: id_in("service_id", Kind::Service).unwrap_or_default(),
            region_id: id_in("region_id", Kind::Region),
            resource_name: row.text("resource_name"),
            default_limit: row.number("default_limit").unwrap_or_default(),
            description: row.optional("description"),
        };

        let subject = Subject::Resource {
            service_id: limit.service_id.clone(),
            region_id: limit.region_id.clone().unwrap_or_default(),
            name: limit.resource_name.clone(),
        };
        self.claim(subject, &limit.id)?;

        self.registered.insert(limit.id.clone(), limit.clone());
        Ok(limit)
    }

    pub fn limit(&mut self, site: &Site, row: &Row) -> Outcome<Limit> {
        let registered_id = site.find(Kind::RegisteredLimit, row.str("registered_limit_id"))?;
        let registered = self.registered[&registered_id].clone();

        let target_id = row.get("project_id").unwrap_or(row.str("domain_id"));
        let target_id = site.find(Kind::Project, target_id)?;
        let is_for_domain = site.is_domain(&target_id);

        let subject = Subject::Override {
            registered_limit_id: registered_id,
            target_id: target_id.clone(),
        };
        self.claim(subject, row.str("id"))?;

        Ok(Limit {
            id: row.text("id"),
            project_id: (!is_for_domain).then(|| target_id.clone()),
            domain_id: is_for_domain.then(|| target_id.clone()),
            service_id: registered.service_id,
            region_id: registered.region_id,
            resource_name: registered.resource_name,
            resource_limit: row.number("resource_limit").unwrap_or_default(),
            description: row.optional("description"),
            registered_limit_id: registered.id,
            account_id: site.domain_of(&target_id).into(),
        })
    }

    fn claim(&mut self, subject: Subject, id: &str) -> Outcome<()> {
        match self.claimed.entry(subject) {
            Entry::Occupied(other) => Err(format!(
                "{} is for the same resource; check that its amount is the one that you want",
                other.get()
            )),
            Entry::Vacant(free) => {
                free.insert(id.into());
                Ok(())
            }
        }
    }
}
