//! `/`, where clients learn which versions of the API there are.

use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::{
        http::{
            origin::Base,
            reply::{Either, Reply, Text, Version},
            routes::Routes,
        },
        v2,
        v3::{self, json_home::WantsHome},
    },
    model::Result,
};

pub fn routes(routes: &mut Routes) {
    routes.get("/", "List the API versions", list).public();
}

#[derive(Serialize, JsonSchema)]
struct VersionsBody {
    versions: Versions,
}

#[derive(Serialize, JsonSchema)]
struct Versions {
    values: [Version; 2],
}

/// As in Keystone, the status is 300 Multiple Choices.
type Choices = Reply<VersionsBody, 300>;

async fn list(base: Base, wants_home: WantsHome) -> Result<Either<Choices, Text>> {
    if wants_home.0 {
        return v3::json_home::document("/v3").map(Either::Other);
    }

    let versions = Versions {
        values: [v3::version(&base), v2::version(&base)],
    };
    let reply = Reply::json(&VersionsBody { versions })?;
    let reply = reply.header("location", &format!("{base}/v3/"))?;
    Ok(Either::One(reply))
}
