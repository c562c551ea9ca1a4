//! The pages at which people set a password and ask for a link. They are forms that need no script
//! and load nothing.

mod authenticator;
mod forgot;
mod form;
mod html;
mod password;

use axum::response::{IntoResponse, Response};

use self::html::{Icon, Page, escape};
use super::http::{
    reply::usual_status,
    routes::{Dialect, Routes},
};
use crate::model::Error;

/// It is a dialect so that an error under its prefix is a page too.
pub(super) const DIALECT: Dialect = Dialect {
    name: "pages",
    prefix: "/account/",
    speaks_xml: false,
    takes_signatures: false,
    routes: |_| {},
    prepare: |_| {},
    render_error,
    error_schema: |generator| generator.subschema_for::<String>(),
};

/// Call this after the OpenAPI document's route has been added, which keeps the pages out of it.
pub(super) fn routes(routes: &mut Routes) {
    password::routes(routes);
    forgot::routes(routes);
}

fn render_error(error: &Error, _accept: Option<&str>) -> Response {
    let status = usual_status(error);
    let title = match status {
        404 => "This page is not available",
        429 | 503 => "Please try again later",
        _ => "Something went wrong",
    };

    let message = format!(r#"<p class="lead">{}</p>"#, escape(&error.to_string()));
    let page = Page::new(Icon::Warning, title, message);
    page.with_status(status).into_response()
}
