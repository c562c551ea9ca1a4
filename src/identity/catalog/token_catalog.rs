//! The catalog that a token carries.

use std::{collections::HashSet, sync::Arc};

use super::endpoint_filter::endpoints_given_to;
use crate::{
    config,
    model::{
        Catalog, Endpoint, Extra, Result, Service,
        columns::{endpoints, services},
    },
    store::{Cache, Db, ID_BYTES},
};

pub struct Catalogs {
    /// It has one entry, whose name is empty.
    whole: Cache<Catalog>,
    /// By project id. `None` if the project sees the whole catalog.
    parts: Cache<Option<Arc<Catalog>>>,
}

fn further_bytes(part: &Option<Arc<Catalog>>) -> usize {
    let services = part.iter().flat_map(|part| &part.services);
    let endpoints = services.flat_map(|(_, endpoints)| endpoints);
    endpoints.map(|one| 8 * ID_BYTES + one.url.len()).sum()
}

impl Catalogs {
    pub fn new(settings: &config::Token) -> Self {
        Self {
            whole: Cache::new(settings.room_for(16)),
            parts: Cache::new(settings.room_for(4096)).weighing(further_bytes),
        }
    }

    /// A project that has been given no endpoints sees them all.
    pub async fn of(&self, db: &mut Db, project_id: Option<&str>) -> Result<Arc<Catalog>> {
        if let Some(id) = project_id
            && let Some(part) = &*self.part(db, id).await?
        {
            return Ok(part.clone());
        }
        self.whole(db).await
    }

    async fn part(&self, db: &mut Db, project_id: &str) -> Result<Arc<Option<Arc<Catalog>>>> {
        if let Some(part) = self.parts.get(db, project_id) {
            return Ok(part);
        }
        let load = self.parts.begin_load(db);
        let given = endpoints_given_to(db, project_id).await?;
        let given: HashSet<_> = given.into_iter().map(|endpoint| endpoint.id).collect();
        if given.is_empty() {
            return Ok(load.finish(db, project_id, None));
        }

        let mut services = self.whole(db).await?.services.clone();
        services.retain_mut(|(_, endpoints)| {
            endpoints.retain(|endpoint| given.contains(&endpoint.id));
            !endpoints.is_empty()
        });
        Ok(load.finish(db, project_id, Some(Arc::new(Catalog { services }))))
    }

    async fn whole(&self, db: &mut Db) -> Result<Arc<Catalog>> {
        if let Some(catalog) = self.whole.get(db, "") {
            return Ok(catalog);
        }
        let load = self.whole.begin_load(db);
        let services = db.all(services::ENABLED.is(true)).await?;
        let endpoints = db.all(endpoints::ENABLED.is(true)).await?;

        let without_extra = |endpoint: &Endpoint| Endpoint {
            extra: Extra::default(),
            ..endpoint.clone()
        };
        let with_endpoints = |mut service: Service| {
            let own = endpoints.iter().filter(|one| one.service_id == service.id);
            let own = own.map(without_extra).collect();
            service.extra = Extra::default();
            (service, own)
        };
        let services = services.into_iter().map(with_endpoints).collect();
        Ok(load.finish(db, "", Catalog { services }))
    }
}
