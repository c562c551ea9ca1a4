//! The settings under `[notifications]`.

use super::{Translation, first_line, transport_url::TransportUrl};
use crate::{import::source::Release, outside::rabbitmq::Broker};

const NOTIFICATIONS: &str = "notifications";
/// Keystone's section for them.
const OSLO: &str = "oslo_messaging_notifications";
const KEY: &str = "transport_url";

impl Translation<'_> {
    pub(super) fn notifications(&mut self) {
        let mut drivers = self.conf.all(OSLO, "driver");
        if drivers.iter().any(|name| name.starts_with("messaging")) {
            self.transport_url();
        }

        let is_silent = |name: &str| ["", "noop", "test"].contains(&name);
        drivers.retain(|name| !name.starts_with("messaging") && !is_silent(name));
        for driver in drivers {
            self.report.warn(format!(
                "[{OSLO}] driver has {}, and Triarch sends events only to RabbitMQ. Its audit \
                log has the same changes and logins in another form: let what collects the \
                events read that, or set [notifications] transport_url.",
                first_line(&driver)
            ));
        }

        if self.conf.changed(OSLO, "topics").is_some() {
            let topics = self.conf.list(OSLO, "topics");
            self.set_list(NOTIFICATIONS, "topics", topics);
        }

        let format = self.conf.get("DEFAULT", "notification_format");
        self.file.set(NOTIFICATIONS, "format", format);

        // A site that opts out of nothing says so with one empty value.
        let mut opt_out = self.conf.all("DEFAULT", "notification_opt_out");
        if !opt_out.is_empty() {
            opt_out.retain(|event_type| !event_type.is_empty());
            self.file.set(NOTIFICATIONS, "opt_out", opt_out);
        }
    }

    /// The URL is in force only if it starts and holds no password. Otherwise it is a comment.
    fn transport_url(&mut self) {
        const UNTIL_THEN: &str = "Until then Triarch sends no events.";

        let own = self.conf.get(OSLO, KEY);
        let written = own.unwrap_or_else(|| self.conf.text("DEFAULT", KEY));
        let Some(url) = TransportUrl::new(&written, self.conf) else {
            self.report.warn(format!(
                "Keystone's {KEY} is left out, since it is not like \
                rabbit://user:password@host:5672/ and Triarch speaks only to RabbitMQ. \
                Set [notifications] {KEY} yourself. {UNTIL_THEN}"
            ));
            return;
        };

        let mut problems = Vec::new();
        for (option, path) in url.files() {
            let here = self.conf.paths.locate(path);
            if here.exists() {
                self.warn_if_mapped(option, &here);
            } else {
                let absence = self.conf.paths.absence_of(path);
                problems.push(format!("needs its {option}, but {absence}"));
            }
        }
        if problems.is_empty() {
            problems.extend(Broker::from_url(&url.with_passwords()).err());
        }

        for problem in &problems {
            self.report.warn(format!(
                "The {KEY} above is a comment, since it {problem}. Mend that. {UNTIL_THEN}"
            ));
        }
        if url.has_password() {
            self.report.warn(format!(
                "Keystone's {KEY} holds a password, so it is a comment above, with PASSWORD in \
                that place. Complete it, and set [notifications] {KEY} or {KEY}_file to it. \
                {UNTIL_THEN}"
            ));
        }
        self.warn_of_stricter_tls(&url);

        let shown = url.without_passwords();
        if problems.is_empty() && !url.has_password() {
            self.file.set(NOTIFICATIONS, KEY, shown);
        } else {
            self.file.suggest(NOTIFICATIONS, KEY, shown);
        }
    }

    fn warn_of_stricter_tls(&mut self, url: &TransportUrl) {
        if url.trusts_any_certificate() {
            self.report.warn(format!(
                "Keystone takes any certificate of the broker's, since it has no ssl_ca_file. \
                Triarch checks it. Add ssl_ca_file to the {KEY} if the system does not trust its \
                authority; `triarch doctor` tries it."
            ));
        } else if url.checks_name() && self.release < Release::Gazpacho {
            self.report.warn(format!(
                "Triarch checks that the broker's certificate has the name in the {KEY}, which \
                this release of Keystone may not. If `triarch doctor` finds that it has not, add \
                ssl_enforce_hostname_verification=false there."
            ));
        }
    }
}
