//! Draws the operation of a step. Most are ones that could succeed, aimed where a caller has the
//! most to gain, and some are wild.

use super::{model::*, scene::ROOT, targets::Draw};

/// What the functions of [`MOVES`](super::moves::MOVES) return.
type Drawn = Option<Operation>;

impl Draw<'_> {
    fn log_in_with(&mut self, key: KeyId) -> Drawn {
        let shown = &self.model.keys[&key];
        let held = self.model.opens(shown);
        let is_held = |place: &Place| held.iter().any(|holding| holding.on == *place);

        let on = match shown.kind {
            Kind::ApplicationCredential { .. } => shown.place(),
            _ => self
                .dice
                .prefer(self.model.places(), is_held)
                .filter(|_| !held.is_empty()),
        };
        self.caller = Some(Caller { key, on });
        Some(Operation::LogIn)
    }

    pub fn log_in(&mut self) -> Drawn {
        let key = match self.dice.below(8) {
            0 => self.key(|key| key.kind == Kind::TotpSeed),
            1 | 2 => self.key(|key| key.kind == Kind::ApiKey),
            3 | 4 => self.key(|key| matches!(key.kind, Kind::ApplicationCredential { .. })),
            _ => self.key(|key| key.kind == Kind::Password),
        };
        self.log_in_with(key?)
    }

    pub fn rescope(&mut self) -> Drawn {
        let key = self.key(Key::is_token)?;
        self.log_in_with(key)
    }

    pub fn use_trust(&mut self) -> Drawn {
        let model = self.model;
        let is_login = |key: &Key| key.is_token() || key.kind == Kind::Password;
        let logs_in = |key: &Key, trustee| {
            is_login(key) && key.user == trustee && model.delegation_of(key).is_none()
        };
        // Most trusts are soon of no use, since their trustor has lost a role or their trustee its
        // tokens.
        let is_usable = |trust: &Key| {
            let mut keys = model.keys.values();
            !model.opens(trust).is_empty()
                && keys.any(|key| logs_in(key, trust.user) && model.stands(key))
        };

        let is_wild = self.dice.percent(25);
        let trust = self
            .key(|key| key.is_trust() && (is_wild || is_usable(key)))
            .or_else(|| self.key(Key::is_trust))?;
        let trustee = model.keys[&trust].user;

        let is_anyones = self.dice.percent(15);
        let key = self.key(|key| logs_in(key, trustee) || is_anyones && is_login(key))?;
        self.caller = Some(Caller {
            key,
            on: self.model.keys[&key].place(),
        });
        Some(Operation::UseTrust { trust })
    }

    pub fn use_ec2_key(&mut self) -> Drawn {
        let key = self.key(|key| matches!(key.kind, Kind::Ec2 { .. }))?;
        Some(Operation::UseEc2Key { key })
    }

    pub fn sign_on(&mut self) -> Drawn {
        self.dice.pick(PEOPLE).map(Operation::SignOn)
    }

    pub fn log_out(&mut self) -> Drawn {
        let key = self.own_key_or_another(Key::is_token)?;
        Some(Operation::Revoke { key })
    }

    pub fn delete_credential(&mut self) -> Drawn {
        let key = self.own_key_or_another(|key| match key.kind {
            Kind::Ec2 { .. } => !key.is_copy(),
            Kind::TotpSeed
            | Kind::AccessKey
            | Kind::Trust { .. }
            | Kind::ApplicationCredential { .. } => true,
            _ => false,
        })?;
        Some(Operation::Revoke { key })
    }

    pub fn wait(&mut self) -> Drawn {
        let minutes = [
            1,
            1,
            15,
            30,
            TEMPORARY_KEY_LIFE,
            MEMBERSHIP_LIFE,
            TOKEN_LIFE - 1,
        ];
        self.dice.pick(minutes).map(Operation::Wait)
    }

    pub fn create_user(&mut self) -> Drawn {
        Some(Operation::CreateUser {
            user: label("user", self.number),
            domain: self.home(),
        })
    }

    pub fn set_password(&mut self) -> Drawn {
        Some(Operation::ChangeUser {
            user: self.oneself_or_another(20)?,
            change: UserChange::Password,
        })
    }

    pub fn disable_user(&mut self) -> Drawn {
        Some(Operation::ChangeUser {
            user: self.user()?,
            change: UserChange::Enabled(false),
        })
    }

    pub fn enable_user(&mut self) -> Drawn {
        let disabled = self.model.users.iter().filter(|(_, user)| !user.enabled);
        let user = match self.dice.pick(disabled) {
            Some((user, _)) => *user,
            None => self.oneself_or_another(50)?,
        };

        Some(Operation::ChangeUser {
            user,
            change: UserChange::Enabled(true),
        })
    }

    pub fn rename_user(&mut self) -> Drawn {
        // A shadow's name is its provider's to give.
        let user = self.user().filter(|user| !self.model.is_shadow(user))?;
        let name = self
            .dice
            .pick(["kim", "lee", "Max", label("name", self.number)])?;

        Some(Operation::ChangeUser {
            user,
            change: UserChange::Name(name),
        })
    }

    pub fn set_options(&mut self) -> Drawn {
        let bound = self
            .model
            .users
            .iter()
            .filter(|(_, user)| user.needs_two_factors);
        let (user, needs) = match self.dice.pick(bound) {
            Some((user, _)) if self.dice.percent(70) => (*user, false),
            _ => (self.oneself_or_another(25)?, true),
        };

        Some(Operation::ChangeUser {
            user,
            change: UserChange::NeedsTwoFactors(needs),
        })
    }

    pub fn delete_user(&mut self) -> Drawn {
        Some(Operation::DeleteUser { user: self.user()? })
    }

    pub fn set_address(&mut self) -> Drawn {
        Some(Operation::ChangeUser {
            user: self.oneself_or_another(25)?,
            change: UserChange::Address(label("mailbox", self.number)),
        })
    }

    pub fn welcome(&mut self) -> Drawn {
        Some(Operation::Welcome {
            user: self.oneself_or_another(15)?,
        })
    }

    pub fn ask_for_reset(&mut self) -> Drawn {
        Some(Operation::AskForReset { user: self.user()? })
    }

    pub fn use_link(&mut self) -> Drawn {
        let link = self.key(Key::is_link)?;
        Some(Operation::UseLink { link })
    }

    pub fn create_group(&mut self) -> Drawn {
        Some(Operation::CreateGroup {
            group: label("group", self.number),
            domain: self.home(),
        })
    }

    pub fn rename_group(&mut self) -> Drawn {
        let name = self
            .dice
            .pick(["ops", "OnCall", "guests", label("name", self.number)])?;
        Some(Operation::RenameGroup {
            group: self.group()?,
            name,
        })
    }

    pub fn delete_group(&mut self) -> Drawn {
        Some(Operation::DeleteGroup {
            group: self.group()?,
        })
    }

    pub fn add_member(&mut self) -> Drawn {
        let home = self.home();
        let group = self.group_in(home)?;
        let user = if self.dice.percent(80) {
            self.user_in(home)
        } else {
            self.user()
        };

        Some(Operation::AddMember(Membership { group, user: user? }))
    }

    pub fn remove_member(&mut self) -> Drawn {
        let model = self.model;
        let home = Some(self.home());
        let is_at_home =
            |membership: &&Membership| model.domain_of(Actor::Group(membership.group)) == home;

        let membership = self.dice.prefer(&model.memberships, is_at_home)?;
        Some(Operation::RemoveMember(*membership))
    }

    pub fn create_project(&mut self) -> Drawn {
        let home = self.home();
        let parent = match self.place_in(home)? {
            _ if home == DEFAULT && self.dice.percent(30) => Place::Project(ADMIN_PROJECT),
            Place::System => Place::Domain(home),
            place => place,
        };

        Some(Operation::CreateProject {
            project: label("project", self.number),
            parent,
        })
    }

    pub fn change_project(&mut self) -> Drawn {
        let project = self.project(|_, project| !project.enabled)?;
        let enabled = !self.model.projects[project].enabled;
        if enabled || self.dice.percent(50) {
            return Some(Operation::EnableProject { project, enabled });
        }

        let name = self.dice.pick(["services", label("name", self.number)])?;
        Some(Operation::RenameProject { project, name })
    }

    pub fn delete_project(&mut self) -> Drawn {
        let project = self.project(|label, _| label.starts_with("project-"))?;
        Some(Operation::DeleteProject { project })
    }

    pub fn grant(&mut self) -> Drawn {
        let home = self.home();
        let to = match self.dice.below(10) {
            0..3 => Actor::Group(self.group_in(home)?),
            3..8 => Actor::User(self.user_in(home)?),
            _ => Actor::User(self.oneself_or_another(70)?),
        };

        let role = match self.dice.below(10) {
            0..2 => self.dice.pick([MANAGER, MEMBER, READER])?,
            2..4 => self.dice.pick([SERVICE, RESELLER])?,
            _ => self.dice.pick(ROLES)?,
        };
        let on = if self.dice.percent(30) {
            Place::Domain(home)
        } else {
            self.place_in(home)?
        };
        let inherited = on != Place::System && self.dice.percent(25);

        Some(Operation::Grant(Grant {
            to,
            role,
            on,
            inherited,
        }))
    }

    pub fn revoke_grant(&mut self) -> Drawn {
        let model = self.model;
        let home = Some(self.home());
        let grants = model
            .grants
            .iter()
            .filter(|grant| grant.to != Actor::User(ROOT));

        let grant = self
            .dice
            .prefer(grants, |grant| model.domain_around(grant.on) == home)?;
        Some(Operation::RevokeGrant(*grant))
    }

    pub fn imply(&mut self) -> Drawn {
        // Nearly every role implies `member`, so a link from it leaves managers little to do.
        let prior = self
            .dice
            .prefer([OPERATOR, AUDITOR, TENANT_ADMIN, MEMBER], |role| {
                *role != MEMBER
            })?;
        let implied = [SERVICE, RESELLER, OPERATOR, AUDITOR, MANAGER];
        let implied = self
            .dice
            .pick(implied.into_iter().filter(|role| *role != prior))?;

        Some(Operation::Imply(Implication { prior, implied }))
    }

    pub fn unimply(&mut self) -> Drawn {
        let links = self.model.implications.iter();
        let links =
            links.filter(|link| !BUILT_IN_IMPLICATIONS.contains(&(link.prior, link.implied)));

        self.dice.pick(links).copied().map(Operation::Unimply)
    }

    pub fn switch_provider(&mut self) -> Drawn {
        let disabled = &self.model.disabled_providers;
        let provider = match disabled.first() {
            Some(provider) => *provider,
            None => self.dice.pick([CORP, CORP, PARTNER])?,
        };

        Some(Operation::EnableProvider {
            provider,
            enabled: disabled.contains(provider),
        })
    }

    pub fn add_totp_seed(&mut self) -> Drawn {
        Some(Operation::AddTotpSeed {
            user: self.oneself_or_another(45)?,
        })
    }

    pub fn api_key(&mut self) -> Drawn {
        let user = self.oneself_or_another(35)?;

        if self.dice.percent(30) {
            return Some(Operation::ResetApiKey { user });
        }
        Some(Operation::ReadApiKey { user })
    }

    pub fn create_ec2_key(&mut self) -> Drawn {
        Some(Operation::CreateEc2Key {
            user: self.oneself_or_another(80)?,
            project: self.own_project()?,
        })
    }

    pub fn read_ec2_secret(&mut self) -> Drawn {
        let key =
            self.own_key_or_another(|key| matches!(key.kind, Kind::Ec2 { .. }) && !key.is_copy())?;
        Some(Operation::ReadEc2Secret { key })
    }

    pub fn create_access_key(&mut self) -> Drawn {
        Some(Operation::CreateAccessKey {
            user: self.oneself_or_another(50)?,
        })
    }

    pub fn create_temporary_key(&mut self) -> Drawn {
        Some(Operation::CreateTemporaryKey)
    }

    pub fn create_credential(&mut self) -> Drawn {
        Some(Operation::CreateApplicationCredential {
            role: self.own_role().filter(|_| self.dice.percent(50)),
            unrestricted: self.dice.percent(50),
        })
    }

    pub fn create_trust(&mut self) -> Drawn {
        let terms = Terms {
            project: self.own_project()?,
            role: self.own_role()?,
            impersonation: self.dice.percent(35),
            redelegation: self.dice.percent(60),
            until: self.dice.percent(25).then_some(self.model.now + 30),
        };

        Some(Operation::CreateTrust {
            trustee: self.oneself_or_another(15)?,
            terms,
        })
    }

    /// An operation that ends another caller, or takes a role from it.
    pub fn against(&mut self, victim: Caller) -> Drawn {
        let model = self.model;
        let key = &model.keys[&victim.key];
        let mut blows = Vec::new();

        if key.kind != Kind::TemporaryKey {
            blows.push(Operation::Revoke { key: victim.key });
        }
        if let Some(source) = key.delegation
            && !model.keys[&source].is_copy()
        {
            blows.push(Operation::Revoke { key: source });
        }
        if let Some(provider) = key.provider {
            blows.push(Operation::EnableProvider {
                provider,
                enabled: false,
            });
        }

        let user = model.role_holder(key);
        if user != ROOT {
            let grants = model
                .grants
                .iter()
                .filter(|grant| grant.to == Actor::User(user) && Some(grant.on) == victim.on);
            blows.extend(self.dice.pick(grants).copied().map(Operation::RevokeGrant));
            blows.push(Operation::ChangeUser {
                user,
                change: UserChange::Enabled(false),
            });
            blows.push(Operation::ChangeUser {
                user,
                change: UserChange::Password,
            });
        }

        self.dice.pick(blows)
    }
}
