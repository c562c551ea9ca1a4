//! OAuth2's client-credentials grant. The client is an application credential.

use std::sync::Arc;

use axum::{
    http::{HeaderMap, HeaderValue, header},
    response::{IntoResponse, Response},
};
use data_encoding::BASE64;
use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    api::{
        http::{
            describe::{Describe, Operation},
            fields,
            handler::{Extract, Input},
            params::authorization,
            reply::{Either, JSON, Reply, respond, usual_status},
            routes::Routes,
        },
        v3::common::request::non_empty,
    },
    identity::{LoginOutcome, Logins, audit},
    model::{AuthMethod, CredentialRef, Error, Login, Object, Result, Secret, WantedScope, ensure},
};

pub fn routes(routes: &mut Routes) {
    routes
        .post("/v3/OS-OAUTH2/token", "Log in as an OAuth2 client", grant)
        .public();
}

#[derive(Deserialize, JsonSchema)]
struct Form {
    grant_type: Option<String>,
    /// This and `client_secret` can be sent in place of `Authorization: Basic`.
    client_id: Option<String>,
    client_secret: Option<Secret>,
    /// The other way to read the secret of `Authorization: Basic`, if there is one.
    #[serde(skip)]
    decoded_secret: Option<Secret>,
}

/// It holds the error of a form that cannot be read, so that this gets OAuth2's error body too.
struct Request(Result<Form>);

impl Describe for Request {
    fn describe(operation: &mut Operation) {
        operation.form(|generator| generator.subschema_for::<Form>());
    }
}

impl Extract for Request {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        let body = input.body.clone()?;
        let mut pairs: Object = form_urlencoded::parse(&body)
            .map(|(key, value)| (key.into(), value.into()))
            .collect();

        // RFC 6749 (2.3.1) has a client form-encode its id and its secret for this header. Some
        // clients do, while curl and keystoneauth do not, and nothing says which was done.
        let mut decoded_secret = None;
        let basic = basic_credentials(&input.parts.headers).unwrap_or_default();
        if let Some((id, secret)) = basic.split_once(':') {
            let id = form_decoded(id).unwrap_or_else(|| id.into());
            pairs.insert("client_id".into(), id.into());
            pairs.insert("client_secret".into(), secret.into());
            decoded_secret = form_decoded(secret).map(Secret::new);
        }

        let form = read_form(pairs).map(|form| Form {
            decoded_secret,
            ..form
        });
        Ok(Self(form))
    }
}

/// It is `None` if decoding changes nothing, or gives what no id or secret can be.
fn form_decoded(text: &str) -> Option<String> {
    let with_spaces = text.replace('+', " ");
    let decoded = percent_decode_str(&with_spaces).decode_utf8().ok()?;

    let is_another_reading = decoded != text && !decoded.contains('\0');
    is_another_reading.then(|| decoded.into_owned())
}

/// The `id:secret` of `Authorization: Basic`.
fn basic_credentials(headers: &HeaderMap) -> Option<String> {
    let encoded = authorization(headers, "basic")?;
    let bytes = BASE64.decode(encoded.as_bytes()).ok()?;
    String::from_utf8(bytes).ok()
}

fn read_form(pairs: Object) -> Result<Form> {
    let mut texts = pairs.values().filter_map(Value::as_str);
    let has_nul = texts.any(|text| text.contains('\0'));
    ensure(!has_nul, "The form", "must not hold a NUL character")?;

    fields::read(pairs.into(), "")
}

#[derive(Serialize, JsonSchema)]
struct Granted {
    access_token: String,
    token_type: &'static str,
    expires_in: i64,
}

/// RFC 6749's error body.
#[derive(Serialize, JsonSchema)]
struct Refusal {
    error: &'static str,
    error_description: String,
    #[serde(skip)]
    status: u16,
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = usual_status(&error);
        let code = match (&error, status) {
            (Error::Invalid { field, .. }, _) if field == "grant_type" => "unsupported_grant_type",
            (_, 400) => "invalid_request",
            (_, 401) => "invalid_client",
            _ => "other_error",
        };

        Self {
            error: code,
            error_description: error.to_string(),
            status,
        }
    }
}

impl Describe for Refusal {
    fn describe(operation: &mut Operation) {
        for status in [400, 401, 404] {
            operation.answer::<Self>(status);
        }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = respond(self.status, JSON, json!(self).to_string());

        if self.status == 401 {
            let challenge = HeaderValue::from_static(r#"Basic realm="OAuth2""#);
            let headers = response.headers_mut();
            headers.insert(header::WWW_AUTHENTICATE, challenge);
        }
        response
    }
}

async fn grant(
    logins: Arc<Logins>,
    Request(form): Request,
) -> Result<Either<Reply<Granted>, Refusal>> {
    match log_in(logins, form).await {
        Ok(granted) => Reply::json(&granted)?
            .header("cache-control", "no-store")
            .map(Either::One),
        // These two are left to the edge, which adds `Retry-After` and logs the cause.
        Err(error @ Error::TooManyRequests(_)) => Err(error),
        Err(error) if error.cause().is_some() => Err(error),
        Err(error) => {
            // The text of a failed look-up would quote the client's id, which may be anything.
            match &error {
                Error::NotFound { kind, .. } => audit::note_first_reason(format!("no such {kind}")),
                other => audit::note_first_reason(other),
            }
            Ok(Either::Other(error.into()))
        }
    }
}

async fn log_in(logins: Arc<Logins>, form: Result<Form>) -> Result<Granted> {
    let login = form?.into_login()?;
    let LoginOutcome::Token(issued) = logins.log_in(login).await? else {
        return Err(Error::unauthenticated());
    };

    let token = &issued.session.token;
    Ok(Granted {
        access_token: issued.token.expose().into(),
        token_type: "Bearer",
        expires_in: (token.expires_at - token.issued_at).num_seconds(),
    })
}

impl Form {
    fn into_login(self) -> Result<Login> {
        let grant_type = self
            .grant_type
            .ok_or_else(|| Error::missing("grant_type"))?;
        let is_supported = grant_type == "client_credentials";
        ensure(is_supported, "grant_type", "must be client_credentials")?;

        let id = non_empty(self.client_id);
        let secret = self.client_secret.and_then(Secret::non_empty);
        let (Some(id), Some(secret)) = (id, secret) else {
            return Err(Error::unauthorized("Client authentication failed."));
        };

        let readings = [secret].into_iter().chain(self.decoded_secret).collect();
        let method = AuthMethod::ApplicationCredential(CredentialRef::Id(id), readings);
        Ok(Login {
            methods: vec![method],
            scope: WantedScope::DefaultProject,
            receipt: None,
        })
    }
}
