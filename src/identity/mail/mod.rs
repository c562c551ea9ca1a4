//! Welcome and reset links, and sending the mails that carry them.
//!
//! A change records a link without its token, and a mail without its text. The replica that sends
//! the mail makes the token, stores its digest, and only then talks to the SMTP server. So the
//! token is never stored, and a mail whose link has ended meanwhile is never written.

mod authenticator;
mod client_limit;
mod delivery;
mod letters;
mod links;
mod mailer;
mod requests;
mod turns;
mod welcome;

use std::sync::Arc;

use tokio::sync::Notify;

use self::client_limit::ClientLimit;
pub use self::{
    authenticator::NewAuthenticator,
    links::LinkOffer,
    mailer::{MailCounts, MailTask, Mailer},
};
use crate::{
    config::Settings,
    identity::{
        access::Access,
        resource::Places,
        secrets::Vault,
        user::{Passwords, UserLoader},
        write::Writer,
    },
    model::{Error, Kind, Result},
    store::Reader,
};

/// Lets users set their own passwords, through links that are mailed to them.
pub struct Onboarding {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) passwords: Arc<Passwords>,
    pub(in crate::identity) vault: Arc<Vault>,
    pub(in crate::identity) settings: Arc<Settings>,
    pub(in crate::identity) clients: ClientLimit,
    pub(in crate::identity) signals: Signals,
}

/// They wake this replica's [`Mailer`], which would otherwise take up to a second to notice.
#[derive(Default)]
pub struct Signals {
    new_mail: Notify,
    new_request: Notify,
}

impl Onboarding {
    /// Fails as "not found", and names the setting, if mail is off.
    pub fn require_mail(&self) -> Result<()> {
        let why = "this needs mail, and [mail] smtp_url is not set";
        require_feature(self.settings.mail.is_on(), why)
    }

    /// The same for users' own requests for a link.
    pub fn require_resets(&self) -> Result<()> {
        self.require_mail()?;

        let why = "[mail] forgot_password is off";
        require_feature(self.settings.mail.forgot_password, why)
    }
}

fn require_feature(is_on: bool, why: &str) -> Result<()> {
    match is_on {
        true => Ok(()),
        false => Err(Error::not_found(Kind::Feature, why)),
    }
}
