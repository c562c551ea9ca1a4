//! How v3 shows a token's catalog. It is most of a token, so it is written once, with gaps for what differs.

use std::sync::{Arc, LazyLock, Weak};

use quick_cache::sync::Cache;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::reply::to_json,
    model::{Catalog, Interface, Result, Scope, Session, UrlTemplate, UrlValues, new_id},
};

#[derive(Serialize, JsonSchema)]
pub struct ServiceView<'a> {
    id: &'a str,
    #[serde(rename = "type")]
    kind: &'a str,
    name: &'a str,
    endpoints: Vec<EndpointView<'a>>,
}

#[derive(Serialize, JsonSchema)]
struct EndpointView<'a> {
    id: &'a str,
    interface: Interface,
    region_id: Option<&'a str>,
    region: Option<&'a str>,
    url: String,
}

/// An endpoint whose URL needs a project is left out for a token that has none.
fn view<'a>(catalog: &'a Catalog, values: UrlValues<'a>) -> Vec<ServiceView<'a>> {
    let services = catalog.services.iter().map(|(service, endpoints)| {
        let endpoints = endpoints.iter().filter_map(|endpoint| {
            let (region, url) = (
                endpoint.region_id.as_deref(),
                UrlTemplate::fill(&endpoint.url, values)?.to_string(),
            );
            Some(EndpointView {
                id: &endpoint.id,
                interface: endpoint.interface,
                region_id: region,
                region,
                url,
            })
        });
        ServiceView {
            id: &service.id,
            kind: &service.kind,
            name: &service.name,
            endpoints: endpoints.collect(),
        }
    });
    services.collect()
}

/// Text, each piece followed by the number of a value that goes after it.
type Stencil = Vec<(String, Option<usize>)>;

struct Written {
    stencil: Stencil,
    /// While this is held, no other catalog can get the same address.
    _catalog: Weak<Catalog>,
}

/// By the catalog's address, and whether the token has a project. A catalog never changes: a new
/// one takes its place.
static WRITTEN: LazyLock<Cache<(usize, bool), Arc<Written>>> = LazyLock::new(|| Cache::new(256));

fn written(catalog: &Arc<Catalog>, has_project: bool) -> Arc<Written> {
    let key = (Arc::as_ptr(catalog).addr(), has_project);
    if let Some(written) = WRITTEN.get(&key) {
        return written;
    }

    let written = Arc::new(Written {
        stencil: stencil(catalog, has_project),
        _catalog: Arc::downgrade(catalog),
    });
    WRITTEN.insert(key, written.clone());
    written
}

fn stencil(catalog: &Catalog, has_project: bool) -> Stencil {
    // A random word, which no name holds, stands around the number of each value.
    let mark = new_id();
    let [base, user_id, project_id] = [0, 1, 2].map(|number| format!("{mark}{number}{mark}"));
    let values = UrlValues {
        public_endpoint: &base,
        user_id: &user_id,
        project_id: has_project.then_some(&project_id),
    };
    let text = serde_json::to_string(&view(catalog, values)).unwrap_or_default();
    let parts: Vec<_> = text.split(&mark).collect();
    parts
        .chunks(2)
        .map(|pair| {
            (
                pair[0].into(),
                pair.get(1).and_then(|number| number.parse().ok()),
            )
        })
        .collect()
}

/// Completes a JSON object that has been written up to its last value, unless the token is unscoped.
pub fn append_catalog(body: &mut Vec<u8>, session: &Session, base: &str) -> Result<()> {
    if matches!(session.scope, Scope::Unscoped) {
        return Ok(());
    }
    let project_id = session.project_id();
    let stencil = &written(&session.catalog, project_id.is_some()).stencil;
    let values = [base, &session.user.id, project_id.unwrap_or_default()];
    body.reserve(stencil.iter().map(|(text, _)| text.len() + 64).sum());
    body.extend(br#","catalog":"#);
    for (text, number) in stencil {
        body.extend(text.as_bytes());
        match number.and_then(|number| values.get(number)) {
            Some(value)
                if value
                    .bytes()
                    .all(|byte| byte >= b' ' && !b"\"\\".contains(&byte)) =>
            {
                body.extend(value.as_bytes())
            }
            Some(value) => {
                let quoted = to_json(value)?;
                body.extend(&quoted[1..quoted.len() - 1]);
            }
            None => {}
        }
    }
    Ok(())
}
