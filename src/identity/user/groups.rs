//! Groups and their members.

use std::{collections::HashMap, sync::Arc};

use super::Users;
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::{Resource, ResourceRules, confine_to_domain, fetch, listing, within_scope},
        directory::{Directories, Freshness},
        write::{Change, CheckedCaller, Permit},
    },
    model::{
        Domain, Error, Group, Kind, Listing, Membership, Profile, Query, Result, Time, TimeTest,
        User,
        columns::{groups, memberships, users},
        ensure,
    },
    store::Db,
};

impl Resource for Group {
    const RULES: ResourceRules = ResourceRules {
        key: "target.group",
        create: Rule::CreateGroup,
        get: Rule::GetGroup,
        list: Rule::ListGroups,
        update: Rule::UpdateGroup,
        delete: Rule::DeleteGroup,
    };
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Rule::DeleteGroup];

    type Context = Arc<Directories>;

    async fn confine(
        query: Query<Self>,
        caller: &Caller,
        _: &mut Db,
        directories: &Arc<Directories>,
    ) -> Result<Query<Self>> {
        let query = confine_to_domain(caller, Rule::ListGroups, groups::DOMAIN_ID, query)?;
        directories.before_listing(caller, query).await
    }

    async fn refreshed(self, directories: &Arc<Directories>) -> Result<Self> {
        directories.current_group(self).await
    }

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &Arc<Directories>,
    ) -> Result<()> {
        self.source.require_writable()?;
        self.updated_at = Some(change.now());
        match old {
            Some(old) => ensure(
                self.domain_id == old.domain_id,
                "domain_id",
                "cannot be changed",
            ),
            None => {
                self.created_at = self.updated_at;
                let domain: Domain = change.get(&self.domain_id).await?;
                domain.require_stored_users()
            }
        }
    }

    async fn check_deletion(&self, _: &mut Db) -> Result<()> {
        self.source.require_writable()
    }
}

/// The group and the user that a request about a membership names, if they exist.
struct Parties<'a> {
    group_id: &'a str,
    user_id: &'a str,
    group: Option<Group>,
    user: Option<Arc<User>>,
}

impl Parties<'_> {
    fn target(&self) -> Target<'_> {
        Target::user(self.user.as_deref()).and("target.group", self.group.as_ref())
    }

    fn both(&self) -> Result<(&Group, &User)> {
        let group = self
            .group
            .as_ref()
            .ok_or_else(|| Error::not_found(Kind::Group, self.group_id))?;
        let user = self
            .user
            .as_deref()
            .ok_or_else(|| Error::not_found(Kind::User, self.user_id))?;
        Ok((group, user))
    }

    fn require_writable(&self) -> Result<()> {
        let (group, user) = self.both()?;
        group.source.require_writable()?;
        user.source.require_writable()
    }

    fn authorize_joining(&self, caller: &CheckedCaller) -> Result<Permit> {
        let permit = caller.authorize(Rule::AddUserToGroup, &self.target())?;
        self.require_writable()?;
        Ok(permit)
    }

    async fn membership(&self, db: &mut Db) -> Result<Option<Membership>> {
        let of_user = memberships::USER_ID.is(self.user_id);
        db.first(memberships::GROUP_ID.is(self.group_id).and(of_user))
            .await
    }

    fn not_a_member(&self) -> Error {
        let what = format!("user {} in group {}", self.user_id, self.group_id);
        Error::not_found(Kind::Membership, what)
    }
}

pub struct GroupsOfUser {
    pub groups: Listing<Group>,
    /// When each membership that an identity provider gave expires, by the group's id.
    pub expiries: HashMap<String, Time>,
}

/// The members of groups. The groups themselves are a plain resource.
pub struct Groups {
    pub(in crate::identity) users: Arc<Users>,
}

impl Groups {
    async fn parties<'a>(
        &self,
        db: &mut Db,
        group_id: &'a str,
        user_id: &'a str,
    ) -> Result<Parties<'a>> {
        Ok(Parties {
            group_id,
            user_id,
            group: db.find(group_id).await?,
            user: self.users.loader.present_record(db, user_id).await?,
        })
    }

    /// The membership is permanent, and replaces one that would expire.
    pub async fn add_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        self.users
            .writer
            .change(caller, async |change, caller| {
                let parties = self.parties(change, group_id, user_id).await?;
                let permit = parties.authorize_joining(caller)?;

                let new = Membership::lasting(group_id, user_id);
                match parties.membership(change).await? {
                    Some(old) => change.update(&permit, &old, &new).await,
                    None => change.insert(&permit, &new).await,
                }
            })
            .await
    }

    /// As [`Self::add_member`], for a user that this change has just inserted.
    pub(in crate::identity) async fn add_new_member(
        &self,
        change: &mut Change,
        caller: &CheckedCaller,
        group: &Group,
        user: &Arc<User>,
    ) -> Result<()> {
        let parties = Parties {
            group_id: &group.id,
            user_id: &user.id,
            group: Some(group.clone()),
            user: Some(user.clone()),
        };
        let permit = parties.authorize_joining(caller)?;

        let membership = Membership::lasting(&group.id, &user.id);
        change.insert(&permit, &membership).await
    }

    pub async fn remove_member(
        &self,
        caller: &Caller,
        group_id: &str,
        user_id: &str,
    ) -> Result<()> {
        self.users
            .writer
            .change(caller, async |change, caller| {
                let parties = self.parties(change, group_id, user_id).await?;
                let permit = caller.authorize(Rule::RemoveUserFromGroup, &parties.target())?;
                parties.require_writable()?;

                let membership = parties.membership(change).await?;
                let membership = membership.ok_or_else(|| parties.not_a_member())?;
                change.delete(&permit, &membership).await
            })
            .await
    }

    pub async fn check_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.users.reader.db();
        let parties = self.parties(&mut db, group_id, user_id).await?;
        caller.require(Rule::CheckUserInGroup, &parties.target())?;
        parties.both()?;

        self.users
            .loader
            .current(&mut db, user_id, Freshness::Now)
            .await?;
        match parties.membership(&mut db).await? {
            Some(membership) if membership.is_current(db.now()) => Ok(()),
            _ => Err(parties.not_a_member()),
        }
    }

    pub async fn members(
        &self,
        caller: &Caller,
        group_id: &str,
        query: Query<User>,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let Users {
            reader,
            directories,
            ..
        } = &*self.users;
        let group = fetch(&mut reader.db(), caller, Rule::ListUsersInGroup, group_id).await?;
        // Later pages come from what the first has copied.
        match query.marker {
            None => directories.refresh_members(group).await?,
            Some(_) => drop(directories.current_group(group).await?),
        }

        let query = within_scope(caller, users::DOMAIN_ID, query);
        let members = query.and(users::MEMBER_OF.is(group_id));
        self.users.profiles(members, expiry).await
    }

    pub async fn groups_of_user(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query<Group>,
    ) -> Result<GroupsOfUser> {
        let reader = &self.users.reader;
        let user = self
            .users
            .read_user(caller, Rule::ListGroupsForUser, user_id)
            .await?;

        let mut expiries = HashMap::new();
        if user.user.is_federated {
            for membership in reader.db().all(memberships::USER_ID.is(user_id)).await? {
                expiries.extend(membership.ends_at().map(|end| (membership.group_id, end)));
            }
        }

        let query = within_scope(caller, groups::DOMAIN_ID, query);
        let groups = listing(reader, query.and(groups::WITH_MEMBER.is(user_id))).await?;
        Ok(GroupsOfUser { groups, expiries })
    }
}
