//! The groups, projects and roles that rows name. Each is looked up once.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use crate::{
    model::{
        Group, Project, Query, Reference, Result, Role, RoleGraph, RowProblem, SheetColumn,
        UserRow,
        columns::{groups, projects},
        fold,
        role_names::MEMBER,
    },
    store::{Db, Table},
};

/// Where a row puts its user.
#[derive(Default)]
pub struct Placement {
    /// By id, so that a group which is named twice is joined once.
    pub groups: BTreeMap<String, Arc<Group>>,
    pub grant: Option<RoleOnProject>,
}

pub struct RoleOnProject {
    pub role: Arc<Role>,
    pub project: Arc<Project>,
}

/// What each folded name has turned out to be.
type Known<T> = HashMap<String, Option<Arc<T>>>;

pub struct Names<'a> {
    domain_id: &'a str,
    roles: Arc<RoleGraph>,
    groups: Known<Group>,
    projects: Known<Project>,
}

impl<'a> Names<'a> {
    pub fn new(domain_id: &'a str, roles: Arc<RoleGraph>) -> Self {
        Self {
            domain_id,
            roles,
            groups: Known::new(),
            projects: Known::new(),
        }
    }

    /// A name that finds nothing is added to `problems`, and left out.
    pub async fn resolve(
        &mut self,
        db: &mut Db,
        row: &UserRow,
        problems: &mut Vec<RowProblem>,
    ) -> Result<Placement> {
        let mut placement = Placement::default();
        let mut missing = |column, what: &str, name: &str| {
            let message = format!("The domain has no {what} {name:?}.");
            problems.push(row.problem(column, message));
        };

        for name in row.group_names() {
            let query = groups::NAME
                .is(name)
                .and(groups::DOMAIN_ID.is(self.domain_id));
            match find(db, &mut self.groups, name, query).await? {
                Some(group) => drop(placement.groups.insert(group.id.clone(), group)),
                None => missing(SheetColumn::Groups, "group", name),
            }
        }

        if let Some(name) = row.project.as_deref() {
            let query = projects::NAME
                .is(name)
                .and(projects::DOMAIN_ID.is(self.domain_id));
            let project = find(db, &mut self.projects, name, query).await?;
            if project.is_none() {
                missing(SheetColumn::Project, "project", name);
            }

            let role_name = row.role.as_deref().unwrap_or(MEMBER);
            let role = self.role(role_name);
            if role.is_none() {
                missing(SheetColumn::Role, "role", role_name);
            }

            let both = role.zip(project);
            placement.grant = both.map(|(role, project)| RoleOnProject { role, project });
        }
        Ok(placement)
    }

    /// A global role, or else one of the domain's own.
    fn role(&self, name: &str) -> Option<Arc<Role>> {
        let is_own = |role: &&Arc<Role>| {
            role.domain_id.as_deref() == Some(self.domain_id) && fold(&role.name) == fold(name)
        };
        let global = self.roles.find(&Reference::Name(name.into())).ok();
        global.or_else(|| self.roles.all().find(is_own)).cloned()
    }
}

async fn find<T: Table>(
    db: &mut Db,
    known: &mut Known<T>,
    name: &str,
    query: Query<T>,
) -> Result<Option<Arc<T>>> {
    let name = fold(name);
    if let Some(found) = known.get(&name) {
        return Ok(found.clone());
    }

    let found = db.first(query).await?.map(Arc::new);
    known.insert(name, found.clone());
    Ok(found)
}
