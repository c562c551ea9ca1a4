//! A user's access rules. They are created with an application credential, and can outlive it.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{
            checked,
            params::Path,
            reply::{NoContent, Reply, empty},
            routes::Routes,
        },
        v3::common::{
            filters::Filters,
            links::Links,
            view::{HasView, Many, Names, One},
        },
    },
    identity::{ApplicationCredentials, Caller},
    model::{AccessRule, Error, Result, WantedRule, ensure},
};

const METHODS: [&str; 6] = ["DELETE", "GET", "HEAD", "PATCH", "POST", "PUT"];

pub fn routes(routes: &mut Routes) {
    let all = "/v3/users/{user_id}/access_rules";
    let one = "/v3/users/{user_id}/access_rules/{access_rule_id}";

    routes.get(all, "List access rules", list);
    routes.get(one, "Show access rule", show);
    routes.delete(one, "Delete access rule", delete);
}

impl HasView for AccessRule {
    const NAMES: Names = Names {
        one: "access_rule",
        many: "access_rules",
        path: "/v3/users",
    };
    type View = Self;

    fn id(&self) -> &str {
        &self.id
    }

    fn view(self, _: &str) -> Result<Self> {
        Ok(self)
    }

    fn path(&self) -> String {
        format!("/v3/users/{}/access_rules/{}", self.user_id, self.id)
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
pub struct RuleFields {
    id: Option<String>,
    service: Option<checked::Text<1, 64>>,
    method: Option<String>,
    path: Option<checked::Text<1, 225>>,
}

impl RuleFields {
    /// A full description counts before an id.
    pub fn into_rule(self) -> Result<WantedRule> {
        if let Some(service) = self.service
            && let Some(method) = self.method
            && let Some(path) = self.path
        {
            return described_rule(service.0, method, path.0);
        }

        let rule = "must each have an id, or a service, a method and a path";
        let id = self
            .id
            .ok_or_else(|| Error::invalid("access_rules", rule))?;
        Ok(WantedRule::Existing(id))
    }
}

fn described_rule(service: String, method: String, path: String) -> Result<WantedRule> {
    let is_known = METHODS.contains(&method.as_str());
    let rule = format!("must be one of {}", METHODS.join(", "));
    ensure(is_known, "access_rules.method", rule)?;

    let is_absolute = path.starts_with('/');
    ensure(is_absolute, "access_rules.path", "must start with a slash")?;

    Ok(WantedRule::Described {
        service,
        method,
        path,
    })
}

async fn list(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path(user_id): Path<String>,
    Filters { query, .. }: Filters<AccessRule>,
) -> Result<Reply<Many<AccessRule>>> {
    let rules = credentials.access_rules(&caller, &user_id, query).await?;
    links.page(rules).await
}

async fn show(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    links: Links,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<Reply<One<AccessRule>>> {
    let rule = credentials.access_rule(&caller, &user_id, &id).await?;
    links.one(rule)
}

async fn delete(
    credentials: Arc<ApplicationCredentials>,
    caller: Caller,
    Path((user_id, id)): Path<(String, String)>,
) -> Result<NoContent> {
    credentials
        .delete_access_rule(&caller, &user_id, &id)
        .await
        .map(empty)
}
