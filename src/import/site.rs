//! An import under way: what has come so far, by which references and names are checked before the database would.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    io::Write,
    iter::successors,
    sync::Arc,
    time::Instant,
};

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde_json::value::RawValue;
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use super::{
    conf::Conf,
    report::Report,
    source::{Row, Source},
};
use crate::{
    Clock, Failure,
    identity::Keys,
    model::{DEFAULT_DOMAIN, Extra, FactName, Kind, RoleGraph, Secret, Time, fold},
    store::{Batch, Load, Record, Table},
};

/// A row's way into the model. An error says why it is left out, and continues "… is left out, since".
pub type Bring<'a> = &'a mut dyn FnMut(&mut Site, &Row) -> Result<(), String>;

const PROGRESS_EVERY: usize = 100_000;
/// What answers add to a record. Keystone hides the rest, which old releases left behind.
const NEVER_EXTRA: [&str; 6] = ["id", "links", "options", "extra", "password", "tenants"];

pub struct Site {
    pub conf: Conf,
    pub report: Report,
    pub batch: Batch,
    pub now: Time,
    /// The domain of each project, which for a domain is itself.
    pub places: HashMap<String, Arc<str>>,
    /// Unset if Keystone has none.
    pub admin_project: Option<String>,
    pub service_projects: Vec<String>,
    /// The ids of the domains whose users come from a directory.
    pub directories: HashSet<String>,
    pub roles: RoleGraph,
    /// The enabled user named admin in the default domain.
    pub admin_id: Option<String>,
    load: Option<Load>,
    keys: Keys,
    started: Instant,
    hasher: RandomState,
    /// Hashed, since there may be millions.
    ids: HashSet<u64>,
    /// For a source that ignores case: the ids that are not their own loose form, by that.
    spellings: Option<HashMap<u64, String>>,
    names: HashMap<u64, Box<str>>,
}

/// As MySQL compares: without case, accents or spaces at the end.
fn loose(id: &str) -> String {
    if id.is_ascii() {
        fold(id.trim_end())
    } else {
        fold(id.trim_end())
            .nfd()
            .filter(|&c| !is_combining_mark(c))
            .collect()
    }
}

impl Site {
    pub fn new(conf: Conf, load: Option<Load>, keys: Keys, ignores_case: bool) -> Self {
        Self {
            conf,
            report: Report::default(),
            batch: Batch::default(),
            now: Clock::default().now(),
            places: HashMap::new(),
            admin_project: None,
            service_projects: Vec::new(),
            directories: HashSet::new(),
            roles: RoleGraph::default(),
            admin_id: None,

            load,
            keys,
            started: Instant::now(),
            hasher: RandomState::new(),
            ids: HashSet::new(),
            spellings: ignores_case.then(HashMap::new),
            names: HashMap::new(),
        }
    }

    /// Brings each row of a query, in bounded memory.
    pub async fn each(
        &mut self,
        source: &mut Source,
        kind: Kind,
        query: &'static str,
        bring: Bring<'_>,
    ) -> Result<(), Failure> {
        self.each_of(source.rows(query), kind, bring).await
    }

    /// As [`Self::each`], for a table whose column `parent` names another of its rows.
    pub async fn each_parent_first(
        &mut self,
        rows: Vec<Row>,
        kind: Kind,
        parent: &str,
        bring: Bring<'_>,
    ) -> Result<(), Failure> {
        let parents: HashMap<_, _> = rows
            .iter()
            .map(|row| (loose(row.str("id")), row.get(parent).map(loose)))
            .collect();
        let mut rows = rows;
        // A circle counts as deep, and its rows then find no parent.
        rows.sort_by_cached_key(|row| {
            successors(Some(loose(row.str("id"))), |id| parents.get(id)?.clone())
                .take(200)
                .count()
        });
        self.each_of(stream::iter(rows).map(Ok).boxed(), kind, bring)
            .await
    }

    pub async fn each_of(
        &mut self,
        mut rows: BoxStream<'_, Result<Row, Failure>>,
        kind: Kind,
        bring: Bring<'_>,
    ) -> Result<(), Failure> {
        let mut count = 0;
        while let Some(row) = rows.try_next().await? {
            let label = || {
                row.get("id")
                    .map_or_else(|| format!("a {kind}"), |id| format!("{kind} {id}"))
            };
            if row.had_nul {
                self.note(format!(
                    "{} holds a NUL character, which becomes U+FFFD.",
                    label()
                ));
            }
            if let Err(reason) = bring(self, &row) {
                self.leave_out(kind, &label(), &reason);
            }
            count += 1;
            if count % PROGRESS_EVERY == 0 {
                self.progress(&format!("{kind}: {count} rows so far"));
            }
            self.write_if_full().await?;
        }
        if count > 0 {
            self.progress(&format!("{kind}: {count} rows"));
        }
        self.write().await
    }

    pub async fn write_if_full(&mut self) -> Result<(), Failure> {
        if self.batch.is_full() {
            self.write().await
        } else {
            Ok(())
        }
    }

    pub async fn write(&mut self) -> Result<(), Failure> {
        let batch = std::mem::take(&mut self.batch);
        match &mut self.load {
            Some(load) => Ok(load.write(batch).await?),
            None => Ok(()),
        }
    }

    pub async fn finish(&mut self) -> Result<Report, Failure> {
        if self.load.is_some() {
            let key_check = FactName::KeyCheck.with_value(&self.keys.check_value()?);
            self.batch.add(&key_check);
        }
        self.write().await?;
        if let Some(load) = self.load.take() {
            self.progress("building indexes");
            load.commit().await?;
        }
        Ok(std::mem::take(&mut self.report))
    }

    fn progress(&self, text: &str) {
        let _ = writeln!(
            std::io::stderr(),
            "{:6.1} s  {text}",
            self.started.elapsed().as_secs_f32()
        );
    }

    pub fn note(&mut self, text: String) {
        self.report.notes.push(text);
    }

    pub fn leave_out(&mut self, kind: Kind, label: &str, reason: &str) {
        self.report.count(kind, false);
        self.note(format!("{label} is left out, since {reason}."));
    }

    pub fn refuse(&mut self, text: String) {
        self.load = None;
        self.report.refusals.push(text);
    }

    /// For a record that others may refer to.
    pub fn add<T: Record>(&mut self, record: &T) {
        self.know(T::SCHEMA.kind, record.id());
        self.link(record);
    }

    /// For a record that ties others together, like a grant or a membership.
    pub fn link<T: Table>(&mut self, record: &T) {
        self.report.count(T::SCHEMA.kind, true);
        self.batch.add(record);
    }

    fn know(&mut self, kind: Kind, id: &str) {
        // A domain is also a project.
        let kind = if kind == Kind::Domain {
            Kind::Project
        } else {
            kind
        } as u8;
        self.ids.insert(self.hasher.hash_one((kind, id)));
        if let Some(spellings) = &mut self.spellings
            && loose(id) != id
        {
            spellings.insert(self.hasher.hash_one((kind, &*loose(id))), id.into());
        }
    }

    /// The id of the record that has come, as that spells it.
    pub fn find(&self, kind: Kind, id: &str) -> Result<String, String> {
        let key = |id: &str| self.hasher.hash_one((kind as u8, id));
        let exactly = |id: String| self.ids.contains(&key(&id)).then_some(id);
        let loosely = || {
            self.spellings
                .as_ref()?
                .get(&key(&loose(id)))
                .cloned()
                .or_else(|| exactly(loose(id)))
        };
        exactly(id.into()).or_else(loosely).ok_or_else(|| {
            format!("the {kind} {id} does not exist, or is left out; nothing needs doing")
        })
    }

    pub fn find_in(&self, row: &Row, column: &str, kind: Kind) -> Result<Option<String>, String> {
        row.get(column).map(|id| self.find(kind, id)).transpose()
    }

    /// The ids in the column `role_id`, without those of deleted roles.
    pub fn roles_in(&self, rows: Option<Vec<Row>>) -> Vec<String> {
        rows.iter()
            .flatten()
            .filter_map(|row| self.find(Kind::Role, row.str("role_id")).ok())
            .collect()
    }

    pub fn domain(&self, id: &str) -> Result<String, String> {
        let found = self
            .find(Kind::Project, id)
            .ok()
            .filter(|id| *self.places[id] == **id);
        found.ok_or_else(|| format!("the domain {id} does not exist; nothing needs doing"))
    }

    /// Here a domain's id would give the domain's own roles, which are more.
    pub fn project(&self, id: &str) -> Result<String, String> {
        let found = Some(self.find(Kind::Project, id)?).filter(|id| *self.places[id] != **id);
        found.ok_or_else(|| {
            format!(
                "it takes the domain {id} for a project; use a project, or the domain's own grants"
            )
        })
    }

    /// Refuses the import if another of the kind has the name `within` the same place.
    pub fn claim_name(&mut self, kind: Kind, within: &str, name: &str, id: &str) {
        if let Some(other) = self.names.insert(
            self.hasher.hash_one((kind as u8, within, fold(name))),
            id.into(),
        ) {
            self.refuse(format!(
                "the {kind}s {other} and {id} are both named {name:?}, but for case or composition; rename one"
            ));
        }
    }

    pub fn seal(&self, secret: &str, owner: &str) -> Result<String, String> {
        self.keys
            .seal(&Secret::new(secret), owner)
            .map_err(|error| error.to_string())
    }

    /// The row's extra attributes, without those that a column has taken the place of.
    pub fn extra(&mut self, row: &Row, shadowed: &[&str]) -> Extra {
        let text = row
            .get("extra")
            .filter(|text| !["", "null"].contains(text))
            .unwrap_or("{}");
        if serde_json::from_str::<BTreeMap<String, &RawValue>>(text).is_err() {
            self.note(format!(
                "the extra attributes of {} are no JSON object, and are left out; set them again.",
                row.str("id")
            ));
            return Extra::default();
        }
        let mut extra = Extra::from_json(text.into());
        extra.retain(|key| !NEVER_EXTRA.contains(&key) && !shadowed.contains(&key));
        extra
    }

    /// Whether the default domain's directory is the one of `keystone.conf` itself.
    pub fn has_global_directory(&self) -> bool {
        self.conf
            .get("identity", "driver")
            .is_some_and(|driver| driver.to_lowercase().contains("ldap"))
    }

    pub fn default_domain(&self) -> String {
        self.conf
            .get("identity", "default_domain_id")
            .unwrap_or(DEFAULT_DOMAIN.into())
    }
}

/// The last of the defaults came with release 30, and moves no other's bit.
pub fn auth_methods(conf: &Conf) -> Vec<String> {
    let usual = [
        "external",
        "password",
        "token",
        "oauth1",
        "mapped",
        "application_credential",
        "ec2credential",
    ];
    conf.list("auth", "methods")
        .unwrap_or_else(|| usual.map(Into::into).into())
}

/// Takes an attribute out of `extra`, if it is text that a column can hold.
pub fn take_text(extra: &mut Extra, key: &str) -> Option<String> {
    let text = extra.text(key).filter(|text| !text.contains('\0'))?;
    extra.retain(|other| other != key);
    Some(text)
}
