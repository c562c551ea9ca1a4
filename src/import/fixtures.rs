//! What the import's tests start from. None of it needs a database.

use std::{fs, path::Path};

use serde_json::Value;
use tempfile::TempDir;

use super::{
    conf::{Conf, Syntax},
    site::Site,
    source::{IdComparison, Row},
};
use crate::{
    identity::Keys,
    model::{Domain, Group, Project, Secret, Time, User},
};

pub const FERNET_KEY: &str = "AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=";
/// The text `seed`, under [`FERNET_KEY`].
pub const UNDER_FERNET_KEY: &str = "gAAAAABlU_EAAAECAwQFBgcICQoLDA0OD2tVhprwKD56mMBvNLYQvOmZ\
    CSDP7mbAABZfq0AALWlP_XmJLyZm--yJK3fgLd81bQ==";
/// The JSON string whose text is `{"a": 1}`, under the null key.
pub const UNDER_NULL_KEY: &str = "gAAAAABlU_EAAAECAwQFBgcICQoLDA0OD4ejYq5ldEkh6zWe594ctRRc\
    rLmsfr_qjLxNbZYEuM_xvfUBcA55E4QuBVSEwvP9-A==";
pub const BCRYPT_HASH: &str = "$2b$04$6du4LFM6lSlo4juLewkcqu39PZ6n2uW0CObt2bB3DlEqxZxcpvSZ2";

/// A row from its columns, written as in `json!`. What is neither text nor null is stored as JSON.
macro_rules! row {
    ($($columns:tt)*) => {
        $crate::import::fixtures::row_from(serde_json::json!({ $($columns)* }))
    };
}
pub(super) use row;

pub fn row_from(columns: Value) -> Row {
    let columns = columns.as_object().unwrap();
    let values = columns.values().map(|value| match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    });
    Row::new(columns.keys().cloned().collect(), values.collect())
}

/// `time` is like `2026-03-01T12:00:00Z`.
pub fn at(time: &str) -> Time {
    time.parse().unwrap()
}

/// It does not see the process's environment.
pub fn conf(text: &str) -> Conf {
    let mut conf = Conf::default();
    let path = Path::new("keystone.conf");
    conf.add_text(path, text, Syntax::Oslo).unwrap();
    conf
}

/// A temporary folder with these files, each given by its path and its text.
pub fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// As [`conf`], for a `keystone.conf` that lies in `folder`.
pub fn conf_in(folder: &TempDir, text: &str) -> Conf {
    let mut conf = conf(text);
    conf.paths.folder = folder.path().into();
    conf
}

pub fn keys() -> Keys {
    Keys::new(Some(&Secret::new("ab".repeat(32))), &[]).unwrap()
}

/// A dry run to which nothing has come yet.
pub fn empty_site(conf: Conf, id_comparison: IdComparison) -> Site {
    Site::new(conf, None, keys(), id_comparison)
}

/// A dry run from PostgreSQL, to which these have come: the domains `default` and `acme`, the
/// project `web` in `acme`, the users `ada` and `bob`, and the group `devs`.
pub fn site(keystone_conf: &str) -> Site {
    let mut site = empty_site(conf(keystone_conf), IdComparison::Exact);
    for id in ["default", "acme"] {
        site.record_domain(id);
        site.add(&Domain {
            id: id.into(),
            ..Domain::default()
        });
    }
    add_project(&mut site, "web", "acme");

    for id in ["ada", "bob"] {
        site.add(&User {
            id: id.into(),
            ..User::default()
        });
    }
    site.add(&Group {
        id: "devs".into(),
        ..Group::default()
    });
    site
}

pub fn add_project(site: &mut Site, id: &str, domain_id: &str) {
    site.record_project(id, domain_id);
    site.add(&Project {
        id: id.into(),
        domain_id: Some(domain_id.into()),
        ..Project::default()
    });
}

/// Asserts that there is exactly one line, and that `words` are in it.
#[track_caller]
pub fn assert_only(lines: &[String], words: &str) {
    let holds = matches!(lines, [line] if line.contains(words));
    assert!(holds, "expected one line with {words:?}, got {lines:?}");
}

#[track_caller]
pub fn assert_none(lines: &[String]) {
    assert!(lines.is_empty(), "expected nothing, got {lines:?}");
}

/// Asserts that it failed, and that `words` are in the reason.
#[track_caller]
pub fn assert_fails<T>(result: Result<T, impl ToString>, words: &str) {
    let Err(reason) = result else {
        panic!("expected a failure with {words:?}");
    };
    let reason = reason.to_string();
    assert!(reason.contains(words), "{words:?} is not in {reason:?}");
}
