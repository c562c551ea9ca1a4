//! A database and a data directory for one test.

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;

pub struct Database {
    pub dir: TempDir,
    /// `None` with SQLite.
    pub postgres_url: Option<url::Url>,
}

fn server_url() -> Option<url::Url> {
    std::env::var("TRIARCH_TEST_DATABASE_URL")
        .ok()
        .filter(|url| !url.is_empty())
        .map(|url| url.parse().unwrap())
}

async fn on_postgres(url: &url::Url, statements: String) {
    let mut connection = PgConnection::connect(url.as_str()).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statements))
        .execute(&mut connection)
        .await
        .unwrap();
    connection.close().await.unwrap();
}

impl Database {
    pub async fn new() -> Self {
        let mut postgres_url = server_url();
        if let Some(url) = &mut postgres_url {
            let name = format!("triarch_test_{}", uuid::Uuid::new_v4().simple());
            on_postgres(url, format!("CREATE DATABASE {name}")).await;
            url.set_path(&name);
        }

        Self {
            dir: TempDir::new().unwrap(),
            postgres_url,
        }
    }

    /// The database's URL, for a test that cannot run on SQLite.
    pub fn require_postgres(&self) -> &url::Url {
        let url = self.postgres_url.as_ref();
        url.expect("this test needs TRIARCH_TEST_DATABASE_URL")
    }

    /// A settings file for this database. `overrides` are lines like `token.expiration = 60`.
    pub fn settings(&self, overrides: &[&str]) -> String {
        let mut lines = vec![
            "listen = '127.0.0.1:0'".into(),
            format!("data_dir = '{}'", self.dir.path().display()),
            format!("admin_password = '{}'", super::PASSWORD),
            "database.max_connections = 5".into(),
            "password_hash.memory_kib = 8".into(),
            "password_hash.iterations = 1".into(),
            // Ten years, so that moving the clock does not log the administrator out.
            "token.expiration = 315360000".into(),
        ];
        if let Some(url) = &self.postgres_url {
            lines.extend([
                format!("database_url = '{url}'"),
                format!("secret_key = '{}'", "5a".repeat(32)),
            ]);
        }

        let key = |line: &str| line.split(' ').next().unwrap().to_owned();
        lines.retain(|line| !overrides.iter().any(|other| key(other) == key(line)));

        // An override with no value only removes the default of that name.
        let with_values = overrides.iter().filter(|line| line.contains('='));
        lines.extend(with_values.map(|line| line.to_string()));

        lines.join("\n")
    }

    pub async fn sqlite(&self) -> SqliteConnection {
        let url = format!("sqlite:{}/triarch.db?mode=rwc", self.dir.path().display());
        SqliteConnection::connect(&url).await.unwrap()
    }

    pub async fn execute(&self, statements: &str) {
        match &self.postgres_url {
            Some(url) => on_postgres(url, statements.into()).await,
            None => {
                let mut connection = self.sqlite().await;
                sqlx::raw_sql(AssertSqlSafe(statements))
                    .execute(&mut connection)
                    .await
                    .unwrap();
                connection.close().await.unwrap();
            }
        }
    }

    /// Whether nothing has made Triarch's tables, or even SQLite's file.
    pub async fn is_untouched(&self) -> bool {
        match self.postgres_url {
            Some(_) => self.count("pg_tables WHERE schemaname = 'public'").await == 0,
            None => !self.dir.path().join("triarch.db").exists(),
        }
    }

    /// How many changes have been committed.
    pub async fn commits(&self) -> String {
        let select = "SELECT CAST(value AS text) FROM counters WHERE name = 'changes'";
        self.column(select).await.remove(0)
    }

    /// One that the release with schema 7 has filled. Its secret key is `5a` over and over.
    pub async fn of_older_release() -> Self {
        let database = Self::new().await;
        let dump = match database.postgres_url {
            Some(_) => include_str!("../../fixtures/0007.postgres.sql"),
            None => include_str!("../../fixtures/0007.sqlite.sql"),
        };
        database.execute(dump).await;
        database
    }

    /// Keeps others from writing users for as long as the result lives.
    pub async fn lock_users(&self) -> Box<dyn Send> {
        let Some(url) = &self.postgres_url else {
            let mut connection = self.sqlite().await;
            sqlx::raw_sql("BEGIN IMMEDIATE")
                .execute(&mut connection)
                .await
                .unwrap();
            return Box::new(connection);
        };

        let mut connection = PgConnection::connect(url.as_str()).await.unwrap();
        sqlx::raw_sql("BEGIN; LOCK TABLE users IN SHARE MODE")
            .execute(&mut connection)
            .await
            .unwrap();
        Box::new(connection)
    }

    /// The values of one text column.
    pub async fn column(&self, select: &str) -> Vec<String> {
        let query = AssertSqlSafe(select.to_owned());

        let values = match &self.postgres_url {
            Some(url) => {
                let mut connection = PgConnection::connect(url.as_str()).await.unwrap();
                sqlx::query_scalar(query).fetch_all(&mut connection).await
            }
            None => {
                let mut connection = self.sqlite().await;
                sqlx::query_scalar(query).fetch_all(&mut connection).await
            }
        };
        values.unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some(server) = server_url() else {
            return;
        };
        let Some(own) = &self.postgres_url else {
            return;
        };
        let statement = format!("DROP DATABASE {} WITH (FORCE)", &own.path()[1..]);

        // The test's own runtime cannot be blocked on from here, so another thread makes its own.
        let thread = std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .unwrap();
            runtime.block_on(on_postgres(&server, statement));
        });
        let _ = thread.join();
    }
}
