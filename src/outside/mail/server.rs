//! Where the SMTP server is, and how to get in: `[mail]`, read and checked.

use std::fmt;

use lettre::{message::Mailbox, transport::smtp::authentication::Credentials};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::{
    Failure, config,
    tls::{ClientTls, is_loopback},
};

const URL_RULE: &str = "mail.smtp_url must be like smtp://host:587 or smtps://user:password@host, \
                        with special characters in the user and the password percent-encoded";
const FROM_RULE: &str =
    "mail.from must be like no-reply@example.org or Example <no-reply@example.org>";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encryption {
    FromTheStart,
    StartTls,
    /// Only for a server on this host.
    StartTlsIfOffered,
}

pub struct SmtpServer {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) encryption: Encryption,
    pub(super) tls: ClientTls,
    pub(super) credentials: Option<Credentials>,
    pub(super) from: Mailbox,
}

impl SmtpServer {
    /// `None` if mail is off. No error quotes the URL, which may hold a password.
    pub fn from_settings(settings: &config::Mail) -> Result<Option<Self>, Failure> {
        let Some(url) = &settings.smtp_url else {
            return Ok(None);
        };
        let bad_url = || Failure(URL_RULE.into());

        let url = Url::parse(url.expose()).map_err(|_| bad_url())?;
        let is_bare =
            matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
        let host = url.host_str().filter(|_| is_bare).ok_or_else(bad_url)?;

        let (encryption, usual_port) = match url.scheme() {
            "smtps" => (Encryption::FromTheStart, 465),
            "smtp" if is_loopback(&url) => (Encryption::StartTlsIfOffered, 25),
            "smtp" => (Encryption::StartTls, 25),
            _ => return Err(bad_url()),
        };

        let tls = ClientTls::new("mail.ca_file", settings.ca_file.clone());
        tls.config()?;

        let from = settings.from.as_deref().unwrap_or_default();
        Ok(Some(Self {
            host: host.trim_matches(['[', ']']).into(),
            port: url.port().unwrap_or(usual_port),
            encryption,
            tls,
            credentials: credentials(&url)?,
            from: from.parse().map_err(|_| Failure(FROM_RULE.into()))?,
        }))
    }
}

fn credentials(url: &Url) -> Result<Option<Credentials>, Failure> {
    let decode = |text: &str| match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => Ok(decoded.into_owned()),
        Err(_) => Err(Failure(URL_RULE.into())),
    };

    match (url.username(), url.password()) {
        ("", None) => Ok(None),
        ("", Some(_)) | (_, None) => Err(Failure(
            "mail.smtp_url must have both a user and a password, or neither".into(),
        )),
        (user, Some(password)) => Ok(Some(Credentials::new(decode(user)?, decode(password)?))),
    }
}

impl fmt::Display for SmtpServer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        match host.contains(':') {
            true => write!(out, "[{host}]:{port}"),
            false => write!(out, "{host}:{port}"),
        }
    }
}
