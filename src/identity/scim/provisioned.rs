//! What reading users and reading groups differ in.

use crate::{
    identity::{
        access::{Caller, Rule, Target},
        user::UserLoader,
    },
    model::{
        Column, Error, Group, Membership, Profile, Result, Source, User,
        columns::{groups, memberships, users},
    },
    store::{Db, Record},
};

/// A user or a group.
pub trait Provisioned: Record {
    /// What it has memberships with.
    type Other: Provisioned;

    const ID: Column<Self, String>;
    const DOMAIN_ID: Column<Self, String>;
    const SOURCE: Column<Self, Source>;
    /// The column of a membership that names it.
    const SIDE: Column<Membership, String>;

    const GET: Rule;
    const LIST: Rule;
    const LIST_COUNTERPARTS: Rule;

    fn side(membership: &Membership) -> &str;

    fn account_id(&self) -> &str;

    fn policy_target(&self) -> Target<'_>;

    /// The records with what time and policy have made of them.
    fn as_shown(
        records: Vec<Self>,
        _db: &mut Db,
        _loader: &UserLoader,
    ) -> impl Future<Output = Result<Vec<Self>>> + Send {
        async { Ok(records) }
    }
}

/// The record `id` of the caller's account.
pub(super) async fn own<T: Provisioned>(db: &mut Db, caller: &Caller, id: &str) -> Result<T> {
    let found = db.find::<T>(id).await?;
    let found = found.filter(|record| record.account_id() == caller.account_id());
    found.ok_or_else(|| Error::not_found(T::SCHEMA.kind, id))
}

/// A user that has been inactive for too long is shown as disabled.
pub(super) fn shown(profile: Profile) -> User {
    User {
        enabled: profile.enabled,
        ..profile.user
    }
}

impl Provisioned for User {
    type Other = Group;

    const ID: Column<Self, String> = users::ID;
    const DOMAIN_ID: Column<Self, String> = users::DOMAIN_ID;
    const SOURCE: Column<Self, Source> = users::SOURCE;
    const SIDE: Column<Membership, String> = memberships::USER_ID;

    const GET: Rule = Rule::GetUser;
    const LIST: Rule = Rule::ListUsers;
    const LIST_COUNTERPARTS: Rule = Rule::ListGroupsForUser;

    fn side(membership: &Membership) -> &str {
        &membership.user_id
    }

    fn account_id(&self) -> &str {
        &self.domain_id
    }

    fn policy_target(&self) -> Target<'_> {
        Target::user(Some(self))
    }

    async fn as_shown(records: Vec<Self>, db: &mut Db, loader: &UserLoader) -> Result<Vec<Self>> {
        let profiles = loader.profiles(db, records).await?;
        Ok(profiles.into_iter().map(shown).collect())
    }
}

impl Provisioned for Group {
    type Other = User;

    const ID: Column<Self, String> = groups::ID;
    const DOMAIN_ID: Column<Self, String> = groups::DOMAIN_ID;
    const SOURCE: Column<Self, Source> = groups::SOURCE;
    const SIDE: Column<Membership, String> = memberships::GROUP_ID;

    const GET: Rule = Rule::GetGroup;
    const LIST: Rule = Rule::ListGroups;
    const LIST_COUNTERPARTS: Rule = Rule::ListUsersInGroup;

    fn side(membership: &Membership) -> &str {
        &membership.group_id
    }

    fn account_id(&self) -> &str {
        &self.domain_id
    }

    fn policy_target(&self) -> Target<'_> {
        Target::of("target.group", Some(self))
    }
}
