//! The files in `data_dir`, which only their owner can read.

#[cfg(unix)]
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{
    Failure,
    config::Settings,
    identity::key_is_in_use,
    model::{Secret, new_id},
    store::{Location, Store},
};

pub fn sqlite_file(settings: &Settings) -> PathBuf {
    settings.data_dir.join("triarch.db")
}

pub fn clouds_yaml(settings: &Settings) -> PathBuf {
    settings.data_dir.join("clouds.yaml")
}

pub fn secret_key_file(settings: &Settings) -> PathBuf {
    settings.data_dir.join("secret_key")
}

fn cannot_write(path: &Path, error: io::Error) -> Failure {
    Failure(format!("cannot write {}: {error}", path.display()))
}

/// SQLite would create a file that others can read. Its journals copy the mode of this one.
pub fn create_sqlite_file(path: &Path) -> Result<(), Failure> {
    // An existing file must not even be opened. Closing it would drop all of this process's locks
    // on it, SQLite's too.
    if path.exists() {
        return Ok(());
    }

    create_directory_of(path)
        .and_then(|()| private_file().create(true).open(path))
        .map_err(|error| cannot_write(path, error))?;
    Ok(())
}

/// With SQLite, an unset `secret_key` is the one in the data directory.
pub async fn complete_secret_key(
    settings: &mut Settings,
    location: &Location,
    store: &Store,
) -> Result<(), Failure> {
    if settings.secret_key.is_some() || !matches!(location, Location::Sqlite(_)) {
        return Ok(());
    }

    // If the database holds secrets and their key is lost, a new key would only hide the loss.
    let path = secret_key_file(settings);
    if !key_is_in_use(&store.reader).await? && !path.exists() {
        generate_secret_key(&path)?;
    }

    settings.secret_key = read_secret_key(&path)?;
    Ok(())
}

pub fn read_secret_key(path: &Path) -> Result<Option<Secret>, Failure> {
    match fs::read_to_string(path) {
        Ok(key) => Ok(Some(Secret::new(key.trim()))),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Failure(format!("cannot read {}: {error}", path.display()))),
    }
}

/// Two processes may start at once. Unlike renaming, linking never replaces the key of the one
/// that was faster, so both end up with the same.
fn generate_secret_key(path: &Path) -> Result<(), Failure> {
    let key = Secret::random::<32>();
    match write_atomically(path, key.expose(), |draft| fs::hard_link(draft, path)) {
        Err(error) if !path.exists() => Err(cannot_write(path, error)),
        _ => Ok(()),
    }
}

pub fn write_clouds_yaml(
    settings: &Settings,
    public_url: &str,
    password: &Secret,
) -> Result<(), Failure> {
    let text = format!(
        "clouds:
  triarch:
    auth:
      auth_url: {public_url}/v3
      username: admin
      password: {}
      user_domain_name: Default
      project_name: admin
      project_domain_name: Default
    region_name: RegionOne
    identity_api_version: 3
",
        password.expose()
    );

    let path = clouds_yaml(settings);
    write_atomically(&path, &text, |draft| fs::rename(draft, &path))
        .map_err(|error| cannot_write(&path, error))
}

/// Writes a draft beside `path` through to the disk, and has `publish` put it in place.
fn write_atomically(
    path: &Path,
    text: &str,
    publish: impl FnOnce(&Path) -> io::Result<()>,
) -> io::Result<()> {
    let draft = path.with_extension(new_id());
    create_directory_of(&draft)?;
    let mut file = private_file().create_new(true).open(&draft)?;

    let outcome = file
        .write_all(text.as_bytes())
        .and_then(|()| file.sync_all())
        .and_then(|()| publish(&draft));
    let _ = fs::remove_file(&draft);

    if let Some(directory) = path.parent() {
        // Not every system can sync a directory.
        let _ = fs::File::open(directory).and_then(|directory| directory.sync_all());
    }
    outcome
}

fn create_directory_of(path: &Path) -> io::Result<()> {
    let directory = path.parent().unwrap_or(Path::new(""));
    fs::create_dir_all(directory)?;

    // Only an empty directory is made private, since others may need what is in it. That fails on
    // a volume with another owner, where the files' own modes have to do.
    #[cfg(unix)]
    if fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_none()) {
        let _ = fs::set_permissions(directory, fs::Permissions::from_mode(0o700));
    }
    Ok(())
}

/// The options to write a file that only its owner can read.
fn private_file() -> fs::OpenOptions {
    let mut options = fs::OpenOptions::new();
    options.write(true);
    #[cfg(unix)]
    options.mode(0o600);
    options
}
