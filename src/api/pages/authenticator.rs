//! The part of the password page that sets up an authenticator app.

use qrcode::{QrCode, render::svg};

use super::html::{Field, Refusal, escape};
use crate::{
    api::http::params::segment,
    identity::LinkOffer,
    model::{Error, Result, Secret},
};

/// An app shows no more of a name than this, and a longer one makes the code harder to scan.
const MAX_NAME: usize = 40;

pub fn section(offer: &LinkOffer, seed: &Secret, refusal: Option<&Refusal>) -> Result<String> {
    let seed = seed.expose();
    let uri = key_uri(offer, seed);
    let picture = qr_code(&uri)?;
    let uri = escape(&uri);

    let letters: Vec<_> = seed.chars().collect();
    let groups: Vec<_> = letters.chunks(4).map(String::from_iter).collect();
    let key = escape(&groups.join(" "));
    let seed = escape(seed);

    let code = Field {
        name: "code",
        label: "Code from the app",
        attributes: r#"type="text" inputmode="numeric" autocomplete="one-time-code" required"#,
        hint: "Six digits",
    }
    .html(refusal);

    Ok(format!(
        r#"<section aria-labelledby="authenticator">
<h2 id="authenticator">Set up your authenticator</h2>
<p class="lead">You will log in with your password and a code. Scan this with an authenticator
app.</p>
<div class="qr" role="img" aria-label="QR code of the key below">{picture}</div>
<p class="hint">If the app is on this device, <a href="{uri}">open it</a> or enter this key:</p>
<code class="key">{key}</code>
<input type="hidden" name="seed" value="{seed}">
{code}
</section>"#
    ))
}

/// The form in which authenticator apps take a seed.
fn key_uri(offer: &LinkOffer, seed: &str) -> String {
    // Apps split the label at a colon, even one that is encoded.
    let label = |name: &str| {
        let short: String = name.chars().take(MAX_NAME).collect();
        segment(&short.replace(':', " ")).to_string()
    };
    let issuer = label(&offer.account_name);
    let user = label(&offer.user_name);

    format!("otpauth://totp/{issuer}:{user}?secret={seed}&issuer={issuer}")
}

fn qr_code(text: &str) -> Result<String> {
    let code = QrCode::new(text).map_err(Error::internal)?;
    let document = code.render::<svg::Color>().build();

    // Inside HTML it must not have its XML declaration. The element around it has the label.
    let (_, rest) = document.split_once("<svg").unwrap_or_default();
    Ok(format!(r#"<svg aria-hidden="true"{rest}"#))
}
