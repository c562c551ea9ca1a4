//! The command line, and the wiring of the layers.

mod commands;
mod compare;
mod data_dir;
mod database;
mod doctor;
mod health;
mod import;
mod import_users;
mod listener;
mod logging;
mod manage;
mod mapping;
mod server;
mod signals;
mod sockets;
mod tls;
mod usage;
mod watchdog;

use std::{
    env,
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use clap::{Args, Parser, Subcommand};

pub use self::server::Server;
use self::usage::exit_with_usage;
use self::{commands::NewPassword, manage::Manage};
use crate::{
    Failure,
    config::{self, Loaded, Settings},
};

/// How long an exit waits for what cannot be cancelled, such as the look-up of a host's name.
const EXIT_WAIT: Duration = Duration::from_secs(1);

/// A Keystone-compatible identity server that speaks v3, Rackspace's v2.0 and OS-USER.
///
/// With no command it serves. The first start creates the user `admin`, and writes its generated
/// password to clouds.yaml in the data directory.
#[derive(Parser)]
#[command(version, after_long_help = SETTINGS_HELP)]
struct Cli {
    #[command(subcommand)]
    invocation: Option<Invocation>,
    #[command(flatten)]
    flags: SettingsFlags,
}

// What the binary takes when it is called by this name.
#[derive(Parser)]
#[command(name = manage::KEYSTONES_NAME)]
struct KeystoneManage {
    #[command(flatten)]
    manage: Manage,
    #[command(flatten)]
    flags: SettingsFlags,
}

#[derive(Args)]
struct SettingsFlags {
    /// A TOML file of settings
    #[arg(
        long,
        short,
        global = true,
        env = "TRIARCH_CONFIG",
        value_name = "FILE"
    )]
    config: Option<PathBuf>,
    /// The address to serve on, or several between commas [default: 127.0.0.1:5000]
    #[arg(long, global = true, value_name = "HOST:PORT")]
    listen: Vec<String>,
    /// postgres://USER:PASSWORD@HOST/DATABASE [default: SQLite in the data directory]
    #[arg(long, global = true, value_name = "URL")]
    database_url: Option<String>,
    /// Where SQLite, its key and clouds.yaml are kept [default: ./triarch-data]
    #[arg(long, global = true, value_name = "DIR")]
    data_dir: Option<String>,
    /// The URL at which clients reach this server, for links and the catalog
    /// [default: from --listen]
    #[arg(long, global = true, value_name = "URL")]
    public_url: Option<String>,
}

impl SettingsFlags {
    fn load(&self, file: Option<&Path>) -> Result<Loaded, Failure> {
        let listen = (!self.listen.is_empty()).then(|| self.listen.join(","));
        let flags = [
            ("listen", listen),
            ("database_url", self.database_url.clone()),
            ("data_dir", self.data_dir.clone()),
            ("public_url", self.public_url.clone()),
        ];
        Settings::load(file, &flags)
    }
}

const SETTINGS_HELP: &str = "\
Settings come from the defaults, then the file, then the environment, then flags. \
The key `expiration` of the section `[token]` is TRIARCH_TOKEN__EXPIRATION. \
`triarch settings` prints them all.

Example:
  triarch &
  curl -H \"X-Auth-Token: $(triarch token)\" http://127.0.0.1:5000/v3/users";

#[derive(Subcommand)]
enum Invocation {
    #[command(flatten)]
    Own(Command),
    // It finds its settings in its own way.
    Manage(Box<Manage>),
}

#[derive(Subcommand)]
enum Command {
    /// Migrate the database, set it up if it is empty, and serve until SIGTERM or Ctrl-C
    Serve,
    /// Print a token of the user `admin`, for the X-Auth-Token header
    ///
    /// It needs the server's database settings, and no password.
    Token,
    /// Bring the database's schema up to date, and exit
    Migrate,
    /// Recover a locked-out administrator, and print its new password
    ///
    /// It also enables and unlocks the user, turns off its multi-factor rules, and ends its tokens,
    /// TOTP seeds and API key. For `admin` it restores whatever a cloud administrator needs.
    /// It needs the server's database settings, and works while the server runs.
    ResetPassword {
        /// The user's name
        name: String,
        /// The id or name of the user's domain
        #[arg(long, default_value = "default")]
        domain: String,
        /// Read the new password from standard input, in place of generating one
        #[arg(long)]
        stdin: bool,
    },
    /// Encrypt every stored secret anew under secret_key, so that old_secret_keys can go
    ///
    /// It works while servers run, and can be interrupted and run again.
    RotateKey,
    /// Print the access rules in force, as a file that `[policy] file` takes
    Policy,
    /// Show what a federation mapping makes of a person's claims, and why each other rule does not
    /// apply
    TryMapping {
        /// A JSON file of rules, or else the id of a stored mapping
        mapping: String,
        /// A file with a token's claims in JSON, or with lines like `eppn: ada@example.org`
        claims: PathBuf,
        /// For a file that does not say
        #[arg(long, default_value = "1.0")]
        schema_version: String,
    },
    /// Fill an empty database from another identity server, or create users from a spreadsheet
    #[command(subcommand)]
    Import(ImportSource),
    /// List what differs between another identity server and a Triarch, and change nothing
    #[command(subcommand)]
    Compare(compare::Peer),
    /// Try everything that the settings and the domains name, and say what is wrong and what to do
    ///
    /// It changes nothing, and exits with 1 if a check has failed. Run it with the server's
    /// settings, as the server's user.
    Doctor,
    /// Exit with 0 if the server is ready at each listen address, for a container's health check
    Health,
    /// Print a settings file with every setting, its default and its meaning
    Settings,
}

#[derive(Subcommand)]
enum ImportSource {
    /// Bring everything from a Keystone of the Zed release or later, which is only read
    ///
    /// Stop Keystone first, unless this is a dry run. What it prints can be saved as Triarch's
    /// settings file.
    Keystone {
        /// Its keystone.conf, which names its database and its keys
        #[arg(long, value_name = "FILE")]
        keystone_config: PathBuf,
        /// Where a path of Keystone's lies on this host, like /etc/keystone=/etc/kolla/keystone.
        /// It can be given several times
        #[arg(long, value_name = "PATH=PATH_HERE")]
        keystone_path: Vec<String>,
        /// Find every problem, and write nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Create users from a CSV file: all of its rows, or none
    ///
    /// A user that is there already is left as it is. It needs the server's settings, and works
    /// while the server runs.
    Users(import_users::Arguments),
}

/// Runs the `triarch` command with this process's arguments.
pub fn run() -> ExitCode {
    match execute(parse_arguments()) {
        Ok(status) => status,
        Err(failure) => {
            eprintln!("triarch: {failure}");
            ExitCode::FAILURE
        }
    }
}

fn parse_arguments() -> Cli {
    let program = PathBuf::from(env::args_os().next().unwrap_or_default());
    if program.file_stem() != Some(manage::KEYSTONES_NAME.as_ref()) {
        return Cli::try_parse().unwrap_or_else(exit_with_usage);
    }

    let KeystoneManage { manage, flags } =
        KeystoneManage::try_parse().unwrap_or_else(exit_with_usage);
    Cli {
        invocation: Some(Invocation::Manage(Box::new(manage))),
        flags,
    }
}

fn execute(cli: Cli) -> Result<ExitCode, Failure> {
    let invocation = cli.invocation.unwrap_or(Invocation::Own(Command::Serve));

    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(invocation.run(&cli.flags));
    runtime.shutdown_timeout(EXIT_WAIT);
    outcome
}

impl Invocation {
    async fn run(self, flags: &SettingsFlags) -> Result<ExitCode, Failure> {
        let command = match self {
            Self::Own(command) => command,
            Self::Manage(manage) => return manage.run(flags).await,
        };

        let loaded = flags.load(flags.config.as_deref())?;
        command
            .run(loaded.settings, &loaded.unknown_variables)
            .await?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Command {
    async fn run(self, settings: Settings, unknown_variables: &[String]) -> Result<(), Failure> {
        match self {
            Self::Serve => commands::serve(settings, unknown_variables).await,
            Self::Token => commands::token(settings).await,
            Self::Migrate => commands::migrate(&settings).await,
            Self::ResetPassword {
                name,
                domain,
                stdin,
            } => {
                let new_password = if stdin {
                    NewPassword::FromStdin
                } else {
                    NewPassword::Generated
                };
                commands::reset_password(settings, &name, &domain, new_password).await
            }
            Self::RotateKey => commands::rotate_key(settings).await,
            Self::Policy => commands::policy(&settings),
            Self::TryMapping {
                mapping,
                claims,
                schema_version,
            } => mapping::try_mapping(settings, &mapping, &claims, schema_version).await,
            Self::Import(ImportSource::Keystone {
                keystone_config,
                keystone_path,
                dry_run,
            }) => {
                let mode = if dry_run {
                    import::Mode::DryRun
                } else {
                    import::Mode::Write
                };
                import::keystone(settings, &keystone_config, &keystone_path, mode).await
            }
            Self::Import(ImportSource::Users(arguments)) => {
                import_users::run(settings, arguments).await
            }
            Self::Compare(peer) => compare::run(peer).await,
            Self::Doctor => doctor::run(&settings).await,
            Self::Health => health::check(&settings).await,
            Self::Settings => commands::print_line(config::EXAMPLE.trim_end()),
        }
    }
}
