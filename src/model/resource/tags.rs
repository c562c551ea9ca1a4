//! The tags of a project or a domain.

use std::ops::Deref;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Result, at_most, distinct, ensure};

const MAX_TAGS: usize = 80;

/// Tags hold no comma, which is what lets a filter and a column list them with commas.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Tags(Vec<String>);

impl Tags {
    pub fn new(tags: Vec<String>) -> Result<Self> {
        at_most(MAX_TAGS, tags.len(), "tags")?;
        ensure(distinct(&tags), "tags", "must be distinct")?;

        let rule = "must each have 1 to 255 characters, and no comma or slash";
        ensure(tags.iter().all(|tag| is_valid(tag)), "tags", rule)?;
        Ok(Self(tags))
    }

    /// Reads tags with commas between them, as they are stored. It does not check them.
    pub fn from_list(list: &str) -> Self {
        let tags = list.split(',').filter(|tag| !tag.is_empty());
        Self(tags.map(Into::into).collect())
    }
}

fn is_valid(tag: &str) -> bool {
    let length = tag.chars().count();
    (1..=255).contains(&length) && !tag.contains([',', '/'])
}

impl Deref for Tags {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}
