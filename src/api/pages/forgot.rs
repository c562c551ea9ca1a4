//! `/account/forgot`, which asks for a reset link.

use std::sync::Arc;

use serde::Deserialize;

use super::{
    form::Form,
    html::{Field, Icon, Page, Refusal, escape},
};
use crate::{
    api::http::routes::Routes,
    identity::Onboarding,
    model::{Reference, Result},
};

const PATH: &str = "/account/forgot";

/// A phone must neither capitalize nor correct a name.
const NAME_ATTRIBUTES: &str =
    r#"type="text" maxlength="255" autocapitalize="none" autocorrect="off" spellcheck="false""#;

pub fn routes(routes: &mut Routes) {
    let summary = "Show the page for a forgotten password";
    routes.get(PATH, summary, show).public();
    routes.post(PATH, "Ask for a reset link", ask).public();
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Typed {
    account: String,
    username: String,
}

async fn show(onboarding: Arc<Onboarding>) -> Result<Page> {
    onboarding.require_resets()?;
    Ok(form(&Typed::default(), None))
}

async fn ask(onboarding: Arc<Onboarding>, Form(typed): Form<Typed>) -> Result<Page> {
    onboarding.require_resets()?;

    let name = typed.username.trim();
    if name.is_empty() {
        let refusal = Refusal {
            field: "username",
            message: "Enter your user name.".into(),
        };
        return Ok(form(&typed, Some(&refusal)).with_status(400));
    }

    let account = Some(typed.account.trim()).filter(|account| !account.is_empty());
    let domain = account.map(|account| Reference::Name(account.into()));
    onboarding.ask_for_reset(name, domain).await?;

    let content = r#"<p class="lead">If we know that user and can reset the password, a link is on
its way. It works for one hour.</p>
<p class="lead">If nothing arrives in a few minutes, look in your spam folder,
<a href="">check the names and try again</a>, or ask your administrator.</p>"#;
    Ok(Page::new(Icon::Envelope, "Check your mail", content.into()))
}

fn form(typed: &Typed, refusal: Option<&Refusal>) -> Page {
    let with_value = |text| format!(r#"{NAME_ATTRIBUTES} value="{}""#, escape(text));

    let account = Field {
        name: "account",
        label: "Account",
        attributes: &format!(r#"{} autocomplete="off""#, with_value(&typed.account)),
        hint: "It is also called the domain. Leave it empty if you log in without one.",
    }
    .html(refusal);

    let username = Field {
        name: "username",
        label: "User name",
        attributes: &format!(
            r#"{} autocomplete="username" required"#,
            with_value(&typed.username)
        ),
        hint: "",
    }
    .html(refusal);

    let content = format!(
        r#"<p class="lead">Tell us who you are, and we will mail you a link to choose a new one.</p>
<form method="post">
{account}
{username}
<button class="button">Send me a link</button>
</form>"#
    );
    Page::new(Icon::Envelope, "Forgot your password?", content)
}
