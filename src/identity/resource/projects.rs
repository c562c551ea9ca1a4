//! The rules of domains and of the project tree.

use std::sync::Arc;

use super::Places;
use crate::{
    config::Settings,
    identity::{
        access::{Caller, Rule, Target},
        crud::{Resource, ResourceRules, confine_to_domain},
        write::{Change, Permit},
    },
    model::{
        DEFAULT_DOMAIN, Domain, Error, LimitModel, Options, Project, Query, Result,
        columns::{domains, projects},
        ensure, forbid_if,
    },
    store::Db,
};

/// The only change allowed to an immutable record is that of its `immutable` option.
pub fn check_mutable<T: Clone + PartialEq>(
    old: &T,
    new: &T,
    options: fn(&mut T) -> &mut Options,
) -> Result<()> {
    let mut old = old.clone();
    let mut new = new.clone();
    let was_immutable = options(&mut old).immutable.take() == Some(true);
    options(&mut new).immutable = None;
    refuse_immutable(was_immutable && old != new)
}

pub fn refuse_immutable(immutable: bool) -> Result<()> {
    forbid_if(
        immutable,
        "The resource is immutable. Set its option \"immutable\" to false first.",
    )
}

fn check_domain_deletion(id: &str, enabled: bool, options: &Options) -> Result<()> {
    forbid_if(
        enabled,
        "Cannot delete a domain that is enabled, please disable it first.",
    )?;
    forbid_if(id == DEFAULT_DOMAIN, "Cannot delete the default domain.")?;
    refuse_immutable(options.is_immutable())
}

impl Resource for Domain {
    const RULES: ResourceRules = ResourceRules {
        key: "target.domain",
        create: Rule::CreateDomain,
        get: Rule::GetDomain,
        list: Rule::ListDomains,
        update: Rule::UpdateDomain,
        delete: Rule::DeleteDomain,
    };
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Rule::UpdateDomain];

    type Context = ();

    async fn confine(
        query: Query<Self>,
        caller: &Caller,
        _: &mut Db,
        _: &(),
    ) -> Result<Query<Self>> {
        confine_to_domain(caller, Rule::ListDomains, domains::ID, query)
    }

    async fn check(
        &mut self,
        old: Option<&Self>,
        _: &mut Change,
        _: &Permit,
        _: &(),
    ) -> Result<()> {
        match old {
            Some(old) => check_mutable(old, self, |domain| &mut domain.options),
            None => Ok(()),
        }
    }

    async fn check_deletion(&self, _: &mut Db) -> Result<()> {
        check_domain_deletion(&self.id, self.enabled, &self.options)
    }
}

/// Checks where in the tree a new project goes.
pub struct ProjectTree {
    places: Arc<Places>,
    max_depth: usize,
}

impl ProjectTree {
    pub fn new(places: Arc<Places>, settings: &Settings) -> Self {
        let max_depth = match settings.unified_limit.enforcement_model {
            LimitModel::Flat => settings.max_project_tree_depth,
            LimitModel::StrictTwoLevel => settings.max_project_tree_depth.min(2),
        };
        Self { places, max_depth }
    }

    async fn place(&self, db: &mut Db, project: &mut Project) -> Result<()> {
        let Some(domain_id) = &project.domain_id else {
            let rule = "cannot be set on a project that acts as a domain";
            return ensure(project.parent_id.is_none(), "parent_id", rule);
        };
        let domain = self.places.find_domain(db, domain_id).await?;
        ensure(
            domain.is_some(),
            "domain_id",
            "must name an existing domain",
        )?;

        let parent_id = project.parent_id.get_or_insert_with(|| domain_id.clone());
        let place = self.places.find(db, parent_id).await?;
        let place =
            place.ok_or_else(|| Error::invalid("parent_id", "must name an existing project"))?;
        let parent = &place.project;

        let rule = "must name a project in the same domain";
        ensure(parent.account_id() == domain_id, "parent_id", rule)?;
        let rule = "must not name a disabled project";
        ensure(parent.enabled || parent.is_domain(), "parent_id", rule)?;
        forbid_if(
            place.above.len() >= self.max_depth,
            "Max hierarchy depth reached for this branch.",
        )
    }
}

impl Resource for Project {
    const RULES: ResourceRules = ResourceRules {
        key: "target.project",
        create: Rule::CreateProject,
        get: Rule::GetProject,
        list: Rule::ListProjects,
        update: Rule::UpdateProject,
        delete: Rule::DeleteProject,
    };

    type Context = ProjectTree;

    fn target(&self) -> Target<'_> {
        Target::default()
            .with("target.project.id", &*self.id)
            .and(Self::RULES.key, Some(self))
    }

    async fn confine(
        query: Query<Self>,
        caller: &Caller,
        _: &mut Db,
        _: &ProjectTree,
    ) -> Result<Query<Self>> {
        confine_to_domain(caller, Rule::ListProjects, projects::DOMAIN_ID, query)
    }

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        tree: &ProjectTree,
    ) -> Result<()> {
        let Some(old) = old else {
            return tree.place(change, self).await;
        };
        ensure(
            self.domain_id == old.domain_id,
            "domain_id",
            "cannot be changed",
        )?;
        forbid_if(
            self.parent_id != old.parent_id,
            "Update of `parent_id` is not allowed.",
        )?;
        check_mutable(old, self, |project| &mut project.options)?;

        match (&self.parent_id, old.enabled, self.enabled) {
            (Some(_), true, false) => {
                let children = projects::PARENT_ID.is(&self.id);
                forbid_if(
                    change.any(children.and(projects::ENABLED.is(true))).await?,
                    "Cannot disable a project whose subtree has enabled projects.",
                )
            }
            (Some(parent_id), false, true) => {
                let parent: Self = change.get(parent_id).await?;
                forbid_if(
                    !parent.enabled,
                    "Cannot enable a project whose parent is disabled.",
                )
            }
            _ => Ok(()),
        }
    }

    async fn check_deletion(&self, db: &mut Db) -> Result<()> {
        if self.is_domain() {
            return check_domain_deletion(&self.id, self.enabled, &self.options);
        }
        refuse_immutable(self.options.is_immutable())?;
        forbid_if(
            db.any(projects::PARENT_ID.is(&self.id)).await?,
            "Cannot delete a project that is not a leaf in the hierarchy.",
        )
    }
}
