//! How v3 shows a token's catalog.
//!
//! The catalog is most of a token's body. So it is serialized once, as a template with gaps for
//! the values that differ from token to token.

use std::sync::{Arc, LazyLock, Weak};

use quick_cache::sync::Cache;
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    api::http::reply::to_json,
    model::{Catalog, Endpoint, Interface, Result, Scope, Session, UrlTemplate, UrlValues, new_id},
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

fn view<'a>(catalog: &'a Catalog, values: UrlValues<'a>) -> Vec<ServiceView<'a>> {
    let mut views = Vec::new();
    for (service, endpoints) in &catalog.services {
        let endpoints = endpoints
            .iter()
            .filter_map(|endpoint| endpoint_view(endpoint, values));

        views.push(ServiceView {
            id: &service.id,
            kind: &service.kind,
            name: &service.name,
            endpoints: endpoints.collect(),
        });
    }
    views
}

/// An endpoint whose URL needs a project is left out for a token that has none.
fn endpoint_view<'a>(endpoint: &'a Endpoint, values: UrlValues<'a>) -> Option<EndpointView<'a>> {
    let url = UrlTemplate::fill(&endpoint.url, values)?;
    let region = endpoint.region_id.as_deref();

    Some(EndpointView {
        id: &endpoint.id,
        interface: endpoint.interface,
        region_id: region,
        region,
        url: url.to_string(),
    })
}

/// A catalog's JSON, cut at each place where a token's own value goes.
struct Template {
    pieces: Vec<Piece>,
    /// While this is held, no other catalog can get the same address.
    _catalog: Weak<Catalog>,
}

struct Piece {
    text: String,
    /// Which value follows the text: 0 is the base URL, 1 the user's id and 2 the project's id.
    gap: Option<usize>,
}

/// A catalog never changes, since a new one takes its place. So its address identifies it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct TemplateKey {
    catalog_address: usize,
    has_project: bool,
}

static TEMPLATES: LazyLock<Cache<TemplateKey, Arc<Template>>> = LazyLock::new(|| Cache::new(256));

fn template_for(session: &Session) -> Arc<Template> {
    let key = TemplateKey {
        catalog_address: Arc::as_ptr(&session.catalog).addr(),
        has_project: session.project_id().is_some(),
    };
    if let Some(template) = TEMPLATES.get(&key) {
        return template;
    }

    let template = Arc::new(build_template(session));
    TEMPLATES.insert(key, template.clone());
    template
}

fn build_template(session: &Session) -> Template {
    // Each gap is written as its number between two random marks, which no name can hold.
    let mark = new_id();
    let [base, user_id, project_id] = [0, 1, 2].map(|number| format!("{mark}{number}{mark}"));
    let values = UrlValues {
        public_endpoint: &base,
        user_id: &user_id,
        project_id: session.project_id().and(Some(project_id.as_str())),
    };
    let json = serde_json::to_string(&view(&session.catalog, values)).unwrap_or_default();

    // Between the marks, text and numbers alternate.
    let mut parts = json.split(&mark);
    let mut pieces = Vec::new();
    while let Some(text) = parts.next() {
        pieces.push(Piece {
            text: text.into(),
            gap: parts.next().and_then(|number| number.parse().ok()),
        });
    }

    Template {
        pieces,
        _catalog: Arc::downgrade(&session.catalog),
    }
}

/// Adds `catalog` to a JSON object that is not closed yet. An unscoped token gets none.
pub fn append_catalog(body: &mut Vec<u8>, session: &Session, base: &str) -> Result<()> {
    if matches!(session.scope, Scope::Unscoped) {
        return Ok(());
    }

    let template = template_for(session);
    let project_id = session.project_id().unwrap_or_default();
    let values = [base, &session.user.id, project_id];

    let sizes = template.pieces.iter().map(|piece| piece.text.len() + 64);
    body.reserve(sizes.sum());

    body.extend(br#","catalog":"#);
    for piece in &template.pieces {
        body.extend(piece.text.as_bytes());
        if let Some(value) = piece.gap.and_then(|number| values.get(number)) {
            append_escaped(body, value)?;
        }
    }
    Ok(())
}

/// Adds text in the middle of a JSON string.
fn append_escaped(body: &mut Vec<u8>, text: &str) -> Result<()> {
    let needs_escape = |byte: u8| byte < b' ' || byte == b'"' || byte == b'\\';

    if text.bytes().any(needs_escape) {
        let quoted = to_json(&text)?;
        body.extend(&quoted[1..quoted.len() - 1]);
    } else {
        body.extend(text.as_bytes());
    }
    Ok(())
}
