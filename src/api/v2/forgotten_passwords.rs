//! Asking for a link that resets a password, and using it, in Rackspace's way.

use std::sync::Arc;

use percent_encoding::{CONTROLS, utf8_percent_encode};
use schemars::JsonSchema;
use serde::{Deserialize, de::DeserializeOwned};

use super::{body::Body, users::rules};
use crate::{
    api::http::{
        describe::{Describe, Operation},
        handler::{Extract, Input},
        params::secret_header,
        reply::{NoContent, empty},
        routes::{AUTH_TOKEN, Access, Routes},
    },
    identity::{Onboarding, Tokens, audit},
    model::{Error, Reference, Result, Secret, check_length},
};

const RESET_PATH: &str = "/v2.0/users/RAX-AUTH/pwd-reset";

pub fn routes(routes: &mut Routes) {
    let path = "/v2.0/users/RAX-AUTH/forgot-pwd";
    routes.post(path, "Ask for a reset link", ask).public();

    let summary = "Set password with a link";
    routes.post(RESET_PATH, summary, reset).access = Access::CheckedByHandler;
}

/// A body whose faults wait until the handler has checked what comes before them.
struct Later<T>(Result<T>);

impl<T: JsonSchema> Describe for Later<T> {
    fn describe(operation: &mut Operation) {
        Body::<T>::describe(operation);
    }
}

impl<T: DeserializeOwned + JsonSchema> Extract for Later<T> {
    const READS_BODY: bool = true;

    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self(Body::extract(input).map(|Body(body)| body)))
    }
}

#[derive(Deserialize, JsonSchema)]
struct ForgotBody {
    #[serde(
        rename = "RAX-AUTH:forgotPasswordCredentials",
        alias = "forgotPasswordCredentials"
    )]
    forgot: Forgot,
}

/// Rackspace's `portal` picks one of its web consoles. There is one page here, so it is ignored.
#[derive(Deserialize, JsonSchema)]
struct Forgot {
    username: String,
    #[serde(rename = "RAX-AUTH:domainId")]
    domain_id: Option<String>,
}

async fn ask(onboarding: Arc<Onboarding>, Later(body): Later<ForgotBody>) -> Result<NoContent> {
    onboarding.require_resets()?;
    let Forgot {
        username,
        domain_id,
    } = body?.forgot;
    check_length("username", &username, &(1..=255))?;

    let domain = domain_id.map(Reference::Id);
    match onboarding.ask_for_reset(&username, domain).await {
        // Rackspace's answer is the same whether or not a mail is sent.
        Ok(()) | Err(Error::TooManyRequests(_)) => naming(&username),
        Err(other) => Err(other),
    }
}

#[derive(Deserialize, JsonSchema)]
struct ResetBody {
    #[serde(rename = "RAX-AUTH:passwordReset", alias = "passwordReset")]
    reset: Reset,
}

#[derive(Deserialize, JsonSchema)]
struct Reset {
    password: Secret,
}

/// The link's token, which comes as `X-Auth-Token`.
struct LinkToken(Option<Secret>);

impl Describe for LinkToken {}

impl Extract for LinkToken {
    fn extract(input: &mut Input) -> Result<Self> {
        Ok(Self(secret_header(&input.parts.headers, AUTH_TOKEN)))
    }
}

async fn reset(
    onboarding: Arc<Onboarding>,
    tokens: Arc<Tokens>,
    LinkToken(token): LinkToken,
    Later(body): Later<ResetBody>,
) -> Result<NoContent> {
    onboarding.require_mail()?;
    let token = token.ok_or_else(|| audit::refusal("the request has no X-Auth-Token"))?;

    let offer = match onboarding.open_link(&token, rules).await {
        Err(Error::Unauthorized(_)) if is_ordinary(&tokens, &token).await => {
            let why = "This route takes the token of a mailed link, and no other.";
            return Err(Error::forbidden(why));
        }
        outcome => outcome?,
    };

    let password = body?.reset.password;
    match onboarding.use_link(&token, &password, rules, None).await {
        Ok(()) => naming(&offer.user_name),
        // A fault would call the field `OS-KSADM:password`, as it is in a user.
        Err(Error::Invalid { rule, .. }) => Err(Error::PasswordPolicy(rule)),
        Err(other) => Err(other),
    }
}

/// It leaves the audit log with the reason why the token is no link's, unless it is valid.
async fn is_ordinary(tokens: &Tokens, token: &Secret) -> bool {
    let reason = audit::take_reason();
    let is_valid = tokens.authenticate(token, "POST", RESET_PATH).await.is_ok();

    if let Some(reason) = reason.filter(|_| !is_valid) {
        audit::note_reason(reason);
    }
    is_valid
}

/// Whatever is not printable ASCII is percent-encoded, since a header cannot hold it.
fn naming(name: &str) -> Result<NoContent> {
    let name = utf8_percent_encode(name, CONTROLS).to_string();
    empty(()).header("x-user-name", &name)
}
