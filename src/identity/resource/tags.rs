//! A project's tags.

use crate::{
    identity::{Caller, Identity},
    model::{Error, Kind, Project, Result, Tags},
};

/// A change of a project's tags.
pub enum Tagging {
    Add(String),
    Remove(String),
    Replace(Vec<String>),
    Clear,
}

fn require_tag(tags: &Tags, tag: &String) -> Result<()> {
    tags.contains(tag)
        .then_some(())
        .ok_or_else(|| Error::not_found(Kind::Tag, tag))
}

impl Identity {
    pub async fn tags(&self, caller: &Caller, id: &str) -> Result<Tags> {
        Ok(self
            .get_by::<Project>("identity:list_project_tags", caller, id)
            .await?
            .tags)
    }

    pub async fn check_tag(&self, caller: &Caller, id: &str, tag: &String) -> Result<()> {
        require_tag(
            &self
                .get_by::<Project>("identity:get_project_tag", caller, id)
                .await?
                .tags,
            tag,
        )
    }

    pub async fn retag(&self, caller: &Caller, id: &str, tagging: Tagging) -> Result<Tags> {
        let rule = match tagging {
            Tagging::Add(_) => "identity:create_project_tag",
            Tagging::Remove(_) => "identity:delete_project_tag",
            Tagging::Replace(_) => "identity:update_project_tags",
            Tagging::Clear => "identity:delete_project_tags",
        };
        let change = |Project { tags, .. }: &mut Project| {
            *tags = Tags::new(match tagging {
                Tagging::Add(tag) => [tags, &[tag][..]].concat(),
                Tagging::Remove(tag) => require_tag(tags, &tag).map(|()| {
                    tags.iter()
                        .filter(|other| **other != tag)
                        .cloned()
                        .collect()
                })?,
                Tagging::Replace(new) => new,
                Tagging::Clear => Vec::new(),
            })?;
            Ok(())
        };
        Ok(self.update_by(rule, caller, id, change).await?.tags)
    }
}
