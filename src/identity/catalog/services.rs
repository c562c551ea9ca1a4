//! The rules of regions, services, endpoints and their groups.

use std::collections::{HashMap, HashSet};

use crate::{
    identity::{
        Caller, Resource,
        crud::{RuleNames, referenced, rule_names},
    },
    model::{
        Action, Endpoint, EndpointGroup, Event, Kind, Policy, Query, Region, Result, Service,
        UrlTemplate, ensure, forbid_if,
    },
    store::{Db, Touched},
};

impl Resource for Policy {
    const RULES: RuleNames = rule_names!("policy", "policies");
}

/// A deletion cascades through the levels, and SQLite follows only so many.
const MAX_REGION_DEPTH: usize = 32;

/// The ids of a region and of those below it, level by level.
pub(super) fn levels_from(id: &str, tree: &[(String, Option<String>)]) -> Vec<HashSet<String>> {
    let below = |level: &HashSet<String>| {
        let children = tree
            .iter()
            .filter(|(_, parent)| parent.as_ref().is_some_and(|parent| level.contains(parent)));
        Some(children.map(|(id, _)| id.clone()).collect::<HashSet<_>>())
            .filter(|next| !next.is_empty())
    };
    std::iter::successors(Some(HashSet::from([id.to_owned()])), below).collect()
}

impl Resource for Region {
    const RULES: RuleNames = rule_names!("region", "regions");
    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        let moved = self
            .parent_region_id
            .as_ref()
            .filter(|_| old.is_none_or(|old| old.parent_region_id != self.parent_region_id));
        let Some(parent_id) = moved else {
            return Ok(());
        };
        let tree = db.region_tree().await?;
        let levels = levels_from(&self.id, &tree);
        let is_below = levels.iter().any(|level| level.contains(parent_id));
        ensure(
            !is_below,
            "parent_region_id",
            "would create a circular region hierarchy",
        )?;
        db.get::<Self>(parent_id).await?;
        let parents: HashMap<_, _> = tree
            .iter()
            .map(|(id, parent)| (id, parent.as_ref()))
            .collect();
        let above = std::iter::successors(Some(parent_id), |id| *parents.get(id)?).count();
        let rule = format!("must not make regions nest more than {MAX_REGION_DEPTH} deep");
        ensure(
            above + levels.len() <= MAX_REGION_DEPTH,
            "parent_region_id",
            rule,
        )
    }

    /// Its child regions go with it, so they must be unused too.
    async fn before_delete(&self, db: &mut Db, _: &Caller) -> Result<()> {
        let ids: Vec<_> = levels_from(&self.id, &db.region_tree().await?)
            .into_iter()
            .flatten()
            .collect();
        let within = Query::default().among("region_id", ids);
        let used = db.any::<Endpoint>(within).await?;
        forbid_if(
            used,
            "Cannot delete a region while it or its child regions have endpoints.",
        )
    }
}

impl Resource for Service {
    const RULES: RuleNames = rule_names!("service", "services");
    fn touched(&self) -> Touched {
        Touched::Everything
    }
}

impl Resource for Endpoint {
    const RULES: RuleNames = rule_names!("endpoint", "endpoints");
    fn touched(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, _: Option<&Self>, db: &mut Db, caller: &Caller) -> Result<()> {
        UrlTemplate::check(&self.url)?;
        referenced::<Service>(db, "service_id", &self.service_id).await?;
        let Some(id) = &self.region_id else {
            return Ok(());
        };
        if self.creates_region && db.find::<Region>(id).await?.is_none() {
            db.insert(&Region {
                id: id.clone(),
                ..Region::default()
            })
            .await?;
            caller
                .announce(db, Event::Changed(Kind::Region, Action::Created), id)
                .await?;
        }
        referenced::<Region>(db, "region_id", id).await.map(drop)
    }
}

impl Resource for EndpointGroup {
    const RULES: RuleNames = rule_names!("endpoint_group", "endpoint_groups");
    fn touched(&self) -> Touched {
        Touched::Everything
    }
}
