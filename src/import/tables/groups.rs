//! Groups and their members.

use chrono::TimeDelta;

use super::directory_entries::source_of_stored;
use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{Group, Kind, Membership},
};

/// The memberships that an identity provider has vouched for. Where several providers vouch for
/// the same one, the first row is kept, so the newest comes first.
const EXPIRING_MEMBERSHIPS: &str = "SELECT m.*, p.authorization_ttl
    FROM expiring_user_group_membership m
    JOIN identity_provider p ON p.id = m.idp_id
    ORDER BY m.last_verified DESC";

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let rows = source.rows(r#"SELECT * FROM "group""#);
    site.add_each(Kind::Group, rows, group).await
}

pub async fn import_memberships(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let rows = source.rows("SELECT * FROM user_group_membership");
    site.link_each(Kind::Membership, rows, membership).await?;

    let default_minutes = site.conf.number("federation", "default_authorization_ttl");
    let rows = source.rows(EXPIRING_MEMBERSHIPS);
    let expiring = |site: &mut Site, row: &Row| expiring_membership(site, row, default_minutes);
    site.link_each(Kind::Membership, rows, expiring).await
}

pub fn group(site: &mut Site, row: &Row) -> Outcome<Group> {
    let domain_id = site.find_domain(row.str("domain_id"))?;
    site.claim_name(Kind::Group, &domain_id, row.str("name"), row.str("id"));

    Ok(Group {
        id: row.text("id"),
        name: row.text("name"),
        description: row.optional("description"),
        source: source_of_stored(site, &domain_id),
        local_id: None,
        extra: site.extra(row, &["name", "domain_id", "description"]),
        domain_id,
        ..Group::default()
    })
}

fn membership(site: &mut Site, row: &Row) -> Outcome<Membership> {
    let group_id = site.find(Kind::Group, row.str("group_id"))?;
    let user_id = site.find(Kind::User, row.str("user_id"))?;
    Ok(Membership::lasting(&group_id, &user_id))
}

pub fn expiring_membership(
    site: &mut Site,
    row: &Row,
    default_minutes: u32,
) -> Outcome<Membership> {
    let membership = membership(site, row)?;
    let idp_id = site.find(Kind::IdentityProvider, row.str("idp_id"))?;

    let minutes = match row.number("authorization_ttl") {
        Some(minutes) if minutes > 0 => minutes,
        _ => default_minutes.into(),
    };
    let last_verified = row.time("last_verified").unwrap_or_default();
    let until = last_verified + TimeDelta::minutes(minutes);
    site.signed_on_user_ids.insert(membership.user_id.clone());
    Ok(membership.given_by(&idp_id, until))
}
