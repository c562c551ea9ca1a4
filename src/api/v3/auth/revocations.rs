//! `/v3/OS-REVOKE/events`.

use std::{collections::BTreeMap, sync::Arc};

use chrono::SubsecRound;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        http::{
            listing::Written,
            params::Params,
            reply::{Reply, timestamp, to_json},
            routes::Routes,
        },
        v3::common::{links::Links, request::optional_time, view::PageLinks},
    },
    identity::{Caller, Tokens},
    model::{Result, Revocation},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v3/OS-REVOKE/events", "List revocation events", list);
}

#[derive(Deserialize, JsonSchema)]
struct ListParams {
    since: Option<String>,
}

#[derive(JsonSchema)]
#[expect(
    dead_code,
    reason = "it only describes the list, which is written piece by piece"
)]
struct EventsBody {
    events: Vec<BTreeMap<String, String>>,
    links: PageLinks,
}

async fn list(
    tokens: Arc<Tokens>,
    caller: Caller,
    links: Links,
    Params(params): Params<ListParams>,
) -> Result<Reply<EventsBody>> {
    let since = optional_time("since", params.since)?;
    let revocations = tokens.revocations(&caller, since)?;
    links.stream_with("events", revocations, write_event).await
}

fn write_event(revocation: Revocation, _base: &str) -> Result<Written> {
    let time = timestamp(revocation.revoked_at.trunc_subsecs(0));

    let mut event = revocation.conditions;
    event.insert("issued_before".into(), time.clone());
    event.insert("revoked_at".into(), time);
    Ok((to_json(&event)?, revocation.id))
}
