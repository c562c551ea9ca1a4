//! What domains and projects have beyond the five operations: tags, relatives, an account's policy.

use std::sync::Arc;

use super::refuse_immutable;
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{Authorized, Crud, fetch, fetch_to_change},
        write::Writer,
    },
    model::{AccountPolicy, Domain, Error, Kind, LimitModel, Project, Result, Tags},
    store::{Descent, Reader},
};

pub struct Resources {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) projects: Arc<Crud<Project>>,
    pub(in crate::identity) limit_model: LimitModel,
}

/// A change of a project's tags.
#[derive(Clone)]
pub enum Tagging {
    Add(String),
    Remove(String),
    Replace(Vec<String>),
    Clear,
}

impl Tagging {
    fn rule(&self) -> Rule {
        match self {
            Self::Add(_) => Rule::CreateProjectTag,
            Self::Remove(_) => Rule::DeleteProjectTag,
            Self::Replace(_) => Rule::UpdateProjectTags,
            Self::Clear => Rule::DeleteProjectTags,
        }
    }

    fn apply(self, project: &mut Project) -> Result<()> {
        let mut tags = project.tags.to_vec();
        match self {
            Self::Add(tag) => tags.push(tag),
            Self::Remove(tag) => {
                require_tag(&project.tags, &tag)?;
                tags.retain(|other| *other != tag);
            }
            Self::Replace(new) => tags = new,
            Self::Clear => tags.clear(),
        }
        project.tags = Tags::new(tags)?;
        Ok(())
    }
}

fn require_tag(tags: &Tags, tag: &String) -> Result<()> {
    match tags.contains(tag) {
        true => Ok(()),
        false => Err(Error::not_found(Kind::Tag, tag)),
    }
}

/// Which of a project's relatives to fetch.
#[derive(Clone, Copy)]
pub enum Direction {
    /// From the parent up to the domain.
    Parents,
    Subtree,
}

impl Resources {
    async fn project(&self, caller: &Caller, rule: Rule, id: &str) -> Result<Project> {
        fetch(&mut self.reader.db(), caller, rule, id).await
    }

    pub async fn tags(&self, caller: &Caller, id: &str) -> Result<Tags> {
        Ok(self.project(caller, Rule::ListProjectTags, id).await?.tags)
    }

    pub async fn check_tag(&self, caller: &Caller, id: &str, tag: &String) -> Result<()> {
        let project = self.project(caller, Rule::GetProjectTag, id).await?;
        require_tag(&project.tags, tag)
    }

    pub async fn retag(&self, caller: &Caller, id: &str, tagging: Tagging) -> Result<Tags> {
        let rule = tagging.rule();
        let edit = |project: &mut Project| tagging.apply(project);
        Ok(self.projects.update_by(rule, caller, id, edit).await?.tags)
    }

    /// The ids of the projects above one, from its parent to its domain.
    pub async fn parents(&self, caller: &Caller, id: &str) -> Result<Vec<String>> {
        let project = self.project(caller, Rule::GetProject, id).await?;
        self.reader.db().places_above(&project).await
    }

    /// Each project below one, with its parent.
    pub async fn subtree(&self, caller: &Caller, id: &str) -> Result<Vec<Descent>> {
        self.project(caller, Rule::GetProject, id).await?;
        self.reader.db().tree_below(id).await
    }

    pub async fn account_policy(&self, caller: &Caller, domain_id: &str) -> Result<AccountPolicy> {
        let mut db = self.reader.db();
        let domain: Domain = fetch(&mut db, caller, Rule::GetAccountPolicy, domain_id).await?;
        Ok(domain.policy)
    }

    pub async fn set_account_policy(
        &self,
        caller: &Caller,
        domain_id: &str,
        edit: impl FnOnce(&mut AccountPolicy) + Clone,
    ) -> Result<AccountPolicy> {
        self.writer
            .change(caller, async move |change, caller| {
                let rule = Rule::UpdateAccountPolicy;
                let Authorized {
                    record: old,
                    permit,
                } = fetch_to_change::<Domain>(change, caller, rule, domain_id).await?;
                refuse_immutable(old.options.is_immutable())?;

                let mut new = old.clone();
                edit(&mut new.policy);
                new.policy.set_by = (!caller.is_admin()).then(|| caller.as_manager());
                if new != old {
                    change.update(&permit, &old, &new).await?;
                }
                Ok(new.policy)
            })
            .await
    }

    pub fn limit_model(&self, caller: &Caller) -> Result<LimitModel> {
        caller.require(Rule::GetLimitModel, Target::NONE)?;
        Ok(self.limit_model)
    }

    /// Checks that the existing projects fit the limit model.
    pub async fn check_limit_model(&self) -> Result<()> {
        if self.limit_model == LimitModel::StrictTwoLevel
            && let Some(id) = self.reader.db().third_level_project().await?
        {
            let rule =
                format!("cannot be strict_two_level while the project {id} lies deeper than that");
            return Err(Error::invalid("unified_limit.enforcement_model", rule));
        }
        Ok(())
    }
}
