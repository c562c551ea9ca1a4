//! Keystone's database, as one read-only snapshot. Every value comes as text, so one reader serves both engines.

use std::{
    collections::{BTreeMap, HashMap},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use percent_encoding::percent_decode_str;
use serde_json::Value;
use sqlx::{
    Column as _, ConnectOptions as _, Row as _,
    mysql::{MySqlConnectOptions, MySqlConnection, MySqlRow, MySqlSslMode},
    postgres::{PgConnectOptions, PgConnection, PgRow},
};
use url::Url;

use super::conf::Conf;
use crate::{
    Failure,
    model::{Time, parse_time},
};

/// The heads of the schema's expanding branch: Zed's, 2023.2's, 2024.1's, 2025.2's and 2026.1's.
const EXPAND_HEADS: [&str; 5] = [
    "29e87d24a316",
    "11c3b243b4cb",
    "47147121",
    "e8725d6fa226",
    "742c857f1dfb",
];
const CONTRACT_HEADS: [&str; 2] = ["e25ffa003242", "c88cdce8f248"];
const CONNECT_WAIT: Duration = Duration::from_secs(15);

enum Connection {
    MySql(MySqlConnection),
    Postgres(PgConnection),
}

pub struct Source {
    connection: Connection,
    /// From before 2024.1, when `manager` meant nothing to Keystone.
    pub is_before_managers: bool,
}

/// A column that this release lacks is null.
pub struct Row {
    columns: Arc<[String]>,
    values: Vec<Option<String>>,
    /// MySQL can hold a NUL, and PostgreSQL cannot. Each has been replaced.
    pub had_nul: bool,
}

impl Row {
    pub fn get(&self, column: &str) -> Option<&str> {
        self.values[self.columns.iter().position(|own| own == column)?].as_deref()
    }

    pub fn str(&self, column: &str) -> &str {
        self.get(column).unwrap_or_default()
    }

    pub fn text(&self, column: &str) -> String {
        self.str(column).into()
    }

    pub fn optional(&self, column: &str) -> Option<String> {
        self.get(column).map(Into::into)
    }

    pub fn flag(&self, column: &str) -> bool {
        !matches!(self.get(column), None | Some("f" | "0"))
    }

    pub fn number(&self, column: &str) -> Option<i64> {
        self.get(column)?.parse().ok()
    }

    /// Its twin in microseconds is finer, where it has one.
    pub fn time(&self, column: &str) -> Option<Time> {
        let exact = self
            .number(&format!("{column}_int"))
            .or(self.number(column));
        exact
            .and_then(Time::from_timestamp_micros)
            .or_else(|| parse_time(self.get(column)?))
    }

    /// Gives each of these columns that is null the value of its namesake in `extra`.
    pub fn fill_from_extra(&mut self, columns: &[&str]) {
        let extra = self.json("extra");
        for (name, value) in self
            .columns
            .iter()
            .zip(&mut self.values)
            .filter(|(name, _)| columns.contains(&name.as_str()))
        {
            let old = extra.get(name).filter(|old| !old.is_null());
            *value = value
                .take()
                .or(old.map(|old| old.as_str().map_or_else(|| old.to_string(), Into::into)));
        }
    }

    pub fn json(&self, column: &str) -> Value {
        serde_json::from_str(self.str(column)).unwrap_or_default()
    }
}

fn failed(error: sqlx::Error) -> Failure {
    let reason = error
        .as_database_error()
        .map_or_else(|| error.to_string(), |answer| answer.message().into());
    Failure(format!("cannot read Keystone's database: {reason}"))
}

/// A macro, since the two drivers' traits would need a page of bounds.
macro_rules! as_text {
    ($rows:expr, $row:ty) => {{
        let mut columns = None::<Arc<[String]>>;
        let read = move |row: sqlx::Result<$row>| -> Result<Row, Failure> {
            let row = row.map_err(failed)?;
            let names = || {
                row.columns()
                    .iter()
                    .map(|column| column.name().into())
                    .collect()
            };
            let columns = columns.get_or_insert_with(names).clone();
            let values =
                (0..columns.len()).map(|index| row.try_get_unchecked::<Option<String>, _>(index));
            let mut values = values.collect::<Result<Vec<_>, _>>().map_err(failed)?;
            let with_nul = values
                .iter_mut()
                .flatten()
                .filter(|text| text.contains('\0'));
            let had_nul = with_nul
                .map(|text| *text = text.replace('\0', "\u{fffd}"))
                .count()
                > 0;
            Ok(Row {
                columns,
                values,
                had_nul,
            })
        };
        $rows.map(read).boxed()
    }};
}

impl Source {
    /// `url` is SQLAlchemy's.
    pub async fn open(url: &str) -> Result<Self, Failure> {
        let late = |_| Failure("Keystone's database does not answer".into());
        let connection = tokio::time::timeout(CONNECT_WAIT, connect(url))
            .await
            .map_err(late)??;
        let mut source = Self {
            connection,
            is_before_managers: false,
        };
        let snapshot = match source.connection {
            Connection::MySql(_) => {
                "SET SESSION sql_mode = 'ANSI_QUOTES', net_write_timeout = 3600;
                SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY"
            }
            Connection::Postgres(_) => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL DateStyle = ISO",
        };
        source.all(snapshot).await?;

        let unknown = |detail| {
            Failure(format!(
                "Keystone's schema is unknown ({detail}); the releases from Zed to 2026.1 can be imported"
            ))
        };
        let rows = source
            .all("SELECT version_num FROM alembic_version")
            .await
            .map_err(|failure| unknown(failure.0))?;
        let heads: Vec<_> = rows.iter().map(|row| row.str("version_num")).collect();
        let release = EXPAND_HEADS.iter().position(|head| heads.contains(head));
        if release.is_none()
            || heads.len() != 2
            || !CONTRACT_HEADS.iter().any(|head| heads.contains(head))
        {
            return Err(unknown(format!("alembic_version holds {heads:?}")));
        }
        source.is_before_managers = release < Some(2);
        Ok(source)
    }

    /// Whether a reference may be spelled in another case than the id that it means.
    pub fn ignores_case(&self) -> bool {
        matches!(self.connection, Connection::MySql(_))
    }

    pub fn rows(&mut self, query: &'static str) -> BoxStream<'_, Result<Row, Failure>> {
        match &mut self.connection {
            Connection::MySql(connection) => {
                as_text!(sqlx::raw_sql(query).fetch(connection), MySqlRow)
            }
            Connection::Postgres(connection) => {
                as_text!(sqlx::raw_sql(query).fetch(connection), PgRow)
            }
        }
    }

    pub async fn all(&mut self, query: &'static str) -> Result<Vec<Row>, Failure> {
        self.rows(query).try_collect().await
    }

    /// The rows by the value of their column `owner`.
    pub async fn by_owner(
        &mut self,
        query: &'static str,
    ) -> Result<HashMap<String, Vec<Row>>, Failure> {
        let (mut owners, mut rows) = (HashMap::<_, Vec<_>>::new(), self.rows(query));
        while let Some(row) = rows.try_next().await? {
            owners
                .entry(row.text("owner"))
                .or_insert_with(|| Vec::with_capacity(1))
                .push(row);
        }
        Ok(owners)
    }
}

/// SQLAlchemy ends a password at the first `@`, and needs nothing else in it escaped.
async fn connect(url: &str) -> Result<Connection, Failure> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let (login, place) = rest.split_once('@').unwrap_or(("", rest));
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let given = [("user", user), ("password", password)]
        .into_iter()
        .filter(|(_, value)| !value.is_empty());
    let mut options: BTreeMap<_, _> = given
        .map(|(name, value)| (name.to_owned(), decode(value)))
        .collect();
    let malformed = || {
        Failure(
            "[database] connection is not a URL like mysql+pymysql://user:password@host/keystone"
                .into(),
        )
    };
    let mut url = Url::parse(&format!("postgres://{place}")).map_err(|_| malformed())?;
    match scheme.split('+').next() {
        Some("postgresql" | "postgres") => {
            url.query_pairs_mut().extend_pairs(options);
            let options = PgConnectOptions::from_url(&url).map_err(|_| malformed())?;
            options
                .extra_float_digits(None)
                .connect()
                .await
                .map(Connection::Postgres)
                .map_err(failed)
        }
        Some("mysql" | "mariadb") => {
            options.extend(url.query_pairs().into_owned());
            options.extend(
                url.host_str()
                    .map(|host| ("host".into(), host.trim_matches(['[', ']']).into())),
            );
            options.extend(url.port().map(|port| ("port".into(), port.to_string())));
            let options =
                mysql_options(options)?.database(&decode(url.path().trim_start_matches('/')));
            options
                .connect()
                .await
                .map(Connection::MySql)
                .map_err(failed)
        }
        _ => Err(Failure(
            "[database] connection must name MySQL, MariaDB or PostgreSQL".into(),
        )),
    }
}

/// By PyMySQL's names. Its option file fills in what the URL leaves out.
fn mysql_options(mut given: BTreeMap<String, String>) -> Result<MySqlConnectOptions, Failure> {
    if let Some(path) = given
        .get("read_default_file")
        .map(PathBuf::from)
        .filter(|path| path.exists())
    {
        let (file, group) = (
            Conf::of(&path)?,
            given
                .get("read_default_group")
                .map_or("client".into(), |name| name.to_lowercase()),
        );
        for key in file.keys_of(&group) {
            given
                .entry(key.replace('-', "_"))
                .or_insert_with(|| file.raw(&group, &key).last().cloned().unwrap_or_default());
        }
    }
    let usual = MySqlConnectOptions::new()
        .pipes_as_concat(false)
        .no_engine_substitution(false)
        .timezone(None);
    Ok(given
        .iter()
        .fold(usual, |options, (name, value)| match name.as_str() {
            "user" => options.username(value),
            "password" => options.password(value),
            "host" => options.host(value),
            "port" => options.port(value.parse().unwrap_or(3306)),
            "unix_socket" => options.socket(value),
            "ssl_ca" => options.ssl_ca(value).ssl_mode(MySqlSslMode::VerifyCa),
            "ssl_cert" => options.ssl_client_cert(value),
            "ssl_key" => options.ssl_client_key(value),
            _ => options,
        }))
}
