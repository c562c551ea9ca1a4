//! The `_file` twin of a secret setting.

use std::path::PathBuf;

use crate::{
    Failure,
    model::{Result, Secret},
    text,
};

pub fn read_secret(
    key: &str,
    secret: &mut Option<Secret>,
    file: &Option<PathBuf>,
) -> Result<(), Failure> {
    let Some(path) = file else { return Ok(()) };
    if secret.is_some() {
        return Err(Failure(format!("set {key} or {key}_file, not both")));
    }
    let text = text::read_file(path)
        .map_err(|problem| Failure(format!("{key}_file {} {problem}", path.display())))?;
    *secret = Some(Secret::new(text.trim_end_matches(['\r', '\n'])));
    Ok(())
}
