//! `/v2.0/extensions`. jclouds offers an extension's calls only if the extension is listed here.

use schemars::JsonSchema;
use serde::Serialize;

use super::{format::Format, xml_out};
use crate::{
    api::http::{params::Path, reply::Reply, routes::Routes},
    model::{Error, Kind, Result},
};

struct Extension {
    alias: &'static str,
    name: &'static str,
    /// What this server offers of it.
    description: &'static str,
}

const EXTENSIONS: [Extension; 4] = [
    Extension {
        alias: "OS-KSADM",
        name: "OpenStack Keystone Admin",
        description: "Managing users, tenants, roles and grants.",
    },
    Extension {
        alias: "OS-KSCRUD",
        name: "OpenStack Keystone User CRUD",
        description: "A user's change of its own password.",
    },
    Extension {
        alias: "RAX-AUTH",
        name: "Rackspace Authentication",
        description: "Accounts, default regions and password changes.",
    },
    Extension {
        alias: "RAX-KSKEY",
        name: "Rackspace API Key Authentication",
        description: "Logging in with an API key.",
    },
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

impl From<Extension> for View {
    fn from(extension: Extension) -> Self {
        Self {
            alias: extension.alias,
            name: extension.name,
            namespace: namespace_of(extension.alias),
            description: extension.description,
            updated: "2014-04-17T00:00:00Z",
            links: [],
        }
    }
}

fn namespace_of(alias: &str) -> String {
    let mut with_xml_fields = xml_out::EXTENSIONS.iter();
    match with_xml_fields.find(|extension| extension.json_prefix == alias) {
        Some(extension) => extension.namespace.into(),
        None => format!("http://docs.openstack.org/identity/api/ext/{alias}/v1.0"),
    }
}

#[derive(Serialize, JsonSchema)]
struct ExtensionsBody {
    extensions: Values,
}

#[derive(Serialize, JsonSchema)]
struct Values {
    values: [View; 4],
}

#[derive(Serialize, JsonSchema)]
struct ExtensionBody {
    extension: View,
}

async fn list(format: Format) -> Result<Reply<ExtensionsBody>> {
    let extensions = Values {
        values: EXTENSIONS.map(View::from),
    };
    format.reply(&ExtensionsBody { extensions })
}

async fn show(format: Format, Path(alias): Path<String>) -> Result<Reply<ExtensionBody>> {
    let extension = EXTENSIONS
        .into_iter()
        .find(|extension| extension.alias == alias)
        .map(View::from)
        .ok_or_else(|| Error::not_found(Kind::Extension, alias))?;
    format.reply(&ExtensionBody { extension })
}
