//! How many users and groups an account may hold, and how many it does.

use super::{Users, owners::has_owner, uniqueness::stored};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        write::{Usage, Writable},
    },
    model::{Domain, Error, Group, Result, User, UserRules, columns::users},
    store::Db,
};

pub struct AccountUsage {
    /// Against the limit that every account has.
    pub users: Usage,
    /// How many users the account's own cap allows, with its owner.
    pub user_cap: Option<usize>,
    pub groups: Usage,
}

/// For what the vendors show only to those who manage an account's users.
pub fn require_account_manager(caller: &Caller, domain_id: &str) -> Result<()> {
    if caller.reads_all() {
        return Ok(());
    }
    let any_user = Target::default().with("target.user.domain_id", domain_id);
    caller.require(Rule::UpdateUser, &any_user)
}

/// The usage of the first limit that a record like `sample` counts toward.
async fn usage<T: Writable>(db: &mut Db, sample: T) -> Result<Usage> {
    match sample.quotas(db.now()).into_iter().next() {
        Some(quota) => quota.usage(db).await,
        None => Err(Error::internal("the record has no quota")),
    }
}

impl Users {
    /// The account's cap on its users, if so many new ones would go over that.
    pub(in crate::identity) async fn exceeded_cap(
        &self,
        db: &mut Db,
        domain: &Domain,
        rules: &UserRules,
        new_users: usize,
    ) -> Result<Option<u32>> {
        let by_server = rules.capped.then_some(self.settings.v2.max_users);
        let Some(cap) = domain.options.max_users.or(by_server) else {
            return Ok(None);
        };

        let room = cap as usize;
        let own = stored(users::DOMAIN_ID.is(&domain.id));
        let total = db.count(own, room + 1).await? + new_users;
        let fits = total <= room || total <= self.places_under(db, domain, cap).await?;
        Ok((!fits).then_some(cap))
    }

    /// One owner does not count toward the cap, however many owners there are.
    async fn places_under(&self, db: &mut Db, domain: &Domain, cap: u32) -> Result<usize> {
        let is_owned = has_owner(db, &self.access, &domain.id).await?;
        Ok(cap as usize + usize::from(is_owned))
    }

    pub async fn account_usage(&self, caller: &Caller, domain_id: &str) -> Result<AccountUsage> {
        require_account_manager(caller, domain_id)?;
        let mut db = self.reader.db();
        let domain = self.places.domain(&mut db, domain_id).await?;

        let user = User {
            domain_id: domain_id.into(),
            ..User::default()
        };
        let group = Group {
            domain_id: domain_id.into(),
            ..Group::default()
        };
        let user_cap = match domain.options.max_users {
            Some(cap) => Some(self.places_under(&mut db, &domain, cap).await?),
            None => None,
        };

        Ok(AccountUsage {
            users: usage(&mut db, user).await?,
            user_cap,
            groups: usage(&mut db, group).await?,
        })
    }
}
