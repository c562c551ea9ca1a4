//! What a dialect turns its request into, to create or change a user.

use crate::model::{
    AccessMode, Domain, Error, Extra, FederatedUser, Patch, Result, RuleSet, Secret, Time, User,
    UserOptionsPatch, UserRules, check_email, ensure,
};

/// Gives the dialect's rules for a user's fields, given the set that the user's account has chosen.
pub type RulesFor = fn(RuleSet) -> &'static UserRules;

#[derive(Clone)]
pub struct NewUser {
    /// If it is left out, the user goes in the token's domain scope, or else the default domain.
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
    /// It is only compared with the user's, since a user stays in its domain.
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
    pub external_id: Patch<Option<String>>,
    pub scim_attributes: Patch<Extra>,
}

impl UserFields {
    /// Whether the request says `enabled: true` and nothing else. That is how a lockout is lifted.
    pub fn only_enables(&self) -> bool {
        self.enabled == Some(true) && self.names_at_most_enabled()
    }

    pub fn is_empty(&self) -> bool {
        self.enabled.is_none() && self.names_at_most_enabled()
    }

    fn names_at_most_enabled(&self) -> bool {
        let Self {
            domain_id: _,
            name: None,
            password: Patch::Keep,
            must_change_password: Patch::Keep,
            enabled: _,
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
            external_id: Patch::Keep,
            scim_attributes: Patch::Keep,
        } = self
        else {
            return false;
        };

        *options == UserOptionsPatch::default() && *extra == Extra::default()
    }

    /// Writes everything but the password and the federated identities into `user`.
    ///
    /// The rules apply only to the fields that change. So a user whose name was accepted by another
    /// dialect can still be edited.
    pub fn apply(
        self,
        user: &mut User,
        domain: &Domain,
        rules: &UserRules,
        now: Time,
    ) -> Result<()> {
        let keeps_domain = self.domain_id.is_none_or(|id| id == user.domain_id);
        ensure(keeps_domain, "domain_id", "cannot be changed")?;

        // A new user's name starts out empty, so an empty name is checked even if it is no change.
        if let Some(name) = self.name
            && (name != user.name || name.is_empty())
        {
            user.name = rules.name.check(&name)?;
        }
        if let Patch::Set(email) = self.email {
            set_email(user, email, rules)?;
        }
        if let Patch::Set(description) = self.description {
            set_description(user, description, rules)?;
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
        if let Some(identities) = self.federated {
            user.is_federated |= !identities.is_empty();
        }

        self.must_change_password
            .apply(&mut user.must_change_password);
        self.areacode.apply(&mut user.areacode);
        self.phone.apply(&mut user.phone);
        self.xuser_type.apply(&mut user.xuser_type);
        self.xuser_id.apply(&mut user.xuser_id);
        self.access_mode.apply(&mut user.access_mode);
        self.default_project_id.apply(&mut user.default_project_id);
        self.default_region.apply(&mut user.default_region);
        self.external_id.apply(&mut user.external_id);
        self.scim_attributes.apply(&mut user.scim_attributes);
        self.options.apply(&mut user.options)?;
        user.extra.merge(self.extra)?;

        check_paired_fields(user)
    }
}

fn set_email(user: &mut User, email: Option<String>, rules: &UserRules) -> Result<()> {
    if email != user.email {
        if let Some(address) = &email
            && rules.checks_email
        {
            check_email(address)?;
        }
        user.email_is_unique = rules.unique_email && email.is_some();
        user.email = email;
    }

    // v3 keeps a value that is not text as an extra attribute. The new value replaces that too.
    user.extra.retain(|key| key != "email");
    Ok(())
}

fn set_description(user: &mut User, description: Option<String>, rules: &UserRules) -> Result<()> {
    if description != user.description {
        if let Some(text) = &description {
            rules.check_description(text)?;
        }
        user.description = description;
    }

    user.extra.retain(|key| key != "description");
    Ok(())
}

fn check_paired_fields(user: &User) -> Result<()> {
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
