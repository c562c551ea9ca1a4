//! `bootstrap`.

use std::{
    env::{self, VarError},
    sync::Arc,
};

use clap::Args;

use super::target::Target;
use crate::{
    Failure,
    cli::commands::{audit, print_line},
    identity::{BootstrapRequest, Identity, IdentityEndpoint, Rules},
    model::{Clock, Interface, Secret},
    store::SchemaState,
};

#[derive(Args)]
pub struct Flags {
    /// The administrator's name, in the default domain
    #[arg(long, default_value = "admin", value_name = "NAME")]
    bootstrap_username: String,
    /// Its password. Others on this machine can see a flag, so prefer OS_BOOTSTRAP_PASSWORD
    #[arg(long, value_name = "PASSWORD")]
    bootstrap_password: Option<String>,
    /// Its project. That of the first bootstrap is the admin project
    #[arg(long, default_value = "admin", value_name = "NAME")]
    bootstrap_project_name: String,
    /// Its role, on that project and on the system
    #[arg(long, default_value = "admin", value_name = "NAME")]
    bootstrap_role_name: String,
    /// The name of the identity service, if there is none yet
    #[arg(long, default_value = "keystone", value_name = "NAME")]
    bootstrap_service_name: String,
    /// The public identity endpoint, like https://cloud.example.com:5000/v3
    #[arg(long, value_name = "URL")]
    bootstrap_public_url: Option<String>,
    /// The internal identity endpoint
    #[arg(long, value_name = "URL")]
    bootstrap_internal_url: Option<String>,
    /// The admin identity endpoint
    #[arg(long, value_name = "URL")]
    bootstrap_admin_url: Option<String>,
    /// The region of those endpoints
    #[arg(long, value_name = "ID")]
    bootstrap_region_id: Option<String>,
    /// Make new roles immutable, which is the default
    #[arg(long)]
    immutable_roles: bool,
    /// Leave new roles mutable
    #[arg(long)]
    no_immutable_roles: bool,
}

impl Flags {
    pub fn into_request(self) -> Result<BootstrapRequest, Failure> {
        let Some(password) = optional("PASSWORD", self.bootstrap_password)? else {
            let message = "either --bootstrap-password or OS_BOOTSTRAP_PASSWORD must be set";
            return Err(Failure(message.into()));
        };

        let mut endpoints = Vec::new();
        for (interface, name, flag) in [
            (Interface::Public, "PUBLIC_URL", self.bootstrap_public_url),
            (
                Interface::Internal,
                "INTERNAL_URL",
                self.bootstrap_internal_url,
            ),
            (Interface::Admin, "ADMIN_URL", self.bootstrap_admin_url),
        ] {
            if let Some(url) = optional(name, flag)? {
                endpoints.push(IdentityEndpoint { interface, url });
            }
        }

        let request = BootstrapRequest {
            username: variable("USERNAME")?.unwrap_or(self.bootstrap_username),
            password: Secret::new(password),
            project_name: variable("PROJECT_NAME")?.unwrap_or(self.bootstrap_project_name),
            role_name: variable("ROLE_NAME")?.unwrap_or(self.bootstrap_role_name),
            service_name: variable("SERVICE_NAME")?.unwrap_or(self.bootstrap_service_name),
            region_id: optional("REGION_ID", self.bootstrap_region_id)?,
            endpoints,
            immutable_roles: !self.no_immutable_roles,
        };
        Ok(request.checked()?)
    }
}

/// `OS_BOOTSTRAP_NAME`, unless it is unset or empty. As in Keystone, it wins over the flag.
fn variable(name: &str) -> Result<Option<String>, Failure> {
    let name = format!("OS_BOOTSTRAP_{name}");
    match env::var(&name) {
        Ok(value) => Ok((!value.is_empty()).then_some(value)),
        Err(VarError::NotPresent) => Ok(None),
        // The error itself would quote the value.
        Err(VarError::NotUnicode(_)) => Err(Failure(format!("{name} is not valid UTF-8"))),
    }
}

/// Scripts pass an empty flag for what they do not have.
fn optional(name: &str, flag: Option<String>) -> Result<Option<String>, Failure> {
    Ok(variable(name)?.or(flag.filter(|value| !value.is_empty())))
}

pub async fn run(mut target: Target, request: &BootstrapRequest) -> Result<(), Failure> {
    // A password that is bound to be refused must not leave a new database behind.
    if target.schema == SchemaState::Absent {
        let compliance = &target.settings.security_compliance;
        request.check_first_password(compliance, Clock::default().now())?;
    } else {
        target.require_current()?;
    }

    let store = target.migrate().await?;

    // No access rule binds a command, and it must work while the policy file is broken.
    let rules = Rules::load(None).map_err(Failure)?;
    let bootstrapper = Identity::bootstrapper(&store, Arc::new(target.settings), rules).await?;
    let report = bootstrapper.bootstrap(request).await?;

    audit("Bootstrap", &report.user_id, &report.changes.join("; "));
    for warning in &report.warnings {
        eprintln!("Warning: {warning}");
    }
    print_line(&report.steps.join("\n"))?;
    print_line(&format!(
        "The database at {} is bootstrapped.",
        target.location
    ))
}
