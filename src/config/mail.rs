//! Completes and checks `[mail]`. The SMTP client reads the URL and the sender themselves.

use super::{Mail, checks::require, secrets::read_secret};
use crate::Failure;

impl Mail {
    pub fn is_on(&self) -> bool {
        self.smtp_url.is_some()
    }

    pub(super) fn finish(&mut self) -> Result<(), Failure> {
        read_secret("mail.smtp_url", &mut self.smtp_url, &self.smtp_url_file)?;

        require(
            !self.is_on() || self.from.is_some(),
            "mail.smtp_url needs mail.from",
        )
    }
}
