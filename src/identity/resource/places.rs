//! The domains and projects that many tokens share, read through a cache.

use std::{collections::HashMap, sync::Arc};

use crate::{
    config,
    model::{Domain, Error, Kind, Project, Reference, Result, columns::domains},
    store::{Cache, Db, ID_BYTES, Site},
};

/// A project or a domain.
pub struct PlaceInTree {
    pub project: Arc<Project>,
    /// The places whose inherited grants reach it.
    pub above: Vec<String>,
}

impl PlaceInTree {
    pub fn site(&self) -> Site<'_> {
        Site {
            id: Some(&self.project.id),
            above: &self.above,
        }
    }
}

/// Cached domains and projects. The copies leave out the fields that a caller can make large.
pub struct Places {
    domains: Cache<Domain>,
    projects: Cache<PlaceInTree>,
}

fn further_bytes(domain: &Domain) -> usize {
    let options = domain.config.0.values().flatten();
    let config = options.map(|(_, value)| 2 * ID_BYTES + value.to_string().len());
    config.sum::<usize>() + domain.extra.as_json().len() + domain.policy.console_message.len()
}

impl Places {
    pub fn new(settings: &config::Token) -> Self {
        Self {
            domains: Cache::new(settings.room_for(2048)).weighing(further_bytes),
            projects: Cache::new(settings.room_for(4096)),
        }
    }

    pub async fn find_domain(&self, db: &mut Db, id: &str) -> Result<Option<Arc<Domain>>> {
        if let Some(domain) = self.domains.get(db, id) {
            return Ok(Some(domain));
        }
        let load = self.domains.begin_load(db);
        let found = db.find::<Domain>(id).await?;
        Ok(found.map(|domain| load.finish(db, id, domain.essentials())))
    }

    pub async fn domain(&self, db: &mut Db, id: &str) -> Result<Arc<Domain>> {
        let found = self.find_domain(db, id).await?;
        found.ok_or_else(|| Error::not_found(Kind::Domain, id))
    }

    /// By id. Those that the cache lacks are read together.
    pub async fn domains(
        &self,
        db: &mut Db,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<HashMap<String, Arc<Domain>>> {
        let mut found = HashMap::new();
        let mut missing = Vec::new();
        for id in ids {
            match self.domains.get(db, id) {
                Some(domain) => drop(found.insert(id.clone(), domain)),
                None => missing.push(id),
            }
        }

        if !missing.is_empty() {
            for domain in db.all(domains::ID.among(missing)).await? {
                found.insert(domain.id.clone(), Arc::new(domain.essentials()));
            }
        }
        Ok(found)
    }

    /// A project, or a domain as the root of its tree.
    pub async fn find(&self, db: &mut Db, id: &str) -> Result<Option<Arc<PlaceInTree>>> {
        if let Some(place) = self.projects.get(db, id) {
            return Ok(Some(place));
        }
        let load = self.projects.begin_load(db);
        let Some(project) = db.find::<Project>(id).await? else {
            return Ok(None);
        };
        let place = PlaceInTree {
            above: db.places_above(&project).await?,
            project: Arc::new(project.essentials()),
        };
        Ok(Some(load.finish(db, id, place)))
    }

    pub async fn get(&self, db: &mut Db, id: &str) -> Result<Arc<PlaceInTree>> {
        let found = self.find(db, id).await?;
        found.ok_or_else(|| Error::not_found(Kind::Project, id))
    }
}

/// The id of the domain referred to. For an unknown name it is empty, and so matches nothing.
pub async fn domain_id(db: &mut Db, domain: &Reference) -> Result<String> {
    match domain {
        Reference::Id(id) => Ok(id.clone()),
        Reference::Name(name) => {
            let found = db.first(domains::NAME.is(name)).await?;
            Ok(found.map(|domain| domain.id).unwrap_or_default())
        }
    }
}
