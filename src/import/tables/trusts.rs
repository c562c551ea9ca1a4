//! Trusts, with the roles that they lend.

use crate::{
    Failure,
    import::{
        site::{Outcome, Site, parents_first},
        source::{Row, Source, stream_of},
    },
    model::{Kind, Trust},
};

const TRUSTS: &str = "SELECT * FROM trust WHERE deleted_at IS NULL";
const ROLES: &str = "SELECT trust_id AS owner, role_id
    FROM trust_role JOIN trust ON trust.id = trust_id
    WHERE deleted_at IS NULL";

const SHADOWED: [&str; 12] = [
    "roles",
    "roles_links",
    "trustor_user_id",
    "trustee_user_id",
    "project_id",
    "impersonation",
    "expires_at",
    "deleted_at",
    "remaining_uses",
    "redelegation_count",
    "redelegated_trust_id",
    "allow_redelegation",
];

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let mut roles = source.by_owner(ROLES).await?;
    let mut rows = source.all(TRUSTS).await?;

    // Before Stein these two were extra attributes.
    for row in &mut rows {
        row.fill_from_extra(&["redelegated_trust_id", "redelegation_count"]);
    }

    let rows = stream_of(parents_first(rows, "redelegated_trust_id"));
    site.add_each(Kind::Trust, rows, |site, row| {
        let roles = roles.remove(row.str("id")).unwrap_or_default();
        trust(site, row, &roles)
    })
    .await
}

pub fn trust(site: &mut Site, row: &Row, roles: &[Row]) -> Outcome<Trust> {
    let trustor_user_id = site.find(Kind::User, row.str("trustor_user_id"))?;
    let trustee_user_id = site.find(Kind::User, row.str("trustee_user_id"))?;
    let project_id = match row.get("project_id") {
        Some(id) => Some(site.find_project(id)?),
        None => None,
    };

    Ok(Trust {
        id: row.text("id"),
        idp_id: site.provider_of(&trustor_user_id),
        trustor_user_id,
        trustee_user_id,
        project_id,
        role_ids: site.find_roles(roles),
        impersonation: row.flag("impersonation"),
        expires_at: row.time("expires_at"),
        remaining_uses: row.number("remaining_uses").map(|uses| uses.max(0)),
        redelegation_count: row.number("redelegation_count").unwrap_or_default(),
        redelegated_trust_id: site.find_in(row, "redelegated_trust_id", Kind::Trust)?,
        extra: site.extra(row, &SHADOWED),
    })
}
