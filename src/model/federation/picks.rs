//! Which records a mapping can pick by name.
//!
//! Suppose a mapping puts people in the group `ops`. Whoever gives a group that name decides what
//! those people get. So creating or renaming such a record needs a guard.

use super::{
    mapping::{Mapping, ParsedMapping},
    rules::{Local, LocalDomain, LocalProjects, UserKind},
    template::Template,
};
use crate::model::{Kind, Reference};

/// The records that one part of a mapping can pick by name.
#[derive(Clone, Debug, PartialEq)]
pub struct NamePick {
    /// It is `User`, `Group` or `Project`. Only a user of the type `local` is picked by name.
    pub kind: Kind,
    pub domain: PickedDomain,
    /// It is `None` when a claim decides any part of the name. Compare it through `fold`.
    pub name: Option<String>,
    /// The names of the roles that are given on a project. It is `None` when a claim decides any
    /// of them, and for a user or a group.
    pub roles: Option<Vec<String>>,
}

/// Where a mapping looks for a name.
#[derive(Clone, Debug, PartialEq)]
pub enum PickedDomain {
    Named(Reference),
    /// The domain of each provider that uses the mapping.
    OfProvider,
    /// A claim decides.
    Any,
}

impl Mapping {
    /// Conditions are not looked at, so this may report a pick that no login can make.
    /// A mapping that is not valid refuses every login, and so picks nothing.
    pub fn picks_by_name(&self) -> Vec<NamePick> {
        let Ok(ParsedMapping { rules, version }) = self.parse() else {
            return Vec::new();
        };
        let entries: Vec<_> = rules.iter().flat_map(|rule| &rule.local).collect();

        // A user without a domain gets that of the last entry that applies, which may be any.
        let mut user_domains = Vec::new();
        for entry in &entries {
            if let Some(domain) = inherited_domain(entry, version)
                && !user_domains.contains(&domain)
            {
                user_domains.push(domain);
            }
        }
        if user_domains.is_empty() {
            user_domains.push(PickedDomain::OfProvider);
        }

        let mut picks = Vec::new();
        for entry in entries {
            picks.extend(user_picks(entry, &user_domains));
            picks.extend(group_picks(entry));
            picks.extend(project_picks(entry, version));
        }
        picks
    }
}

impl NamePick {
    fn new(kind: Kind, domain: PickedDomain, name: &Template) -> Self {
        Self {
            kind,
            domain,
            // No record's name has spaces around it, and a project's is looked up without them.
            name: name.literal().map(|name| name.trim().to_owned()),
            roles: None,
        }
    }

    fn any(kind: Kind) -> Self {
        Self {
            kind,
            domain: PickedDomain::Any,
            name: None,
            roles: None,
        }
    }
}

fn picked_domain(domain: &Option<LocalDomain>) -> Option<PickedDomain> {
    let domain = domain.as_ref()?;
    let reference = match (&domain.id, &domain.name) {
        (Some(id), _) => id.literal().map(Reference::Id),
        (None, Some(name)) => name.literal().map(Reference::Name),
        (None, None) => return None,
    };

    Some(reference.map_or(PickedDomain::Any, PickedDomain::Named))
}

/// From schema 2.0 on, an entry's domain also serves a user or a project that names none.
fn inherited_domain(entry: &Local, version: u8) -> Option<PickedDomain> {
    picked_domain(&entry.domain).filter(|_| version >= 2)
}

fn user_picks(entry: &Local, fallbacks: &[PickedDomain]) -> Vec<NamePick> {
    let Some(user) = &entry.user else {
        return Vec::new();
    };
    let name = match &user.name {
        Some(name) if user.kind == UserKind::Local => name,
        _ => return Vec::new(),
    };

    let domains = match picked_domain(&user.domain) {
        Some(own) => vec![own],
        None => fallbacks.to_vec(),
    };
    domains
        .into_iter()
        .map(|domain| NamePick::new(Kind::User, domain, name))
        .collect()
}

fn group_picks(entry: &Local) -> Vec<NamePick> {
    let mut picks = Vec::new();

    if let Some(group) = &entry.group
        && let Some(name) = &group.name
    {
        let domain = picked_domain(&group.domain).unwrap_or(PickedDomain::OfProvider);
        picks.push(NamePick::new(Kind::Group, domain, name));
    }

    if let Some(groups) = &entry.groups {
        match (picked_domain(&entry.domain), groups.items()) {
            (Some(domain), Ok(names)) => {
                let pick = |name| NamePick::new(Kind::Group, domain.clone(), name);
                picks.extend(names.iter().map(pick));
            }
            // Without a domain in the mapping, each value brings its own.
            _ => picks.push(NamePick::any(Kind::Group)),
        }
    }

    picks
}

fn project_picks(entry: &Local, version: u8) -> Vec<NamePick> {
    let mut picks = Vec::new();

    if let Some(LocalProjects::Listed(projects)) = &entry.projects {
        for project in projects {
            let domain = picked_domain(&project.domain)
                .or_else(|| inherited_domain(entry, version))
                .unwrap_or(PickedDomain::OfProvider);
            let roles = project.roles.iter().map(|role| role.name.literal());

            picks.push(NamePick {
                roles: roles.collect(),
                ..NamePick::new(Kind::Project, domain, &project.name)
            });
        }
    }

    let is_claimed = matches!(entry.projects, Some(LocalProjects::Claimed(_)));
    if is_claimed || entry.projects_json.is_some() {
        picks.push(NamePick::any(Kind::Project));
    }

    picks
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn picks(version: &str, local: Value) -> Vec<NamePick> {
        let mapping = Mapping {
            id: String::new(),
            rules: json!([{"remote": [{"type": "claim"}], "local": local}]),
            schema_version: version.into(),
        };
        mapping.validate().unwrap();
        mapping.picks_by_name()
    }

    fn pick(kind: Kind, domain: PickedDomain, name: Option<&str>) -> NamePick {
        NamePick {
            kind,
            domain,
            name: name.map(Into::into),
            roles: None,
        }
    }

    fn corp() -> PickedDomain {
        PickedDomain::Named(Reference::Name("corp".into()))
    }

    #[test]
    fn ids_and_shadow_users_are_not_picked_by_name() {
        let local = json!([
            {"user": {"name": "{0}"}, "group": {"id": "{0}"}, "group_ids": "{0}"},
            {"user": {"id": "{0}", "type": "local"}},
        ]);

        assert_eq!(picks("1.0", local), []);
    }

    #[test]
    fn a_local_user_without_a_domain_is_picked_in_that_of_any_entry() {
        let local = json!([
            {"user": {"name": "{0}", "type": "local"}},
            {"domain": {"name": "corp"}},
            {"domain": {"id": "{0}"}},
        ]);

        let expected = [
            pick(Kind::User, corp(), None),
            pick(Kind::User, PickedDomain::Any, None),
        ];
        assert_eq!(picks("2.0", local), expected);
    }

    #[test]
    fn groups_are_picked_in_every_spelling() {
        let local = json!([
            {"group": {"name": "{{ops}}", "domain": {"name": "{0}"}}},
            {"groups": "['devs', 'team-{0}']", "domain": {"name": "corp"}},
            {"groups": "{0}"},
        ]);

        let expected = [
            pick(Kind::Group, PickedDomain::Any, Some("{ops}")),
            pick(Kind::Group, corp(), Some("devs")),
            pick(Kind::Group, corp(), None),
            pick(Kind::Group, PickedDomain::Any, None),
        ];
        assert_eq!(picks("1.0", local), expected);
    }

    #[test]
    fn a_project_is_picked_with_its_roles() {
        let lab = json!({"name": "lab", "roles": [{"name": "member"}]});
        let own = json!({"name": "{0}", "roles": [{"name": "member"}, {"name": "{0}"}]});
        let local = json!([
            {"projects": [lab]},
            {"projects": [own], "domain": {"name": "corp"}, "projects_json": "{0}"},
        ]);

        let expected = [
            NamePick {
                roles: Some(vec!["member".into()]),
                ..pick(Kind::Project, PickedDomain::OfProvider, Some("lab"))
            },
            pick(Kind::Project, corp(), None),
            pick(Kind::Project, PickedDomain::Any, None),
        ];
        assert_eq!(picks("3.0", local), expected);
    }
}
