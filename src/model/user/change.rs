//! What a dialect turns its request into, to create or change a user.

use crate::model::{
    AccessMode, Domain, Error, Extra, FederatedUser, Patch, Result, RuleSet, Secret, Time, User,
    UserOptionsPatch, UserRules, check_email, ensure,
};

/// Gives the rules that the request is held to, told which set the user's account has chosen.
pub type RulesFor = fn(RuleSet) -> &'static UserRules;

#[derive(Clone)]
pub struct NewUser {
    /// Left out, it is the token's domain scope, or else the default domain.
    pub domain_id: Option<String>,
    pub fields: UserFields,
    /// Make up a password, and hand it back once.
    pub generate_password: bool,
    pub rules: RulesFor,
}

pub struct UserChange {
    pub fields: UserFields,
    pub access: UserAccess,
    pub rules: RulesFor,
}

/// Who a route lets change or delete a user.
#[derive(Clone, Copy, PartialEq)]
pub enum UserAccess {
    Managers,
    ManagersAndSelf,
    SelfOnly,
}

/// The fields that a request names. All others keep their value.
#[derive(Clone, Default)]
pub struct UserFields {
    /// Only ever compared: a user stays in its domain.
    pub domain_id: Option<String>,
    pub name: Option<String>,
    pub password: Patch<Option<Secret>>,
    pub must_change_password: Patch<bool>,
    pub enabled: Option<bool>,
    pub description: Patch<Option<String>>,
    pub email: Patch<Option<String>>,
    pub areacode: Patch<Option<String>>,
    pub phone: Patch<Option<String>>,
    pub xuser_type: Patch<Option<String>>,
    pub xuser_id: Patch<Option<String>>,
    pub access_mode: Patch<AccessMode>,
    pub default_project_id: Patch<Option<String>>,
    pub default_region: Patch<Option<String>>,
    pub options: UserOptionsPatch,
    /// Replaces the user's identities at providers.
    pub federated: Option<Vec<FederatedUser>>,
    pub extra: Extra,
}

impl UserFields {
    /// Whether it says `enabled: true`, which lifts a lockout, and nothing else.
    pub fn only_enables(&self) -> bool {
        let Self {
            domain_id: _,
            name: None,
            password: Patch::Keep,
            must_change_password: Patch::Keep,
            enabled: Some(true),
            description: Patch::Keep,
            email: Patch::Keep,
            areacode: Patch::Keep,
            phone: Patch::Keep,
            xuser_type: Patch::Keep,
            xuser_id: Patch::Keep,
            access_mode: Patch::Keep,
            default_project_id: Patch::Keep,
            default_region: Patch::Keep,
            options,
            federated: None,
            extra,
        } = self
        else {
            return false;
        };
        *options == UserOptionsPatch::default() && *extra == Extra::default()
    }

    /// Writes everything but the password and the federated identities into `user`. The rules bind only what changes,
    /// so a user named under another dialect's rules stays editable.
    pub fn apply(
        self,
        user: &mut User,
        domain: &Domain,
        rules: &UserRules,
        now: Time,
    ) -> Result<()> {
        ensure(
            self.domain_id.is_none_or(|id| id == user.domain_id),
            "domain_id",
            "cannot be changed",
        )?;
        if let Some(name) = self
            .name
            .filter(|name| *name != user.name || name.is_empty())
        {
            user.name = rules.name.admit(&name)?;
        }
        if let Some(email) = self.email.given() {
            if email != user.email {
                email
                    .as_deref()
                    .filter(|_| rules.checks_email)
                    .map(check_email)
                    .transpose()?;
                user.email_is_unique = rules.unique_email && email.is_some();
                user.email = email;
            }
            user.extra.retain(|key| key != "email");
        }
        if let Some(description) = self.description.given() {
            if description != user.description {
                description
                    .as_deref()
                    .map(|text| rules.check_description(text))
                    .transpose()?;
                user.description = description;
            }
            user.extra.retain(|key| key != "description");
        }
        if let Some(enabled) = self.enabled {
            user.enabled = enabled;
            if enabled {
                user.logins.enabled_at = Some(now);
                user.logins.unlock();
            }
        }
        if let Patch::Set(Some(kind)) = &self.xuser_type {
            let fits = domain.xdomain_type().is_none_or(|own| own == *kind);
            ensure(fits, "xuser_type", "must equal the account's xdomain_type")?;
        }
        user.is_federated |= self
            .federated
            .is_some_and(|identities| !identities.is_empty());
        self.must_change_password
            .apply(&mut user.must_change_password);
        self.areacode.apply(&mut user.areacode);
        self.phone.apply(&mut user.phone);
        self.xuser_type.apply(&mut user.xuser_type);
        self.xuser_id.apply(&mut user.xuser_id);
        self.access_mode.apply(&mut user.access_mode);
        self.default_project_id.apply(&mut user.default_project_id);
        self.default_region.apply(&mut user.default_region);
        self.options.apply(&mut user.options)?;
        user.extra.merge(self.extra)?;

        if user.areacode.is_some() != user.phone.is_some() {
            return Err(Error::Unpaired {
                field: "areacode",
                partner: "phone",
            });
        }
        if user.xuser_type.is_some() != user.xuser_id.is_some() {
            return Err(Error::Unpaired {
                field: "xuser_type",
                partner: "xuser_id",
            });
        }
        Ok(())
    }
}
