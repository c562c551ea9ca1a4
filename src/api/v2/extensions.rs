//! `/v2.0/extensions`. jclouds offers the calls of those that are listed, and no others.

use schemars::JsonSchema;
use serde::Serialize;

use super::xml_out::EXTENSIONS;
use crate::{
    api::{
        http::{params::Path, reply::Reply, routes::Routes},
        v2::format::Format,
    },
    model::{Error, Kind, Result},
};

/// The alias, the name, and what is served of it.
const SERVED: [[&str; 3]; 4] = [
    [
        "OS-KSADM",
        "OpenStack Keystone Admin",
        "Managing users, tenants, roles and grants.",
    ],
    [
        "OS-KSCRUD",
        "OpenStack Keystone User CRUD",
        "A user's change of its own password.",
    ],
    [
        "RAX-AUTH",
        "Rackspace Authentication",
        "Accounts, default regions and password changes.",
    ],
    [
        "RAX-KSKEY",
        "Rackspace API Key Authentication",
        "Logging in with an API key.",
    ],
];

pub fn routes(routes: &mut Routes) {
    routes.get("/v2.0/extensions", "List extensions", list);
    routes.get("/v2.0/extensions/{alias}", "Show extension", show);
}

#[derive(Serialize, JsonSchema)]
struct View {
    alias: &'static str,
    name: &'static str,
    namespace: String,
    description: &'static str,
    updated: &'static str,
    links: [String; 0],
}

fn view([alias, name, description]: [&'static str; 3]) -> View {
    let known = EXTENSIONS
        .iter()
        .find(|extension| extension.json_prefix == alias)
        .map(|extension| extension.namespace.into());
    let namespace =
        known.unwrap_or_else(|| format!("http://docs.openstack.org/identity/api/ext/{alias}/v1.0"));
    View {
        alias,
        name,
        namespace,
        description,
        updated: "2014-04-17T00:00:00Z",
        links: [],
    }
}

#[derive(Serialize, JsonSchema)]
struct Many {
    extensions: Values,
}

#[derive(Serialize, JsonSchema)]
struct Values {
    values: [View; 4],
}

#[derive(Serialize, JsonSchema)]
struct One {
    extension: View,
}

async fn list(format: Format) -> Result<Reply<Many>> {
    format.reply(&Many {
        extensions: Values {
            values: SERVED.map(view),
        },
    })
}

async fn show(format: Format, Path(alias): Path<String>) -> Result<Reply<One>> {
    let found = SERVED.into_iter().find(|[own, ..]| *own == alias);
    format.reply(&One {
        extension: view(found.ok_or_else(|| Error::not_found(Kind::Extension, alias))?),
    })
}
