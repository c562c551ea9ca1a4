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

    // A URL's parser takes a name like `0x7f.1` for an IP address, and would rewrite it.
    let domain = match Host::parse(domain) {
        Ok(Host::Domain(name)) => name,
        _ if domain.is_ascii() => domain.into(),
        _ => return None,
    };
    Address::new(local_part, domain).ok()
}
