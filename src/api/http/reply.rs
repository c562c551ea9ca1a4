//! Answers, typed so that a handler's signature says what it sends.

use std::{
    marker::PhantomData,
    pin::Pin,
    task::{Context, Poll},
};

use axum::{
    body::Body,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use chrono::SecondsFormat;
use futures_util::future::BoxFuture;
use schemars::JsonSchema;
use serde::Serialize;

use super::describe::{Describe, Operation};
use crate::model::{Error, Result, Time};

pub const JSON: &str = "application/json";

/// An answer with status `STATUS`, whose body has the shape of `T`.
pub struct Reply<T, const STATUS: u16 = 200> {
    response: Response,
    shape: PhantomData<fn() -> T>,
}

pub type Created<T> = Reply<T, 201>;
pub type NoContent = Reply<(), 204>;

impl<T, const STATUS: u16> Reply<T, STATUS> {
    pub fn json(value: &T) -> Result<Self>
    where
        T: Serialize,
    {
        Self::json_like(value)
    }

    /// Sends a value that has the shape of `T` without being one. This is for a value that
    /// borrows, or whose envelope is only known at run time.
    pub fn json_like(value: &impl Serialize) -> Result<Self> {
        let mut body = Vec::with_capacity(2048);
        serde_json::to_writer(&mut body, value).map_err(Error::internal)?;
        Ok(Self::new(JSON, body))
    }

    /// Sends `{key: value}`. The key is written as it is, so it must need no escaping.
    pub fn enveloped(key: &str, value: &impl Serialize) -> Result<Self> {
        let mut body = Vec::with_capacity(1024);
        body.extend(b"{\"");
        body.extend(key.as_bytes());
        body.extend(b"\":");
        serde_json::to_writer(&mut body, value).map_err(Error::internal)?;
        body.push(b'}');

        Ok(Self::new(JSON, body))
    }

    pub fn new(content_type: &'static str, body: impl Into<Body>) -> Self {
        Self {
            response: respond(STATUS, content_type, body),
            shape: PhantomData,
        }
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Result<Self> {
        set_header(&mut self.response, name, value)?;
        Ok(self)
    }
}

pub fn to_json(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut text = Vec::with_capacity(1000);
    serde_json::to_writer(&mut text, value).map_err(Error::internal)?;
    Ok(text)
}

/// The future of a [`Reply`] whose body is still being made, as that of a list is. An `async`
/// block would do the same, but its code would be compiled again for each `T`.
pub struct Answer<T> {
    content_type: &'static str,
    body: BoxFuture<'static, Result<Body>>,
    shape: PhantomData<fn() -> T>,
}

impl<T> Answer<T> {
    pub fn new(content_type: &'static str, body: BoxFuture<'static, Result<Body>>) -> Self {
        Self {
            content_type,
            body,
            shape: PhantomData,
        }
    }
}

impl<T> Future for Answer<T> {
    type Output = Result<Reply<T>>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let body = self.body.as_mut().poll(context);
        body.map_ok(|body| Reply::new(self.content_type, body))
    }
}

/// Drops an operation's result and answers without a body. Handlers use it as `.map(empty)`.
pub fn empty<T, const STATUS: u16>(_: T) -> Reply<(), STATUS> {
    Reply {
        response: status_code(STATUS).into_response(),
        shape: PhantomData,
    }
}

impl<T, const STATUS: u16> IntoResponse for Reply<T, STATUS> {
    fn into_response(self) -> Response {
        self.response
    }
}

impl<T: JsonSchema, const STATUS: u16> Describe for Reply<T, STATUS> {
    fn describe(operation: &mut Operation) {
        operation.answer::<T>(STATUS);
    }
}

/// One of two answers.
pub enum Either<A, B> {
    One(A),
    Other(B),
}

impl<A: IntoResponse, B: IntoResponse> IntoResponse for Either<A, B> {
    fn into_response(self) -> Response {
        match self {
            Self::One(reply) => reply.into_response(),
            Self::Other(reply) => reply.into_response(),
        }
    }
}

impl<A: Describe, B: Describe> Describe for Either<A, B> {
    fn describe(operation: &mut Operation) {
        A::describe(operation);
        B::describe(operation);
    }
}

/// An answer that has no schema, such as a web page.
pub struct Text(Response);

impl Text {
    pub fn new(content_type: &'static str, body: impl Into<Body>) -> Self {
        Self(respond(200, content_type, body))
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Result<Self> {
        set_header(&mut self.0, name, value)?;
        Ok(self)
    }

    pub fn plain(text: &'static str) -> Self {
        Self::new("text/plain; charset=utf-8", text)
    }
}

impl IntoResponse for Text {
    fn into_response(self) -> Response {
        self.0
    }
}

impl Describe for Text {
    fn describe(operation: &mut Operation) {
        operation.text_answer();
    }
}

pub fn respond(status: u16, content_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status_code(status);

    let content_type = HeaderValue::from_static(content_type);
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, content_type);
    response
}

fn set_header(response: &mut Response, name: &'static str, value: &str) -> Result<()> {
    let value = HeaderValue::from_str(value).map_err(Error::internal)?;
    response.headers_mut().insert(name, value);
    Ok(())
}

pub fn status_code(status: u16) -> StatusCode {
    StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

/// The status of an error, unless a dialect has its own for it.
pub fn usual_status(error: &Error) -> u16 {
    match error {
        Error::Malformed(_)
        | Error::Missing { .. }
        | Error::Invalid { .. }
        | Error::Unpaired { .. }
        | Error::KeyQuota
        | Error::PasswordUnchanged
        | Error::PasswordPolicy(_)
        | Error::MediaType(_) => 400,
        Error::Unauthorized(_) | Error::UnsupportedMethod(_) => 401,
        Error::Forbidden(_) | Error::Quota(_) => 403,
        Error::NotFound { .. } | Error::NoRoute => 404,
        Error::Method => 405,
        Error::SlowBody => 408,
        Error::Conflict { .. } | Error::Vanished => 409,
        Error::TooLarge(_) => 413,
        Error::TooManyRequests(_) => 429,
        Error::Internal(_) => 500,
        Error::Unavailable { .. } => 503,
    }
}

/// Writes a time like `2027-01-06T08:05:16.000000Z`.
pub fn timestamp(time: Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Micros, true)
}

/// What version discovery says of one API.
#[derive(Serialize, JsonSchema)]
pub struct Version {
    pub id: &'static str,
    pub status: &'static str,
    pub updated: &'static str,
    pub links: [Link; 1],
    #[serde(rename = "media-types")]
    pub media_types: Vec<MediaType>,
}

#[derive(Serialize, JsonSchema)]
pub struct VersionBody {
    pub version: Version,
}

#[derive(Serialize, JsonSchema)]
pub struct Link {
    pub rel: &'static str,
    pub href: String,
}

#[derive(Serialize, JsonSchema)]
pub struct MediaType {
    pub base: &'static str,
    #[serde(rename = "type")]
    pub vendor_type: &'static str,
}
