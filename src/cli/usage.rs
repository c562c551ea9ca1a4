//! Keeps passwords out of the message about a mistaken command line.

use std::env;

use clap::{
    Error,
    error::{ContextKind, ErrorKind},
};

const PASSWORD_FLAG: &str = "--bootstrap-password";

pub fn exit_with_usage<T>(error: Error) -> T {
    let unexpected = [ContextKind::InvalidArg, ContextKind::InvalidSubcommand]
        .into_iter()
        .find_map(|kind| error.get(kind))
        .map(ToString::to_string);
    let is_unexpected = matches!(
        error.kind(),
        ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand
    );

    if is_unexpected && unexpected.is_some_and(|word| may_be_secret(&word)) {
        let message = "an argument is unexpected, and is not shown since it may hold a password. \
            Write each as --flag='VALUE'. --help lists the flags.\n";
        Error::raw(ErrorKind::UnknownArgument, message).exit();
    }
    error.exit()
}

/// A URL may have lost its flag. And a password that starts with a dash, or has a space and no
/// quotes, is taken for further arguments.
fn may_be_secret(word: &str) -> bool {
    let has_password = env::args_os().any(|word| word.to_string_lossy().starts_with(PASSWORD_FLAG));
    word.contains("://") || has_password && !word.starts_with("--bootstrap")
}
