//! The rules of registered limits and of the limits that depart from them.

use super::{
    Caller, Resource,
    access::{Target, Verb},
    resource::referenced,
};
use crate::{
    model::{
        Domain, Error, Kind, Limit, Project, Query, Region, RegisteredLimit, Result, Service, ensure, forbid_if,
        having, roles,
    },
    store::Db,
};

async fn check_service_and_region(db: &mut Db, service_id: &str, region_id: Option<&str>) -> Result<()> {
    referenced::<Service>(db, "service_id", service_id).await?;
    if let Some(id) = region_id {
        referenced::<Region>(db, "region_id", id).await?;
    }
    Ok(())
}

async fn check_unused(db: &mut Db, registered: &RegisteredLimit) -> Result<()> {
    let used = db.any::<Limit>(having("registered_limit_id", &registered.id)).await?;
    forbid_if(used, "Cannot redefine or delete a registered limit while limits are associated with it.")
}

impl Resource for RegisteredLimit {
    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        check_service_and_region(db, &self.service_id, self.region_id.as_deref()).await?;
        let resource = |limit: &Self| (limit.service_id.clone(), limit.region_id.clone(), limit.resource_name.clone());
        match old {
            Some(old) if resource(old) != resource(self) => check_unused(db, old).await,
            _ => Ok(()),
        }
    }

    async fn before_delete(&self, db: &mut Db, _: &Caller) -> Result<()> {
        check_unused(db, self).await
    }
}

impl Resource for Limit {
    fn target(&self) -> Target<'_> {
        Target { domain: Some(&self.account_id), project: self.project_id.as_deref(), ..Target::default() }
    }

    fn confine(caller: &Caller, query: Query) -> Result<Query> {
        caller.require(Verb::List, Kind::Limit, Target::default())?;
        let sees_all = caller.who().is_admin() || caller.has_role(roles::SERVICE);
        Ok(match (caller.domain_id(), caller.project_id()) {
            (Some(id), _) if !sees_all => query.is("account_id", id),
            (_, Some(id)) if !sees_all => query.is("project_id", id),
            _ => query,
        })
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        if let Some(old) = old {
            let rest =
                Self { resource_limit: old.resource_limit, description: old.description.clone(), ..self.clone() };
            return ensure(rest == *old, "limit", "can change only its resource_limit and description");
        }
        check_service_and_region(db, &self.service_id, self.region_id.as_deref()).await?;
        self.account_id = match (&self.project_id, &self.domain_id) {
            (None, Some(id)) => referenced::<Domain>(db, "domain_id", id).await?.id,
            (Some(id), None) => match referenced::<Project>(db, "project_id", id).await?.domain_id {
                Some(domain_id) => domain_id,
                None => {
                    self.domain_id = self.project_id.take();
                    self.domain_id.clone().unwrap_or_default()
                }
            },
            _ => return Err(Error::invalid("project_id", "or domain_id must be given, and not both")),
        };
        let resource = having("service_id", &self.service_id).is("resource_name", &self.resource_name);
        let registered = db.first::<RegisteredLimit>(resource.same_as("region_id", self.region_id.as_ref())).await?;
        let unregistered = || Error::forbidden("Unable to create a limit that has no corresponding registered limit.");
        self.registered_limit_id = registered.ok_or_else(unregistered)?.id;
        Ok(())
    }
}
