//! Where the files that Keystone's configuration names lie on this host.
//!
//! In a container, Keystone's `/etc/keystone/domains` may be the host's
//! `/etc/kolla/keystone/domains`. The operator says so with `--keystone-path`.

use std::path::{Path, PathBuf};

use crate::Failure;

/// Where Keystone usually has its configuration.
pub const KEYSTONE_FOLDER: &str = "/etc/keystone";

#[derive(Default)]
pub struct Paths {
    /// That of `keystone.conf`. Relative paths start there.
    pub folder: PathBuf,
    mappings: Vec<Mapping>,
}

struct Mapping {
    in_keystone: PathBuf,
    here: PathBuf,
}

impl Paths {
    /// Each of `mappings` is like `/etc/keystone=/etc/kolla/keystone`.
    pub fn new(config: &Path, mappings: &[String]) -> Result<Self, Failure> {
        let mappings = mappings.iter().map(|text| Mapping::parse(text));
        Ok(Self {
            folder: std::path::absolute(config)?.with_file_name(""),
            mappings: mappings.collect::<Result<_, _>>()?,
        })
    }

    /// Of several mappings that hold the path, the longest counts.
    pub fn locate(&self, path: impl AsRef<Path>) -> PathBuf {
        let path = path.as_ref();
        let mapped = self.mappings.iter().filter_map(|mapping| {
            let rest = path.strip_prefix(&mapping.in_keystone).ok()?;
            Some((mapping, rest))
        });

        match mapped.max_by_key(|(mapping, _)| mapping.in_keystone.components().count()) {
            // Collecting drops the slash that an empty `rest` leaves at the end.
            Some((mapping, rest)) => mapping.here.join(rest).components().collect(),
            None => self.folder.join(path),
        }
    }

    /// Whether a path on this host is one that a mapping leads to.
    pub fn is_mapped(&self, here: &Path) -> bool {
        let mut mappings = self.mappings.iter();
        mappings.any(|mapping| here.starts_with(&mapping.here))
    }

    /// Says that a path is absent, and how to point at it. It has no full stop.
    pub fn absence_of(&self, path: impl AsRef<Path>) -> String {
        let path = path.as_ref();
        let here = self.locate(path);
        let absent = format!("{} is absent or out of this user's reach", here.display());
        if path.is_relative() {
            return format!("{absent}. Put it there, or give its full path in keystone.conf");
        }

        let beside_config = path.strip_prefix(KEYSTONE_FOLDER).ok();
        let mapping = match beside_config.filter(|rest| self.folder.join(rest).exists()) {
            Some(_) => format!("{KEYSTONE_FOLDER}={}", self.folder.display()),
            None => format!("{}=PATH_HERE", path.display()),
        };
        format!("{absent}. If Keystone runs in a container, add --keystone-path {mapping}")
    }
}

impl Mapping {
    fn parse(text: &str) -> Result<Self, Failure> {
        let parts = text.split_once('=');
        let parts = parts.filter(|(left, right)| left.starts_with('/') && !right.is_empty());
        let Some((in_keystone, here)) = parts else {
            return Err(Failure(format!(
                "--keystone-path {text} must be like /etc/keystone=/etc/kolla/keystone, \
                with Keystone's full path first"
            )));
        };

        if let Err(error) = Path::new(here).metadata() {
            return Err(Failure(format!(
                "--keystone-path {text}: cannot read {here}: {error}"
            )));
        }
        Ok(Self {
            in_keystone: in_keystone.into(),
            here: std::path::absolute(here)?,
        })
    }
}
