//! What the tables show that bears on the settings.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Findings {
    /// The ids of the domains besides `default` that have a service project.
    pub service_domain_ids: BTreeSet<String>,
    /// The ports that the catalog names for the identity service.
    pub identity_ports: BTreeSet<u16>,
    /// Each is like "the user 1a2b on the domain 3c4d".
    pub domain_admins: BTreeSet<String>,
    /// How many grants on projects there are of each role that does not give `member`, by its name.
    pub grants_without_member: BTreeMap<String, usize>,
}
