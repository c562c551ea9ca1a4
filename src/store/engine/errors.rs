//! What the engines' errors mean to a caller.

use sqlx::error::{DatabaseError, ErrorKind};

use crate::model::{Error, Kind};

/// The unique fields, by the word that both engines' messages hold for them: PostgreSQL names the
/// index, and SQLite the columns. The first match counts.
const UNIQUE_FIELDS: [&str; 6] = [
    "credentials_access",
    "email",
    "phone",
    "xuser_id",
    "resource_name",
    "name",
];

pub fn away(cause: impl ToString) -> Error {
    Error::Unavailable {
        message: "The database is not available. Try again shortly.".into(),
        cause: cause.to_string(),
    }
}

/// Without the line number that sqlx adds, which is one in PostgreSQL's own source.
pub fn reason(error: &sqlx::Error) -> String {
    error
        .as_database_error()
        .map_or_else(|| error.to_string(), |answer| answer.message().into())
}

pub fn translate(error: sqlx::Error) -> Error {
    use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls, WorkerCrashed};
    match error {
        Database(error) => translate_answer(&*error),
        Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed | WorkerCrashed => away(error),
        _ => Error::internal(error),
    }
}

/// Whether a statement surely did nothing, for a reason that may lie in one of its rows.
pub fn was_refused(error: &Error) -> bool {
    match error {
        // A lock that was not granted in time, and a deadlock.
        Error::Unavailable { cause, .. } => {
            cause.ends_with("(code 55P03)") || cause.ends_with("(code 40P01)")
        }
        _ => true,
    }
}

fn translate_answer(error: &dyn DatabaseError) -> Error {
    let code = error.code().unwrap_or_default();
    match error.kind() {
        ErrorKind::UniqueViolation => {
            let said = error.constraint().unwrap_or(error.message());
            let field = UNIQUE_FIELDS
                .into_iter()
                .find(|field| said.contains(field))
                .unwrap_or("id");
            let field = field.trim_start_matches("credentials_");
            // `Db::insert` and `Db::update` know the table, and put in its kind.
            Error::Conflict {
                kind: Kind::User,
                field,
            }
        }
        ErrorKind::ForeignKeyViolation => Error::Vanished,
        _ if code == "54000" => Error::Malformed("A name or id is too long to be indexed.".into()),
        _ if is_passing(error, &code) => away(format!("{} (code {code})", error.message())),
        _ => Error::internal(format!("{} (code {code})", error.message())),
    }
}

fn is_passing(error: &dyn DatabaseError, code: &str) -> bool {
    if error
        .try_downcast_ref::<sqlx::sqlite::SqliteError>()
        .is_some()
    {
        // Busy, locked, read-only, an I/O error, a full disk, a file that cannot be opened.
        return code
            .parse::<u32>()
            .is_ok_and(|code| [5, 6, 8, 10, 13, 14].contains(&(code & 0xff)));
    }
    // A lost or refused connection, a standby, a deadlock, a lack of resources, a shutdown.
    ["08", "25", "28", "3D", "40", "53", "55", "57", "58"]
        .iter()
        .any(|class| code.starts_with(class))
}
