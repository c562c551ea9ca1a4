//! Reading a list to its end, in whichever way the server allows.
//!
//! From 2025.1 on, Keystone gives users, groups, projects and domains in pages. Without `limit` it
//! sends the first 1,000 and does not say so. Other lists, and a directory's users, come whole
//! unless `list_limit` cuts them. Those take a `limit` too, but ignore the `marker`.

use std::collections::HashSet;

use serde_json::Value;

use super::{
    answer::{Page, Sink},
    problem::Problem,
    server::Server,
    transport::escape,
};

const PAGE_SIZE: usize = 1000;
/// This ends a list that a faulty server never would.
const MAX_PAGES: usize = 100_000;

/// How a list is asked for first.
#[derive(Clone, Copy)]
pub enum Paging {
    InPages,
    Whole,
}

impl Server {
    /// Gives `sink` every record of a list, some perhaps twice.
    pub fn list(
        &self,
        path: &str,
        envelope: &str,
        paging: Paging,
        sink: &mut Sink<'_>,
    ) -> Result<(), Problem> {
        let first = match paging {
            Paging::InPages => self.read_pages(path, envelope, sink)?,
            Paging::Whole => self.read(path, envelope, sink)?,
        };
        if !first.is_truncated {
            return Ok(());
        }

        let second = match paging {
            Paging::InPages => self.read(path, envelope, sink),
            Paging::Whole => self.read_pages(path, envelope, sink),
        };
        match second {
            // The first answer said that there are more, so as many again cannot be all.
            Ok(all) if !all.is_truncated && all.records > first.records => Ok(()),
            Err(problem) if problem.status() != Some(400) => Err(problem),
            _ => Err(Problem::Truncated),
        }
    }

    /// Gives the sum of the pages, or the last one if they lead no further.
    ///
    /// It makes its own links. Those in an answer name the server's public URL, which may be
    /// another server's by now.
    fn read_pages(&self, path: &str, envelope: &str, sink: &mut Sink<'_>) -> Result<Page, Problem> {
        let separator = if path.contains('?') { '&' } else { '?' };
        let first_page = format!("{path}{separator}limit={PAGE_SIZE}");

        let mut next_page = first_page.clone();
        let mut markers = HashSet::new();
        let mut records = 0;

        while markers.len() < MAX_PAGES {
            let mut last_id = None;
            let page = self.read(&next_page, envelope, &mut |record| {
                last_id = record.get("id").and_then(Value::as_str).map(escape);
                sink(record)
            })?;

            records += page.records;
            if !page.is_truncated {
                return Ok(Page { records, ..page });
            }

            match last_id {
                Some(marker) if markers.insert(marker.clone()) => {
                    next_page = format!("{first_page}&marker={marker}");
                }
                _ => return Ok(page),
            }
        }
        Err(Problem::TooLarge)
    }
}
