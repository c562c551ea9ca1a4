//! Creating many users in one change, through the operations that the API uses for one.

mod names;
mod row;

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use futures_util::{StreamExt, TryStreamExt, stream};

use self::names::Names;
use super::{Recoveries, operator::admin_caller, recovery::find_domain};
use crate::{
    identity::{
        access::Caller,
        user::{FirstPassword, Groups, Users, stored},
        write::{Change, CheckedCaller},
    },
    model::{Error, Result, RowProblem, RulesFor, UserRow, columns::users, fold},
    progress::Progress,
    store::Db,
};

/// Fewer rows than this take no time worth showing.
const MANY_ROWS: usize = 1000;
const MANY_PASSWORDS: usize = 50;

const NAMES_PER_QUERY: usize = 1000;

/// Enough to keep every core busy, and fewer than the hasher lets one client queue.
const HASHES_AT_ONCE: usize = 128;

pub struct UserImports {
    pub(in crate::identity) recoveries: Arc<Recoveries>,
    pub(in crate::identity) users: Arc<Users>,
    pub(in crate::identity) members: Arc<Groups>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ImportMode {
    Write,
    /// Find every problem, and write nothing.
    DryRun,
}

#[derive(Default)]
pub struct ImportReport {
    pub created: usize,
    pub existing: usize,
    pub problems: Vec<RowProblem>,
    /// The account's cap on its users, if the new ones do not fit.
    pub exceeded_cap: Option<u32>,
}

impl ImportReport {
    /// Nothing is written then.
    pub fn is_refusal(&self) -> bool {
        !self.problems.is_empty() || self.exceeded_cap.is_some()
    }
}

/// One file's rows, and what has been worked out about them before the change.
pub struct UserImport<'a> {
    service: &'a UserImports,
    caller: Caller,
    domain_id: String,
    rules: RulesFor,
    rows: &'a [UserRow],
    /// The folded names of the rows' users that are there already.
    existing: HashSet<String>,
    /// By line.
    passwords: HashMap<usize, FirstPassword>,
}

impl UserImports {
    /// The user `admin`, as whom an import acts.
    pub async fn administrator(&self) -> Result<Caller> {
        let reader = &self.users.reader;
        reader.catch_up().await?;
        admin_caller(&self.recoveries, &mut reader.db()).await
    }

    /// `domain` is an id or a name.
    pub async fn prepare<'a>(
        &'a self,
        caller: Caller,
        domain: &str,
        rules: RulesFor,
        rows: &'a [UserRow],
    ) -> Result<UserImport<'a>> {
        let mut db = self.users.reader.db();
        let domain = find_domain(&mut db, domain).await?;
        domain.require_stored_users()?;

        Ok(UserImport {
            service: self,
            caller,
            existing: existing_names(&mut db, &domain.id, rows).await?,
            domain_id: domain.id,
            rules,
            rows,
            passwords: HashMap::new(),
        })
    }
}

/// This is read before the change, which would otherwise run again whenever any user of the domain
/// changed. If one of the other names is taken meanwhile, the unique index refuses the change.
async fn existing_names(db: &mut Db, domain_id: &str, rows: &[UserRow]) -> Result<HashSet<String>> {
    let mut existing = HashSet::new();
    for part in rows.chunks(NAMES_PER_QUERY) {
        // With the domain in the query, the planner may go through all of its users each time.
        let named = users::NAME.among(part.iter().map(|row| &*row.name));
        for user in db.all(stored(named)).await? {
            if user.domain_id == domain_id {
                existing.insert(fold(&user.name));
            }
        }
    }
    Ok(existing)
}

impl UserImport<'_> {
    pub async fn run(mut self, mode: ImportMode) -> Result<ImportReport> {
        // Hashing is slow, so it waits until every row is known to be good.
        if mode == ImportMode::Write && self.rows_to_hash().next().is_some() {
            let rehearsal = self.change(ImportMode::DryRun).await?;
            if rehearsal.is_refusal() {
                return Ok(rehearsal);
            }
            self.passwords = self.hash_passwords().await?;
        }
        self.change(mode).await
    }

    fn is_new(&self, row: &UserRow) -> bool {
        !self.existing.contains(&fold(&row.name))
    }

    fn rows_to_hash(&self) -> impl Iterator<Item = &UserRow> {
        let needs_hash = |row: &&UserRow| row.password.is_some() && self.is_new(row);
        self.rows.iter().filter(needs_hash)
    }

    async fn hash_passwords(&self) -> Result<HashMap<usize, FirstPassword>> {
        let count = self.rows_to_hash().count();
        let progress = progress_of("Hashing passwords", count, MANY_PASSWORDS);

        let hash = async |row: &UserRow| {
            let new = row.new_user(&self.domain_id, self.rules);
            let users = &self.service.users;
            let password = users.first_password(&self.caller, &new).await?;
            progress.iter().for_each(Progress::advance);
            Ok::<_, Error>(password.map(|password| (row.line, password)))
        };
        let hashes = stream::iter(self.rows_to_hash()).map(&hash);
        let hashes = hashes.buffer_unordered(HASHES_AT_ONCE);
        hashes
            .try_filter_map(async |one| Ok(one))
            .try_collect()
            .await
    }

    async fn change(&self, mode: ImportMode) -> Result<ImportReport> {
        let writer = &self.service.users.writer;
        let import = writer.change(&self.caller, async |change, caller| {
            let report = self.add_rows(change, caller).await?;

            if mode == ImportMode::DryRun || report.is_refusal() {
                change.discard_writes();
            } else if report.created >= MANY_ROWS {
                change.show_progress("Writing to the database");
            }
            Ok(report)
        });
        import.await
    }

    async fn add_rows(&self, change: &mut Change, caller: &CheckedCaller) -> Result<ImportReport> {
        let users = &self.service.users;
        let domain = users.places.domain(change, &self.domain_id).await?;
        let mut names = Names::new(&domain.id, users.access.role_graph(change).await?);

        let progress = progress_of("Checking rows", self.rows.len(), MANY_ROWS);
        let mut report = ImportReport::default();
        for row in self.rows {
            let problems = &mut report.problems;
            let placement = names.resolve(change, row, problems).await?;

            if self.is_new(row) {
                problems.extend(self.add_row(change, caller, row, placement).await?);
                change.end_series();
                report.created += 1;
            } else {
                report.existing += 1;
            }
            progress.iter().for_each(Progress::advance);
        }

        if report.created > 0 {
            let chosen = domain.options.user_rules;
            let rules = (self.rules)(chosen.unwrap_or(users.settings.v3.rules));
            let exceeded = users.exceeded_cap(change, &domain, rules, report.created);
            report.exceeded_cap = exceeded.await?;
        }
        Ok(report)
    }
}

fn progress_of(step: &str, parts: usize, many: usize) -> Option<Progress> {
    (parts >= many).then(|| Progress::start(step.into(), parts))
}
