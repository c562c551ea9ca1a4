//! What grants amount to, and who can make them. This follows the tables of `docs/security.md`.

use std::collections::BTreeSet;

use super::{Actor, Grant, Label, Model, Place};

pub type Role = &'static str;
pub type Roles = BTreeSet<Role>;

pub const ADMIN: Role = "admin";
pub const MANAGER: Role = "manager";
pub const MEMBER: Role = "member";
pub const READER: Role = "reader";
pub const SERVICE: Role = "service";
pub const RESELLER: Role = "ResellerAdmin";
pub const OWNER: Role = "identity:user-admin";
pub const USER_MANAGER: Role = "identity:user-manage";
pub const SECURITY_ADMIN: Role = "secu_admin";
pub const TENANT_ADMIN: Role = "te_admin";
/// The site's own roles mean nothing but what they are made to imply.
pub const OPERATOR: Role = "operator";
pub const AUDITOR: Role = "auditor";

pub const ROLES: [Role; 12] = [
    ADMIN,
    MANAGER,
    MEMBER,
    READER,
    SERVICE,
    RESELLER,
    OWNER,
    USER_MANAGER,
    SECURITY_ADMIN,
    TENANT_ADMIN,
    OPERATOR,
    AUDITOR,
];

pub const BUILT_IN_IMPLICATIONS: [(Role, Role); 7] = [
    (ADMIN, MANAGER),
    (MANAGER, MEMBER),
    (MEMBER, READER),
    (OWNER, MANAGER),
    (USER_MANAGER, MANAGER),
    (SECURITY_ADMIN, MANAGER),
    (TENANT_ADMIN, MEMBER),
];

/// Only the cloud's administrators grant these.
const RESERVED: [Role; 2] = [SERVICE, RESELLER];

/// Not every manager may disable or delete the holder of one of these.
const RANKED: [Role; 6] = [
    ADMIN,
    SERVICE,
    RESELLER,
    OWNER,
    USER_MANAGER,
    SECURITY_ADMIN,
];

/// A role in a place, however it came there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct HeldRole {
    pub on: Place,
    pub role: Role,
}

pub type HeldRoles = BTreeSet<HeldRole>;

pub fn holdings(on: Place, roles: &Roles) -> impl Iterator<Item = HeldRole> {
    roles.iter().map(move |role| HeldRole { on, role })
}

pub fn roles_on(place: Place, held: &HeldRoles) -> Roles {
    held.iter()
        .filter(|holding| holding.on == place)
        .map(|holding| holding.role)
        .collect()
}

impl Model {
    pub fn with_implied(&self, roles: impl IntoIterator<Item = Role>) -> Roles {
        let mut found = Roles::new();
        let mut pending = Vec::from_iter(roles);

        while let Some(role) = pending.pop() {
            if found.insert(role) {
                let links = self.implications.iter().filter(|link| link.prior == role);
                pending.extend(links.map(|link| link.implied));
            }
        }

        found
    }

    pub fn conferred_by(&self, grant: &Grant) -> HeldRoles {
        let roles = self.with_implied([grant.role]);
        if !grant.inherited {
            return holdings(grant.on, &roles).collect();
        }

        self.projects
            .keys()
            .filter(|project| self.lies_below(project, grant.on))
            .flat_map(|project| holdings(Place::Project(project), &roles))
            .collect()
    }

    pub fn granted_to(&self, actors: &[Actor]) -> HeldRoles {
        self.grants
            .iter()
            .filter(|grant| actors.contains(&grant.to))
            .flat_map(|grant| self.conferred_by(grant))
            .collect()
    }

    /// What a user holds by itself, through its own groups, and through these mapped ones.
    pub fn held_by(&self, user: Label, mapped_groups: &[Label]) -> HeldRoles {
        let own = self
            .memberships
            .iter()
            .filter(|membership| membership.user == user);

        let mut actors = vec![Actor::User(user)];
        actors.extend(own.map(|membership| Actor::Group(membership.group)));
        actors.extend(mapped_groups.iter().copied().map(Actor::Group));

        self.granted_to(&actors)
    }

    /// What a user holds with every group that a provider has put it in.
    pub fn held_in_any_way(&self, user: Label) -> HeldRoles {
        let vouched = self
            .vouched
            .keys()
            .filter(|membership| membership.user == user);
        self.held_by(
            user,
            &Vec::from_iter(vouched.map(|membership| membership.group)),
        )
    }

    pub fn confers_rank(&self, holding: &HeldRole) -> bool {
        RANKED.contains(&holding.role)
            || holding.on == Place::System
            || self.is_service_project(holding.on)
    }

    /// All that someone with these roles on a domain can grant, with what that implies.
    pub fn grantable(&self, domain: Label, own: &Roles) -> HeldRoles {
        let roles: Roles = ROLES
            .into_iter()
            .filter(|role| self.is_within_rank(own, role))
            .flat_map(|role| self.with_implied([role]))
            .collect();

        self.places()
            .into_iter()
            .filter(|place| self.domain_around(*place) == Some(domain) && !self.is_reserved(*place))
            .flat_map(|place| holdings(place, &roles))
            .collect()
    }

    fn is_within_rank(&self, own: &Roles, role: Role) -> bool {
        let brought = self.with_implied([role]);
        let brings = |roles: &[Role]| roles.iter().any(|role| brought.contains(role));

        if !own.contains(MANAGER) || brings(&RESERVED) {
            return false;
        }

        own.contains(ADMIN)
            || own.contains(OWNER) && !brings(&[ADMIN, OWNER])
            || own.contains(SECURITY_ADMIN) && [SECURITY_ADMIN, TENANT_ADMIN].contains(&role)
            || [MANAGER, MEMBER, READER].contains(&role)
    }
}
