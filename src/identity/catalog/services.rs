//! The rules of regions, services, endpoints and their groups.

use std::collections::HashSet;

use crate::{
    identity::{
        access::Rule,
        crud::{Resource, ResourceRules, referenced},
        write::{Change, Permit},
    },
    model::{
        Endpoint, EndpointGroup, Policy, Region, Result, Service, UrlTemplate, columns::endpoints,
        ensure, forbid_if,
    },
    store::{Db, Descent},
};

/// A deletion cascades through the levels, and SQLite follows only so many.
const MAX_REGION_DEPTH: usize = 32;

/// The ids of a region and of those below it, level by level.
pub(super) fn levels_from(id: &str, tree: &[Descent]) -> Vec<HashSet<String>> {
    let below = |level: &HashSet<String>| {
        let children = tree.iter().filter(|one| level.contains(&one.ancestor_id));
        let next: HashSet<_> = children.map(|child| child.id.clone()).collect();
        (!next.is_empty()).then_some(next)
    };
    std::iter::successors(Some(HashSet::from([id.to_owned()])), below).collect()
}

/// The id of a region, and then those of the regions above it.
pub(super) fn line_from<'a>(id: &'a str, tree: &'a [Descent]) -> impl Iterator<Item = &'a str> {
    let parent = |id: &&str| Some(&*tree.iter().find(|one| one.id == *id)?.ancestor_id);
    std::iter::successors(Some(id), parent)
}

impl Resource for Region {
    const RULES: ResourceRules = ResourceRules {
        key: "target.region",
        create: Rule::CreateRegion,
        get: Rule::GetRegion,
        list: Rule::ListRegions,
        update: Rule::UpdateRegion,
        delete: Rule::DeleteRegion,
    };

    type Context = ();

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &(),
    ) -> Result<()> {
        let has_moved = old.is_none_or(|old| old.parent_region_id != self.parent_region_id);
        let Some(parent_id) = self.parent_region_id.as_ref().filter(|_| has_moved) else {
            return Ok(());
        };

        let tree = change.region_tree().await?;
        let levels = levels_from(&self.id, &tree);
        let is_below = levels.iter().any(|level| level.contains(parent_id));
        ensure(
            !is_below,
            "parent_region_id",
            "would create a circular region hierarchy",
        )?;
        change.get::<Self>(parent_id).await?;

        let depth = line_from(parent_id, &tree).count() + levels.len();
        let rule = format!("must not make regions nest more than {MAX_REGION_DEPTH} deep");
        ensure(depth <= MAX_REGION_DEPTH, "parent_region_id", rule)
    }

    /// Its child regions are deleted with it, so they must have no endpoints either.
    async fn check_deletion(&self, db: &mut Db) -> Result<()> {
        let levels = levels_from(&self.id, &db.region_tree().await?);
        let within = endpoints::REGION_ID.among(levels.into_iter().flatten());
        forbid_if(
            db.any(within).await?,
            "Cannot delete a region while it or its child regions have endpoints.",
        )
    }
}

impl Resource for Service {
    const RULES: ResourceRules = ResourceRules {
        key: "target.service",
        create: Rule::CreateService,
        get: Rule::GetService,
        list: Rule::ListServices,
        update: Rule::UpdateService,
        delete: Rule::DeleteService,
    };

    type Context = ();
}

impl Resource for Endpoint {
    const RULES: ResourceRules = ResourceRules {
        key: "target.endpoint",
        create: Rule::CreateEndpoint,
        get: Rule::GetEndpoint,
        list: Rule::ListEndpoints,
        update: Rule::UpdateEndpoint,
        delete: Rule::DeleteEndpoint,
    };

    type Context = ();

    async fn check(
        &mut self,
        _: Option<&Self>,
        change: &mut Change,
        permit: &Permit,
        _: &(),
    ) -> Result<()> {
        UrlTemplate::check(&self.url)?;
        referenced::<Service>(change, "service_id", &self.service_id).await?;

        let Some(id) = &self.region_id else {
            return Ok(());
        };
        if self.creates_region && change.find::<Region>(id).await?.is_none() {
            let region = Region {
                id: id.clone(),
                ..Region::default()
            };
            return change.insert(permit, &region).await;
        }
        referenced::<Region>(change, "region_id", id)
            .await
            .map(drop)
    }
}

impl Resource for EndpointGroup {
    const RULES: ResourceRules = ResourceRules {
        key: "target.endpoint_group",
        create: Rule::CreateEndpointGroup,
        get: Rule::GetEndpointGroup,
        list: Rule::ListEndpointGroups,
        update: Rule::UpdateEndpointGroup,
        delete: Rule::DeleteEndpointGroup,
    };

    type Context = ();
}

impl Resource for Policy {
    const RULES: ResourceRules = ResourceRules {
        key: "target.policy",
        create: Rule::CreatePolicy,
        get: Rule::GetPolicy,
        list: Rule::ListPolicies,
        update: Rule::UpdatePolicy,
        delete: Rule::DeletePolicy,
    };

    type Context = ();
}
