//! OAuth2's client-credentials grant. The client is an application credential.

use std::sync::Arc;

use axum::{
    http::{HeaderValue, header},
    response::{IntoResponse, Response},
};
use data_encoding::BASE64;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    api::{
        Routes,
        http::{
            describe::{Describe, Operation},
            fields,
            handler::{Extract, Input},
            params::authorization,
            reply::Either,
        },
        v3::{JSON, Reply, respond, usual_status},
    },
    identity::{LoginOutcome, Logins},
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
    /// With the next, in place of `Authorization: Basic`.
    client_id: Option<String>,
    client_secret: Option<Secret>,
}

/// A form that cannot be read is refused in OAuth2's words too.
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
        let basic = authorization(&input.parts.headers, "basic")
            .and_then(|text| BASE64.decode(text.as_bytes()).ok());
        let basic = basic.and_then(|bytes| String::from_utf8(bytes).ok());
        if let Some((id, secret)) = basic.unwrap_or_default().split_once(':') {
            pairs.extend([
                ("client_id".into(), id.into()),
                ("client_secret".into(), secret.into()),
            ]);
        }
        let has_nul = pairs
            .values()
            .filter_map(Value::as_str)
            .any(|text| text.contains('\0'));
        Ok(Self(
            ensure(!has_nul, "The form", "must not hold a NUL character")
                .and_then(|()| fields::read(pairs.into(), "")),
        ))
    }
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
        [400, 401, 404]
            .into_iter()
            .for_each(|status| operation.answer::<Self>(status));
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = respond(self.status, JSON, json!(self).to_string());
        if self.status == 401 {
            response.headers_mut().insert(
                header::WWW_AUTHENTICATE,
                HeaderValue::from_static(r#"Basic realm="OAuth2""#),
            );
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
        // The edge adds `Retry-After`.
        Err(error @ Error::TooManyRequests(_)) => Err(error),
        Err(error) if error.cause().is_some() => Err(error),
        Err(error) => Ok(Either::Other(error.into())),
    }
}

async fn log_in(logins: Arc<Logins>, form: Result<Form>) -> Result<Granted> {
    let Form {
        grant_type,
        client_id,
        client_secret,
    } = form?;
    let grant_type = grant_type.ok_or_else(|| Error::missing("grant_type"))?;
    ensure(
        grant_type == "client_credentials",
        "grant_type",
        "must be client_credentials",
    )?;
    let client = client_id
        .filter(|id| !id.is_empty())
        .zip(client_secret.and_then(Secret::non_empty));
    let (id, secret) =
        client.ok_or_else(|| Error::unauthorized("Client authentication failed."))?;
    let methods = vec![AuthMethod::ApplicationCredential(
        CredentialRef::Id(id),
        secret,
    )];
    let login = Login {
        methods,
        scope: WantedScope::DefaultProject,
        receipt: None,
    };
    let LoginOutcome::Token(issued) = logins.log_in(login).await? else {
        return Err(Error::unauthenticated());
    };
    let expires_in =
        (issued.session.token.expires_at - issued.session.token.issued_at).num_seconds();
    Ok(Granted {
        access_token: issued.token.expose().into(),
        token_type: "Bearer",
        expires_in,
    })
}
