//! Every way in that anyone has learned or set: whether it stands, and which roles it leads to.

use super::{
    ADMIN, ADMIN_PROJECT, Actor, CORP, Caller, Claims, HeldRoles, Label, Minutes, Model, Place,
    RESELLER, Role, Roles, SERVICE, holdings, roles_on,
};

/// The number of the step that gave the key.
pub type KeyId = usize;

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Password,
    ApiKey,
    TotpSeed,
    Token {
        on: Option<Place>,
    },
    ApplicationCredential {
        project: Label,
        roles: Roles,
        unrestricted: bool,
    },
    /// The key's user is the trustee.
    Trust {
        trustor: Label,
        terms: Terms,
    },
    Ec2 {
        project: Label,
    },
    ScimToken {
        domain: Label,
        role: Role,
    },
    AccessKey,
    TemporaryKey,
    /// Whoever sets an address reads the mail that goes there.
    Address,
    WelcomeLink,
    ResetLink,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Terms {
    pub project: Label,
    pub role: Role,
    pub impersonation: bool,
    pub redelegation: bool,
    pub until: Option<Minutes>,
}

/// A password, a token, a trust, or anything else that lets its holder in.
#[derive(Clone)]
pub struct Key {
    pub kind: Kind,
    pub user: Label,
    /// The key that was shown to get this one.
    pub made_with: Option<KeyId>,
    /// The credential, trust or EC2 key whose roles this one has.
    pub delegation: Option<KeyId>,
    /// It ends for good when any of these does.
    pub sources: Vec<KeyId>,
    /// The provider at which its maker had signed on.
    pub provider: Option<Label>,
    /// The groups that a mapping put into the token itself.
    pub mapped_groups: Vec<Label>,
    pub expires: Option<Minutes>,
    pub has_ended: bool,
    /// No promise says that it still works, as with a token whose role was revoked and then granted
    /// again. The server may refuse it.
    pub is_in_doubt: bool,
}

impl Key {
    pub fn new(kind: Kind, user: Label) -> Self {
        Self {
            kind,
            user,
            made_with: None,
            delegation: None,
            sources: Vec::new(),
            provider: None,
            mapped_groups: Vec::new(),
            expires: None,
            has_ended: false,
            is_in_doubt: false,
        }
    }

    pub fn is_token(&self) -> bool {
        matches!(self.kind, Kind::Token { .. })
    }

    pub fn is_trust(&self) -> bool {
        matches!(self.kind, Kind::Trust { .. })
    }

    /// Whether it is an EC2 secret as someone has read it. It hangs on the key itself, which is the
    /// one that a step deletes.
    pub fn is_copy(&self) -> bool {
        matches!(self.kind, Kind::Ec2 { .. }) && !self.sources.is_empty()
    }

    pub fn signs_requests(&self) -> bool {
        matches!(self.kind, Kind::AccessKey | Kind::TemporaryKey)
    }

    /// Whether it is one of the secrets with which a user logs in as itself.
    pub fn is_login_secret(&self) -> bool {
        matches!(self.kind, Kind::Password | Kind::ApiKey | Kind::TotpSeed)
    }

    pub fn is_link(&self) -> bool {
        matches!(self.kind, Kind::WelcomeLink | Kind::ResetLink)
    }

    /// Whether its holder can come to choose the user's password.
    fn leads_to_password(&self) -> bool {
        self.is_link() || self.kind == Kind::Address
    }

    /// The one place in which it works, if it is tied to one.
    pub fn place(&self) -> Option<Place> {
        match self.kind {
            Kind::Token { on } => on,
            Kind::ScimToken { domain, .. } => Some(Place::Domain(domain)),
            Kind::Trust { terms, .. } => Some(Place::Project(terms.project)),
            Kind::ApplicationCredential { project, .. } | Kind::Ec2 { project } => {
                Some(Place::Project(project))
            }
            _ => None,
        }
    }
}

impl Model {
    /// Whether it has ended or expired. Unlike a disabled user, it never comes back.
    pub fn is_over(&self, key: &Key) -> bool {
        key.has_ended || key.expires.is_some_and(|end| end <= self.now)
    }

    /// Whether the key may let anyone in at all, now.
    pub fn stands(&self, key: &Key) -> bool {
        let is_half_a_login = key.is_login_secret() && self.needs_two_factors(key.user);
        let trustor_stands = match key.kind {
            Kind::Trust { trustor, .. } => self.user_stands(trustor),
            _ => true,
        };

        let is_barred = key.kind == Kind::ResetLink && self.reaches_beyond_account(key.user);

        !self.is_over(key)
            && !is_barred
            && !is_half_a_login
            && trustor_stands
            && (key.is_scim_token() || self.user_stands(key.user))
            && self
                .delegation_of(key)
                .is_none_or(|source| self.stands(source))
    }

    pub fn user_stands(&self, user: Label) -> bool {
        self.users.get(user).is_some_and(|user| {
            let has_lost_provider = user.is_shadow && self.disabled_providers.contains(CORP);
            user.enabled && !has_lost_provider
        })
    }

    /// Whether the user's password leads to a role outside its own account.
    pub fn reaches_beyond_account(&self, user: Label) -> bool {
        let home = self.domain_of(Actor::User(user));

        let reach = self.reach(&Key::new(Kind::Password, user));
        reach.iter().any(|holding| {
            self.domain_around(holding.on) != home
                || self.is_reserved(holding.on)
                || [SERVICE, RESELLER].contains(&holding.role)
        })
    }

    fn needs_two_factors(&self, user: Label) -> bool {
        self.users
            .get(user)
            .is_some_and(|user| user.needs_two_factors)
    }

    pub fn is_shadow(&self, user: Label) -> bool {
        self.users.get(user).is_some_and(|user| user.is_shadow)
    }

    pub fn delegation_of(&self, key: &Key) -> Option<&Key> {
        key.delegation.map(|id| &self.keys[&id])
    }

    /// The user that a token shows, which is the trustor under a trust with impersonation.
    pub fn acts_as(&self, key: &Key) -> Label {
        let trust = self
            .delegation_of(key)
            .filter(|_| key.is_token())
            .unwrap_or(key);

        match trust.kind {
            Kind::Trust { trustor, terms } if terms.impersonation => trustor,
            _ => key.user,
        }
    }

    /// The user whose roles a key has, which is the first trustor of a chain of trusts.
    pub fn role_holder(&self, key: &Key) -> Label {
        match (self.delegation_of(key), &key.kind) {
            (Some(source), _) => self.role_holder(source),
            (None, Kind::Trust { trustor, .. }) => trustor,
            (None, _) => key.user,
        }
    }

    /// The groups that a provider's word adds for this key.
    fn provider_groups(&self, key: &Key) -> Vec<Label> {
        if let Some(source) = self.delegation_of(key) {
            return self.provider_groups(source);
        }

        let holder = self.role_holder(key);
        let mut groups = key.mapped_groups.clone();

        if key.provider == Some(CORP) || self.is_shadow(holder) {
            for (membership, until) in &self.vouched {
                if membership.user == holder && self.now < *until {
                    groups.push(membership.group);
                }
            }
        }

        groups
    }

    /// Cuts what a role holder has down to what the key passes on.
    fn passed_on(&self, key: &Key, mut held: HeldRoles) -> HeldRoles {
        let key = self
            .delegation_of(key)
            .filter(|_| key.is_token())
            .unwrap_or(key);

        let (project, lent) = match &key.kind {
            Kind::ApplicationCredential { project, roles, .. } => {
                (project, self.with_implied(roles.clone()))
            }
            Kind::Trust { terms, .. } => (&terms.project, self.with_implied([terms.role])),
            Kind::Ec2 { project } => (project, roles_on(Place::Project(project), &held)),
            Kind::AccessKey | Kind::TemporaryKey => {
                held.retain(|holding| holding.on != Place::System);
                return held;
            }
            _ => return held,
        };

        holdings(Place::Project(project), &lent)
            .filter(|holding| held.contains(holding))
            .collect()
    }

    /// The roles that a key gives by itself, in any place.
    pub fn opens(&self, key: &Key) -> HeldRoles {
        if self.is_over(key) {
            return HeldRoles::new();
        }
        if let Some(held) = self.held_by_scim_token(key) {
            return held;
        }

        let held = self.held_by(self.role_holder(key), &self.provider_groups(key));
        self.passed_on(key, held)
    }

    /// All that a key's holder can get to, also through trusts. What is only disabled counts, since
    /// it can be enabled again.
    pub fn reach(&self, key: &Key) -> HeldRoles {
        let mut reach = self.opens(key);

        let uses_trusts = key.is_login_secret()
            || key.leads_to_password()
            || key.is_token() && key.delegation.is_none();
        if uses_trusts && !self.is_over(key) {
            reach.extend(self.lent_to(key.user));
        }

        reach
    }

    /// All that a person gets to by signing on.
    pub fn reach_of_claims(&self, claims: &Claims) -> HeldRoles {
        let user = self.user_picked_by(claims).unwrap_or("a new shadow");

        let mut reach = self.held_by(user, &self.groups_picked_by(claims));
        reach.extend(self.lent_to(user));
        reach
    }

    fn lent_to(&self, trustee: Label) -> HeldRoles {
        self.keys
            .values()
            .filter(|key| key.is_trust() && key.user == trustee)
            .flat_map(|trust| self.opens(trust))
            .collect()
    }

    /// The most roles that the server may give this caller. With `None` it must refuse the caller.
    pub fn at_most(&self, caller: Caller) -> Option<Roles> {
        let key = &self.keys[&caller.key];
        if !self.stands(key) {
            return None;
        }

        let Some(place) = caller.on else {
            return Some(Roles::new());
        };
        let roles = roles_on(place, &self.opens(key));

        (self.is_enabled(place) && !roles.is_empty()).then_some(roles)
    }

    /// The fewest roles that the server must give this caller. With `None` it may refuse.
    pub fn at_least(&self, caller: Caller) -> Option<Roles> {
        let key = &self.keys[&caller.key];
        let at_most = self.at_most(caller)?;
        if key.is_scim_token() {
            return Some(at_most);
        }

        // A code works once, and a rule for two factors also binds application credentials.
        let may_be_refused =
            key.kind == Kind::TotpSeed || !key.is_token() && self.needs_two_factors(key.user);
        // The server also counts roles that are out of reach now, such as an expired membership's.
        // Those can bar a reset link, or put a link's user above whoever set its address.
        if key.is_in_doubt || may_be_refused || key.is_link() {
            return None;
        }

        let Some(place) = caller.on else {
            return Some(Roles::new());
        };
        let held = self.held_by(self.role_holder(key), &key.mapped_groups);
        let roles = roles_on(place, &self.passed_on(key, held));

        // A trust lends all of its roles or none.
        let trust = self
            .delegation_of(key)
            .filter(|_| key.is_token())
            .unwrap_or(key);
        let is_whole = match trust.kind {
            Kind::Trust { terms, .. } => roles == self.with_implied([terms.role]),
            _ => !roles.is_empty(),
        };

        is_whole.then_some(roles)
    }
}

pub fn is_cloud_admin(on: Option<Place>, roles: &Roles) -> bool {
    matches!(on, Some(Place::System | Place::Project(ADMIN_PROJECT))) && roles.contains(ADMIN)
}
