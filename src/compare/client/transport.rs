//! Sending a request to one server, and waiting for its answer.

use std::{io::Read, time::Duration};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Client, Method, RequestBuilder, Response, redirect};
use serde_json::Value;
use tokio::runtime::Handle;
use url::Url;

use super::{answer::Body, problem::Problem};
use crate::{
    Failure,
    model::Secret,
    tls::{ClientTls, is_loopback},
};

const CONNECT_WAIT: Duration = Duration::from_secs(10);
/// For what a sound server answers at once, such as a login.
const SHORT_WAIT: Duration = Duration::from_secs(30);
const MAX_ERROR_BYTES: u64 = 64 << 10;
const MAX_MESSAGE_CHARS: usize = 300;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// An id or a name, as a part of a path or a query.
pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// The URL that ends in `/v3`. No message repeats `text`, since it may hold a password.
pub fn v3_url(flag: &str, text: &str) -> Result<Url, Failure> {
    let url = Url::parse(text).ok();
    let Some(mut url) = url.filter(|url| matches!(url.scheme(), "http" | "https")) else {
        return Err(Failure(format!(
            "{flag} must be a URL like https://identity.example.org:5000"
        )));
    };

    let has_user = !url.username().is_empty() || url.password().is_some();
    if has_user || url.query().is_some() || url.fragment().is_some() {
        return Err(Failure(format!(
            "{flag} must have no user, password, query or fragment"
        )));
    }

    let root = url.path().trim_end_matches('/');
    let path = format!("{}/v3", root.strip_suffix("/v3").unwrap_or(root));
    url.set_path(&path);
    Ok(url)
}

#[derive(Clone)]
pub struct Transport {
    pub url: Url,
    http: Client,
    runtime: Handle,
    short_wait: Duration,
}

impl Transport {
    /// It follows no redirect, since that could take a password or a token to another host.
    pub fn new(url: Url, tls: &ClientTls, timeout: Duration) -> Result<Self, Failure> {
        let mut builder = Client::builder()
            .tls_backend_preconfigured(tls.config()?)
            .redirect(redirect::Policy::none())
            .connect_timeout(CONNECT_WAIT)
            .timeout(timeout)
            .user_agent("triarch-compare");
        if is_loopback(&url) {
            builder = builder.no_proxy();
        }

        Ok(Self {
            url,
            http: builder.build()?,
            runtime: Handle::current(),
            short_wait: SHORT_WAIT.min(timeout),
        })
    }

    /// `path` is what follows `/v3/`.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}/{path}", self.url))
            .header("accept", "application/json")
    }

    pub fn short_request(&self, method: Method, path: &str) -> RequestBuilder {
        self.request(method, path).timeout(self.short_wait)
    }

    /// Any status but 2xx is a problem. `token` is kept out of its message.
    pub fn send(&self, request: RequestBuilder, token: &Secret) -> Result<Response, Problem> {
        // The request's timer must be made inside the runtime.
        let response = self.runtime.block_on(async move { request.send().await })?;
        if response.status().is_success() {
            return Ok(response);
        }

        let status = response.status().as_u16();
        let body = self.body(response).take(MAX_ERROR_BYTES);
        let error: Value = serde_json::from_reader(body).unwrap_or_default();

        let mut message = error["error"]["message"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        if !token.expose().is_empty() {
            message = message.replace(token.expose(), "***");
        }

        // What Keystone quotes in brackets may be a whole directory entry, or a statement's values.
        let words = message.chars().take_while(|letter| !"[{".contains(*letter));
        let message = words.take(MAX_MESSAGE_CHARS).collect();
        Err(Problem::Status { status, message })
    }

    pub fn body(&self, response: Response) -> Body {
        Body::new(response, self.runtime.clone())
    }

    /// Whether the server answers at all, with whatever status.
    pub fn is_up(&self) -> bool {
        let request = self.short_request(Method::GET, "");
        match self.send(request, &Secret::default()) {
            Ok(_) => true,
            Err(problem) => problem.status().is_some(),
        }
    }
}
