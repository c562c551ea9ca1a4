//! Layers the settings: defaults, then the file, then the environment, then flags.

use std::path::Path;

use config::{Config, ConfigBuilder, Environment, File, FileFormat, builder::DefaultState};

use super::{EXAMPLE, Settings, checks::normalize_public_url};
use crate::{
    Failure,
    text::{self, Position},
};

/// Deployment templates leave a variable empty to mean that it is unset. These are the exceptions,
/// since an empty list differs from their default.
const MAY_BE_EMPTY: [&str; 2] = [
    "TRIARCH_POLICY__SERVICE_PROJECTS",
    "TRIARCH_NOTIFICATIONS__OPT_OUT",
];

/// The settings that say where the database is.
const DATABASE_KEYS: [&str; 3] = ["database_url", "database_url_file", "data_dir"];

pub(crate) struct Loaded {
    pub settings: Settings,
    /// The `TRIARCH_*` variables that are no setting. They are no error, because Kubernetes makes
    /// up such variables for a service named `triarch`.
    pub unknown_variables: Vec<String>,
    /// Whether any layer says where the database is. If none does, it is in the current directory.
    pub names_database: bool,
}

struct Parsed {
    settings: Settings,
    /// Each is like `section.key`.
    unknown_keys: Vec<String>,
}

impl Settings {
    /// The defaults with a TOML document on top. The environment is not read.
    pub fn from_toml(toml: &str) -> Result<Self, Failure> {
        parse_toml(toml)?.finish()
    }

    /// Each of `flags` is a setting's key, with its value if the flag was given.
    pub(crate) fn load(
        file: Option<&Path>,
        flags: &[(&str, Option<String>)],
    ) -> Result<Loaded, Failure> {
        let mut layers = Config::builder();
        if let Some(path) = file {
            let toml = read_settings_file(path)?;
            layers = layers.add_source(File::from_str(&toml, FileFormat::Toml));
        }
        layers = layers.add_source(environment()?);
        for (key, value) in flags {
            layers = layers.set_override_option(*key, value.clone())?;
        }
        let given = layers.build_cloned()?;
        let is_given = |key: &&str| given.get_string(key).is_ok_and(|value| !value.is_empty());
        let parsed = deserialize(layers)?;

        // The file has no unknown keys, so these come from variables. `TRIARCH_CONFIG` is a flag's.
        let unknown_variables = parsed
            .unknown_keys
            .iter()
            .filter(|key| *key != "config")
            .map(|key| format!("TRIARCH_{}", key.replace('.', "__").to_uppercase()))
            .collect();
        Ok(Loaded {
            settings: parsed.settings.finish()?,
            unknown_variables,
            names_database: DATABASE_KEYS.iter().any(is_given),
        })
    }

    /// Reads the secrets that are in files, and checks what types alone cannot.
    fn finish(mut self) -> Result<Self, Failure> {
        self.read_secret_files()?;
        self.finish_federation()?;
        self.mail.finish()?;
        if let Some(url) = &mut self.public_url {
            *url = normalize_public_url(url)?;
        }

        self.check()?;
        Ok(self)
    }
}

/// The file is checked by itself, so that an error can name it, and an unknown key can be refused.
fn read_settings_file(path: &Path) -> Result<String, Failure> {
    let in_file = |problem| Failure(format!("{}: {problem}", path.display()));

    let toml = text::read_file(path).map_err(in_file)?;
    parse_toml(&toml).map_err(|failure| in_file(failure.0))?;
    Ok(toml)
}

fn environment() -> Result<Environment, Failure> {
    // A variable that is named for a whole section is no setting. For example, people keep a token
    // in `TRIARCH_TOKEN`, which has nothing to do with `[token]`.
    let example: toml::Table = EXAMPLE.parse()?;
    let names_section = |name: &str| {
        name.strip_prefix("TRIARCH_")
            .and_then(|key| example.get(&key.to_lowercase()))
            .is_some_and(toml::Value::is_table)
    };

    let variables = std::env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
        .filter(|(name, value)| !value.is_empty() || MAY_BE_EMPTY.contains(&name.as_str()))
        .filter(|(name, _)| !names_section(name))
        .collect();

    Ok(Environment::with_prefix("TRIARCH")
        .prefix_separator("_")
        .separator("__")
        .source(Some(variables)))
}

fn parse_toml(toml: &str) -> Result<Settings, Failure> {
    check_syntax(toml)?;

    let layers = Config::builder().add_source(File::from_str(toml, FileFormat::Toml));
    let parsed = deserialize(layers)?;
    match parsed.unknown_keys.first() {
        Some(key) => Err(Failure(format!("unknown setting `{key}`"))),
        None => Ok(parsed.settings),
    }
}

/// The parser's own message quotes the line, which may hold a password. This one does not.
fn check_syntax(toml: &str) -> Result<(), Failure> {
    let Err(error) = toml.parse::<toml::Table>() else {
        return Ok(());
    };

    let before = error.span().and_then(|span| toml.get(..span.start));
    let Position { line, column } = text::position_after(before.unwrap_or_default());
    let message = error.message();
    Err(Failure(format!("line {line}, column {column}: {message}")))
}

fn deserialize(layers: ConfigBuilder<DefaultState>) -> Result<Parsed, Failure> {
    let mut unknown_keys = Vec::new();
    let settings = serde_ignored::deserialize(layers.build()?, |key| {
        unknown_keys.push(key.to_string());
    })?;

    Ok(Parsed {
        settings,
        unknown_keys,
    })
}
