//! Who may do what: Keystone's default policy, except that `admin` reaches only as far as its scope.
//!
//! `rank` adds the one rule that needs the database: nobody gains a role they could not grant.

use crate::model::{
    DEFAULT_DOMAIN, Kind, Project, Role, Scope, Session, fold,
    roles::{ADMIN, MANAGER, MEMBER, OWNER, READER, SERVICE, USER_MANAGER},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Create,
    Read,
    List,
    Update,
    Delete,
}

/// What the rules know of the thing acted on. It comes from the stored record, never from the
/// request. For a record that does not exist it is empty, so only those who could see any learn that.
#[derive(Clone, Copy, Default)]
pub struct Target<'a> {
    pub domain: Option<&'a str>,
    pub project: Option<&'a str>,
    /// The user that it is, or belongs to.
    pub owner: Option<&'a str>,
    pub trustee: Option<&'a str>,
    /// For a grant or a membership, the domain of who gets it.
    pub actor_domain: Option<&'a str>,
    pub role: Option<&'a Role>,
}

impl<'a> Target<'a> {
    pub fn in_domain(id: &'a str) -> Self {
        Self { domain: Some(id), ..Self::default() }
    }

    pub fn owned_by(user_id: &'a str) -> Self {
        Self { owner: Some(user_id), ..Self::default() }
    }
}

pub fn allows(who: Who, verb: Verb, kind: Kind, on: Target) -> bool {
    use Kind::*;
    use Verb::*;
    // Keystone takes no domain-scoped token for what belongs to the cloud or to one user.
    let undomained = who.session.domain_id().is_none();
    let reads_cloud = undomained && who.oversees();
    let rules_cloud = undomained && who.is_admin();
    let own = who.is(on.owner);

    match (kind, verb) {
        (User | Group | Project | Domain | Grant, List) => who.reads(on.domain),
        (User, Read) => who.reads(on.domain) || own,
        (Project, Read) => who.reads(on.domain) || who.is_on_project(on.project),
        (Domain, Read) => who.oversees() || who.is_within(on.domain),
        (Group | AccountPolicy, Read | List) => who.reads(on.domain),
        (User | Group | Project | AccountPolicy, _) => who.manages(on.domain),
        (Grant | Membership, Read | List) => who.reads(on.domain) && who.reads(on.actor_domain),
        (Grant | Membership, _) => who.manages(on.domain) && who.manages(on.actor_domain),

        (Role, List) if on.domain.is_none() => who.oversees() || who.manages(who.session.domain_id()),
        (Role, Read) if on.domain.is_none() => {
            who.oversees()
                || who.answers_for(who.session.domain_id())
                || who.session.domain_id().is_some() && who.has(crate::model::roles::SECURITY_ADMIN)
                || who.has(MANAGER) && on.role.is_some_and(is_managed)
        }
        (Region | RegisteredLimit, Read | List) => true,
        (Limit, List) => !matches!(who.session.scope, Scope::Unscoped),
        (Limit, Read) => who.oversees() || who.is_on_domain(on.domain) || who.is_on_project(on.project),

        (Token, Read) => {
            who.oversees() || own || who.has(SERVICE) || who.is_project_admin() || who.answers_for(on.domain)
        }
        (Token, _) => who.is_admin() || own || who.answers_for(on.domain),
        (Signature, _) => who.is_admin() || who.is_service_admin() || who.has(SERVICE),

        (AccessKey, Read | List) => own || who.manages(on.domain) || who.oversees(),
        (ApiKey | AccessKey, _) => own || who.manages(on.domain),
        (Credential, Read | List) => who.oversees() || own || who.rules(on.domain),
        (Credential, _) => who.is_admin() || own || who.rules(on.domain),
        (Ec2Credential | ApplicationCredential, Read | List) => reads_cloud || undomained && own,
        (Ec2Credential, _) => rules_cloud || undomained && own && who.has(MEMBER),
        (ApplicationCredential | Trust, Create) => own && undomained && !who.is_on_system(),
        (ApplicationCredential | Trust, Update | Delete) => rules_cloud || undomained && own,
        (Trust, Read | List) => reads_cloud || undomained && (own || who.is(on.trustee)),
        (AccessRule, Read | List) => who.is_cloud_admin() || who.is_cloud_reader() || undomained && own,
        (AccessRule, _) => who.is_cloud_admin() || undomained && own,

        (_, Read | List) => reads_cloud,
        (_, Create | Update | Delete) => rules_cloud,
    }
}

/// The roles that Keystone lets a domain's manager hand out.
pub fn is_managed(role: &Role) -> bool {
    [MANAGER, MEMBER, READER].iter().any(|name| role.is(name))
}

/// The terms in which the rules are written.
#[derive(Clone, Copy)]
pub struct Who<'a> {
    pub session: &'a Session,
    pub admin_project_id: &'a str,
    pub admin_anywhere: bool,
    pub service_projects: &'a [String],
}

impl Who<'_> {
    pub fn has(self, role: &str) -> bool {
        self.session.has_role(role)
    }

    pub fn is(self, user_id: Option<&str>) -> bool {
        user_id == Some(&self.session.user.id)
    }

    pub fn is_on_system(self) -> bool {
        matches!(self.session.scope, Scope::System)
    }

    pub fn is_on_domain(self, id: Option<&str>) -> bool {
        id.is_some() && id == self.session.domain_id()
    }

    fn is_on_project(self, id: Option<&str>) -> bool {
        id.is_some() && id == self.session.project_id()
    }

    /// Is scoped to the domain, or to a project in it.
    fn is_within(self, id: Option<&str>) -> bool {
        matches!(&self.session.scope, Scope::Domain(domain) | Scope::Project(_, domain) if id == Some(&domain.id))
    }

    fn is_cloud_admin(self) -> bool {
        self.has(ADMIN) && (self.is_on_system() || self.is_on_project(Some(self.admin_project_id)))
    }

    fn is_project_admin(self) -> bool {
        self.has(ADMIN) && self.session.project_id().is_some()
    }

    pub fn is_service_project(self, project: &Project) -> bool {
        project.domain_id.as_deref() == Some(DEFAULT_DOMAIN) && self.service_projects.contains(&fold(&project.name))
    }

    /// As OpenStack's install guides make each service's user.
    pub fn is_service_admin(self) -> bool {
        self.has(ADMIN) && matches!(&self.session.scope, Scope::Project(project, _) if self.is_service_project(project))
    }

    fn is_cloud_reader(self) -> bool {
        self.is_on_system() && self.has(READER) || self.is_service_admin()
    }

    /// Administers everything.
    pub fn is_admin(self) -> bool {
        self.is_cloud_admin() || self.admin_anywhere && self.has(ADMIN)
    }

    /// Reads everything.
    pub fn oversees(self) -> bool {
        self.is_admin() || self.is_cloud_reader()
    }

    pub fn reads(self, domain: Option<&str>) -> bool {
        self.oversees() || self.is_on_domain(domain) && self.has(READER)
    }

    pub fn manages(self, domain: Option<&str>) -> bool {
        self.is_admin() || self.is_on_domain(domain) && self.has(MANAGER)
    }

    /// Is the domain's own administrator.
    pub fn rules(self, domain: Option<&str>) -> bool {
        self.is_on_domain(domain) && self.has(ADMIN)
    }

    /// Is the domain's administrator, its owner, or one who manages its users for the owner.
    fn answers_for(self, domain: Option<&str>) -> bool {
        self.is_on_domain(domain) && (self.has(ADMIN) || self.has(OWNER) || self.has(USER_MANAGER))
    }
}
