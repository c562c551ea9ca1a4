//! Whether this machine's clock agrees with PostgreSQL's, and with the times that are stored.

use chrono::TimeDelta;

use super::{Finding, Outcome, Site};

/// Replicas that are further apart disagree about expiries, and soon about TOTP codes.
const TOLERANCE: TimeDelta = TimeDelta::seconds(5);
const REMEDY: &str = "Keep every replica and the database's host on NTP.";

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(reader) = &site.database else {
        return Ok(vec![Finding::needs_database()]);
    };
    let mut db = reader.db();
    let last_token = db.last_token_time().await?;

    // The server has read its clock somewhere between these two times.
    let before = site.now();
    let server_time = db.server_time().await?;
    let now = site.now();

    let apart = |difference: TimeDelta, relation| {
        let seconds = difference.num_seconds();
        Finding::failed(format!("it is {seconds} s {relation}"), REMEDY)
    };
    let shown = now.format("%Y-%m-%d %H:%M:%S UTC");

    let finding = match (server_time, last_token) {
        (Some(time), _) if time - now > TOLERANCE => apart(time - now, "behind PostgreSQL's"),
        (Some(time), _) if before - time > TOLERANCE => {
            apart(before - time, "ahead of PostgreSQL's")
        }
        (_, Some(time)) if time - now > TOLERANCE => apart(
            time - now,
            "behind the time at which a stored token was issued",
        ),
        (Some(_), _) => Finding::ok(format!("it is {shown}, as PostgreSQL agrees")),
        (None, _) => Finding::ok(format!("it is {shown}, which no stored token contradicts")),
    };
    Ok(vec![finding])
}
