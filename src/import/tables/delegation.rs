//! Trusts, and OAuth1's consumers and tokens.

use crate::{
    Failure,
    import::{site::Site, source::Source},
    model::{Consumer, Kind, OAuthToken, Trust, digest},
};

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

pub async fn delegations(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let roles = "SELECT trust_id AS owner, role_id FROM trust_role JOIN trust ON trust.id = trust_id WHERE deleted_at IS NULL";
    let (mut roles, mut trusts) = (
        source.by_owner(roles).await?,
        source
            .all("SELECT * FROM trust WHERE deleted_at IS NULL")
            .await?,
    );
    // Before Stein these two were extra attributes.
    trusts
        .iter_mut()
        .for_each(|row| row.fill_from_extra(&["redelegated_trust_id", "redelegation_count"]));
    site.each_parent_first(
        trusts,
        Kind::Trust,
        "redelegated_trust_id",
        &mut |site, row| {
            let trust = Trust {
                idp_id: None,
                id: row.text("id"),
                trustor_user_id: site.find(Kind::User, row.str("trustor_user_id"))?,
                trustee_user_id: site.find(Kind::User, row.str("trustee_user_id"))?,
                project_id: row
                    .get("project_id")
                    .map(|id| site.project(id))
                    .transpose()?,
                role_ids: site.roles_in(roles.remove(row.str("id"))),
                impersonation: row.flag("impersonation"),
                expires_at: row.time("expires_at"),
                remaining_uses: row.number("remaining_uses").map(|uses| uses.max(0)),
                redelegation_count: row.number("redelegation_count").unwrap_or_default(),
                redelegated_trust_id: site.find_in(row, "redelegated_trust_id", Kind::Trust)?,
                extra: site.extra(row, &SHADOWED),
            };
            site.add(&trust);
            Ok(())
        },
    )
    .await?;

    site.each(
        source,
        Kind::Consumer,
        "SELECT * FROM consumer",
        &mut |site, row| {
            let (sealed, extra) = (
                site.seal(row.str("secret"), row.str("id"))?,
                site.extra(row, &["description", "secret"]),
            );
            site.add(&Consumer {
                id: row.text("id"),
                description: row.optional("description"),
                sealed,
                secret: None,
                extra,
            });
            Ok(())
        },
    )
    .await?;
    for (kind, query) in [
        (
            Kind::RequestToken,
            "SELECT t.*, request_secret AS secret, requested_project_id AS project_id FROM request_token t",
        ),
        (
            Kind::AccessToken,
            "SELECT t.*, access_secret AS secret FROM access_token t",
        ),
    ] {
        site.each(source, kind, query, &mut |site, row| {
            let expiry = row.get("expires_at").map(|_| {
                row.time("expires_at")
                    .ok_or("its expiry is not a time; make a new one")
            });
            site.add(&OAuthToken {
                idp_id: None,
                id: row.text("id"),
                is_access: kind == Kind::AccessToken,
                consumer_id: site.find(Kind::Consumer, row.str("consumer_id"))?,
                project_id: site.project(row.str("project_id"))?,
                user_id: site.find_in(row, "authorizing_user_id", Kind::User)?,
                role_ids: serde_json::from_value(row.json("role_ids")).unwrap_or_default(),
                sealed: site.seal(row.str("secret"), row.str("id"))?,
                verifier_digest: row.get("verifier").map(digest),
                expires_at: expiry.transpose()?,
            });
            Ok(())
        })
        .await?;
    }
    Ok(())
}
