//! What a bootstrap is asked for, and what can be refused without the database.

use crate::{
    identity::setup::{
        administrator::new_admin_user,
        built_in_roles::{OTHERS, PERSONAS},
    },
    model::{
        AccountPolicy, Compliance, Error, Interface, NameRule, PasswordRule, Result, Secret, Time,
        UrlTemplate, User, UserPolicy, ensure, fold,
        role_names::{ADMIN, OTC},
    },
};

pub struct BootstrapRequest {
    pub username: String,
    pub password: Secret,
    pub project_name: String,
    pub role_name: String,
    pub service_name: String,
    pub region_id: Option<String>,
    pub endpoints: Vec<IdentityEndpoint>,
    /// Whether the roles that are created are made immutable.
    pub immutable_roles: bool,
}

pub struct IdentityEndpoint {
    pub interface: Interface,
    pub url: String,
}

impl IdentityEndpoint {
    pub(super) fn interface_name(&self) -> &'static str {
        match self.interface {
            Interface::Public => "public",
            Interface::Internal => "internal",
            Interface::Admin => "admin",
        }
    }

    fn check(&self) -> Result<()> {
        let flag = format!("--bootstrap-{}-url", self.interface_name());
        let url = &self.url;

        let is_web_url = ["http://", "https://"].iter().any(|scheme| {
            let rest = url.strip_prefix(scheme).unwrap_or_default();
            !rest.is_empty() && !rest.starts_with([':', '/']) && !rest.contains(char::is_whitespace)
        });
        ensure(is_web_url, &flag, "must be like https://host:5000/v3")?;

        UrlTemplate::check(url).map_err(blame(&flag))
    }
}

impl BootstrapRequest {
    /// Checks it by the API's rules, and returns it with its names as they are to be stored.
    pub fn checked(mut self) -> Result<Self> {
        for (flag, name, max_length) in [
            ("--bootstrap-username", &mut self.username, 255),
            ("--bootstrap-project-name", &mut self.project_name, 64),
            ("--bootstrap-role-name", &mut self.role_name, 255),
            ("--bootstrap-service-name", &mut self.service_name, 255),
        ] {
            *name = checked_name(flag, name, max_length)?;
        }
        if let Some(id) = &mut self.region_id {
            *id = checked_name("--bootstrap-region-id", id, 255)?;
        }

        self.check_role_name()?;
        for endpoint in &self.endpoints {
            endpoint.check()?;
        }

        let password = PasswordRule::ANY.check(self.password.expose(), &User::default());
        password.map_err(blame("--bootstrap-password"))?;
        Ok(self)
    }

    /// The role will imply `manager`. With `reader`, for example, every reader would become one.
    fn check_role_name(&self) -> Result<()> {
        let built_in = PERSONAS.iter().chain(OTHERS).map(|(name, _)| *name);
        let mut built_in = built_in.chain(OTC.map(|[_, name, ..]| name));

        let wanted = fold(&self.role_name);
        ensure(
            wanted == ADMIN || !built_in.any(|name| name == wanted),
            "--bootstrap-role-name",
            "must not be a built-in role other than admin",
        )
    }

    /// Checks the password as that of a new installation's first user.
    pub fn check_first_password(&self, server: &Compliance, now: Time) -> Result<()> {
        let policy = UserPolicy {
            server,
            account: AccountPolicy::none(),
            now,
        };
        policy.check_password(self.password.expose(), &new_admin_user(now))
    }
}

fn checked_name(flag: &str, name: &str, max_length: usize) -> Result<String> {
    NameRule::printable(max_length)
        .check(name)
        .map_err(blame(flag))
}

/// Puts a flag in the place of the field that an error names.
fn blame(flag: &str) -> impl FnOnce(Error) -> Error {
    move |error| match error {
        Error::Invalid { rule, .. } => Error::invalid(flag, rule),
        other => other,
    }
}
