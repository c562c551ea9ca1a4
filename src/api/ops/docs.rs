//! `/docs`, which shows the OpenAPI document in Swagger UI.
//!
//! Swagger UI is built into the binary, so the page loads nothing from elsewhere.

use std::{
    io::{self, Cursor},
    sync::LazyLock,
};

use bytes::Bytes;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;
use zip::{ZipArchive, result::ZipResult};

use crate::{
    api::http::{params::Path, reply::Text, routes::Routes},
    model::{Error, Result},
};

const FOLDER_IN_ARCHIVE: &str = "swagger-ui-5.32.6/dist";
const STYLE_SHEET: &str = "swagger-ui.css";
const SCRIPT: &str = "swagger-ui-bundle.js";

pub fn routes(routes: &mut Routes) {
    routes.get("/docs", "Browse this document", page).public();

    let summary = "Fetch a part of that page";
    routes.get("/docs/{file}", summary, file).public();
}

async fn page() -> Result<Text> {
    let html = include_str!("docs.html");
    Ok(Text::new("text/html; charset=utf-8", html))
}

async fn file(Path(name): Path<String>) -> Result<Text> {
    // Each file is unpacked once, when it is first asked for.
    static STYLE_SHEET_TEXT: LazyLock<ZipResult<Bytes>> = LazyLock::new(|| unpack(STYLE_SHEET));
    static SCRIPT_TEXT: LazyLock<ZipResult<Bytes>> = LazyLock::new(|| unpack(SCRIPT));

    let (content_type, unpacked) = match name.as_str() {
        STYLE_SHEET => ("text/css; charset=utf-8", &STYLE_SHEET_TEXT),
        SCRIPT => ("text/javascript; charset=utf-8", &SCRIPT_TEXT),
        _ => return Err(Error::NoRoute),
    };

    let text = unpacked.as_ref().map_err(Error::internal)?;
    Ok(Text::new(content_type, text.clone()))
}

fn unpack(name: &str) -> ZipResult<Bytes> {
    let mut archive = ZipArchive::new(Cursor::new(SWAGGER_UI_VENDORED))?;
    let file = archive.by_name(&format!("{FOLDER_IN_ARCHIVE}/{name}"))?;
    Ok(io::read_to_string(file)?.into())
}
