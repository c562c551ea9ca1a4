//! `/account/password`, which a mailed link opens.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    authenticator,
    form::Form,
    html::{Field, Icon, Page, Refusal, escape},
};
use crate::{
    api::http::{params::Params, routes::Routes},
    identity::{LinkOffer, NewAuthenticator, Onboarding, audit},
    model::{Error, LinkKind, PasswordRule, Result, RuleSet, Secret, UserRules},
};

const PATH: &str = "/account/password";
const PASSWORD_ATTRIBUTES: &str = r#"type="password" autocomplete="new-password" required"#;

pub fn routes(routes: &mut Routes) {
    routes.get(PATH, "Open a link", show).audited().public();
    routes.post(PATH, "Set password with a link", set).public();
}

/// Keystone's rule would take a password of one character, which a page should not offer.
fn rules(set: RuleSet) -> &'static UserRules {
    const USUAL: UserRules = UserRules {
        password: PasswordRule {
            length: 8..=4096,
            must_differ: true,
            ..PasswordRule::ANY
        },
        ..UserRules::LENIENT
    };
    const OTC: UserRules = UserRules {
        password: PasswordRule::OTC,
        ..UserRules::LENIENT
    };

    match set {
        RuleSet::Keystone => &USUAL,
        RuleSet::Otc => &OTC,
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Link {
    token: Secret,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Typed {
    token: Secret,
    password: Secret,
    repeat: Secret,
    seed: Secret,
    code: String,
}

async fn show(onboarding: Arc<Onboarding>, Params(link): Params<Link>) -> Result<Page> {
    match onboarding.open_link(&link.token, rules).await {
        Ok(offer) => form(&offer, &link.token, None),
        Err(error) => ended(&onboarding, error),
    }
}

async fn set(onboarding: Arc<Onboarding>, Form(typed): Form<Typed>) -> Result<Page> {
    let mut offer = match onboarding.open_link(&typed.token, rules).await {
        Ok(offer) => offer,
        Err(error) => return ended(&onboarding, error),
    };

    // Apps show a code in two groups, and people copy the space.
    let authenticator = NewAuthenticator {
        seed: typed.seed,
        code: Secret::new(typed.code.replace(char::is_whitespace, "")),
    };
    // If the form is shown again, it must have the seed that the app has already.
    if offer.seed.is_some() && authenticator.has_valid_seed() {
        offer.seed = Some(authenticator.seed.clone());
    }

    let outcome = if typed.password.matches(typed.repeat.expose()) {
        onboarding
            .use_link(&typed.token, &typed.password, rules, Some(&authenticator))
            .await
    } else {
        Err(Error::invalid("repeat", "differs"))
    };
    let Err(error) = outcome else {
        return Ok(done(&offer));
    };
    let Some(refusal) = refusal_for(&error) else {
        return ended(&onboarding, error);
    };

    audit::note_reason(&refusal.message);
    Ok(form(&offer, &typed.token, Some(&refusal))?.with_status(400))
}

/// `None` if the error is about no field of the form.
fn refusal_for(error: &Error) -> Option<Refusal> {
    let (field, message) = match error {
        Error::Invalid { field, .. } if field == "repeat" => (
            "repeat",
            "The two passwords were not the same. Enter both again.".into(),
        ),
        Error::Invalid { field, .. } if field == "code" => (
            "code",
            "That code did not match. Enter your password again, and then a fresh code.".into(),
        ),
        Error::Invalid { rule, .. } => ("password", format!("The password {rule}.")),
        Error::PasswordPolicy(_) | Error::PasswordUnchanged | Error::Forbidden(_) => {
            ("password", error.to_string())
        }
        _ => return None,
    };
    Some(Refusal { field, message })
}

fn form(offer: &LinkOffer, token: &Secret, refusal: Option<&Refusal>) -> Result<Page> {
    let (title, lead) = match offer.kind {
        LinkKind::Welcome => ("Welcome", "Choose a password to get started."),
        LinkKind::Reset => (
            "Choose a new password",
            "This logs you out wherever you are logged in.",
        ),
    };

    let item = |phrase: &String| format!("<li>{}</li>", escape(phrase));
    let requirements: String = offer.requirements.iter().map(item).collect();
    let password = Field {
        name: "password",
        label: "New password",
        attributes: PASSWORD_ATTRIBUTES,
        hint: &format!("<ul>{requirements}</ul>"),
    }
    .html(refusal);

    let repeat = Field {
        name: "repeat",
        label: "Repeat the password",
        attributes: PASSWORD_ATTRIBUTES,
        hint: "",
    }
    .html(refusal);

    let authenticator = match &offer.seed {
        Some(seed) => authenticator::section(offer, seed, refusal)?,
        None => String::new(),
    };

    // A password manager files the password under the name in the unseen field.
    let content = format!(
        r#"<p class="lead">{lead}</p>
{who}
<form method="post" action="password">
<input type="hidden" name="token" value="{token}">
<input type="text" name="username" autocomplete="username" value="{name}" readonly hidden>
{password}
{repeat}
{authenticator}
<button class="button">Set password</button>
</form>"#,
        who = who(offer),
        token = escape(token.expose()),
        name = escape(&offer.user_name),
    );
    Ok(Page::new(Icon::Lock, title, content))
}

fn who(offer: &LinkOffer) -> String {
    format!(
        r#"<dl class="who"><dt>Account</dt><dd><bdi>{}</bdi></dd>
<dt>User name</dt><dd><bdi>{}</bdi></dd></dl>"#,
        escape(&offer.account_name),
        escape(&offer.user_name),
    )
}

fn done(offer: &LinkOffer) -> Page {
    let lead = match offer.seed {
        Some(_) => "You can now log in with it, and the next code from your app.",
        None => "You can now log in with it.",
    };
    let content = format!(r#"<p class="lead">{lead}</p>{}"#, who(offer));
    Page::new(Icon::Done, "Your password is set", content)
}

/// The page for a link that does not work, which never says why. Other errors are passed on.
fn ended(onboarding: &Onboarding, error: Error) -> Result<Page> {
    if !matches!(error, Error::Unauthorized(_)) {
        return Err(error);
    }

    let next_step = match onboarding.require_resets() {
        Ok(()) => r#"<a class="button" href="forgot">Ask for a new link</a>"#,
        Err(_) => r#"<p class="lead">Ask your administrator for a new one.</p>"#,
    };
    let content = format!(
        r#"<p class="lead">It has been used, has expired, or was replaced by a newer one.</p>
{next_step}"#
    );
    Ok(Page::new(Icon::Warning, "This link no longer works", content).with_status(410))
}
