//! `/v3/OS-TRUST/trusts`.

use std::sync::Arc;

use chrono::SubsecRound;
use futures_util::{StreamExt, TryStreamExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    api::{
        http::{
            checked::Number,
            params::Path,
            reply::{Created, NoContent, Reply, empty, timestamp},
            routes::Routes,
        },
        v3::{
            assignment::roles::{owned_roles, role_with_id},
            common::{
                filters::Filters,
                links::Links,
                request::{HasFields, IdOrName, New, non_empty, optional_time, role_references},
                view::{HasView, Linked, Many, Names, One, PageLinks, all_linked},
            },
        },
    },
    identity::{Caller, Trusts},
    model::{DelegationPart, Extra, NewTrust, Result, Role, Trust, WithRoles},
};

pub fn routes(routes: &mut Routes) {
    let one = "/v3/OS-TRUST/trusts/{trust_id}";
    routes.post(TrustToShow::NAMES.path, "Create trust", create);
    routes.get(TrustToShow::NAMES.path, "List trusts", list);
    routes.get(one, "Show trust", show);
    routes.delete(one, "Delete trust", delete);
    routes.get(&format!("{one}/roles"), "List roles of trust", roles);
    routes.get(
        &format!("{one}/roles/{{role_id}}"),
        "Show role of trust",
        role,
    );
}

/// A trust, with its roles unless it is in a list.
struct TrustToShow {
    trust: Trust,
    roles: Option<Vec<Role>>,
}

impl From<WithRoles<Trust>> for TrustToShow {
    fn from(found: WithRoles<Trust>) -> Self {
        Self {
            trust: found.record,
            roles: Some(owned_roles(found.roles)),
        }
    }
}

#[derive(Serialize, JsonSchema)]
struct TrustView {
    id: String,
    trustor_user_id: String,
    trustee_user_id: String,
    project_id: Option<String>,
    impersonation: bool,
    expires_at: Option<String>,
    /// Always null: a deleted trust is gone.
    deleted_at: Option<String>,
    remaining_uses: Option<i64>,
    redelegation_count: i64,
    redelegated_trust_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles: Option<Vec<Linked<Role>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles_links: Option<PageLinks>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasView for TrustToShow {
    const NAMES: Names = Names {
        one: "trust",
        many: "trusts",
        path: "/v3/OS-TRUST/trusts",
    };
    type View = TrustView;

    fn id(&self) -> &str {
        &self.trust.id
    }

    fn view(self, base: &str) -> Result<TrustView> {
        let roles_links = self.roles.is_some().then(|| {
            let url = format!("{base}{}/roles", self.path());
            PageLinks::new(url, None)
        });
        let roles = self.roles.map(|roles| all_linked(roles, base));

        let trust = self.trust;
        Ok(TrustView {
            id: trust.id,
            trustor_user_id: trust.trustor_user_id,
            trustee_user_id: trust.trustee_user_id,
            project_id: trust.project_id,
            impersonation: trust.impersonation,
            expires_at: trust.expires_at.map(|at| timestamp(at.trunc_subsecs(0))),
            deleted_at: None,
            remaining_uses: trust.remaining_uses,
            redelegation_count: trust.redelegation_count,
            redelegated_trust_id: trust.redelegated_trust_id,
            roles: roles.transpose()?,
            roles_links,
            extra: trust.extra,
        })
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
struct TrustFields {
    trustor_user_id: String,
    trustee_user_id: String,
    impersonation: bool,
    project_id: Option<String>,
    roles: Option<Vec<IdOrName>>,
    expires_at: Option<String>,
    remaining_uses: Option<Number<1, { i32::MAX as i64 }>>,
    allow_redelegation: Option<bool>,
    redelegation_count: Option<Number<0, { i32::MAX as i64 }>>,
    #[serde(flatten)]
    extra: Extra,
}

impl HasFields for TrustToShow {
    type Fields = TrustFields;
    const REQUIRED: &[&str] = &["trustor_user_id", "trustee_user_id", "impersonation"];
    const IGNORED: &[&str] = &["deleted_at", "redelegated_trust_id", "roles_links"];
}

impl TrustFields {
    fn into_new(self) -> Result<NewTrust> {
        let trust = Trust {
            trustor_user_id: self.trustor_user_id,
            trustee_user_id: self.trustee_user_id,
            project_id: non_empty(self.project_id),
            impersonation: self.impersonation,
            expires_at: optional_time("expires_at", self.expires_at)?,
            remaining_uses: self.remaining_uses.map(Into::into),
            extra: self.extra,
            ..Trust::default()
        };

        Ok(NewTrust {
            trust,
            roles: role_references(self.roles)?,
            allow_redelegation: self.allow_redelegation.unwrap_or_default(),
            redelegation_count: self.redelegation_count.map(Into::into),
        })
    }
}

async fn create(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    New { fields, .. }: New<TrustToShow>,
) -> Result<Created<One<TrustToShow>>> {
    let new = fields.into_new()?;
    let trust = trusts.create_trust(&caller, new).await?;
    links.one(trust.into())
}

async fn list(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    filters: Filters<Trust>,
) -> Result<Reply<Many<TrustToShow>>> {
    let found = trusts.trusts(&caller, filters.query).await?;
    let shown = found.map_ok(|trust| TrustToShow { trust, roles: None });
    links.page(shown.boxed()).await
}

async fn show(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<TrustToShow>>> {
    let trust = trusts.trust(&caller, &id, DelegationPart::Whole).await?;
    links.one(trust.into())
}

async fn delete(trusts: Arc<Trusts>, caller: Caller, Path(id): Path<String>) -> Result<NoContent> {
    trusts.delete_trust(&caller, &id).await.map(empty)
}

async fn roles(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<Many<Role>>> {
    let trust = trusts.trust(&caller, &id, DelegationPart::Roles).await?;
    links.all(owned_roles(trust.roles)).await
}

async fn role(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    Path((id, role_id)): Path<(String, String)>,
) -> Result<Reply<One<Role>>> {
    let trust = trusts.trust(&caller, &id, DelegationPart::OneRole).await?;
    let role = role_with_id(trust.roles, role_id)?;
    links.one(role)
}
