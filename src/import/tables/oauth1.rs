//! OAuth1's consumers, request tokens and access tokens.

use crate::{
    Failure,
    import::{
        site::{Outcome, Site},
        source::{Row, Source},
    },
    model::{Consumer, Kind, OAuthToken, Time, digest},
};

/// These give the columns of both tables the same names.
const REQUEST_TOKENS: &str = "SELECT t.*, request_secret AS secret,
    requested_project_id AS project_id FROM request_token t";
const ACCESS_TOKENS: &str = "SELECT t.*, access_secret AS secret FROM access_token t";

pub async fn import(source: &mut Source, site: &mut Site) -> Result<(), Failure> {
    let rows = source.rows("SELECT * FROM consumer");
    site.add_each(Kind::Consumer, rows, consumer).await?;

    for (kind, query) in [
        (Kind::RequestToken, REQUEST_TOKENS),
        (Kind::AccessToken, ACCESS_TOKENS),
    ] {
        let token = |site: &mut Site, row: &Row| token(site, row, kind);
        site.add_each(kind, source.rows(query), token).await?;
    }
    Ok(())
}

pub fn consumer(site: &mut Site, row: &Row) -> Outcome<Consumer> {
    Ok(Consumer {
        id: row.text("id"),
        description: row.optional("description"),
        sealed: site.seal(row.str("secret"), row.str("id"))?,
        secret: None,
        extra: site.extra(row, &["description", "secret"]),
    })
}

pub fn token(site: &Site, row: &Row, kind: Kind) -> Outcome<OAuthToken> {
    let user_id = site.find_in(row, "authorizing_user_id", Kind::User);
    let provider_id = user_id.iter().flatten().find_map(|id| site.provider_of(id));

    Ok(OAuthToken {
        idp_id: provider_id,
        id: row.text("id"),
        is_access: kind == Kind::AccessToken,
        consumer_id: site.find(Kind::Consumer, row.str("consumer_id"))?,
        project_id: site.find_project(row.str("project_id"))?,
        user_id: user_id?,
        role_ids: serde_json::from_value(row.json("role_ids")).unwrap_or_default(),
        sealed: site.seal(row.str("secret"), row.str("id"))?,
        verifier_digest: row.get("verifier").map(digest),
        expires_at: expiry(row)?,
    })
}

/// Keystone stores this time as text. One that cannot be read must not come to mean "never".
fn expiry(row: &Row) -> Outcome<Option<Time>> {
    let time = row.time("expires_at");
    if time.is_none() && row.get("expires_at").is_some() {
        return Err("its expiry is not a time; make a new one".into());
    }
    Ok(time)
}
