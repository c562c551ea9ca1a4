//! Domains and projects. As in Keystone, a domain is also the root project of its tree.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{AccountPolicy, DomainConfig, Extra, Generation, Result, Source, Tags};

pub const DEFAULT_DOMAIN: &str = "default";

/// A customer's account.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Domain {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub enabled: bool,
    pub tags: Tags,
    pub options: Options,
    #[serde(skip)]
    pub policy: AccountPolicy,
    #[serde(skip)]
    pub config: DomainConfig,
    #[serde(skip)]
    pub generation: Generation,
    #[serde(flatten)]
    pub extra: Extra,
}

impl Domain {
    /// The kind of external system that the account belongs to, from its extra attributes.
    pub fn xdomain_type(&self) -> Option<String> {
        self.extra
            .text("xdomain_type")
            .filter(|text| !text.is_empty())
    }

    /// Refuses a new user or group if the domain's come from a directory.
    pub fn require_stored_users(&self) -> Result<()> {
        let source = if self.config.has_directory() {
            Source::Directory
        } else {
            Source::Stored
        };
        source.require_writable()
    }

    pub fn xdomain_id(&self) -> Option<String> {
        self.extra.text("xdomain_id")
    }

    /// Drops what only the domain's own routes show, since a caller can make that large.
    pub fn essentials(mut self) -> Self {
        self.extra
            .retain(|key| key == "xdomain_type" || key == "xdomain_id");

        Self {
            description: None,
            tags: Tags::default(),
            ..self
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Project {
    pub id: String,
    /// Unset for a domain, as is `parent_id`.
    pub domain_id: Option<String>,
    pub parent_id: Option<String>,
    pub name: String,
    pub description: Option<String>,
    pub enabled: bool,
    pub tags: Tags,
    pub options: Options,
    #[serde(flatten)]
    pub extra: Extra,
}

impl Project {
    /// Drops what only the project's own routes show, since a caller can make that large.
    pub fn essentials(self) -> Self {
        Self {
            description: None,
            tags: Tags::default(),
            extra: Extra::default(),
            ..self
        }
    }

    /// The domain that it is, or is in.
    pub fn account_id(&self) -> &str {
        self.domain_id.as_ref().unwrap_or(&self.id)
    }

    pub fn is_domain(&self) -> bool {
        self.domain_id.is_none()
    }
}

/// The options of a domain, project or role. Only a domain has the last two.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Options {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub immutable: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_rules: Option<RuleSet>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_users: Option<u32>,
}

impl Options {
    pub fn is_immutable(&self) -> bool {
        self.immutable == Some(true)
    }
}

/// Whose rules for v3 users an account follows: Keystone's or Open Telekom Cloud's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum RuleSet {
    #[default]
    Keystone,
    Otc,
}
