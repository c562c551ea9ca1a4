//! What the pages share: their frame, their headers and their fields.

use std::sync::LazyLock;

use axum::{
    http::{HeaderName, HeaderValue, header},
    response::{IntoResponse, Response},
};
use data_encoding::BASE64;
use sha2::{Digest, Sha256};

use crate::api::http::{describe::Describe, reply::respond};

const STYLE: &str = include_str!("style.css");

/// The address of a page may hold a link's token, and its text a TOTP seed.
const HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::X_FRAME_OPTIONS, "DENY"),
];

/// It allows the page's own style, and the empty icon that keeps a browser from asking for one.
static CONTENT_POLICY: LazyLock<String> = LazyLock::new(|| {
    let style = BASE64.encode(&Sha256::digest(STYLE));
    format!(
        "default-src 'none'; style-src 'sha256-{style}'; img-src data:; form-action 'self'; \
         frame-ancestors 'none'; base-uri 'none'"
    )
});

/// For text between tags, and for an attribute's value between quotes.
pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(text).into_owned()
}

#[derive(Clone, Copy)]
pub enum Icon {
    Lock,
    Envelope,
    Done,
    Warning,
}

impl Icon {
    fn html(self) -> String {
        let (tone, path) = match self {
            Self::Lock => ("plain", "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3M12 15v1"),
            Self::Envelope => ("plain", "M3 6h18v12H3zM3.5 7l8.5 6.5L20.5 7"),
            Self::Done => ("good", "M5 12.5l4.5 4.5L19 7.5"),
            Self::Warning => ("bad", "M12 4l9 15.5H3zM12 10v4M12 16.8v.1"),
        };
        format!(
            r#"<svg class="icon {tone}" viewBox="0 0 24 24" aria-hidden="true">
<path d="{path}"/></svg>"#
        )
    }
}

pub struct Page {
    status: u16,
    icon: Icon,
    title: &'static str,
    /// HTML, in which all that users have written is escaped.
    content: String,
}

impl Page {
    pub fn new(icon: Icon, title: &'static str, content: String) -> Self {
        Self {
            status: 200,
            icon,
            title,
            content,
        }
    }

    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }
}

impl Describe for Page {}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        // The title is the first thing that a screen reader says of a form that has come back.
        let outcome = if self.status == 400 { "Error: " } else { "" };

        let html = format!(
            include_str!("frame.html"),
            outcome = outcome,
            title = self.title,
            style = STYLE,
            icon = self.icon.html(),
            content = self.content,
        );
        let mut response = respond(self.status, "text/html; charset=utf-8", html);

        let policy = (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY.as_str());
        for (name, value) in HEADERS.into_iter().chain([policy]) {
            let value = HeaderValue::from_static(value);
            response.headers_mut().insert(name, value);
        }
        response
    }
}

/// What is wrong with a form, and in which field.
pub struct Refusal {
    pub field: &'static str,
    pub message: String,
}

/// A labelled input.
pub struct Field<'a> {
    pub name: &'static str,
    pub label: &'static str,
    /// The input's further attributes, as HTML.
    pub attributes: &'a str,
    /// HTML that stands between the label and the input. It may be empty.
    pub hint: &'a str,
}

impl Field<'_> {
    /// If the refusal is about this field, it is shown above the input, which gets the focus.
    pub fn html(&self, refusal: Option<&Refusal>) -> String {
        let Self {
            name,
            label,
            attributes,
            hint,
        } = self;
        let mut notes = String::new();
        let mut described_by = Vec::new();
        let mut state = String::new();

        if !hint.is_empty() {
            notes += &format!(r#"<div class="hint" id="{name}-hint">{hint}</div>"#);
            described_by.push(format!("{name}-hint"));
        }
        if let Some(refusal) = refusal.filter(|refusal| refusal.field == *name) {
            let message = escape(&refusal.message);
            notes += &format!(r#"<p class="error" id="{name}-error" role="alert">{message}</p>"#);
            described_by.push(format!("{name}-error"));
            state += r#" aria-invalid="true" autofocus"#;
        }
        if !described_by.is_empty() {
            state += &format!(r#" aria-describedby="{}""#, described_by.join(" "));
        }

        format!(
            r#"<div class="field"><label for="{name}">{label}</label>{notes}
<input id="{name}" name="{name}" {attributes}{state}></div>"#
        )
    }
}
