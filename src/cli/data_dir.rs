//! The files in `data_dir`, which only their owner can read.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::Failure;
use crate::{
    config::Settings,
    model::{Secret, new_id},
    store::{Location, Store},
};

pub fn location(settings: &Settings) -> Result<Location, Failure> {
    match &settings.database_url {
        Some(url) => Ok(Location::from_url(url.expose())?),
        None => Ok(Location::Sqlite(settings.data_dir.join("triarch.db"))),
    }
}

pub fn clouds_yaml(settings: &Settings) -> PathBuf {
    settings.data_dir.join("clouds.yaml")
}

fn failed(path: &Path) -> impl FnOnce(io::Error) -> Failure {
    move |error| Failure(format!("cannot write {}: {error}", path.display()))
}

/// Creates SQLite's file, so that it and the journals that copy its mode are private.
pub fn prepare_database(path: &Path) -> Result<(), Failure> {
    // Closing a file drops all of this process's locks on it, SQLite's too, so leave an existing one alone.
    if path.exists() {
        return Ok(());
    }
    private_file(path)
        .and_then(|mut file| file.create(true).open(path))
        .map(drop)
        .map_err(failed(path))
}

/// With SQLite, an unset `secret_key` is the one in the data directory.
pub async fn complete_secret_key(
    settings: &mut Settings,
    location: &Location,
    store: &Store,
) -> Result<(), Failure> {
    if settings.secret_key.is_none() && matches!(location, Location::Sqlite(_)) {
        settings.secret_key = secret_key(
            settings,
            crate::identity::key_is_in_use(&store.reader).await?,
        )?;
    }
    Ok(())
}

/// It is made up unless the database already needs one.
fn secret_key(settings: &Settings, in_use: bool) -> Result<Option<Secret>, Failure> {
    let path = settings.data_dir.join("secret_key");
    if !path.exists() && !in_use {
        // A link is made whole or not at all, and never replaces the key of a process that was faster.
        let linked = write_then(&path, Secret::random::<32>().expose(), |draft| {
            fs::hard_link(draft, &path)
        });
        linked
            .or_else(|error| if path.exists() { Ok(()) } else { Err(error) })
            .map_err(failed(&path))?;
    }
    match fs::read_to_string(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Failure(format!("cannot read {}: {error}", path.display()))),
        Ok(key) => Ok(Some(Secret::new(key.trim()))),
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
    write_then(&path, &text, |draft| fs::rename(draft, &path)).map_err(failed(&path))
}

/// Writes a draft beside `path` through to the disk, and has `publish` put it in place.
fn write_then(
    path: &Path,
    text: &str,
    publish: impl FnOnce(&Path) -> io::Result<()>,
) -> io::Result<()> {
    let draft = path.with_extension(new_id());
    let mut file = private_file(&draft)?.create_new(true).open(&draft)?;
    let outcome = file
        .write_all(text.as_bytes())
        .and_then(|()| file.sync_all())
        .and_then(|()| publish(&draft));
    let _ = fs::remove_file(&draft);
    // Not every system can sync a directory.
    let _ = path
        .parent()
        .map(|directory| fs::File::open(directory)?.sync_all());
    outcome
}

/// Makes the directory of `path`, and returns the options to create the file with.
fn private_file(path: &Path) -> io::Result<fs::OpenOptions> {
    let (directory, mut file) = (
        path.parent().unwrap_or(Path::new("")),
        fs::OpenOptions::new(),
    );
    fs::create_dir_all(directory)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
        file.mode(0o600);
        // A directory that holds other things, or is a volume with another owner, is not ours to close.
        if fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_none()) {
            let _ = fs::set_permissions(directory, fs::Permissions::from_mode(0o700));
        }
    }
    file.write(true);
    Ok(file)
}
