//! The engines' errors, told apart by their codes and by the names of constraints.

use sqlx::error::{DatabaseError, ErrorKind};

use crate::model::{Error, Kind};

#[derive(Clone, Debug)]
pub enum DbError {
    /// A unique index refused a row of this kind, for this field.
    Duplicate {
        kind: Kind,
        field: &'static str,
    },
    /// A foreign key found nothing.
    MissingParent,
    TooLongToIndex,
    /// A lock was not granted in time, or a statement was cut short.
    Blocked(String),
    /// The database has rolled the transaction back, so that another can go on.
    Deadlock,
    /// Something that the change read has been changed since.
    Stale,
    /// Another change has reserved this key.
    Reserved(i64),
    /// The database is unavailable, and it is not known whether the statement took effect.
    Unavailable(String),
    Other(String),
}

/// The codes that `log_change` raises.
const STALE: &str = "TR001";
const RESERVED: &str = "TR002";

/// The unique indexes, apart from primary keys. Each has its name, the columns that SQLite's error
/// gives in place of the name (empty for an index on an expression), and the kind and the field to
/// report.
#[rustfmt::skip]
const UNIQUE_INDEXES: [(&str, &str, Kind, &str); 13] = [
    ("projects_name", "projects.name_key, projects.domain_id", Kind::Project, "name"),
    ("projects_domain_name", "projects.name_key", Kind::Domain, "name"),
    ("users_name", "", Kind::User, "name"),
    ("users_global_name", "users.name_key", Kind::User, "name"),
    ("users_email", "users.email_key, users.domain_id", Kind::User, "email"),
    ("users_phone", "users.phone, users.areacode, users.domain_id", Kind::User, "phone"),
    ("users_xuser_id", "users.xuser_id, users.xuser_type, users.domain_id", Kind::User, "xuser_id"),
    ("groups_name", "", Kind::Group, "name"),
    ("roles_name", "", Kind::Role, "name"),
    ("registered_limits_resource_name", "", Kind::RegisteredLimit, "resource_name"),
    ("limits_resource_name", "", Kind::Limit, "resource_name"),
    ("credentials_access", "", Kind::Credential, "access"),
    (
        "application_credentials_name",
        "application_credentials.user_id, application_credentials.name_key",
        Kind::ApplicationCredential,
        "name",
    ),
];

pub fn unavailable(cause: impl ToString) -> Error {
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

impl DbError {
    /// `kind` is the kind of record that the statement writes, which the error for a duplicate
    /// primary key does not show.
    pub(super) fn new(error: sqlx::Error, kind: Option<Kind>) -> Self {
        use sqlx::Error::{Database, Io, PoolClosed, PoolTimedOut, Protocol, Tls, WorkerCrashed};
        match error {
            Database(answer) => Self::from_answer(&*answer, kind),
            Io(_) | Tls(_) | Protocol(_) | PoolTimedOut | PoolClosed | WorkerCrashed => {
                Self::Unavailable(error.to_string())
            }
            _ => Self::Other(error.to_string()),
        }
    }

    fn from_answer(answer: &dyn DatabaseError, kind: Option<Kind>) -> Self {
        let code = answer.code().unwrap_or_default();
        let cause = || format!("{} (code {code})", answer.message());

        match (answer.kind(), &*code) {
            (ErrorKind::UniqueViolation, _) => match (unique_index(answer), kind) {
                (Some((own, field)), _) => Self::Duplicate {
                    kind: kind.unwrap_or(own),
                    field,
                },
                (None, Some(kind)) => Self::Duplicate { kind, field: "id" },
                (None, None) => Self::Other(cause()),
            },
            (ErrorKind::ForeignKeyViolation, _) => Self::MissingParent,
            (_, STALE) => Self::Stale,
            (_, RESERVED) => answer.message().parse().map_or(Self::Stale, Self::Reserved),
            (_, "54000") => Self::TooLongToIndex,
            (_, "55P03" | "57014") => Self::Blocked(cause()),
            (_, "40P01") => Self::Deadlock,
            _ if is_transient(answer, &code) => Self::Unavailable(cause()),
            _ => Self::Other(cause()),
        }
    }
}

fn unique_index(answer: &dyn DatabaseError) -> Option<(Kind, &'static str)> {
    // SQLite has no field for it, and gives `index 'NAME'` or the columns at the end of its
    // message.
    let named = answer.constraint().or_else(|| {
        let (_, tail) = answer.message().split_once(": ")?;
        Some(tail.trim_start_matches("index ").trim_matches('\''))
    })?;

    UNIQUE_INDEXES
        .into_iter()
        .find(|(name, columns, ..)| named == *name || named == *columns)
        .map(|(.., kind, field)| (kind, field))
}

fn is_transient(answer: &dyn DatabaseError, code: &str) -> bool {
    if answer
        .try_downcast_ref::<sqlx::sqlite::SqliteError>()
        .is_some()
    {
        // Busy, locked, read-only, an I/O error, a full disk, a file that cannot be opened.
        return code
            .parse::<u32>()
            .is_ok_and(|code| [5, 6, 8, 10, 13, 14].contains(&(code & 0xff)));
    }
    // A lost or refused connection, a standby, a rollback, a lack of resources, a shutdown.
    ["08", "25", "28", "3D", "40", "53", "55", "57", "58"]
        .iter()
        .any(|class| code.starts_with(class))
}

impl From<DbError> for Error {
    fn from(error: DbError) -> Self {
        match error {
            DbError::Duplicate { kind, field } => Self::Conflict { kind, field },
            DbError::MissingParent => Self::Vanished,
            DbError::TooLongToIndex => {
                Self::Malformed("A name or id is too long to be indexed.".into())
            }
            DbError::Stale | DbError::Reserved(_) | DbError::Deadlock => {
                unavailable("other changes keep interfering")
            }
            DbError::Blocked(cause) | DbError::Unavailable(cause) => unavailable(cause),
            DbError::Other(cause) => Self::Internal(cause),
        }
    }
}
