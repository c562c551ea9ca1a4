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
            assignment::roles::{one_of, owned},
            common::{
                collection::{Linked, Links, Many, Names, One, PageLinks, Shown, linked},
                filters::Filters,
                request::{IdOrName, New, Taken, optional_time, role_references},
            },
        },
    },
    identity::{Caller, Trusts},
    model::{DelegationPart, Extra, NewTrust, Result, Role, Trust, WithRoles},
};

pub fn routes(routes: &mut Routes) {
    let one = "/v3/OS-TRUST/trusts/{trust_id}";
    routes.post(ShownTrust::NAMES.path, "Create trust", create);
    routes.get(ShownTrust::NAMES.path, "List trusts", list);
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
struct ShownTrust(Trust, Option<Vec<Role>>);

impl From<WithRoles<Trust>> for ShownTrust {
    fn from(trust: WithRoles<Trust>) -> Self {
        Self(trust.record, Some(owned(trust.roles)))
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

impl Shown for ShownTrust {
    const NAMES: Names = Names {
        one: "trust",
        many: "trusts",
        path: "/v3/OS-TRUST/trusts",
    };
    type View = TrustView;

    fn id(&self) -> &str {
        &self.0.id
    }

    fn view(self, base: &str) -> Result<TrustView> {
        let roles_links = self
            .1
            .as_ref()
            .map(|_| PageLinks::of(format!("{base}{}/roles", self.path())));
        let Self(trust, roles) = self;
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
            roles: roles
                .map(|roles| roles.into_iter().map(|role| linked(role, base)).collect())
                .transpose()?,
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

impl Taken for ShownTrust {
    type Fields = TrustFields;
    const REQUIRED: &[&str] = &["trustor_user_id", "trustee_user_id", "impersonation"];
    const IGNORED: &[&str] = &["deleted_at", "redelegated_trust_id", "roles_links"];
}

async fn create(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    New { fields, .. }: New<ShownTrust>,
) -> Result<Created<One<ShownTrust>>> {
    let new = NewTrust {
        trust: Trust {
            trustor_user_id: fields.trustor_user_id,
            trustee_user_id: fields.trustee_user_id,
            project_id: fields.project_id.filter(|id| !id.is_empty()),
            impersonation: fields.impersonation,
            expires_at: optional_time("expires_at", fields.expires_at)?,
            remaining_uses: fields.remaining_uses.map(Into::into),
            extra: fields.extra,
            ..Trust::default()
        },
        roles: role_references(fields.roles)?,
        allow_redelegation: fields.allow_redelegation.unwrap_or_default(),
        redelegation_count: fields.redelegation_count.map(Into::into),
    };
    links.one(trusts.create_trust(&caller, new).await?.into())
}

async fn list(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    filters: Filters<Trust>,
) -> Result<Reply<Many<ShownTrust>>> {
    links
        .page(
            trusts
                .trusts(&caller, filters.query)
                .await?
                .map_ok(|trust| ShownTrust(trust, None))
                .boxed(),
        )
        .await
}

async fn show(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    Path(id): Path<String>,
) -> Result<Reply<One<ShownTrust>>> {
    links.one(
        trusts
            .trust(&caller, &id, DelegationPart::Whole)
            .await?
            .into(),
    )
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
    links
        .all(owned(
            trusts
                .trust(&caller, &id, DelegationPart::Roles)
                .await?
                .roles,
        ))
        .await
}

async fn role(
    trusts: Arc<Trusts>,
    caller: Caller,
    links: Links,
    Path((id, role_id)): Path<(String, String)>,
) -> Result<Reply<One<Role>>> {
    links.one(one_of(
        trusts
            .trust(&caller, &id, DelegationPart::OneRole)
            .await?
            .roles,
        role_id,
    )?)
}
