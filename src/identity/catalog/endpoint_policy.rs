//! Which stored policy goes with which endpoints.

use std::collections::{HashMap, HashSet};

use super::services::levels_from;
use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
    },
    model::{
        Endpoint, Error, Kind, Policy, PolicyAssociation, Query, Region, Result, Service, having,
    },
    store::{Db, Touched},
};

/// The rule for an endpoint, for a service, and for a service in a region.
type Rules = [Rule; 3];

macro_rules! rules {
    ($verb:literal) => {
        [
            concat!("identity:", $verb, "_policy_association_for_endpoint"),
            concat!("identity:", $verb, "_policy_association_for_service"),
            concat!(
                "identity:",
                $verb,
                "_policy_association_for_region_and_service"
            ),
        ]
    };
}

async fn admit(
    db: &mut Db,
    caller: &Caller,
    rules: Rules,
    wanted: &PolicyAssociation,
) -> Result<()> {
    caller.require(
        rules[wanted.service_id.iter().chain(&wanted.region_id).count()],
        Target::NONE,
    )?;
    db.get::<Policy>(&wanted.policy_id).await?;
    if let Some(id) = &wanted.endpoint_id {
        db.get::<Endpoint>(id).await?;
    }
    if let Some(id) = &wanted.service_id {
        db.get::<Service>(id).await?;
    }
    if let Some(id) = &wanted.region_id {
        db.get::<Region>(id).await?;
    }
    Ok(())
}

async fn require_stored(db: &mut Db, wanted: &PolicyAssociation) -> Result<()> {
    let is_stored = db
        .any::<PolicyAssociation>(having("id", &wanted.id).is("policy_id", &wanted.policy_id))
        .await?;
    is_stored
        .then_some(())
        .ok_or_else(|| Error::not_found(Kind::PolicyAssociation, &wanted.policy_id))
}

impl Identity {
    /// It takes the place of any other policy there.
    pub async fn associate_policy(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        admit(&mut db, caller, rules!("create"), wanted).await?;
        db.delete::<PolicyAssociation>(&wanted.id).await?;
        db.insert(wanted).await?;
        db.commit_change(Touched::Nothing).await
    }

    pub async fn check_policy_association(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        let mut db = self.store.read();
        admit(&mut db, caller, rules!("check"), wanted).await?;
        require_stored(&mut db, wanted).await
    }

    /// As in Keystone, one that is not there is no error.
    pub async fn dissociate_policy(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        let mut db = self.store.write();
        admit(&mut db, caller, rules!("delete"), wanted).await?;
        db.delete_all::<PolicyAssociation>(
            having("id", &wanted.id).is("policy_id", &wanted.policy_id),
        )
        .await
        .map(drop)
    }

    pub async fn endpoints_of_policy(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        self.get_by::<Policy>("identity:list_endpoints_for_policy", caller, id)
            .await?;
        let mut db = self.store.read();
        let (tree, mut reach) = (db.region_tree().await?, Vec::new());
        for one in db.all::<PolicyAssociation>(having("policy_id", id)).await? {
            let regions = one.region_id.as_ref().map(|id| {
                levels_from(id, &tree)
                    .into_iter()
                    .flatten()
                    .collect::<HashSet<_>>()
            });
            reach.push((one, regions));
        }
        let mut endpoints: Vec<Endpoint> = db.all(Query::default()).await?;
        endpoints.retain(|endpoint| {
            reach.iter().any(|(one, regions)| {
                let is_within = |regions: &HashSet<_>| {
                    endpoint
                        .region_id
                        .as_ref()
                        .is_some_and(|id| regions.contains(id))
                };
                one.endpoint_id.as_ref() == Some(&endpoint.id)
                    || one.service_id.as_ref() == Some(&endpoint.service_id)
                        && regions.as_ref().is_none_or(is_within)
            })
        });
        Ok(endpoints)
    }

    /// Its own, or its service's in the nearest region, or its service's.
    pub async fn policy_of_endpoint(&self, caller: &Caller, id: &str) -> Result<Policy> {
        let endpoint: Endpoint = self
            .get_by("identity:get_policy_for_endpoint", caller, id)
            .await?;
        let mut db = self.store.read();
        let parents: HashMap<_, _> = db.region_tree().await?.into_iter().collect();
        let regions = std::iter::successors(endpoint.region_id, |id| parents.get(id)?.clone())
            .map(Some)
            .chain([None]);
        let of_service = regions.map(|region| [None, Some(endpoint.service_id.clone()), region]);
        let places = [[Some(endpoint.id), None, None]]
            .into_iter()
            .chain(of_service);
        let ids: Vec<_> = places
            .map(|place| PolicyAssociation::new("", place).id)
            .collect();
        let found = db
            .all::<PolicyAssociation>(Query::default().among("id", ids.iter()))
            .await?;
        let nearest = ids
            .iter()
            .find_map(|id| found.iter().find(|one| one.id == *id));
        db.get(
            &nearest
                .ok_or_else(|| Error::not_found(Kind::Policy, format!("for endpoint {id}")))?
                .policy_id,
        )
        .await
    }
}
