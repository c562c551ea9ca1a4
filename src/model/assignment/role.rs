//! Roles, and which imply which.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
};

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Error, Extra, Kind, Options, Reference, Result, fold};

/// The names of the roles that Triarch itself gives a meaning.
pub mod role_names {
    pub const ADMIN: &str = "admin";
    pub const MANAGER: &str = "manager";
    pub const MEMBER: &str = "member";
    pub const READER: &str = "reader";
    pub const SERVICE: &str = "service";
    /// Whoever holds it on a domain is that account's owner.
    pub const OWNER: &str = "identity:user-admin";
    pub const USER_MANAGER: &str = "identity:user-manage";
    pub const SECURITY_ADMIN: &str = "secu_admin";

    /// The roles for an account's own administrators, which Keystone lacks.
    pub const OF_ACCOUNTS: [&str; 3] = [OWNER, USER_MANAGER, SECURITY_ADMIN];

    /// Open Telekom Cloud's further roles. Each has an id, a name, the vendor's title, and the role
    /// that it implies.
    ///
    /// They are known by id, because an older database may have roles of its own under these names.
    pub const OTC: [[&str; 4]; 2] = [
        [
            "7e0ad3149c5b4f6e8a21d07b5c93e4f1",
            "te_admin",
            "Tenant Administrator",
            MEMBER,
        ],
        [
            "2b8f60c1d7a94e35b6c04f9e1a8d7352",
            "readonly",
            "Tenant Guest",
            READER,
        ],
    ];
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub struct Role {
    pub id: String,
    /// A domain's own role never shows in a token: only the global roles that it implies do.
    pub domain_id: Option<String>,
    pub name: String,
    pub description: Option<String>,
    pub options: Options,
    #[serde(flatten)]
    pub extra: Extra,
}

impl Role {
    /// Whether this is the global role of that name. Case is ignored, as it is in policy rules.
    pub fn is(&self, name: &str) -> bool {
        self.domain_id.is_none() && self.name.eq_ignore_ascii_case(name)
    }
}

/// Whoever holds the prior role holds the implied one too.
#[derive(Clone, Debug)]
pub struct ImpliedRole {
    pub prior_role_id: String,
    pub implied_role_id: String,
}

impl ImpliedRole {
    pub fn new(prior_role_id: &str, implied_role_id: &str) -> Self {
        Self {
            prior_role_id: prior_role_id.into(),
            implied_role_id: implied_role_id.into(),
        }
    }
}

/// Every role with the roles it implies.
#[derive(Default)]
pub struct RoleGraph {
    roles: HashMap<String, Arc<Role>>,
    /// The global roles, by their folded names.
    named: HashMap<String, Arc<Role>>,
    implies: HashMap<String, Vec<String>>,
}

impl RoleGraph {
    pub fn new(roles: Vec<Role>, implications: Vec<ImpliedRole>) -> Self {
        let mut graph = Self::default();

        for role in roles.into_iter().map(Arc::new) {
            if role.domain_id.is_none() {
                graph.named.insert(fold(&role.name), role.clone());
            }
            graph.roles.insert(role.id.clone(), role);
        }

        for rule in implications {
            let implied = graph.implies.entry(rule.prior_role_id).or_default();
            implied.push(rule.implied_role_id);
        }
        graph
    }

    pub fn get(&self, id: &str) -> Option<&Arc<Role>> {
        self.roles.get(id)
    }

    /// Only a global role can be found by its name.
    pub fn find(&self, role: &Reference) -> Result<&Arc<Role>> {
        let found = match role {
            Reference::Id(id) => self.get(id),
            Reference::Name(name) => self.named.get(&fold(name)),
        };

        let (Reference::Id(asked) | Reference::Name(asked)) = role;
        found.ok_or_else(|| Error::not_found(Kind::Role, asked))
    }

    /// Those of these roles that still exist.
    pub fn existing(&self, ids: &[String]) -> Vec<Arc<Role>> {
        ids.iter().filter_map(|id| self.get(id).cloned()).collect()
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<Role>> {
        self.roles.values()
    }

    /// The roles that `id` implies directly.
    pub fn implied_by(&self, id: &str) -> impl Iterator<Item = &Arc<Role>> {
        self.implies
            .get(id)
            .into_iter()
            .flatten()
            .filter_map(|implied| self.get(implied))
    }

    /// These roles and all that they imply, each once. Ids of deleted roles drop out.
    pub fn expand<'a>(&self, ids: impl IntoIterator<Item = &'a String>) -> Vec<Arc<Role>> {
        self.trace(ids)
            .into_iter()
            .map(|(role, _)| role.clone())
            .collect()
    }

    /// Like [`Self::expand`], but a role that is only implied comes with the id of its prior role.
    pub fn trace<'a>(
        &self,
        ids: impl IntoIterator<Item = &'a String>,
    ) -> Vec<(&Arc<Role>, Option<&String>)> {
        let mut pending: VecDeque<_> = ids
            .into_iter()
            .filter_map(|id| Some((self.get(id)?, None)))
            .collect();

        let mut found = Vec::new();
        let mut seen = HashSet::new();
        while let Some((role, prior)) = pending.pop_front() {
            if !seen.insert(Arc::as_ptr(role)) {
                continue;
            }

            found.push((role, prior));
            for implied in self.implied_by(&role.id) {
                pending.push_back((implied, Some(&role.id)));
            }
        }
        found
    }
}

pub fn ids_of(roles: &[Arc<Role>]) -> HashSet<&str> {
    roles.iter().map(|role| role.id.as_str()).collect()
}
