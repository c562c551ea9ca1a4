//! An endpoint's URL, which may hold placeholders.

use std::fmt;

use crate::model::{Error, Result, ensure};

/// The values for an endpoint URL's placeholders.
#[derive(Clone, Copy)]
pub struct UrlValues<'a> {
    pub public_endpoint: &'a str,
    pub user_id: &'a str,
    pub project_id: Option<&'a str>,
}

/// A URL with placeholders such as `$(project_id)s` or `%(project_id)s`. It prints filled in.
pub struct UrlTemplate<'a> {
    url: &'a str,
    values: UrlValues<'a>,
}

impl<'a> UrlTemplate<'a> {
    /// `None` if the URL needs a value that is not there.
    pub fn fill(url: &'a str, values: UrlValues<'a>) -> Option<Self> {
        let template = Self { url, values };
        let complete = template.pieces().all(|piece| piece.is_some());
        complete.then_some(template)
    }

    pub fn check(url: &str) -> Result<()> {
        let values = UrlValues {
            public_endpoint: "http://host",
            user_id: "id",
            project_id: Some("id"),
        };

        // Keystone accepts `compute_host` too. It has no value for it, and so leaves such an
        // endpoint out of catalogs.
        let url = url.replace("(compute_host)s", "(user_id)s");

        let Some(filled) = UrlTemplate::fill(&url, values) else {
            let rule = "may hold only the placeholders \
                $(project_id)s, $(tenant_id)s, $(user_id)s and $(public_endpoint)s";
            return Err(Error::invalid("url", rule));
        };
        check_url("url", &filled.to_string())
    }

    /// The literal text and the values between it, in order. A missing value is `None`.
    fn pieces(&self) -> impl Iterator<Item = Option<&'a str>> {
        let mut rest = self.url;
        let values = self.values;

        std::iter::from_fn(move || (!rest.is_empty()).then(|| take_piece(&mut rest, values)))
    }
}

/// Takes an escaped `%`, some literal text, or a placeholder off the front of `rest`.
fn take_piece<'a>(rest: &mut &'a str, values: UrlValues<'a>) -> Option<&'a str> {
    if let Some(after) = rest.strip_prefix("%%") {
        *rest = after;
        return Some("%");
    }

    let mut pairs = rest.as_bytes().windows(2);
    let next_special = pairs.position(|pair| matches!(pair, b"$(" | b"%(" | b"%%"));
    if next_special != Some(0) {
        let (literal, after) = rest.split_at(next_special.unwrap_or(rest.len()));
        *rest = after;
        return Some(literal);
    }

    // A placeholder that is never closed takes all the rest, and has no value.
    let (name, after) = rest["$(".len()..].split_once(")s").unwrap_or_default();
    *rest = after;

    match name {
        "project_id" | "tenant_id" => values.project_id,
        "user_id" => Some(values.user_id),
        "public_endpoint" => Some(values.public_endpoint),
        _ => None,
    }
}

impl fmt::Display for UrlTemplate<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for piece in self.pieces().flatten() {
            out.write_str(piece)?;
        }
        Ok(())
    }
}

pub fn check_url(field: &str, url: &str) -> Result<()> {
    let (scheme, rest) = url.split_once(':').unwrap_or_default();
    let is_scheme_char = |c: char| c.is_ascii_alphanumeric() || "+.-".contains(c);
    let has_scheme = !scheme.is_empty() && scheme.chars().all(is_scheme_char);

    let is_url = has_scheme && !rest.is_empty() && !url.contains(char::is_control);
    ensure(is_url, field, "must be a URL with a scheme")
}
