//! The rules of regions, services, endpoints and their groups.

use super::{Caller, Resource, resource::referenced};
use crate::{
    model::{
        Endpoint, EndpointGroup, Policy, Region, RegisteredLimit, Result, Service, UrlTemplate, ensure, forbid_if,
        having,
    },
    store::{Db, Touched},
};

impl Resource for Policy {}

impl Resource for Region {
    async fn check(&mut self, _: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        let mut above = self.parent_region_id.clone();
        while let Some(id) = above {
            ensure(id != self.id, "parent_region_id", "would create a circular region hierarchy")?;
            above = db.get::<Self>(&id).await?.parent_region_id;
        }
        Ok(())
    }

    /// Its child regions go with it, so they must be unused too.
    async fn before_delete(&self, db: &mut Db, _: &Caller) -> Result<()> {
        let mut pending = vec![self.id.clone()];
        while let Some(id) = pending.pop() {
            let used = db.any::<Endpoint>(having("region_id", &id)).await?
                || db.any::<RegisteredLimit>(having("region_id", &id)).await?;
            forbid_if(
                used,
                "Cannot delete a region while it or its child regions have endpoints or registered limits.",
            )?;
            pending.extend(db.all::<Self>(having("parent_region_id", id)).await?.into_iter().map(|child| child.id));
        }
        Ok(())
    }
}

impl Resource for Service {
    fn touched(&self) -> Touched {
        Touched::Everything
    }
}

impl Resource for Endpoint {
    fn touched(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, _: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        UrlTemplate::check(&self.url)?;
        referenced::<Service>(db, "service_id", &self.service_id).await?;
        let Some(id) = &self.region_id else { return Ok(()) };
        if self.creates_region && db.find::<Region>(id).await?.is_none() {
            db.insert(&Region { id: id.clone(), ..Region::default() }).await?;
        }
        referenced::<Region>(db, "region_id", id).await.map(drop)
    }
}

impl Resource for EndpointGroup {
    fn touched(&self) -> Touched {
        Touched::Everything
    }
}
