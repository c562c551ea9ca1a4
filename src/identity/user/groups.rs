//! Groups and their members.

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::{rank::RankCheck, rules::Rule, target::Target},
        crud::{RuleNames, confine_to_domain, fetch, rule_names, within_scope},
    },
    model::{Domain, Error, Event, Group, Kind, Listing, Profile, Query, Relation, Result, TimeTest, User, ensure},
    store::{Db, Link, Touched},
};

const ADD: Rule = "identity:add_user_to_group";
const REMOVE: Rule = "identity:remove_user_from_group";

impl Resource for Group {
    const RULES: RuleNames = rule_names!("group", "groups");
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Self::RULES.delete];

    async fn confine(_: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        confine_to_domain(caller, Self::RULES.list, "domain_id", query)
    }

    fn touched_by_delete(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        match old {
            Some(old) => ensure(self.domain_id == old.domain_id, "domain_id", "cannot be changed"),
            None => db.get::<Domain>(&self.domain_id).await.map(drop),
        }
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        caller.require_rank_over_group(db, Self::RULES.delete, &self.id, RankCheck::Interference).await
    }
}

impl Identity {
    pub async fn add_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        admit_membership(&mut db, caller, ADD, group_id, user_id).await?;
        caller.require_rank_over_group(&mut db, ADD, group_id, RankCheck::Takeover).await?;
        db.link(Link::GroupUser, group_id, user_id).await?;
        caller.announce(&mut db, Event::Member { user_id: user_id.into(), added: true }, group_id).await?;
        db.commit_change(Touched::Grants(user_id.into())).await
    }

    pub async fn remove_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        admit_membership(&mut db, caller, REMOVE, group_id, user_id).await?;
        caller.require_rank_over_group(&mut db, REMOVE, group_id, RankCheck::Interference).await?;
        is_member(db.unlink(Link::GroupUser, group_id, user_id).await?, group_id, user_id)?;
        caller.announce(&mut db, Event::Member { user_id: user_id.into(), added: false }, group_id).await?;
        db.commit_change(Touched::Grants(user_id.into())).await
    }

    pub async fn check_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.store.read();
        admit_membership(&mut db, caller, "identity:check_user_in_group", group_id, user_id).await?;
        is_member(db.is_linked(Link::GroupUser, group_id, user_id).await?, group_id, user_id)
    }

    pub async fn members(
        &self,
        caller: &Caller,
        group_id: &str,
        query: Query,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        fetch::<Group>(&mut self.store.read(), caller, "identity:list_users_in_group", group_id).await?;
        self.profiles(within_scope(caller, "domain_id", query).related(Relation::MembersOfGroup, group_id), expiry)
            .await
    }

    pub async fn groups_of_user(&self, caller: &Caller, user_id: &str, query: Query) -> Result<Listing<Group>> {
        self.stored_user(caller, "identity:list_groups_for_user", user_id).await?;
        self.listing(within_scope(caller, "domain_id", query).related(Relation::GroupsOfUser, user_id)).await
    }
}

async fn admit_membership(db: &mut Db, caller: &Caller, rule: Rule, group_id: &str, user_id: &str) -> Result<()> {
    let (group, user) = (db.find::<Group>(group_id).await?, db.find::<User>(user_id).await?);
    caller.require(rule, &Target::user(user.as_ref()).and("target.group", group.as_ref()))?;
    group.ok_or_else(|| Error::not_found(Kind::Group, group_id))?;
    user.map(drop).ok_or_else(|| Error::not_found(Kind::User, user_id))
}

fn is_member(found: bool, group_id: &str, user_id: &str) -> Result<()> {
    found.then_some(()).ok_or_else(|| Error::not_found(Kind::Membership, format!("user {user_id} in group {group_id}")))
}
