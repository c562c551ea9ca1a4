//! The settings for login methods, passwords and single sign-on.

use std::collections::BTreeSet;

use super::{COMPLIANCE, Translation, file, python_regex};
use crate::model::Method;

/// With these, Keystone takes the word of the web server in front of it for who the user is.
const WEB_SERVERS_METHODS: [&str; 2] = ["kerberos", "x509"];

impl Translation<'_> {
    pub(super) fn logins(&mut self) {
        self.auth_methods();
        self.password_regex();
        self.remote_id_attribute();

        let dashboards = self.conf.all("federation", "trusted_dashboard");
        self.set_list("federation", "trusted_dashboards", dashboards);
    }

    fn auth_methods(&mut self) {
        let mut methods = self.conf.auth_methods();

        // Most sites have `external` only because it is in the default, so it gets no warning.
        if methods.iter().any(|name| name == "external") {
            let text = "external is left out: Triarch takes no REMOTE_USER from a web server.";
            self.file.comment("auth", text);
        }
        for name in &methods {
            if WEB_SERVERS_METHODS.contains(&name.as_str()) {
                self.report.warn(format!(
                    "[auth] methods has {name}, which a web server does for Keystone. Here that \
                    works only as a federation protocol, behind a proxy that \
                    [federation] proxy_protocols lists it for."
                ));
            }
        }

        // EC2 keys are among these because, before release 30, they worked without being listed.
        let always_on = [Method::Ec2credential, Method::ApiKey, Method::AccessKey];
        let always_on = always_on.map(|method| method.name().to_owned());
        methods.retain(|name| name != "external" && !always_on.contains(name));
        methods.extend(always_on);

        let text = "The last two are those of v2.0 and OS-USER, which Keystone lacks.";
        self.file.comment("auth", text);
        self.file.set("auth", "methods", methods);
    }

    fn password_regex(&mut self) {
        const KEY: &str = "password_regex";
        let Some(written) = self.conf.get(COMPLIANCE, KEY) else {
            return;
        };

        let pattern = python_regex::translate(&written);
        if let Err(failure) = file::check(COMPLIANCE, KEY, &pattern) {
            self.report.refusals.push(format!(
                "Triarch would not start with [{COMPLIANCE}] {KEY}: {failure}. Write it another \
                way; the variable OS_SECURITY_COMPLIANCE__PASSWORD_REGEX overrides the file"
            ));
            return;
        }

        if pattern != written {
            let text = "This is Keystone's pattern, with what only Python reads so spelled out.";
            self.file.comment(COMPLIANCE, text);
        }
        self.file.set(COMPLIANCE, KEY, pattern);
    }

    /// Keystone has one for each protocol, and one in `[federation]` for the others. Triarch checks
    /// an OpenID provider's issuer itself, and needs the setting only for a SAML proxy.
    fn remote_id_attribute(&mut self) {
        const KEY: &str = "remote_id_attribute";

        let attributes: BTreeSet<_> = self
            .conf
            .names()
            .filter(|name| name.key == KEY)
            .filter_map(|name| self.conf.get(&name.section, KEY))
            .filter(|attribute| !attribute.to_uppercase().contains("OIDC"))
            .collect();

        if attributes.len() > 1 {
            self.report.warn(format!(
                "Several sections set {KEY} differently, and Triarch has one such setting. \
                Give each SAML protocol its own, with a PATCH of the protocol's {KEY}."
            ));
        } else {
            self.file.set("federation", KEY, attributes.first());
        }
    }
}
