//! Going through a table's rows, and writing what comes of them in batches.

use std::{io::Write, time::Instant};

use futures_util::TryStreamExt;

use super::{Outcome, Site};
use crate::{
    Failure,
    import::{
        report::Report,
        source::{Row, Rows},
    },
    model::{FactName, Kind},
    store::{Record, Table},
};

const ROWS_BETWEEN_PROGRESS_LINES: usize = 100_000;

impl Site {
    /// Makes a record of each row, and [adds](Self::add) it.
    pub async fn add_each<T: Record>(
        &mut self,
        kind: Kind,
        rows: Rows<'_>,
        mut convert: impl FnMut(&mut Site, &Row) -> Outcome<T>,
    ) -> Result<(), Failure> {
        let mut import = |site: &mut Site, row: &Row| {
            let record = convert(site, row)?;
            site.add(&record);
            Ok(())
        };
        self.import_each(kind, rows, &mut import).await
    }

    /// Makes a record of each row, and [links](Self::link) it.
    pub async fn link_each<T: Table>(
        &mut self,
        kind: Kind,
        rows: Rows<'_>,
        mut convert: impl FnMut(&mut Site, &Row) -> Outcome<T>,
    ) -> Result<(), Failure> {
        let mut import = |site: &mut Site, row: &Row| {
            let record = convert(site, row)?;
            site.link(&record);
            Ok(())
        };
        self.import_each(kind, rows, &mut import).await
    }

    /// For rows that do not become exactly one record each. `import` adds what comes of a row.
    pub async fn import_each(
        &mut self,
        kind: Kind,
        mut rows: Rows<'_>,
        import: &mut dyn FnMut(&mut Site, &Row) -> Outcome<()>,
    ) -> Result<(), Failure> {
        let mut count = 0;
        while let Some(row) = rows.try_next().await? {
            if row.had_nul {
                self.note(format!(
                    "{} holds a NUL character, which becomes U+FFFD.",
                    label(kind, &row)
                ));
            }
            if let Err(reason) = import(self, &row) {
                self.leave_out(kind, &label(kind, &row), &reason);
            }

            count += 1;
            if count % ROWS_BETWEEN_PROGRESS_LINES == 0 {
                self.show_progress(&format!("{kind}: {count} rows so far"));
            }
            if self.batch.is_full() {
                self.write_batch().await?;
            }
        }

        if count > 0 {
            self.show_progress(&format!("{kind}: {count} rows"));
        }
        self.write_batch().await
    }

    /// Commits, unless this is a dry run or something was refused.
    pub async fn finish(mut self) -> Result<Report, Failure> {
        if !self.report.refusals.is_empty() {
            self.load = None;
        }
        if self.load.is_some() {
            let key_check = FactName::KeyCheck.with_value(&self.keys.check_value()?);
            self.batch.add(&key_check);
        }
        self.write_batch().await?;

        if let Some(load) = self.load.take() {
            self.show_progress("building indexes");
            load.commit().await?;
        }
        Ok(self.report)
    }

    async fn write_batch(&mut self) -> Result<(), Failure> {
        let batch = std::mem::take(&mut self.batch);
        if let Some(load) = &mut self.load {
            load.write(batch).await?;
        }
        Ok(())
    }

    pub fn start_showing_progress(&mut self) {
        self.started = Some(Instant::now());
    }

    /// Unlike `eprintln!`, it does not panic when the reader has gone.
    fn show_progress(&self, text: &str) {
        if let Some(started) = self.started {
            let seconds = started.elapsed().as_secs_f32();
            let _ = writeln!(std::io::stderr(), "{seconds:6.1} s  {text}");
        }
    }
}

/// What a note calls the row.
fn label(kind: Kind, row: &Row) -> String {
    match row.get("id") {
        Some(id) => format!("{kind} {id}"),
        None => format!("a {kind}"),
    }
}
