//! Creating, changing and deleting the groups of the caller's account, with their members.

use std::collections::HashMap;

use super::{Provisioned, Provisioning, provisioned::own};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        audit,
        crud::Resource,
        write::{Change, CheckedCaller},
    },
    model::{
        Group, GroupChange, MemberChanges, Membership, Result, User,
        columns::{groups, memberships, users},
        ensure, new_id,
    },
};

/// How many users are in memory at a time.
const BATCH: usize = 1000;

/// It may be called more than once, each time on the group as it is then.
pub type GroupEdit = Box<dyn Fn(&Group) -> Result<GroupChange> + Send + Sync>;

impl Provisioning {
    pub async fn create_group(&self, caller: &Caller, new: GroupChange) -> Result<Group> {
        let creation = self.writer.change(caller, async |change, caller| {
            let mut group = Group {
                id: new_id(),
                domain_id: caller.account_id().into(),
                name: new.name.clone(),
                external_id: new.external_id.clone(),
                description: Some(String::new()),
                ..Group::default()
            };
            let permit = caller.authorize(Rule::CreateGroup, &group.policy_target())?;

            group
                .check(None, change, &permit, &self.directories)
                .await?;
            change.insert(&permit, &group).await?;
            change_members(change, caller, &group, &new.members).await?;
            Ok(group)
        });
        let group = creation.await?;

        audit::note_target(&group.id);
        Ok(group)
    }

    pub async fn update_group(&self, caller: &Caller, id: &str, edit: GroupEdit) -> Result<Group> {
        self.writer
            .change(caller, async |change, caller| {
                let old: Group = own(change, caller, id).await?;
                caller.require(Rule::GetGroup, &old.policy_target())?;

                let wanted = edit(&old)?;
                let mut new = Group {
                    name: wanted.name,
                    external_id: wanted.external_id,
                    ..old.clone()
                };
                if new != old {
                    let permit = caller.authorize(Rule::UpdateGroup, &old.policy_target())?;
                    new.check(Some(&old), change, &permit, &self.directories)
                        .await?;
                    change.update(&permit, &old, &new).await?;
                }

                change_members(change, caller, &old, &wanted.members).await?;
                Ok(new)
            })
            .await
    }

    pub async fn delete_group(&self, caller: &Caller, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let group: Group = own(change, caller, id).await?;
                let permit = caller.authorize(Rule::DeleteGroup, &group.policy_target())?;

                group.check_deletion(change).await?;
                change.delete(&permit, &group).await
            })
            .await
    }

    /// This checks no rule, as the caller has the group already.
    pub async fn has_more_members_than(&self, group: &Group, limit: usize) -> Result<bool> {
        let members = memberships::GROUP_ID.is(&group.id);
        let count = self.reader.db().count(members, limit + 1).await?;
        Ok(count > limit)
    }
}

/// Writes only the memberships that differ. An id that names no user of the account is passed
/// over: its user may have been deleted here, which must not hold up the rest of the group.
async fn change_members(
    change: &mut Change,
    caller: &CheckedCaller,
    group: &Group,
    wanted: &MemberChanges,
) -> Result<()> {
    let mut concerned = memberships::GROUP_ID.is(&group.id);
    if !wanted.removes_others {
        concerned = concerned.and(memberships::USER_ID.among(wanted.named.keys()));
    }
    let mut stored = HashMap::new();
    for membership in change.all(concerned).await? {
        stored.insert(membership.user_id.clone(), membership);
    }

    for ids in differing(wanted, &stored).chunks(BATCH) {
        let in_account = users::DOMAIN_ID.is(&group.domain_id);
        let found = change.all(users::ID.among(ids).and(in_account)).await?;
        if found.len() < ids.len() {
            refuse_groups(change, group, ids, wanted).await?;
        }

        for user in &found {
            let old = stored.get(&user.id);
            match old {
                Some(old) if !wanted.wants(&user.id) => {
                    remove(change, caller, group, user, old).await?;
                }
                _ => add(change, caller, group, user, old).await?,
            }
        }
    }
    Ok(())
}

/// The ids of the users whose membership is not as it is wanted. One that a provider has given
/// would expire, and so is not yet what a directory asks for.
fn differing(wanted: &MemberChanges, stored: &HashMap<String, Membership>) -> Vec<String> {
    let is_lasting = |id: &String| stored.get(id).is_some_and(|one| one.idp_id.is_none());
    let joining = wanted.named.keys();
    let joining = joining.filter(|id| wanted.wants(id) && !is_lasting(id));
    let leaving = stored.keys().filter(|id| !wanted.wants(id));

    joining.chain(leaving).cloned().collect()
}

async fn refuse_groups(
    change: &mut Change,
    group: &Group,
    ids: &[String],
    wanted: &MemberChanges,
) -> Result<()> {
    let joining: Vec<_> = ids.iter().filter(|id| wanted.wants(id)).collect();
    let in_account = groups::DOMAIN_ID.is(&group.domain_id);

    let has_group = change
        .any(groups::ID.among(joining).and(in_account))
        .await?;
    let rule = "must be users, since groups do not nest";
    ensure(!has_group, "members", rule)
}

fn target<'a>(group: &'a Group, user: &'a User) -> Target<'a> {
    Target::user(Some(user)).and("target.group", Some(group))
}

fn require_writable(group: &Group, user: &User) -> Result<()> {
    group.source.require_writable()?;
    user.source.require_writable()
}

async fn add(
    change: &mut Change,
    caller: &CheckedCaller,
    group: &Group,
    user: &User,
    old: Option<&Membership>,
) -> Result<()> {
    let permit = caller.authorize(Rule::AddUserToGroup, &target(group, user))?;
    require_writable(group, user)?;

    let new = Membership::lasting(&group.id, &user.id);
    match old {
        Some(old) => change.update(&permit, old, &new).await,
        None => change.insert(&permit, &new).await,
    }
}

async fn remove(
    change: &mut Change,
    caller: &CheckedCaller,
    group: &Group,
    user: &User,
    membership: &Membership,
) -> Result<()> {
    let rule = caller.rule_to_offboard(user, Rule::RemoveUserFromGroup);
    let permit = caller.authorize(rule, &target(group, user))?;
    require_writable(group, user)?;

    change.delete(&permit, membership).await
}
