//! `triarch manage`, which takes the commands and the flags of `keystone-manage`.

mod bootstrap;
mod id_mappings;
mod mapping_engine;
mod oslo_flags;
mod schema;
mod target;
mod trust_flush;

use std::process::ExitCode;

use clap::{Args, Subcommand};

use self::{oslo_flags::OsloFlags, target::Target};
use super::{SettingsFlags, commands::print_line, doctor};
use crate::Failure;

/// Called by this name, the binary acts as `triarch manage`.
pub const KEYSTONES_NAME: &str = "keystone-manage";

/// The status with which `keystone-manage` answers a command line that it cannot take.
const BAD_USAGE: u8 = 2;

/// Run the commands of keystone-manage, on Triarch's database
///
/// The binary does the same when it is called keystone-manage. It takes Triarch's settings, and
/// never a keystone.conf. If it is given none, it reads /etc/triarch/triarch.toml.
#[derive(Args)]
// Python's argparse takes a flag's first letters, and the last of a repeated flag.
#[command(version, infer_long_args = true, args_override_self = true)]
pub struct Manage {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    oslo: OsloFlags,
}

#[derive(Subcommand)]
#[command(rename_all = "snake_case")]
enum Command {
    /// Create or recover an administrator, with its project, the roles and the identity endpoints
    ///
    /// Each flag has a variable, such as OS_BOOTSTRAP_PASSWORD, which wins over it.
    Bootstrap(bootstrap::Flags),
    /// Bring the database's schema up to date
    DbSync(schema::SyncFlags),
    /// Print the number of the database's schema
    DbVersion,
    /// Do what `triarch doctor` does
    Doctor,
    /// Show what a federation mapping makes of some attributes
    MappingEngine(mapping_engine::Flags),
    /// Read all users and groups from a domain's directory, so that their ids are known
    MappingPopulate(id_mappings::PopulateFlags),
    /// Forget the directories' users and groups that hold no role, token or secret
    MappingPurge(id_mappings::PurgeFlags),
    /// Delete the trusts that have expired
    TrustFlush(trust_flush::Flags),
    /// Do nothing, since tokens need no keys
    FernetSetup(KeyFlags),
    /// Do nothing, since tokens need no keys
    FernetRotate(KeyFlags),
    /// Do nothing, since tokens need no keys
    TokenSetup(KeyFlags),
    /// Do nothing, since tokens need no keys
    TokenRotate(KeyFlags),
    /// Do nothing, since tokens need no keys
    CreateJwsKeypair(JwsFlags),
    /// Do nothing, since receipts need no keys
    ReceiptSetup(KeyFlags),
    /// Do nothing, since receipts need no keys
    ReceiptRotate(KeyFlags),
    /// Do nothing, since secret_key encrypts credentials
    CredentialSetup(KeyFlags),
    /// Do nothing, since `triarch rotate-key` changes secret_key
    CredentialRotate(KeyFlags),
    /// Do nothing, since `triarch rotate-key` changes secret_key
    CredentialMigrate(KeyFlags),
    #[command(external_subcommand)]
    Other(Vec<String>),
}

#[derive(Args)]
struct KeyFlags {
    /// The owner of the keys, of which there are none
    #[arg(long, value_name = "USER")]
    keystone_user: Option<String>,
    /// Their group
    #[arg(long, value_name = "GROUP")]
    keystone_group: Option<String>,
}

#[derive(Args)]
struct JwsFlags {
    #[command(flatten)]
    owner: KeyFlags,
    /// Overwrite the keys, of which there are none
    #[arg(long)]
    force: bool,
}

impl Manage {
    pub(super) async fn run(self, flags: &SettingsFlags) -> Result<ExitCode, Failure> {
        let Self { command, oslo } = self;
        let file = oslo.settings_file(flags)?;
        oslo.warn_of_unused_flags();

        // The commands that need no database also work for a user who may not read the settings.
        let load = || target::load_settings(flags, file);
        let target = async || {
            let mut loaded = load()?;
            oslo.start_logging(&mut loaded.settings.log)?;
            Target::inspect(loaded).await
        };

        match command {
            Command::Bootstrap(flags) => {
                let request = flags.into_request()?;
                bootstrap::run(target().await?, &request).await?;
            }
            Command::DbSync(flags) => return schema::sync(target().await?, &flags).await,
            Command::DbVersion => schema::print_version(&target().await?)?,
            Command::Doctor => doctor::run(&load()?.settings).await?,
            Command::MappingEngine(flags) => mapping_engine::run(flags)?,
            Command::MappingPopulate(flags) => {
                id_mappings::populate(target().await?, &flags).await?;
            }
            Command::MappingPurge(flags) => {
                let filter = flags.into_filter()?;
                id_mappings::purge(target().await?, &filter).await?;
            }
            Command::TrustFlush(flags) => {
                let filter = flags.into_filter()?;
                trust_flush::run(target().await?, &filter).await?;
            }
            Command::FernetSetup(_)
            | Command::FernetRotate(_)
            | Command::TokenSetup(_)
            | Command::TokenRotate(_)
            | Command::CreateJwsKeypair(_)
            | Command::ReceiptSetup(_)
            | Command::ReceiptRotate(_) => print_line(
                "There is nothing to do: Triarch's tokens and receipts are random, and need no keys.",
            )?,
            Command::CredentialSetup(_)
            | Command::CredentialRotate(_)
            | Command::CredentialMigrate(_) => print_line(
                "There is nothing to do: Triarch encrypts credentials with secret_key, \
                which `triarch rotate-key` changes.",
            )?,
            Command::Other(words) => return Ok(refuse(words.first().map_or("", String::as_str))),
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn refuse(name: &str) -> ExitCode {
    let advice = match name {
        "domain_config_upload" => {
            "`triarch import keystone` brings the domains' files, \
            and PUT /v3/domains/{id}/config sets one"
        }
        "project_setup" => "use `openstack project create`",
        "user_setup" => "use `openstack user create`",
        "reset_last_active" => "`openstack user set --enable` restarts a user's days of inactivity",
        "saml_idp_metadata" => "Triarch is no SAML identity provider",
        "token_flush" => "the server deletes expired tokens by itself",
        _ => "`triarch manage --help` lists those that it has",
    };

    eprintln!("triarch: manage has no command {name:?}; {advice}");
    ExitCode::from(BAD_USAGE)
}
