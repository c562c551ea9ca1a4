//! Creating, changing and deleting the users of the caller's account.

use super::{
    Provisioned, Provisioning,
    provisioned::{own, shown},
};
use crate::{
    identity::{
        access::{Caller, Rule},
        user::StoredUser,
    },
    model::{
        Error, Kind, NewUser, Result, RulesFor, ScimToken, User, UserAccess, UserChange,
        UserFields, UserRules, forbid_if,
    },
    store::Db,
};

/// A directory's names are taken as Keystone takes them, whichever rules the account has chosen.
const RULES: RulesFor = |_| &UserRules::LENIENT;

/// Gives the fields that a request changes, and `enabled` if the request states that. It may be
/// called more than once, each time on the user as it is then.
pub type UserEdit = Box<dyn Fn(&User) -> Result<UserFields> + Send + Sync>;

fn request(fields: UserFields) -> UserChange {
    UserChange {
        fields,
        access: UserAccess::Managers,
        rules: RULES,
    }
}

fn as_shown(user: &StoredUser) -> User {
    shown(user.clone().into_profile())
}

/// A leaver may have kept the secret of a token that it made.
async fn refuse_own_maker(db: &mut Db, caller: &Caller, user_id: &str) -> Result<()> {
    let token = db.get::<ScimToken>(&caller.user.id).await?;
    forbid_if(
        token.created_by == user_id,
        "A SCIM token cannot activate the user who made it.",
    )
}

impl Provisioning {
    pub async fn create_user(&self, caller: &Caller, fields: UserFields) -> Result<User> {
        let new = NewUser {
            domain_id: Some(caller.account_id().into()),
            fields,
            generate_password: false,
            rules: RULES,
        };
        let created = self.users.create_user(caller, new).await?;
        Ok(shown(created.profile))
    }

    /// A directory often renames a leaver in the request that deactivates it. If a SCIM token may
    /// do only the latter, then that alone is done.
    pub async fn update_user(&self, caller: &Caller, id: &str, edit: UserEdit) -> Result<User> {
        match self.update_all(caller, id, &edit).await {
            Err(refusal @ Error::Forbidden(_)) if caller.is_scim_token() => {
                let deactivated = self.deactivate_if_asked(caller, id, &edit).await?;
                deactivated.ok_or(refusal)
            }
            outcome => outcome,
        }
    }

    async fn update_all(&self, caller: &Caller, id: &str, edit: &UserEdit) -> Result<User> {
        self.writer
            .change(caller, async |change, caller| {
                let stored = self.own_user(change, caller, id).await?;
                caller.require(Rule::UpdateUser, &stored.user.policy_target())?;

                let old = as_shown(&stored);
                let mut fields = edit(&old)?;

                // A directory says `active` with every update, which must not lift a lockout.
                if fields.enabled == Some(old.enabled) && old.enabled == stored.user.enabled {
                    fields.enabled = None;
                }
                if fields.enabled == Some(true) && caller.is_scim_token() {
                    refuse_own_maker(change, caller, id).await?;
                }
                if fields.is_empty() {
                    return Ok(old);
                }

                let request = request(fields);
                let update = self
                    .users
                    .update_in(change, caller, Rule::UpdateUser, id, &request);
                Ok(as_shown(&update.await?))
            })
            .await
    }

    async fn deactivate_if_asked(
        &self,
        caller: &Caller,
        id: &str,
        edit: &UserEdit,
    ) -> Result<Option<User>> {
        self.writer
            .change(caller, async |change, caller| {
                let stored = self.own_user(change, caller, id).await?;
                if edit(&as_shown(&stored))?.enabled != Some(false) {
                    return Ok(None);
                }

                let request = request(UserFields {
                    enabled: Some(false),
                    ..UserFields::default()
                });
                let rule = caller.rule_to_offboard(&stored.user, Rule::UpdateUser);
                let update = self.users.update_in(change, caller, rule, id, &request);
                Ok(Some(as_shown(&update.await?)))
            })
            .await
    }

    pub async fn delete_user(&self, caller: &Caller, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let user: User = own(change, caller, id).await?;
                let rule = caller.rule_to_offboard(&user, Rule::DeleteUser);
                self.users.delete_in(change, caller, rule, id).await
            })
            .await
    }

    async fn own_user(&self, db: &mut Db, caller: &Caller, id: &str) -> Result<StoredUser> {
        let found = self.loader.stored(db, id).await?;
        let found = found.filter(|stored| stored.user.domain_id == caller.account_id());
        found.ok_or_else(|| Error::not_found(Kind::User, id))
    }
}
