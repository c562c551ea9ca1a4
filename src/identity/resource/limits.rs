//! The rules of registered limits, and of the project and domain limits that override them.

use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{Resource, ResourceRules, referenced},
        write::{Change, Permit},
    },
    model::{
        Domain, Error, Limit, LimitModel, Project, Query, Region, RegisteredLimit, Result, Scope,
        Service,
        columns::{limits, projects, registered_limits},
        ensure, forbid_if,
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

impl Resource for RegisteredLimit {
    const RULES: ResourceRules = ResourceRules {
        key: "target.registered_limit",
        create: Rule::CreateRegisteredLimits,
        get: Rule::GetRegisteredLimit,
        list: Rule::ListRegisteredLimits,
        update: Rule::UpdateRegisteredLimit,
        delete: Rule::DeleteRegisteredLimit,
    };

    type Context = ();

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &(),
    ) -> Result<()> {
        if let Some(old) = old {
            let is_same_resource = old.service_id == self.service_id
                && old.region_id == self.region_id
                && old.resource_name == self.resource_name;
            // Its service or its region may have been deleted since.
            if is_same_resource {
                return Ok(());
            }
            old.check_deletion(change).await?;
        }
        check_service_and_region(change, &self.service_id, self.region_id.as_deref()).await
    }

    async fn check_deletion(&self, db: &mut Db) -> Result<()> {
        forbid_if(
            db.any(limits::REGISTERED_LIMIT_ID.is(&self.id)).await?,
            "Cannot redefine or delete a registered limit while limits are associated with it.",
        )
    }
}

impl Resource for Limit {
    const RULES: ResourceRules = ResourceRules {
        key: "target.limit",
        create: Rule::CreateLimits,
        get: Rule::GetLimit,
        list: Rule::ListLimits,
        update: Rule::UpdateLimit,
        delete: Rule::DeleteLimit,
    };

    type Context = LimitModel;

    fn target(&self) -> Target<'_> {
        let projects_domain = self.project_id.as_ref().and(Some(&*self.account_id));
        Target::default()
            .with("target.limit.domain.id", self.domain_id.as_deref())
            .with("target.limit.project.id", self.project_id.as_deref())
            .with("target.limit.project.domain_id", projects_domain)
            .and(Self::RULES.key, Some(self))
    }

    /// A filter for a project or a domain that the caller may not see is refused, because the
    /// asking service would read an empty list as "no limit".
    async fn confine(
        query: Query<Self>,
        caller: &Caller,
        db: &mut Db,
        _: &LimitModel,
    ) -> Result<Query<Self>> {
        caller.require(Rule::ListLimits, Target::NONE)?;
        let sees_all = caller.reads_all()
            || matches!(caller.scope, Scope::System)
            || caller.may(Rule::ServiceRole, Target::NONE);
        if sees_all {
            return Ok(query);
        }

        let own_domain = caller.domain_id();
        let own_project = caller.project_id();
        let wanted_domain = query.wanted(limits::DOMAIN_ID);
        let mut is_within_reach = wanted_domain.is_none() || wanted_domain == own_domain;
        if let Some(id) = query.wanted(limits::PROJECT_ID)
            && Some(id) != own_project
        {
            let at_home = projects::DOMAIN_ID.is(own_domain.unwrap_or_default());
            is_within_reach &= db.any(projects::ID.is(id).and(at_home)).await?;
        }
        let why = "That project or domain is beyond your scope.";
        caller.require_admin_if(!is_within_reach, Rule::ListLimits, why)?;

        Ok(query.and(match own_domain {
            Some(id) => limits::ACCOUNT_ID.is(id),
            None => limits::PROJECT_ID.is(own_project.unwrap_or_default()),
        }))
    }

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &LimitModel,
    ) -> Result<()> {
        if let Some(old) = old {
            let rest = Self {
                resource_limit: old.resource_limit,
                description: old.description.clone(),
                ..self.clone()
            };
            let rule = "can change only its resource_limit and description";
            return ensure(rest == *old, "limit", rule);
        }
        check_service_and_region(change, &self.service_id, self.region_id.as_deref()).await?;
        place_in_account(change, self).await?;

        let resource = registered_limits::SERVICE_ID
            .is(&self.service_id)
            .and(registered_limits::REGION_ID.is_same_as(self.region_id.as_ref()))
            .and(registered_limits::RESOURCE_NAME.is(&self.resource_name));
        let registered = change.first(resource).await?.ok_or_else(|| {
            Error::forbidden("Unable to create a limit that has no corresponding registered limit.")
        })?;
        self.registered_limit_id = registered.id;
        Ok(())
    }

    async fn check_together(records: &[Self], db: &mut Db, model: &LimitModel) -> Result<()> {
        if *model == LimitModel::StrictTwoLevel {
            for limit in records {
                check_against_relatives(db, limit, records).await?;
            }
        }
        Ok(())
    }
}

async fn place_in_account(db: &mut Db, limit: &mut Limit) -> Result<()> {
    limit.account_id = match (&limit.project_id, &limit.domain_id) {
        (None, Some(id)) => referenced::<Domain>(db, "domain_id", id).await?.id,
        (Some(id), None) => {
            let project: Project = referenced(db, "project_id", id).await?;
            if project.is_domain() {
                limit.domain_id = limit.project_id.take();
            }
            project.account_id().into()
        }
        _ => {
            let rule = "or domain_id must be given, and not both";
            return Err(Error::invalid("project_id", rule));
        }
    };
    Ok(())
}

/// `pending` are the limits of the same request, which are not stored yet.
async fn check_against_relatives(db: &mut Db, limit: &Limit, pending: &[Limit]) -> Result<()> {
    let amount = extent(limit.resource_limit);
    let same_resource = || limits::REGISTERED_LIMIT_ID.is(&limit.registered_limit_id);

    if let Some(parent_id) = db.get::<Project>(place_of(limit)).await?.parent_id {
        let is_parents = |other: &&Limit| {
            other.registered_limit_id == limit.registered_limit_id && place_of(other) == parent_id
        };
        let on_parent = match parent_id == limit.account_id {
            true => limits::DOMAIN_ID.is(&parent_id),
            false => limits::PROJECT_ID.is(&parent_id),
        };
        let stored = db.first(same_resource().and(on_parent)).await?;

        let most = match pending.iter().find(is_parents).or(stored.as_ref()) {
            Some(parent) => parent.resource_limit,
            None => {
                let registered: RegisteredLimit = db.get(&limit.registered_limit_id).await?;
                registered.default_limit
            }
        };
        forbid_if(
            amount > extent(most),
            "Under strict_two_level, resource_limit must not exceed the parent's.",
        )?;
    }

    let below = db.tree_below(place_of(limit)).await?;
    let on_children = limits::PROJECT_ID.among(below.into_iter().map(|child| child.id));
    let children = db.all(same_resource().and(on_children)).await?;
    forbid_if(
        children
            .iter()
            .any(|child| extent(child.resource_limit) > amount),
        "Under strict_two_level, resource_limit must not be below a child's.",
    )
}

/// The id of the project or the domain that it is on.
fn place_of(limit: &Limit) -> &str {
    limit.project_id.as_ref().unwrap_or(&limit.account_id)
}

/// -1 is no limit, and so the largest.
fn extent(limit: i64) -> u64 {
    limit.try_into().unwrap_or(u64::MAX)
}
