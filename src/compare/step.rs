//! Compares one kind: a few of its lists at once, with a line for each difference as it is found.

use std::{
    collections::BTreeMap,
    io,
    panic::resume_unwind,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use super::{
    comparison::Comparison,
    documented::Lone,
    fields,
    kind::Kind,
    kinds::TOKEN,
    lock,
    names::{Owner, Presence, is_named_by_others},
    pairs::Pair,
    report::{Coverage, Tally, print},
    sides::Sides,
};
use crate::{model::Object, progress::Progress};

/// After so many the rest are not asked for, since they would be refused too.
const MAX_FAILURES_IN_A_ROW: usize = 20;
/// How many of the owners whose lists failed in the same way are named.
const MAX_NAMED: usize = 5;

const TOKEN_REFUSED: &str = "Triarch does not accept it. Import again if Keystone's keys have \
    been rotated or the import is days old. JWS tokens do not come, so --skip token for those.";

pub struct Step<'a> {
    comparison: &'a Comparison,
    sides: Sides<'a>,
    kind: &'a Kind,
    is_named_by_others: bool,
    /// One for each list. A kind without owners has one list.
    owners: Vec<Option<Owner>>,
    next_index: AtomicUsize,
    failures_in_a_row: AtomicUsize,
    /// The indices of the lists that could not be read, by the reason.
    unread: Mutex<BTreeMap<String, Vec<usize>>>,
    tally: Mutex<Tally>,
    progress: Progress,
}

impl<'a> Step<'a> {
    pub fn new(comparison: &'a Comparison, sides: Sides<'a>, kind: &'a Kind) -> Self {
        let owners: Vec<_> = match kind.owner {
            Some(owner) => {
                let owners = comparison.names.owners(owner);
                owners.into_iter().map(Some).collect()
            }
            None => vec![None],
        };

        Self {
            comparison,
            sides,
            kind,
            is_named_by_others: is_named_by_others(kind),
            progress: Progress::start(format!("Comparing {}", kind.name), owners.len()),
            owners,
            next_index: AtomicUsize::new(0),
            failures_in_a_row: AtomicUsize::new(0),
            unread: Mutex::default(),
            tally: Mutex::default(),
        }
    }

    /// It fails only if the output cannot be written.
    pub fn run(&self, parallel: usize) -> io::Result<Tally> {
        thread::scope(|scope| {
            let count = parallel.min(self.owners.len());
            let workers: Vec<_> = (0..count).map(|_| scope.spawn(|| self.work())).collect();

            for worker in workers {
                worker.join().unwrap_or_else(|panic| resume_unwind(panic))?;
            }
            io::Result::Ok(())
        })?;

        self.report_unread()?;
        Ok(lock(&self.tally).clone())
    }

    fn work(&self) -> io::Result<()> {
        while self.failures_in_a_row.load(Ordering::Relaxed) < MAX_FAILURES_IN_A_ROW {
            let index = self.next_index.fetch_add(1, Ordering::Relaxed);
            let Some(owner) = self.owners.get(index) else {
                break;
            };

            match self.sides.read(self.kind, owner.as_ref()) {
                Ok(pairs) => {
                    self.failures_in_a_row.store(0, Ordering::Relaxed);
                    if let Some(reason) = pairs.left_out {
                        self.leave_out(reason);
                    }
                    for pair in pairs.into_records() {
                        self.judge(owner.as_ref(), pair)?;
                    }
                }
                Err(unread) => {
                    self.failures_in_a_row.fetch_add(1, Ordering::Relaxed);
                    let mut by_reason = lock(&self.unread);
                    by_reason.entry(unread.to_string()).or_default().push(index);
                }
            }
            self.progress.advance();
        }
        Ok(())
    }

    fn judge(&self, owner: Option<&Owner>, pair: Pair<Object>) -> io::Result<()> {
        let Comparison {
            names, documented, ..
        } = self.comparison;
        let kind = self.kind;
        lock(&self.tally).records += 1;

        let line = match pair {
            Pair::Same(record) => {
                self.remember(owner, &record, Presence::BothSides);
                return Ok(());
            }
            Pair::Different(versions) => {
                self.remember(owner, &versions.keystone, Presence::BothSides);

                let label = names.label(kind, owner, &versions.keystone);
                let fields = fields::differences(&versions).join("; ");
                format!("Differs: {label}: {fields}")
            }
            Pair::Only(side, record) => {
                let record = &record;
                self.remember(owner, record, Presence::OneSide);

                let lone = Lone {
                    side,
                    kind,
                    owner,
                    record,
                };
                if let Some(reason) = documented.reason(&lone, self.sides.keystone, names) {
                    self.leave_out(reason);
                    return Ok(());
                }

                let line = format!("Only in {side}: {}", names.label(kind, owner, record));
                if kind.is(&TOKEN) {
                    format!("{line}. {TOKEN_REFUSED}")
                } else {
                    line
                }
            }
        };

        lock(&self.tally).differences += 1;
        self.print(&line)
    }

    fn leave_out(&self, reason: &'static str) {
        *lock(&self.tally).left_out.entry(reason).or_default() += 1;
    }

    fn remember(&self, owner: Option<&Owner>, record: &Object, presence: Presence) {
        if self.is_named_by_others {
            let names = &self.comparison.names;
            names.remember(self.kind, owner, record, presence);
        }
    }

    fn report_unread(&self) -> io::Result<()> {
        let name = self.kind.name;
        let mut lines = Vec::new();
        for (reason, indices) in lock(&self.unread).iter() {
            let whose = self.whose(indices);
            lines.push(format!("Not compared: {name}{whose}: {reason}"));
        }

        let asked = self.next_index.load(Ordering::Relaxed);
        let not_asked: Vec<_> = (asked..self.owners.len()).collect();
        if !not_asked.is_empty() {
            let whose = self.whose(&not_asked);
            lines.push(format!(
                "Not compared: {name}{whose}: not asked for, after {MAX_FAILURES_IN_A_ROW} \
                failures in a row."
            ));
        }

        for line in lines {
            lock(&self.tally).coverage = Coverage::Incomplete;
            self.print(&line)?;
        }
        Ok(())
    }

    /// Like ` of user "alice" (0a1b…), and 3 more`. It is empty for a kind without owners.
    fn whose(&self, indices: &[usize]) -> String {
        let owners = indices.iter().filter_map(|&at| self.owners[at].as_ref());
        let named: Vec<_> = owners
            .take(MAX_NAMED)
            .map(|owner| self.comparison.names.mention(owner.noun, &owner.id))
            .collect();

        match indices.len() - named.len() {
            _ if named.is_empty() => String::new(),
            0 => format!(" of {}", named.join(", ")),
            more => format!(" of {}, and {more} more", named.join(", ")),
        }
    }

    fn print(&self, line: &str) -> io::Result<()> {
        self.progress.suspend(|| print(line))
    }
}
