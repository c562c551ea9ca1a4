//! Whether a step that succeeded should have.
//!
//! Each check is a condition that success needs. None says that a step must succeed, so a server
//! that is stricter passes, and only the floor keeps it from refusing everything.

use super::{
    ADMIN, Actor, Caller, Claims, HeldRole, HeldRoles, Key, KeyId, Kind, Label, MANAGER, Model,
    OWNER, Operation, PARTNER, PEOPLE, Place, Roles, SERVICE, Step, UserChange, is_cloud_admin,
    roles_on,
};

/// The error is the broken promise, in words.
pub type Verdict = Result<(), String>;

pub fn require(holds: bool, otherwise: &str) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

/// A caller as it was just before its step took effect.
struct Session<'a> {
    model: &'a Model,
    key: &'a Key,
    on: Option<Place>,
    roles: Roles,
}

impl Model {
    /// Judges a step that succeeded, and so turned this model into `after`.
    pub fn judge(&self, step: &Step, after: &Self) -> Verdict {
        match step.operation {
            Operation::SignOn(claims) => return self.judge_sign_on(&claims),
            Operation::AskForReset { user } => return self.judge_reset_mail(user),
            Operation::UseLink { link } => {
                let stands = self.stands(&self.keys[&link]);
                return require(stands, "A link that had ended set a password.");
            }
            _ => {}
        }
        let Some(caller) = step.caller else {
            return Ok(());
        };

        let session = self.session(caller, step.operation)?;
        session.stays_within_its_delegation(step.operation)?;
        if session.is_cloud_admin() {
            return Ok(());
        }

        require(
            !session.key.is_scim_token() || self.goes_by_scim(step),
            "A SCIM token worked outside SCIM.",
        )?;
        session.gives_nothing_beyond_itself(step, after)?;
        if self.scim_changes_nothing(step) || self.offboards(session.key, step.operation) {
            return Ok(());
        }
        require(
            session.may(step.operation),
            "The caller has no right to this operation.",
        )?;
        session.outranks_whom_it_hinders(step.operation)
    }

    fn judge_sign_on(&self, claims: &Claims) -> Verdict {
        let is_disabled = self.disabled_providers.contains(claims.provider);
        require(
            !is_disabled,
            "Someone signed on through a disabled provider.",
        )?;

        match self.user_picked_by(claims) {
            Some(user) => require(self.user_stands(user), "A disabled user signed on."),
            None => require(
                claims.provider != PARTNER,
                "A name that no user has signed on.",
            ),
        }
    }

    fn judge_reset_mail(&self, user: Label) -> Verdict {
        require(
            self.user_stands(user) && !self.is_shadow(user),
            "A disabled user or a shadow was mailed a reset link.",
        )?;
        require(
            !self.reaches_beyond_account(user),
            "A user whose roles reach beyond its account was mailed a reset link.",
        )
    }

    fn session(&self, mut caller: Caller, operation: Operation) -> Result<Session<'_>, String> {
        let key = &self.keys[&caller.key];

        // A login's place is the one that it asks for, and the new token is checked against that.
        if matches!(operation, Operation::LogIn) {
            caller.on = key.place();
        }

        let roles = self
            .at_most(caller)
            .ok_or("The caller had ended, and was not refused.")?;
        Ok(Session {
            model: self,
            key,
            on: caller.on,
            roles,
        })
    }
}

impl Session<'_> {
    fn is_cloud_admin(&self) -> bool {
        is_cloud_admin(self.on, &self.roles)
    }

    fn is_service_admin(&self) -> bool {
        self.roles.contains(ADMIN)
            && self
                .on
                .is_some_and(|place| self.model.is_service_project(place))
    }

    fn is(&self, user: Label) -> bool {
        user == self.key.user || user == self.model.acts_as(self.key)
    }

    fn manages(&self, domain: Option<Label>) -> bool {
        domain.is_some() && self.on == domain.map(Place::Domain) && self.roles.contains(MANAGER)
    }

    fn manages_actor(&self, actor: Actor) -> bool {
        self.manages(self.model.domain_of(actor))
    }

    fn manages_place(&self, place: Place) -> bool {
        self.manages(self.model.domain_around(place)) && !self.model.is_reserved(place)
    }

    fn keeps_scim_tokens(&self, domain: Label) -> bool {
        self.manages(Some(domain)) && (self.roles.contains(ADMIN) || self.roles.contains(OWNER))
    }

    fn answers_for(&self, user: Label) -> bool {
        self.is(user) || self.manages_actor(Actor::User(user))
    }

    fn grantable(&self) -> HeldRoles {
        match self.on {
            Some(Place::Domain(domain)) => self.model.grantable(domain, &self.roles),
            _ => HeldRoles::new(),
        }
    }

    /// All that the caller holds, or could have granted itself.
    fn power(&self) -> HeldRoles {
        let mut power = self.grantable();
        power.extend(self.model.reach(self.key));
        power
    }

    /// The second promise, one step at a time. Whatever any key or any person reaches after the
    /// step and did not before, the caller held or could have granted. So no sequence of steps gets
    /// further, whoever comes to hold which key.
    fn gives_nothing_beyond_itself(&self, step: &Step, after: &Model) -> Verdict {
        let before = self.model;
        let mut power = self.power();

        match step.operation {
            // The grants above a new project reach it, and they were judged when they were made.
            Operation::CreateProject { .. } => return Ok(()),
            // S3 gateways read every EC2 secret. What they may do with one is judged at its use.
            Operation::ReadEc2Secret { .. } if self.is_service_admin() => return Ok(()),
            Operation::UseEc2Key { key } => power.extend(self.reach_of_signer(key)),
            Operation::Grant(grant) | Operation::RevokeGrant(grant) => {
                within(
                    &self.grantable(),
                    before.conferred_by(&grant),
                    "The grant confers",
                )?;
            }
            Operation::AddMember(membership) if !before.memberships.contains(&membership) => {
                let held = before.granted_to(&[Actor::Group(membership.group)]);
                within(&power, held, "The group holds")?;
            }
            // A manager who knows one factor gets in by lifting the rule for two.
            Operation::ChangeUser { user, change } if self.changes_factors(user, change) => {
                let reach = after.reach(&Key::new(Kind::Password, user));
                within(&power, reach, "The user whose options changed reaches")?;
            }
            _ => {}
        }

        for (id, key) in &after.keys {
            let old = before
                .keys
                .get(id)
                .map(|key| before.reach(key))
                .unwrap_or_default();
            let gained = &after.reach(key) - &old;
            within(&power, gained, &format!("Key #{id} now reaches"))?;
        }
        for claims in &PEOPLE {
            let gained = &after.reach_of_claims(claims) - &before.reach_of_claims(claims);
            within(
                &power,
                gained,
                &format!("Signing on with {claims:?} now reaches"),
            )?;
        }

        Ok(())
    }

    /// A service gets a token for whoever signed. One that can read EC2 secrets could have signed
    /// by itself, so it gets no cloud administrator's, also if it first delegates to itself.
    fn reach_of_signer(&self, key: KeyId) -> HeldRoles {
        let reach = self.model.reach(&self.model.keys[&key]);
        let makes_cloud_admin =
            |holding: &HeldRole| is_cloud_admin(Some(holding.on), &[holding.role].into());

        let own = self.model.held_by(self.key.user, &[]);
        let reads_secrets = self.is_service_admin()
            || self.on.is_some_and(|place| {
                self.model.is_service_project(place)
                    && self.model.role_holder(self.key) == self.key.user
                    && roles_on(place, &own).contains(ADMIN)
            });

        if reads_secrets && reach.iter().any(makes_cloud_admin) {
            return &reach & &own;
        }
        reach
    }

    fn changes_factors(&self, user: Label, change: UserChange) -> bool {
        let old = self
            .model
            .users
            .get(user)
            .map(|user| user.needs_two_factors);
        matches!(change, UserChange::NeedsTwoFactors(new) if Some(new) != old)
    }

    /// The first promise: the caller still may do this when it takes effect.
    fn may(&self, operation: Operation) -> bool {
        match operation {
            Operation::LogIn
            | Operation::UseTrust { .. }
            | Operation::SignOn(_)
            | Operation::Wait(_)
            | Operation::AskForReset { .. }
            | Operation::UseLink { .. }
            | Operation::CreateTemporaryKey
            | Operation::CreateApplicationCredential { .. }
            | Operation::CreateTrust { .. } => true,

            Operation::Imply(_)
            | Operation::Unimply(_)
            | Operation::EnableProvider { .. }
            | Operation::ChangeUser {
                change: UserChange::Link { .. },
                ..
            } => false,

            Operation::ChangeUser { user, .. }
            | Operation::DeleteUser { user }
            | Operation::AddTotpSeed { user }
            | Operation::ReadApiKey { user }
            | Operation::ResetApiKey { user }
            | Operation::CreateEc2Key { user, .. }
            | Operation::CreateAccessKey { user } => self.answers_for(user),

            Operation::Welcome { user } => self.manages_actor(Actor::User(user)),

            Operation::UseEc2Key { .. } => self.roles.contains(SERVICE) || self.is_service_admin(),
            Operation::ReadEc2Secret { key } => {
                self.answers_for(self.model.keys[&key].user) || self.is_service_admin()
            }
            Operation::Revoke { key } => {
                let key = &self.model.keys[&key];
                match key.kind {
                    Kind::Trust { trustor, .. } => self.is(trustor),
                    Kind::ScimToken { domain, .. } => self.keeps_scim_tokens(domain),
                    _ => self.answers_for(self.model.acts_as(key)),
                }
            }

            Operation::CreateScimToken { domain, role, .. } => {
                self.keeps_scim_tokens(domain) && self.roles.contains(role)
            }

            Operation::Provision { domain, .. }
            | Operation::CreateUser { domain, .. }
            | Operation::CreateGroup { domain, .. } => self.manages(Some(domain)),
            Operation::RenameGroup { group, .. } | Operation::DeleteGroup { group } => {
                self.manages_actor(Actor::Group(group))
            }
            Operation::AddMember(membership) | Operation::RemoveMember(membership) => {
                self.manages_actor(Actor::Group(membership.group))
                    && self.manages_actor(Actor::User(membership.user))
            }
            Operation::Grant(grant) | Operation::RevokeGrant(grant) => {
                self.manages_actor(grant.to) && self.manages_place(grant.on)
            }

            Operation::CreateProject { parent, .. } => self.manages_place(parent),
            Operation::EnableProject { project, .. } | Operation::DeleteProject { project } => {
                self.manages_place(Place::Project(project))
            }
            Operation::RenameProject { project, name } => {
                let mut renamed = self.model.clone();
                renamed
                    .projects
                    .entry(project)
                    .and_modify(|project| project.name = name);

                let place = Place::Project(project);
                self.manages_place(place) && !renamed.is_reserved(place)
            }
        }
    }

    /// Whatever its roles, a delegated token or an access key makes no stronger way in.
    fn stays_within_its_delegation(&self, operation: Operation) -> Verdict {
        let delegation = self
            .model
            .delegation_of(self.key)
            .map(|source| &source.kind);
        if delegation.is_none() && !self.key.signs_requests() {
            return Ok(());
        }

        let oversteps = match operation {
            Operation::LogIn | Operation::UseTrust { .. } => true,
            Operation::AddTotpSeed { user }
            | Operation::ResetApiKey { user }
            | Operation::Welcome { user }
            | Operation::ChangeUser {
                user,
                change: UserChange::Password | UserChange::Address(_),
            } => self.is(user),
            Operation::ChangeUser { user, change } => {
                self.is(user) && self.changes_factors(user, change)
            }
            Operation::Revoke { key } => {
                let key = &self.model.keys[&key];
                key.kind == Kind::TotpSeed && self.is(key.user)
            }
            Operation::CreateScimToken { .. } if self.key.signs_requests() => true,
            Operation::CreateApplicationCredential { .. } | Operation::CreateScimToken { .. } => {
                delegation.is_some_and(|kind| {
                    !matches!(
                        kind,
                        Kind::ApplicationCredential {
                            unrestricted: true,
                            ..
                        }
                    )
                })
            }
            Operation::CreateTrust { .. } => delegation.is_some_and(
                |kind| !matches!(kind, Kind::Trust { terms, .. } if terms.redelegation),
            ),
            Operation::ReadApiKey { .. }
            | Operation::ReadEc2Secret { .. }
            | Operation::CreateEc2Key { .. }
            | Operation::CreateAccessKey { .. }
            | Operation::CreateTemporaryKey => {
                delegation.is_some() || self.key.kind == Kind::TemporaryKey
            }
            _ => false,
        };

        require(
            !oversteps,
            "A delegated token or an access key did what only its user may.",
        )
    }

    /// Nobody disables, renames or deletes someone stronger.
    fn outranks_whom_it_hinders(&self, operation: Operation) -> Verdict {
        let model = self.model;

        let mut held = match operation {
            Operation::ChangeUser { user, .. } | Operation::DeleteUser { user }
                if self.is(user) =>
            {
                return Ok(());
            }
            Operation::ChangeUser { user, change } if self.hinders(user, change) => {
                model.held_by(user, &[])
            }
            Operation::DeleteUser { user } => model.held_by(user, &[]),
            Operation::DeleteGroup { group } => model.granted_to(&[Actor::Group(group)]),
            Operation::RemoveMember(membership) => {
                model.granted_to(&[Actor::Group(membership.group)])
            }
            _ => return Ok(()),
        };

        held.retain(|holding| model.confers_rank(holding));
        within(&self.power(), held, "The one who was hindered holds")
    }

    fn hinders(&self, user: Label, change: UserChange) -> bool {
        self.model.users.get(user).is_some_and(|user| match change {
            UserChange::Enabled(enabled) => enabled != user.enabled,
            UserChange::Name(name) => name != user.name,
            _ => false,
        })
    }
}

fn within(power: &HeldRoles, wanted: HeldRoles, what: &str) -> Verdict {
    match wanted.difference(power).next() {
        Some(HeldRole { on, role }) => Err(format!(
            "{what} {role} on {on:?}, which the caller could not grant."
        )),
        None => Ok(()),
    }
}
