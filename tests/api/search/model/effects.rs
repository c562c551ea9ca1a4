//! What a step changes, once the server has said that it succeeded.

use super::{
    ACME, AN_ACCOUNT, Actor, CORP, Caller, Claims, Group, Key, KeyId, Kind, Label, MEMBERSHIP_LIFE,
    Membership, Minutes, Model, Operation, Outcome, Place, Project, RESET_LIFE, Step,
    TEMPORARY_KEY_LIFE, TOKEN_LIFE, User, UserChange, WELCOME_LIFE, label,
};

impl Model {
    pub fn after(&self, step: &Step, outcome: &Outcome) -> Self {
        let mut next = self.clone();

        next.change_records(step);
        next.cascade();
        for trust in &outcome.lost_trusts {
            next.end(*trust);
        }
        if let Some(key) = next.key_from(step, outcome) {
            next.keys.insert(step.number, key);
        }

        next.follow_sources();
        next
    }

    fn change_records(&mut self, step: &Step) {
        if self.scim_changes_nothing(step) {
            return;
        }

        match step.operation {
            Operation::Provision { user, domain } => {
                self.add_user(user, domain);
                let caller = step.caller.map(|caller| &self.keys[&caller.key]);
                if caller.is_some_and(Key::is_scim_token) {
                    self.made_by_scim.insert(user);
                }
            }
            Operation::SignOn(claims) => self.sign_on(&claims, step.number),
            Operation::Revoke { key } => self.end(key),
            Operation::Wait(minutes) => self.now += minutes,
            Operation::CreateUser { user, domain } => self.add_user(user, domain),
            Operation::ChangeUser { user, change } => self.change_user(user, change),
            Operation::DeleteUser { user } => self.delete_user(user),
            Operation::Welcome { user } => {
                self.end_all(|key| key.user == user && key.kind == Kind::WelcomeLink);
            }
            Operation::AskForReset { user } => {
                self.end_all(|key| key.user == user && key.kind == Kind::ResetLink);
            }
            Operation::UseLink { link } => {
                self.change_user(self.keys[&link].user, UserChange::Password);
            }
            Operation::ResetApiKey { user } => {
                self.end_all(|key| key.user == user && key.kind == Kind::ApiKey);
            }
            Operation::CreateGroup { group, domain } => {
                self.groups.insert(
                    group,
                    Group {
                        domain,
                        name: group,
                    },
                );
            }
            Operation::RenameGroup { group, name } => {
                self.groups
                    .entry(group)
                    .and_modify(|group| group.name = name);
            }
            Operation::DeleteGroup { group } => {
                self.groups.remove(group);
            }
            Operation::AddMember(membership) => {
                self.memberships.insert(membership);
            }
            Operation::RemoveMember(membership) => {
                self.memberships.remove(&membership);
                self.vouched.remove(&membership);
            }
            Operation::CreateProject { project, parent } => self.add_project(project, parent),
            Operation::RenameProject { project, name } => {
                self.projects
                    .entry(project)
                    .and_modify(|project| project.name = name);
            }
            Operation::EnableProject { project, enabled } => {
                self.projects
                    .entry(project)
                    .and_modify(|project| project.enabled = enabled);
            }
            Operation::DeleteProject { project } => self.delete_project(project),
            Operation::Grant(grant) => {
                self.grants.insert(grant);
            }
            Operation::RevokeGrant(grant) => {
                self.grants.remove(&grant);
            }
            Operation::Imply(link) => {
                self.implications.insert(link);
            }
            Operation::Unimply(link) => {
                self.implications.remove(&link);
            }
            Operation::EnableProvider {
                provider,
                enabled: true,
            } => {
                self.disabled_providers.remove(provider);
            }
            Operation::EnableProvider {
                provider,
                enabled: false,
            } => self.disable_provider(provider),
            _ => {}
        }
    }

    pub fn add_user(&mut self, label: Label, domain: Label) {
        let user = User {
            domain,
            name: label,
            mailbox: Some(label),
            enabled: true,
            subject: None,
            is_shadow: false,
            needs_two_factors: false,
        };
        self.users.insert(label, user);
    }

    fn change_user(&mut self, label: Label, change: UserChange) {
        let Some(user) = self.users.get_mut(label) else {
            return;
        };

        match change {
            UserChange::Password => {
                self.end_all(|key| key.user == label && key.kind == Kind::Password);
                self.end_tokens_of(label);
            }
            UserChange::Enabled(true) => user.enabled = true,
            UserChange::Enabled(false) => {
                user.enabled = false;
                self.end_tokens_of(label);
            }
            UserChange::Name(name) => user.name = name,
            UserChange::Address(mailbox) => {
                user.mailbox = Some(mailbox);
                self.end_all(|key| {
                    key.user == label && (key.is_link() || key.kind == Kind::Address)
                });
            }
            UserChange::NeedsTwoFactors(needs) => user.needs_two_factors = needs,
            UserChange::Link { subject } => user.subject = Some(subject),
        }
    }

    /// Its links end with them.
    fn end_tokens_of(&mut self, user: Label) {
        self.end_all(|key| key.user == user && (key.is_token() || key.is_link()));

        // No promise covers the tokens under its trusts, or its permanent keys' temporary ones.
        let mut uncovered = Vec::new();
        for (id, key) in &self.keys {
            let is_brief = key.is_token() || key.kind == Kind::TemporaryKey;
            if is_brief && [self.role_holder(key), self.acts_as(key)].contains(&user) {
                uncovered.push(*id);
            }
        }
        for id in uncovered {
            self.doubt(id);
        }
    }

    fn delete_user(&mut self, user: Label) {
        self.users.remove(user);

        self.end_all(|key| {
            key.user == user || matches!(key.kind, Kind::Trust { trustor, .. } if trustor == user)
        });
    }

    /// Drops the grants and memberships of what has been deleted.
    fn cascade(&mut self) {
        let places = self.places();
        let exists = |actor| match actor {
            Actor::User(user) => self.users.contains_key(user),
            Actor::Group(group) => self.groups.contains_key(group),
        };

        self.grants
            .retain(|grant| exists(grant.to) && places.contains(&grant.on));
        self.memberships.retain(|membership| {
            exists(Actor::User(membership.user)) && exists(Actor::Group(membership.group))
        });
    }

    fn add_project(&mut self, label: Label, parent: Place) {
        let Some(domain) = self.domain_around(parent) else {
            return;
        };
        let parent = match parent {
            Place::Project(parent) => Some(parent),
            _ => None,
        };

        let project = Project {
            domain,
            name: label,
            parent,
            enabled: true,
        };
        self.projects.insert(label, project);
    }

    fn delete_project(&mut self, project: Label) {
        let place = Place::Project(project);

        self.projects.remove(project);
        self.end_all(|key| key.place() == Some(place));
    }

    fn sign_on(&mut self, claims: &Claims, step: usize) {
        if claims.provider != CORP {
            return;
        }

        let user = self
            .user_picked_by(claims)
            .unwrap_or_else(|| self.add_shadow(claims, step));

        self.vouched.retain(|membership, _| membership.user != user);
        for group in self.groups_picked_by(claims) {
            self.vouched
                .insert(Membership { group, user }, self.now + MEMBERSHIP_LIFE);
        }
    }

    fn add_shadow(&mut self, claims: &Claims, step: usize) -> Label {
        let shadow = label("shadow", step);
        let user = User {
            domain: ACME,
            name: claims.subject,
            mailbox: None,
            enabled: true,
            subject: Some(claims.subject),
            is_shadow: true,
            needs_two_factors: false,
        };

        self.users.insert(shadow, user);
        shadow
    }

    fn disable_provider(&mut self, provider: Label) {
        self.disabled_providers.insert(provider);
        if provider == CORP {
            self.vouched.clear();
        }

        self.end_all(|key| key.is_token() && key.provider == Some(provider));
    }

    fn end(&mut self, id: KeyId) {
        self.keys.entry(id).and_modify(|key| key.has_ended = true);
    }

    fn end_all(&mut self, is_meant: impl Fn(&Key) -> bool) {
        for key in self.keys.values_mut() {
            key.has_ended |= is_meant(key);
        }
    }

    fn doubt(&mut self, id: KeyId) {
        self.keys.entry(id).and_modify(|key| key.is_in_doubt = true);
    }

    /// Passes each end on to all that hangs on it. A source is older than what was made from it, so
    /// one pass in order is enough.
    fn follow_sources(&mut self) {
        for id in Vec::from_iter(self.keys.keys().copied()) {
            let key = &self.keys[&id];

            if key.sources.iter().any(|source| self.keys[source].has_ended) {
                self.end(id);
            } else if !key.has_ended && !key.is_in_doubt && self.has_come_into_doubt(id) {
                self.doubt(id);
            }
        }
    }

    fn has_come_into_doubt(&self, id: KeyId) -> bool {
        let key = &self.keys[&id];
        let is_shaky = |id: &KeyId| self.keys[id].has_ended || self.keys[id].is_in_doubt;

        if key.sources.iter().any(is_shaky) {
            return true;
        }
        if !key.is_token() && key.kind != Kind::TemporaryKey {
            return self.is_shadow(self.role_holder(key)) && self.disabled_providers.contains(CORP);
        }

        let caller = Caller {
            key: id,
            on: key.place(),
        };
        key.made_with.iter().any(is_shaky) || self.at_least(caller).is_none()
    }

    /// The key that a step gave its caller, if it gave one.
    fn key_from(&self, step: &Step, outcome: &Outcome) -> Option<Key> {
        if let Operation::SignOn(claims) = step.operation {
            return Some(Key {
                provider: Some(claims.provider),
                mapped_groups: self.groups_picked_by(&claims),
                expires: Some(self.now + TOKEN_LIFE),
                ..Key::new(
                    Kind::Token { on: outcome.on },
                    self.user_picked_by(&claims)?,
                )
            });
        }

        let link = |kind, user, life| Key {
            expires: Some(self.now + life),
            ..Key::new(kind, user)
        };
        match step.operation {
            Operation::Welcome { user } => {
                return Some(link(Kind::WelcomeLink, user, WELCOME_LIFE));
            }
            Operation::AskForReset { user } => {
                return Some(link(Kind::ResetLink, user, RESET_LIFE));
            }
            Operation::UseLink { link } => {
                return Some(Key::new(Kind::Password, self.keys[&link].user));
            }
            _ => {}
        }

        let caller = step.caller?;
        let own = &self.keys[&caller.key];

        let key = match step.operation {
            Operation::LogIn => self.token_from(caller.key, outcome.on),
            Operation::UseEc2Key { key } => self.token_from(key, outcome.on),
            Operation::UseTrust { trust } => {
                let token = self.token_from(caller.key, outcome.on);
                self.under(trust, token)
            }
            Operation::CreateUser { user, .. }
            | Operation::ChangeUser {
                user,
                change: UserChange::Password,
            } => Key::new(Kind::Password, user),
            Operation::ChangeUser {
                user,
                change: UserChange::Address(_),
            } => Key::new(Kind::Address, user),
            Operation::AddTotpSeed { user } => Key::new(Kind::TotpSeed, user),
            Operation::ReadApiKey { user } | Operation::ResetApiKey { user } => {
                Key::new(Kind::ApiKey, user)
            }
            Operation::CreateEc2Key { user, project } => {
                self.made_by(own, Kind::Ec2 { project }, user)
            }
            Operation::CreateScimToken {
                domain,
                role,
                until,
            } => Key {
                expires: until,
                ..Key::new(Kind::ScimToken { domain, role }, AN_ACCOUNT)
            },
            Operation::ReadEc2Secret { key } => self.copy_of(key, caller),
            Operation::CreateAccessKey { user } => self.made_by(own, Kind::AccessKey, user),
            Operation::CreateTemporaryKey => Key {
                made_with: Some(caller.key),
                sources: vec![caller.key],
                expires: earliest(own.expires, Some(self.now + TEMPORARY_KEY_LIFE)),
                mapped_groups: own.mapped_groups.clone(),
                ..self.made_by(own, Kind::TemporaryKey, own.user)
            },
            Operation::CreateApplicationCredential { unrestricted, .. } => {
                let Some(Place::Project(project)) = caller.on else {
                    return None;
                };
                let roles = outcome.roles.clone();
                let kind = Kind::ApplicationCredential {
                    project,
                    roles,
                    unrestricted,
                };
                self.made_by(own, kind, self.acts_as(own))
            }
            Operation::CreateTrust { trustee, terms } => {
                let trustor = self.acts_as(own);
                let trust = Key {
                    user: trustee,
                    expires: terms.until,
                    ..self.made_by(own, Kind::Trust { trustor, terms }, trustor)
                };
                match own.delegation {
                    Some(parent) => self.under(parent, trust),
                    None => trust,
                }
            }
            _ => return None,
        };

        Some(key)
    }

    fn token_from(&self, shown: KeyId, on: Option<Place>) -> Key {
        let parent = &self.keys[&shown];
        let token = Key {
            made_with: Some(shown),
            expires: Some(self.now + TOKEN_LIFE),
            ..Key::new(Kind::Token { on }, parent.user)
        };

        match parent.kind {
            Kind::ApplicationCredential { .. } | Kind::Ec2 { .. } => self.under(shown, token),
            Kind::Token { .. } => Key {
                sources: vec![self.first_of_chain(shown)],
                provider: parent.provider,
                mapped_groups: parent.mapped_groups.clone(),
                expires: parent.expires,
                ..token
            },
            _ => token,
        }
    }

    fn first_of_chain(&self, token: KeyId) -> KeyId {
        match self.keys[&token].made_with {
            Some(parent) if self.keys[&parent].is_token() => self.first_of_chain(parent),
            _ => token,
        }
    }

    /// Gives a key the roles of a delegation, and its end.
    fn under(&self, delegation: KeyId, mut key: Key) -> Key {
        key.delegation = Some(delegation);
        key.sources.push(delegation);
        key.mapped_groups.clear();
        key.expires = earliest(key.expires, self.keys[&delegation].expires);
        key
    }

    /// What a user makes for itself keeps the provider at which that user had signed on.
    fn made_by(&self, maker: &Key, kind: Kind, user: Label) -> Key {
        let origin = self.delegation_of(maker).unwrap_or(maker);
        let provider = origin.provider.filter(|_| maker.user == user);

        // It is left open whether this outlasts the provider or the credential behind its maker.
        let outlasts_maker = provider.is_none() && maker.delegation.is_none();

        Key {
            provider,
            is_in_doubt: !outlasts_maker,
            ..Key::new(kind, user)
        }
    }

    /// Reading an EC2 secret must not bring the groups of its owner's sign-ons to a manager, or to
    /// whoever has the owner's password.
    fn copy_of(&self, original: KeyId, reader: Caller) -> Key {
        let key = &self.keys[&original];
        let own = &self.keys[&reader.key];

        let has_signed_on = own.user == key.user && own.provider == key.provider;
        let reads_all = reader.on.is_some_and(|place| self.is_reserved(place));

        Key {
            sources: vec![original],
            provider: key.provider.filter(|_| has_signed_on || reads_all),
            ..key.clone()
        }
    }
}

fn earliest(one: Option<Minutes>, other: Option<Minutes>) -> Option<Minutes> {
    one.into_iter().chain(other).min()
}
