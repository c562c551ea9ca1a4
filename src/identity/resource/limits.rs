//! The rules of registered limits and of the limits that depart from them.

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::target::Target,
        crud::{RuleNames, referenced, rule_names},
    },
    model::{
        Domain, Error, Limit, LimitModel, Project, Query, Region, RegisteredLimit, Result, Scope,
        Service, ensure, forbid_if, having,
    },
    store::Db,
};

async fn check_service_and_region(
    db: &mut Db,
    service_id: &str,
    region_id: Option<&str>,
) -> Result<()> {
    referenced::<Service>(db, "service_id", service_id).await?;
    if let Some(id) = region_id {
        referenced::<Region>(db, "region_id", id).await?;
    }
    Ok(())
}

async fn check_unused(db: &mut Db, registered: &RegisteredLimit) -> Result<()> {
    let used = db
        .any::<Limit>(having("registered_limit_id", &registered.id))
        .await?;
    forbid_if(
        used,
        "Cannot redefine or delete a registered limit while limits are associated with it.",
    )
}

impl Resource for RegisteredLimit {
    const RULES: RuleNames =
        rule_names!("registered_limit", "registered_limits", "registered_limits");
    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        let resource = |limit: &Self| {
            (
                limit.service_id.clone(),
                limit.region_id.clone(),
                limit.resource_name.clone(),
            )
        };
        match old {
            // Its service or its region may have been deleted since.
            Some(old) if resource(old) == resource(self) => return Ok(()),
            Some(old) => check_unused(db, old).await?,
            None => {}
        }
        check_service_and_region(db, &self.service_id, self.region_id.as_deref()).await
    }

    async fn before_delete(&self, db: &mut Db, _: &Caller) -> Result<()> {
        check_unused(db, self).await
    }
}

impl Resource for Limit {
    const RULES: RuleNames = rule_names!("limit", "limits", "limits");

    fn target(&self) -> Target<'_> {
        Target::default()
            .with("target.limit.domain.id", self.domain_id.as_deref())
            .with("target.limit.project.id", self.project_id.as_deref())
            .with(
                "target.limit.project.domain_id",
                self.project_id.as_ref().and(Some(&*self.account_id)),
            )
            .and(Self::RULES.key, Some(self))
    }

    /// An empty list would say "no limit" to the service that asks, so a filter beyond the caller's reach is refused.
    async fn confine(db: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        caller.require(Self::RULES.list, Target::NONE)?;
        if caller.reads_all()
            || matches!(caller.scope, Scope::System)
            || caller.may("service_role", Target::NONE)
        {
            return Ok(query);
        }
        let (own_domain, own_project) = (caller.domain_id(), caller.project_id());
        let mut within_reach = query
            .wanted("domain_id")
            .is_none_or(|id| Some(id) == own_domain);
        if let Some(id) = query
            .wanted("project_id")
            .filter(|&id| Some(id) != own_project)
        {
            within_reach &= db
                .any::<Project>(having("id", id).is("domain_id", own_domain.unwrap_or_default()))
                .await?;
        }
        caller.require_admin_if(
            !within_reach,
            Self::RULES.list,
            "That project or domain is beyond your scope.",
        )?;
        Ok(match own_domain {
            Some(id) => query.is("account_id", id),
            None => query.is("project_id", own_project.unwrap_or_default()),
        })
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        if let Some(old) = old {
            let rest = Self {
                resource_limit: old.resource_limit,
                description: old.description.clone(),
                ..self.clone()
            };
            return ensure(
                rest == *old,
                "limit",
                "can change only its resource_limit and description",
            );
        }
        check_service_and_region(db, &self.service_id, self.region_id.as_deref()).await?;
        self.account_id = match (&self.project_id, &self.domain_id) {
            (None, Some(id)) => referenced::<Domain>(db, "domain_id", id).await?.id,
            (Some(id), None) => {
                match referenced::<Project>(db, "project_id", id).await?.domain_id {
                    Some(domain_id) => domain_id,
                    None => {
                        self.domain_id = self.project_id.take();
                        self.domain_id.clone().unwrap_or_default()
                    }
                }
            }
            _ => {
                return Err(Error::invalid(
                    "project_id",
                    "or domain_id must be given, and not both",
                ));
            }
        };
        let resource =
            having("service_id", &self.service_id).is("resource_name", &self.resource_name);
        let registered = db
            .first::<RegisteredLimit>(resource.same_as("region_id", self.region_id.as_ref()))
            .await?;
        let unregistered = || {
            Error::forbidden("Unable to create a limit that has no corresponding registered limit.")
        };
        self.registered_limit_id = registered.ok_or_else(unregistered)?.id;
        Ok(())
    }

    async fn check_written(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        if caller.identity.settings.unified_limit.enforcement_model == LimitModel::Flat {
            return Ok(());
        }
        let (id, amount) = (
            self.project_id.as_ref().unwrap_or(&self.account_id),
            extent(self.resource_limit),
        );
        let same_resource = || having("registered_limit_id", &self.registered_limit_id);
        if let Some(parent_id) = db.get::<Project>(id).await?.parent_id {
            let field = if parent_id == self.account_id {
                "domain_id"
            } else {
                "project_id"
            };
            let most = match db
                .first::<Self>(same_resource().is(field, parent_id))
                .await?
            {
                Some(parent) => parent.resource_limit,
                None => {
                    db.get::<RegisteredLimit>(&self.registered_limit_id)
                        .await?
                        .default_limit
                }
            };
            forbid_if(
                amount > extent(most),
                "Under strict_two_level, resource_limit must not exceed the parent's.",
            )?;
        }
        let below = db.tree_below(id).await?.into_iter().map(|(id, _)| id);
        let children = db
            .all::<Self>(same_resource().among("project_id", below))
            .await?;
        let is_exceeded = children
            .iter()
            .any(|child| extent(child.resource_limit) > amount);
        forbid_if(
            is_exceeded,
            "Under strict_two_level, resource_limit must not be below a child's.",
        )
    }
}

/// -1 is no limit, and so the largest.
fn extent(limit: i64) -> u64 {
    limit.try_into().unwrap_or(u64::MAX)
}

impl Identity {
    pub fn limit_model(&self, caller: &Caller) -> Result<LimitModel> {
        caller
            .require("identity:get_limit_model", Target::NONE)
            .map(|()| self.settings.unified_limit.enforcement_model)
    }

    pub(super) fn max_project_depth(&self) -> usize {
        match self.settings.unified_limit.enforcement_model {
            LimitModel::Flat => self.settings.max_project_tree_depth,
            LimitModel::StrictTwoLevel => self.settings.max_project_tree_depth.min(2),
        }
    }

    /// Whether the projects that there are fit the model.
    pub async fn check_limit_model(&self) -> Result<()> {
        if self.settings.unified_limit.enforcement_model == LimitModel::StrictTwoLevel
            && let Some(id) = self.store.read().third_level_project().await?
        {
            let rule =
                format!("cannot be strict_two_level while the project {id} lies deeper than that");
            return Err(Error::invalid("unified_limit.enforcement_model", rule));
        }
        Ok(())
    }
}
