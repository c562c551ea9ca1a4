//! Groups and their members.

use std::collections::HashMap;

use chrono::TimeDelta;

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::{rank::RankCheck, rules::Rule, target::Target},
        crud::{RuleNames, confine_to_domain, rule_names, within_scope},
    },
    model::{
        Domain, Error, Event, Group, Kind, Listing, Profile, Query, Relation, Result, Time,
        TimeTest, User, ensure, having,
    },
    store::{Db, Link, Side, Touched},
};

const ADD: Rule = "identity:add_user_to_group";
const CHECK: Rule = "identity:check_user_in_group";
const REMOVE: Rule = "identity:remove_user_from_group";

impl Resource for Group {
    const RULES: RuleNames = rule_names!("group", "groups");
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Self::RULES.delete];

    async fn confine(_: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        caller
            .identity
            .before_listing::<Self>(
                caller,
                confine_to_domain(caller, Self::RULES.list, "domain_id", query)?,
            )
            .await
    }

    async fn refreshed(self, identity: &Identity) -> Result<Self> {
        identity.current_group(self, false).await
    }

    fn touched_by_delete(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        self.source.require_writable()?;
        match old {
            Some(old) => ensure(
                self.domain_id == old.domain_id,
                "domain_id",
                "cannot be changed",
            ),
            None => db
                .get::<Domain>(&self.domain_id)
                .await?
                .require_stored_users(),
        }
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        self.source.require_writable()?;
        caller
            .require_rank_over_group(db, Self::RULES.delete, &self.id, RankCheck::Interference)
            .await
    }
}

impl Identity {
    pub async fn add_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        admit_membership(&mut db, caller, ADD, group_id, user_id).await?;
        caller
            .require_rank_over_group(&mut db, ADD, group_id, RankCheck::Takeover)
            .await?;
        db.add_memberships(Side::Group, group_id, &[&user_id.into()])
            .await?;
        caller
            .announce(
                &mut db,
                Event::Member {
                    user_id: user_id.into(),
                    added: true,
                },
                group_id,
            )
            .await?;
        db.commit_change(Touched::Grants(user_id.into())).await
    }

    pub async fn remove_member(
        &self,
        caller: &Caller,
        group_id: &str,
        user_id: &str,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        admit_membership(&mut db, caller, REMOVE, group_id, user_id).await?;
        caller
            .require_rank_over_group(&mut db, REMOVE, group_id, RankCheck::Interference)
            .await?;
        is_member(
            db.unlink(Link::GroupUser, group_id, user_id).await?,
            group_id,
            user_id,
        )?;
        caller
            .announce(
                &mut db,
                Event::Member {
                    user_id: user_id.into(),
                    added: false,
                },
                group_id,
            )
            .await?;
        db.commit_change(Touched::Grants(user_id.into())).await
    }

    pub async fn check_member(&self, caller: &Caller, group_id: &str, user_id: &str) -> Result<()> {
        let mut db = self.store.read();
        let user = admit_membership(&mut db, caller, CHECK, group_id, user_id).await?;
        self.current(&mut db, user, TimeDelta::zero()).await?;
        is_member(
            db.any::<Group>(having("id", group_id).related(Relation::GroupsOfUser, user_id))
                .await?,
            group_id,
            user_id,
        )
    }

    pub async fn members(
        &self,
        caller: &Caller,
        group_id: &str,
        query: Query,
        expiry: Vec<TimeTest>,
    ) -> Result<Listing<Profile>> {
        let group = self
            .get_by("identity:list_users_in_group", caller, group_id)
            .await?;
        self.current_group(group, query.marker.is_none()).await?;
        self.profiles(
            within_scope(caller, "domain_id", query).related(Relation::MembersOfGroup, group_id),
            expiry,
        )
        .await
    }

    /// Also gives the ends of the memberships that expire, by the group's id.
    pub async fn groups_of_user(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query,
    ) -> Result<(Listing<Group>, HashMap<String, Time>)> {
        let user = self
            .read_user(caller, "identity:list_groups_for_user", user_id)
            .await?;
        let expiries = if user.is_federated {
            self.store.read().membership_expiries(user_id).await?
        } else {
            HashMap::new()
        };
        Ok((
            self.listing(
                within_scope(caller, "domain_id", query).related(Relation::GroupsOfUser, user_id),
            )
            .await?,
            expiries,
        ))
    }
}

async fn admit_membership(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    group_id: &str,
    user_id: &str,
) -> Result<User> {
    let (group, user) = (
        db.find::<Group>(group_id).await?,
        db.find::<User>(user_id).await?,
    );
    caller.require(
        rule,
        &Target::user(user.as_ref()).and("target.group", group.as_ref()),
    )?;
    let group = group.ok_or_else(|| Error::not_found(Kind::Group, group_id))?;
    let user = user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
    if rule != CHECK {
        group
            .source
            .require_writable()
            .and(user.source.require_writable())?;
    }
    Ok(user)
}

fn is_member(found: bool, group_id: &str, user_id: &str) -> Result<()> {
    found.then_some(()).ok_or_else(|| {
        Error::not_found(
            Kind::Membership,
            format!("user {user_id} in group {group_id}"),
        )
    })
}
