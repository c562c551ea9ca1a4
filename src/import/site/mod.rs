//! An import under way: what has come so far, and what there is to report.
//!
//! A row that cannot come as it is has one of three outcomes. It comes with a *note*, it is
//! *left out* with a note, or the whole import is *refused*. References and names are checked
//! here and not by the database, so that a dry run finds the same problems as a real one.

mod findings;
mod ids;
mod loading;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
    time::Instant,
};

use serde_json::value::RawValue;

use self::ids::Known;
pub use self::{findings::Findings, ids::parents_first};
use super::{
    conf::Conf,
    report::Report,
    source::{IdComparison, Row},
};
use crate::{
    Clock,
    identity::Keys,
    model::{ANY_PROVIDER, Extra, Kind, RoleGraph, Secret, Time},
    store::{Batch, Load, Record, Table},
};

/// What becomes of a row. The error is why it is left out, and continues the sentence
/// "The row is left out, since …".
pub type Outcome<T> = Result<T, String>;

/// Answers add the first four to a record. Old releases left the others in `extra`, and Keystone
/// hides them.
const NEVER_EXTRA: [&str; 6] = ["id", "links", "options", "extra", "password", "tenants"];

pub struct Site {
    pub conf: Conf,
    pub report: Report,
    pub findings: Findings,
    /// The records that wait to be written.
    pub batch: Batch,
    pub now: Time,
    /// Unset if Keystone has none.
    pub admin_project_id: Option<String>,
    /// The projects that are named like a service project, in any domain.
    pub service_project_ids: HashSet<String>,
    /// The domains in which it is usual for a site to have its service project.
    pub usual_service_domain_ids: HashSet<String>,
    /// The enabled user named admin in the default domain.
    pub admin_user_id: Option<String>,
    /// The domains whose users come from a directory.
    pub directory_domain_ids: HashSet<String>,
    pub roles: RoleGraph,
    /// The users that a provider has put in groups.
    pub signed_on_user_ids: HashSet<String>,
    /// The id of each project's domain, by the project's id. A domain is listed as its own.
    domain_ids: HashMap<String, Arc<str>>,
    known: Known,
    /// `None` in a dry run, and after a refusal.
    load: Option<Load>,
    keys: Keys,
    /// When progress began to be shown. `None` while it is not.
    started: Option<Instant>,
    lacks_domain_folder: bool,
}

impl Site {
    pub fn new(conf: Conf, load: Option<Load>, keys: Keys, id_comparison: IdComparison) -> Self {
        Self {
            lacks_domain_folder: conf.lacks_domain_folder(),
            conf,
            report: Report::default(),
            findings: Findings::default(),
            batch: Batch::default(),
            signed_on_user_ids: HashSet::new(),
            now: Clock::default().now(),
            admin_project_id: None,
            service_project_ids: HashSet::new(),
            usual_service_domain_ids: HashSet::new(),
            admin_user_id: None,
            directory_domain_ids: HashSet::new(),
            roles: RoleGraph::default(),
            domain_ids: HashMap::new(),
            known: Known::new(id_comparison),
            load,
            keys,
            started: None,
        }
    }

    /// The `idp_id` of a user's secrets. Keystone does not record how one was made.
    pub fn provider_of(&self, user_id: &str) -> Option<String> {
        let has_signed_on = self.signed_on_user_ids.contains(user_id);
        has_signed_on.then(|| ANY_PROVIDER.into())
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.report.note(text);
    }

    pub fn leave_out(&mut self, kind: Kind, label: &str, reason: &str) {
        self.report.count_left_out(kind);
        self.note(format!("{label} is left out, since {reason}."));
    }

    /// Dropping the load rolls back what has been written.
    pub fn refuse(&mut self, text: String) {
        self.load = None;
        self.report.refusals.push(text);
    }

    /// Adds a record that others may refer to.
    pub fn add<T: Record>(&mut self, record: &T) {
        self.known.add_id(T::SCHEMA.kind, record.id());
        self.link(record);
    }

    /// Adds a record that only ties others together, like a grant or a membership.
    pub fn link<T: Table>(&mut self, record: &T) {
        self.report.count_imported(T::SCHEMA.kind);
        self.batch.add(record);
    }

    /// Refuses the import if another record of the kind has the same name `within` the same
    /// domain or user. For a name that must be unique everywhere, `within` is empty.
    pub fn claim_name(&mut self, kind: Kind, within: &str, name: &str, id: &str) {
        if let Some(other) = self.known.add_name(kind, within, name, id) {
            self.refuse(format!(
                "the {kind}s {other} and {id} are both named {name:?}, \
                but for case or composition; rename one"
            ));
        }
    }

    /// Encrypts a secret under Triarch's `secret_key`.
    pub fn seal(&self, secret: &str, owner: &str) -> Outcome<String> {
        self.keys
            .seal(&Secret::new(secret), owner)
            .map_err(|error| error.to_string())
    }

    /// The row's extra attributes. Those named in `shadowed` are dropped, since in Keystone a
    /// column wins over an extra attribute of the same name.
    pub fn extra(&mut self, row: &Row, shadowed: &[&str]) -> Extra {
        let text = match row.get("extra") {
            None | Some("" | "null") => "{}",
            Some(text) => text,
        };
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
}

/// Following references. Each of these returns an id as its own record spells it.
impl Site {
    pub fn find(&self, kind: Kind, id: &str) -> Outcome<String> {
        self.known.find_id(kind, id).ok_or_else(|| {
            let advice = if self.lacks_domain_folder && matches!(kind, Kind::User | Kind::Group) {
                "if it is in LDAP, see the warning about domain_config_dir"
            } else {
                "nothing needs doing"
            };
            format!("the {kind} {id} does not exist, or is left out; {advice}")
        })
    }

    /// For a reference that may be null.
    pub fn find_in(&self, row: &Row, column: &str, kind: Kind) -> Outcome<Option<String>> {
        row.get(column).map(|id| self.find(kind, id)).transpose()
    }

    /// The ids in the column `role_id`, without those of deleted roles.
    pub fn find_roles(&self, rows: &[Row]) -> Vec<String> {
        rows.iter()
            .filter_map(|row| self.find(Kind::Role, row.str("role_id")).ok())
            .collect()
    }

    pub fn find_domain(&self, id: &str) -> Outcome<String> {
        match self.find(Kind::Project, id) {
            Ok(found) if self.is_domain(&found) => Ok(found),
            _ => Err(format!(
                "the domain {id} does not exist; nothing needs doing"
            )),
        }
    }

    /// Keystone lets a domain act as a project, with grants that are apart from the domain's own.
    /// Triarch has one set of grants for each id, so such a reference would give more roles here.
    pub fn find_project(&self, id: &str) -> Outcome<String> {
        let found = self.find(Kind::Project, id)?;
        if self.is_domain(&found) {
            return Err(format!(
                "it takes the domain {id} for a project; use a project, or the domain's own grants"
            ));
        }
        Ok(found)
    }
}

/// Which domain each project lies in. These take ids that have been found.
impl Site {
    pub fn record_domain(&mut self, id: &str) {
        self.domain_ids.insert(id.into(), id.into());
    }

    pub fn record_project(&mut self, id: &str, domain_id: &str) {
        let shared_id = self.domain_ids[domain_id].clone();
        self.domain_ids.insert(id.into(), shared_id);
    }

    /// For a domain, that is the domain itself.
    pub fn domain_of(&self, project_id: &str) -> &str {
        &self.domain_ids[project_id]
    }

    pub fn is_domain(&self, id: &str) -> bool {
        self.domain_ids.get(id).is_some_and(|found| **found == *id)
    }

    pub fn has_directory(&self, domain_id: &str) -> bool {
        self.directory_domain_ids.contains(domain_id)
    }
}

/// Takes an attribute out of `extra`, if it is text that a column can hold.
pub fn take_text(extra: &mut Extra, key: &str) -> Option<String> {
    let text = extra.text(key).filter(|text| !text.contains('\0'))?;
    extra.retain(|other| other != key);
    Some(text)
}
