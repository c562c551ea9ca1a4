//! The flags that oslo.config and oslo.log give every OpenStack command.

use std::{
    fs::{File, OpenOptions},
    path::{Path, PathBuf},
};

use clap::Args;

use super::KEYSTONES_NAME;
use crate::{
    Failure,
    cli::{SettingsFlags, logging},
    config::{Log, LogFormat, LogLevel},
    text,
};

#[derive(Args)]
pub struct OsloFlags {
    /// The same as --config. A keystone.conf is refused
    #[arg(long, global = true, value_name = "FILE")]
    config_file: Vec<PathBuf>,
    #[arg(long, global = true, hide = true)]
    config_dir: Vec<PathBuf>,

    /// Log at the level debug
    #[arg(long, short, global = true, overrides_with = "nodebug")]
    debug: bool,
    #[arg(long, global = true, hide = true)]
    nodebug: bool,
    /// Log in JSON
    #[arg(long, global = true, overrides_with = "nouse_json")]
    use_json: bool,
    #[arg(long, global = true, hide = true)]
    nouse_json: bool,
    /// Append the log to this file, in place of standard error
    #[arg(long, global = true, alias = "logfile", value_name = "FILE")]
    log_file: Option<PathBuf>,
    /// The directory of --log-file, which is keystone-manage.log unless it is given
    #[arg(long, global = true, alias = "logdir", value_name = "DIR")]
    log_dir: Option<PathBuf>,

    // These ask for what Triarch's log cannot do.
    #[arg(long, global = true, hide = true, overrides_with = "nouse_syslog")]
    use_syslog: bool,
    #[arg(long, global = true, hide = true)]
    nouse_syslog: bool,
    #[arg(long, global = true, hide = true, overrides_with = "nouse_journal")]
    use_journal: bool,
    #[arg(long, global = true, hide = true)]
    nouse_journal: bool,
    #[arg(long, global = true, hide = true, overrides_with = "nowatch_log_file")]
    watch_log_file: bool,
    #[arg(long, global = true, hide = true)]
    nowatch_log_file: bool,
    #[arg(long, global = true, hide = true)]
    syslog_log_facility: Option<String>,
    #[arg(long, global = true, hide = true, aliases = ["log-config", "log_config"])]
    log_config_append: Option<String>,
    #[arg(long, global = true, hide = true)]
    log_date_format: Option<String>,
}

impl OsloFlags {
    /// The file that the flags or `TRIARCH_CONFIG` name. It refuses Keystone's configuration,
    /// since whoever passes that expects the command to act on what it names.
    pub(super) fn settings_file<'a>(
        &'a self,
        flags: &'a SettingsFlags,
    ) -> Result<Option<&'a Path>, Failure> {
        let mut files = self.config_file.iter().chain(&flags.config);
        let keystones = files.find(|file| is_keystones(file));

        if let Some(path) = keystones.or(self.config_dir.first()) {
            return Err(Failure(format!(
                "{} is Keystone's configuration, and manage takes only Triarch's settings. \
                To bring a site over, run `triarch import keystone --keystone-config FILE`. \
                After that, leave this flag out, or give Triarch's settings file",
                path.display()
            )));
        }

        match &self.config_file[..] {
            [] => Ok(flags.config.as_deref()),
            [file] => Ok(Some(file)),
            _ => Err(Failure("--config-file takes only one file".into())),
        }
    }

    /// A job should not fail for the sake of its log, so these are not refused.
    pub fn warn_of_unused_flags(&self) {
        for (flag, is_given) in [
            ("--use-syslog", self.use_syslog),
            ("--use-journal", self.use_journal),
            ("--watch-log-file", self.watch_log_file),
            ("--syslog-log-facility", self.syslog_log_facility.is_some()),
            ("--log-config-append", self.log_config_append.is_some()),
            ("--log-date-format", self.log_date_format.is_some()),
        ] {
            if is_given {
                eprintln!("Warning: {flag} has no effect. The log goes to stderr or --log-file.");
            }
        }
    }

    pub fn start_logging(&self, settings: &mut Log) -> Result<(), Failure> {
        if self.debug {
            settings.level = LogLevel::Debug;
        } else if self.nodebug && matches!(settings.level, LogLevel::Debug) {
            settings.level = LogLevel::Info;
        }

        if self.use_json {
            settings.format = LogFormat::Json;
        } else if self.nouse_json {
            settings.format = LogFormat::Text;
        }

        logging::start_into(settings, self.open_log_file()?);
        Ok(())
    }

    fn open_log_file(&self) -> Result<Option<File>, Failure> {
        let path = match (&self.log_dir, &self.log_file) {
            (None, None) => return Ok(None),
            (None, Some(file)) => file.clone(),
            (Some(directory), Some(file)) => directory.join(file),
            (Some(directory), None) => directory.join(format!("{KEYSTONES_NAME}.log")),
        };

        match OpenOptions::new().append(true).create(true).open(&path) {
            Ok(file) => Ok(Some(file)),
            Err(error) => Err(Failure(format!(
                "cannot write the log {}: {error}",
                path.display()
            ))),
        }
    }
}

/// It is known by its name, or by a line that Triarch's settings never have.
fn is_keystones(path: &Path) -> bool {
    if path.ends_with("keystone.conf") {
        return true;
    }
    // A pipe can be read only once.
    if !path.is_file() {
        return false;
    }

    let text = text::read_file(path).unwrap_or_default();
    text.lines().any(|line| {
        let key = line.split('=').next().unwrap_or_default();
        matches!(key.trim(), "[DEFAULT]" | "connection")
    })
}
