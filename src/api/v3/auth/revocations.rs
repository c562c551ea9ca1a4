//! `/v3/OS-REVOKE/events`.

use std::{collections::BTreeMap, sync::Arc};

use chrono::SubsecRound;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    api::{
        Routes,
        http::{
            params::Params,
            reply::{timestamp, to_json},
        },
        v3::{
            Reply,
            common::{
                collection::{Links, PageLinks},
                request::optional_time,
            },
        },
    },
    identity::{Caller, Tokens},
    model::{Result, Revocation},
};

pub fn routes(routes: &mut Routes) {
    routes.get("/v3/OS-REVOKE/events", "List revocation events", list);
}

#[derive(Deserialize, JsonSchema)]
struct Wanted {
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
    Params(wanted): Params<Wanted>,
) -> Result<Reply<EventsBody>> {
    let revocations = tokens.revocations(&caller, optional_time("since", wanted.since)?)?;
    let show = |Revocation {
                    id,
                    mut conditions,
                    revoked_at,
                    ..
                },
                _: &str| {
        conditions.extend(
            ["issued_before", "revoked_at"]
                .map(|key| (key.into(), timestamp(revoked_at.trunc_subsecs(0)))),
        );
        Ok((to_json(&conditions)?, id))
    };
    links.list("events", revocations, false, show).await
}
