//! Keeps the password of `bootstrap` out of the message about a mistaken command line.

use std::env;

use clap::error::{ContextKind, Error, ErrorKind};

const PASSWORD_FLAG: &str = "--bootstrap-password";

/// A password that starts with a dash, or has a space and no quotes, is an unexpected argument.
pub fn without_password(error: Error) -> Error {
    let words: Vec<_> = env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let has_password = words.iter().any(|word| word.starts_with(PASSWORD_FLAG));
    let unexpected = match error.get(ContextKind::InvalidArg) {
        Some(word) if has_password && error.kind() == ErrorKind::UnknownArgument => {
            word.to_string()
        }
        _ => return error,
    };

    let is_its_value =
        |pair: &[String]| pair[0] == PASSWORD_FLAG && pair[1].starts_with(&unexpected);
    if unexpected.starts_with('-') && !words.windows(2).any(is_its_value) {
        return error;
    }

    let message = format!(
        "an argument is unexpected, and may be part of the password. \
        Write {PASSWORD_FLAG}='PASSWORD', or set OS_BOOTSTRAP_PASSWORD.\n"
    );
    Error::raw(ErrorKind::UnknownArgument, message)
}
