//! Whether the SMTP server would take mail. None is sent.

use super::{Finding, Outcome, Site};
use crate::outside::mail::{SmtpServer, Unusable};

pub async fn check(site: &Site<'_>) -> Outcome {
    let Some(server) = SmtpServer::from_settings(&site.settings.mail)? else {
        return Ok(vec![Finding::skipped("mail.smtp_url is not set")]);
    };

    let mut findings = vec![match server.probe().await {
        Ok(probed) => {
            let how = match (probed.is_encrypted, probed.has_logged_in) {
                (true, true) => "over TLS, with the login",
                (true, false) => "over TLS, without a login",
                (false, true) => "without TLS, with the login",
                (false, false) => "without TLS or a login",
            };
            Finding::ok(format!("{server} takes the sender {how}"))
        }
        Err(fault) => Finding::failed(format!("{server}: {fault}"), remedy(&fault)),
    }];

    if site.settings.public_url.is_none() {
        findings.push(Finding::warning(
            "public_url is not set, so the links in mails name the address that the server listens on",
            "Set it to the URL at which users reach Triarch.",
        ));
    }
    Ok(findings)
}

fn remedy(fault: &Unusable) -> &'static str {
    match fault {
        Unusable::Unreachable(_) => {
            "Check the host and the port in mail.smtp_url. A port like 465 needs smtps://."
        }
        Unusable::NoStartTls => "Turn STARTTLS on there, or use smtps:// and its port.",
        Unusable::Tls(_) => {
            "Check that its certificate names the host in mail.smtp_url, and set mail.ca_file for \
             an authority of your own. A port like 587 needs smtp://."
        }
        Unusable::Login(_) => {
            "Check the user and the password in mail.smtp_url. Special characters in them must be \
             percent-encoded."
        }
        Unusable::Sender(_) => "Check mail.from, and whether the server needs a login.",
    }
}
