//! `/v3/domains`.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use crate::{
    api::{
        http::{
            checked::{self, Name, Number},
            routes::Routes,
        },
        v3::common::{
            crud::{self, CrudResource},
            request::HasFields,
            view::is_own_view,
        },
    },
    model::{Domain, Extra, Options, Patch, Result, RuleSet, Session, Tags, ensure, new_id},
};

pub fn routes(routes: &mut Routes) {
    crud::routes::<Domain>(routes);
}

is_own_view!(Domain, "domain", "domains", "/v3/domains");

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct DomainFields {
    name: Patch<Name<64>>,
    description: Patch<Option<checked::Text<0, 255>>>,
    enabled: Patch<bool>,
    tags: Option<Vec<String>>,
    options: DomainOptions,
    /// The id to create it with.
    explicit_domain_id: Option<String>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct DomainOptions {
    immutable: Patch<Option<bool>>,
    /// The rules that v3 holds this domain's users to, in place of the server's.
    user_rules: Patch<Option<RuleSet>>,
    /// How many users the domain may hold besides its owner, in every dialect.
    max_users: Patch<Option<Number<0, { i32::MAX as i64 }>>>,
}

impl DomainOptions {
    fn apply(self, options: &mut Options) {
        self.immutable.apply(&mut options.immutable);
        self.user_rules.apply(&mut options.user_rules);

        let max_users = self.max_users.map(|max| max.map(Number::unsigned));
        max_users.apply(&mut options.max_users);
    }
}

impl HasFields for Domain {
    type Fields = DomainFields;
    const REQUIRED: &[&str] = &["name"];
    // A domain is also shown as a project, so a client may send a project's fields back.
    const IGNORED: &[&str] = &[
        "domain_id",
        "parent_id",
        "is_domain",
        "parents",
        "subtree",
        "extra",
    ];
}

impl CrudResource for Domain {
    fn blank(id: String, _: &Session) -> Self {
        Self {
            id,
            enabled: true,
            description: Some(String::new()),
            ..Self::default()
        }
    }

    fn apply(&mut self, fields: DomainFields) -> Result<()> {
        let keeps_id = fields.explicit_domain_id.is_none_or(|id| id == self.id);
        ensure(keeps_id, "explicit_domain_id", "cannot be changed")?;

        fields.name.apply(&mut self.name);
        fields.description.inner().apply(&mut self.description);
        fields.enabled.apply(&mut self.enabled);
        if let Some(tags) = fields.tags {
            self.tags = Tags::new(tags)?;
        }
        fields.options.apply(&mut self.options);
        self.extra.merge(fields.extra)
    }

    fn create(fields: DomainFields, _: Option<Value>, caller: &Session) -> Result<Self> {
        let id = fields.explicit_domain_id.clone().unwrap_or_else(new_id);
        let is_hex = id.bytes().all(|c| matches!(c, b'0'..=b'9' | b'a'..=b'f'));
        let rule = "must be 32 lower-case hex digits";
        ensure(id.len() == 32 && is_hex, "explicit_domain_id", rule)?;

        let mut domain = Self::blank(id, caller);
        domain.apply(fields)?;
        Ok(domain)
    }
}
