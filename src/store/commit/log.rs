//! Writes one or more changes in a transaction, whose last step checks them against the log.

use std::collections::HashSet;

use super::{
    statement::{Statement, merge},
    writes::Writes,
};
use crate::{
    progress::Progress,
    store::{
        engine::{
            errors::DbError,
            link::{DbResult, Link},
            row::Row,
            sql::sql,
        },
        tracking::{
            dependencies::Dependencies,
            history::{History, Position, Stamp},
            key::{Key, read_keys, write_keys},
        },
    },
};

/// A change that has run, and asks to be committed.
pub struct Proposal {
    /// The point in the history just before the change's first read.
    pub stamp: Stamp,
    pub dependencies: Dependencies,
    pub writes: Writes,
}

/// The transaction of one change, or of several that are independent of each other.
pub struct Transaction<'a> {
    statements: Vec<Statement<'a>>,
    read: HashSet<Key>,
    touched: HashSet<Key>,
    progress_step: Option<&'static str>,
}

impl<'a> Transaction<'a> {
    pub fn new(proposals: &[&'a Proposal]) -> Self {
        let mut read = HashSet::from([Key::EVERYTHING]);
        let mut touched = HashSet::<Key>::new();
        for proposal in proposals {
            read.extend(&proposal.dependencies.keys);
            touched.extend(&proposal.writes.touched);
        }

        let writes = || proposals.iter().map(|&proposal| &proposal.writes);
        Self {
            statements: merge(writes().flat_map(Writes::series)),
            read,
            touched,
            progress_step: writes().find_map(|writes| writes.progress_step),
        }
    }

    /// Runs the statements in `link`'s transaction, and leaves that open.
    pub async fn write(&self, link: &mut Link) -> DbResult<()> {
        let start = |step: &str| Progress::start(step.into(), self.statements.len());
        let progress = self.progress_step.map(start);

        for statement in &self.statements {
            link.writing = statement.kind();
            link.run(statement.sql()).await?;
            progress.iter().for_each(Progress::advance);
        }
        Ok(())
    }

    /// Commits what has been written, unless a commit after `checked` has touched what was read.
    pub async fn commit(
        &self,
        link: &mut Link,
        history: &History,
        checked: Position,
    ) -> DbResult<()> {
        let version = match link.is_postgres() {
            true => self.commit_on_postgres(link, checked.version).await?,
            false => self.commit_on_sqlite(link, checked.version).await?,
        };
        self.record(history, checked, version);
        Ok(())
    }

    /// Whether the transaction is a single insert, which [`Self::insert_and_commit`] can run.
    pub fn is_one_insert(&self) -> bool {
        matches!(&self.statements[..], [only] if only.is_insert())
    }

    /// Writes, checks and commits in one statement, which is one round trip to PostgreSQL.
    pub async fn insert_and_commit(
        &self,
        link: &mut Link,
        history: &History,
        checked: Position,
    ) -> DbResult<()> {
        let statement = &self.statements[0];
        let read = write_keys(self.read.iter().copied());
        let touched = write_keys(self.touched.iter().copied());
        let sql = sql!(
            sql!("WITH written AS (", statement.sql(), " RETURNING 1)"),
            sql!(
                " SELECT log_change(",
                checked.version,
                ", ",
                read,
                ", ",
                touched,
                ")"
            ),
            " FROM (SELECT count(*) FROM written) AS finished",
        );

        link.writing = statement.kind();
        let version: Option<Option<i64>> = link.row(sql).await?;
        self.record(history, checked, version.flatten());
        Ok(())
    }

    async fn commit_on_postgres(&self, link: &mut Link, since: i64) -> DbResult<Option<i64>> {
        // Only numbers go into this text. Arguments would need a round trip of their own.
        let read = write_keys(self.read.iter().copied());
        let touched = write_keys(self.touched.iter().copied());
        let last = format!("SELECT log_change({since}, '{read}', '{touched}');");

        let mut version = None;
        let mut keep = |row: &mut Row| row.read().map(|own| version = own);
        link.commit_after(&last, &mut keep).await?;
        Ok(version)
    }

    /// Does what `log_change` does on PostgreSQL. Here a transaction has the database to itself.
    async fn commit_on_sqlite(&self, link: &mut Link, since: i64) -> DbResult<Option<i64>> {
        let log = sql!(
            sql!(
                "SELECT version, CASE WHEN version > ",
                since,
                " THEN touched ELSE '' END"
            ),
            sql!(
                " FROM changes WHERE version >= ",
                since,
                " ORDER BY version"
            ),
        );
        let commits: Vec<(i64, String)> = link.rows(log).await?;

        let is_whole = commits.first().is_some_and(|(first, _)| *first == since);
        let mut touched_since = commits.iter().flat_map(|(_, touched)| read_keys(touched));
        if !is_whole || touched_since.any(|key| self.read.contains(&key)) {
            return Err(DbError::Stale);
        }
        if self.touched.is_empty() {
            return link.commit().await.map(|()| None);
        }

        let version = commits.last().map_or(since, |(newest, _)| *newest) + 1;
        let touched = write_keys(self.touched.iter().copied());
        let last = format!(
            "INSERT INTO changes VALUES ({version}, '{touched}');
            UPDATE counters SET value = {version} WHERE name = 'changes';"
        );
        link.commit_after(&last, &mut |_| Ok(())).await?;
        Ok(Some(version))
    }

    /// Adds the commit to this replica's history, before any request is answered.
    fn record(&self, history: &History, checked: Position, version: Option<i64>) {
        if let Some(version) = version {
            history.record(checked, version, self.touched.iter().copied());
        }
    }
}
