//! Layers the settings: defaults, then the file, then the environment, then flags.

use std::path::Path;

use config::{Config, ConfigBuilder, Environment, File, FileFormat, builder::DefaultState};

use super::{EXAMPLE, Settings};
use crate::{Failure, config::secrets::read_secret, model::Secret, text};

impl Settings {
    /// The defaults with a TOML document on top. The environment is not read.
    pub fn from_toml(toml: &str) -> Result<Self, Failure> {
        parse(toml)?.finish()
    }

    /// Also returns the `TRIARCH_*` variables that are no setting. They are no error,
    /// because Kubernetes makes up such variables for a service named `triarch`.
    pub(crate) fn load(
        file: Option<&Path>,
        flags: &[(&str, Option<String>)],
    ) -> Result<(Self, Vec<String>), Failure> {
        let mut layers = Config::builder();
        if let Some(path) = file {
            let in_file = |problem| Failure(format!("{}: {problem}", path.display()));
            let toml = text::read_file(path).map_err(in_file)?;
            parse(&toml).map_err(|failure| in_file(failure.0))?;
            layers = layers.add_source(File::from_str(&toml, FileFormat::Toml));
        }
        layers = layers.add_source(environment()?);
        for (key, value) in flags {
            layers = layers.set_override_option(*key, value.clone())?;
        }
        let (settings, unknown) = deserialize(layers)?;
        let strays = unknown.iter().filter(|key| *key != "config");
        let strays = strays.map(|key| format!("TRIARCH_{}", key.replace('.', "__").to_uppercase()));
        Ok((settings.finish()?, strays.collect()))
    }

    /// Reads the secrets that are in files, and checks what types alone cannot.
    fn finish(mut self) -> Result<Self, Failure> {
        read_secret(
            "database_url",
            &mut self.database_url,
            &self.database_url_file,
        )?;
        read_secret(
            "admin_password",
            &mut self.admin_password,
            &self.admin_password_file,
        )?;
        read_secret("secret_key", &mut self.secret_key, &self.secret_key_file)?;
        read_secret(
            "metrics.token",
            &mut self.metrics.token,
            &self.metrics.token_file,
        )?;
        read_secret(
            "notifications.transport_url",
            &mut self.notifications.transport_url,
            &self.notifications.transport_url_file,
        )?;
        let mut old_keys = self.old_secret_keys.first().cloned();
        read_secret("old_secret_keys", &mut old_keys, &self.old_secret_keys_file)?;
        if let (Some(keys), Some(_)) = (old_keys, &self.old_secret_keys_file) {
            self.old_secret_keys = keys
                .expose()
                .replace(',', " ")
                .split_whitespace()
                .map(Secret::new)
                .collect();
        }
        self.finish_federation()?;
        self.public_url = self.public_url.as_deref().map(public_url).transpose()?;

        let is_key = |key: &Secret| {
            key.expose().len() == 64 && key.expose().bytes().all(|c| c.is_ascii_hexdigit())
        };
        let is_origin = |origin: &String| {
            origin == "*"
                || url::Url::parse(origin)
                    .is_ok_and(|url| url.origin().ascii_serialization() == *origin)
        };
        let rules = [
            (
                self.secret_key.as_ref().is_none_or(is_key),
                "secret_key must be 64 hex digits",
            ),
            (
                self.admin_password
                    .as_ref()
                    .is_none_or(|text| !text.expose().is_empty()),
                "admin_password is empty",
            ),
            (
                self.old_secret_keys.iter().all(is_key),
                "old_secret_keys must each be 64 hex digits",
            ),
            (
                self.metrics
                    .token
                    .as_ref()
                    .is_none_or(|token| token.expose().len() >= 16),
                "metrics.token must have at least 16 characters",
            ),
            (
                (1..=100).contains(&self.max_project_tree_depth),
                "max_project_tree_depth must be 1 to 100",
            ),
            (
                self.auth
                    .methods
                    .as_ref()
                    .is_none_or(|names| !names.is_empty()),
                "auth.methods must not be empty",
            ),
            (
                self.http.idle_timeout >= 1,
                "http.idle_timeout must be at least 1",
            ),
            (
                self.database.max_connections >= 2,
                "database.max_connections must be at least 2",
            ),
            (
                self.http.max_connections >= 1,
                "http.max_connections must be at least 1",
            ),
            (
                self.tls.cert_file.is_some() == self.tls.key_file.is_some(),
                "tls.cert_file and tls.key_file come together",
            ),
            (
                self.cors.allowed_origins.iter().all(is_origin),
                "cors.allowed_origins must be * or like https://host",
            ),
            (
                (8..=4 << 20).contains(&self.password_hash.memory_kib),
                "password_hash.memory_kib must be 8 to 4194304",
            ),
            (
                self.password_hash.iterations >= 1,
                "password_hash.iterations must be at least 1",
            ),
            (
                self.token.expiration >= 1,
                "token.expiration must be at least 1",
            ),
        ];
        match rules.into_iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => Err(Failure(rule.into())),
            None => Ok(self),
        }
    }
}

/// A variable that is named for a whole section is no setting: people keep a token in `TRIARCH_TOKEN`.
fn environment() -> Result<Environment, Failure> {
    let example: toml::Table = EXAMPLE.parse()?;
    let is_section = |name: &str| {
        name.strip_prefix("TRIARCH_")
            .and_then(|key| example.get(&key.to_lowercase()))
            .is_some_and(toml::Value::is_table)
    };
    let variables = std::env::vars_os()
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)));
    // Templates leave variables empty to mean unset. For these lists, empty is a value of its own.
    const EMPTIABLE: [&str; 2] = [
        "TRIARCH_POLICY__SERVICE_PROJECTS",
        "TRIARCH_NOTIFICATIONS__OPT_OUT",
    ];
    let is_set = |name: &str, value: &str| !value.is_empty() || EMPTIABLE.contains(&name);
    let variables = variables.filter(|(name, value)| is_set(name, value) && !is_section(name));
    Ok(Environment::with_prefix("TRIARCH")
        .prefix_separator("_")
        .separator("__")
        .source(Some(variables.collect())))
}

fn parse(toml: &str) -> Result<Settings, Failure> {
    // The parser's own message quotes the line, which may hold a password.
    if let Err(error) = toml.parse::<toml::Table>() {
        let before = error
            .span()
            .and_then(|span| toml.get(..span.start))
            .unwrap_or_default();
        let (line, column) = text::position_after(before);
        return Err(Failure(format!(
            "line {line}, column {column}: {}",
            error.message()
        )));
    }
    let (settings, unknown) =
        deserialize(Config::builder().add_source(File::from_str(toml, FileFormat::Toml)))?;
    match unknown.first() {
        Some(key) => Err(Failure(format!("unknown setting `{key}`"))),
        None => Ok(settings),
    }
}

fn deserialize(layers: ConfigBuilder<DefaultState>) -> Result<(Settings, Vec<String>), Failure> {
    let mut unknown = Vec::new();
    let settings =
        serde_ignored::deserialize(layers.build()?, |key| unknown.push(key.to_string()))?;
    Ok((settings, unknown))
}

fn public_url(text: &str) -> Result<String, Failure> {
    let plain = |url: &url::Url| {
        matches!(url.scheme(), "http" | "https")
            && url.query().or(url.fragment()).is_none()
            && url.username().is_empty()
    };
    let url = url::Url::parse(text).ok().filter(plain);
    let url = url.ok_or_else(|| {
        Failure("public_url must be like https://host or https://host/identity".into())
    })?;
    Ok(url.as_str().trim_end_matches('/').into())
}
