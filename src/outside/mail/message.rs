//! A mail of plain text, in the form in which it is sent.

use lettre::{
    Address, Message,
    address::Envelope,
    message::{
        Mailbox, SinglePart,
        header::{HeaderName, HeaderValue},
    },
};
use url::Host;

use crate::model::Time;

pub struct Letter {
    /// It becomes the `Message-ID`. Mail programs hide a mail whose id they have seen before.
    pub id: String,
    pub to: String,
    pub date: Time,
    pub subject: &'static str,
    pub body: String,
}

impl Letter {
    /// The error says why no server would take it.
    pub(super) fn message(&self, from: &Mailbox) -> Result<Message, String> {
        let to = recipient(&self.to).ok_or("the address is not valid")?;
        let envelope = Envelope::new(Some(from.email.clone()), vec![to.clone()]);

        // This keeps out-of-office replies away.
        let name = HeaderName::new_from_ascii_str("Auto-Submitted");
        let is_automatic = HeaderValue::new(name, "auto-generated".into());

        Message::builder()
            .envelope(envelope.map_err(|error| error.to_string())?)
            .from(from.clone())
            .to(to.into())
            .date(self.date.into())
            .message_id(Some(format!("<{}@{}>", self.id, from.email.domain())))
            .subject(self.subject)
            .raw_header(is_automatic)
            .singlepart(SinglePart::plain(self.body.clone()))
            .map_err(|error| error.to_string())
    }
}

/// The domain is written in ASCII, which a server without SMTPUTF8 takes too.
fn recipient(address: &str) -> Option<Address> {
    let (local_part, domain) = address.rsplit_once('@')?;
    let domain = Host::parse(domain).ok()?.to_string();
    Address::new(local_part, domain).ok()
}
