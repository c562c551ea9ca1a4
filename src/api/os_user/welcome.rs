//! The welcome mail, whose link lets a new user choose its password.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::{
        params::Path,
        reply::{Created, Reply},
        routes::Routes,
    },
    identity::{Caller, Onboarding},
    model::Result,
};

pub fn routes(routes: &mut Routes) {
    let path = "/v3.0/OS-USER/users/{user_id}/welcome";
    routes.post(path, "Send welcome mail", welcome);
}

#[derive(Serialize, JsonSchema)]
struct Welcomed {
    retinfo: &'static str,
}

/// The vendor's reference says 200, but its service answers 201, and its clients expect that.
async fn welcome(
    onboarding: Arc<Onboarding>,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Created<Welcomed>> {
    onboarding.welcome(&caller, &id).await?;
    Reply::json(&Welcomed { retinfo: "success" })
}
