//! When a directory is asked: for every login and every read, and for a token once its answer has grown old.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use chrono::TimeDelta;
use tokio::sync::OwnedMutexGuard;

use crate::{
    identity::{Identity, access::caller::Caller, directory::copies::Copied},
    model::{Error, Group, Kind, Query, Result, Source, Time, User},
    outside::ldap::{Outage, Wanted},
    store::Db,
};

/// With the time that asking takes, tokens follow the directory within a minute.
pub const TRUSTED_FOR: TimeDelta = TimeDelta::seconds(50);
const TURN_WAIT: Duration = Duration::from_secs(5);

/// The users whose passwords are being tried.
#[derive(Default)]
pub struct Turns(Mutex<HashMap<String, Weak<tokio::sync::Mutex<()>>>>);

impl Turns {
    /// One guess at a time, so that each is counted before the directory sees the next, and locks its own account.
    pub async fn take(&self, user_id: &str) -> Result<OwnedMutexGuard<()>> {
        let turn = {
            let mut turns = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            turns.retain(|_, turn| turn.strong_count() > 0);
            let turn = turns
                .get(user_id)
                .and_then(Weak::upgrade)
                .unwrap_or_default();
            turns.insert(user_id.into(), Arc::downgrade(&turn));
            turn
        };
        let late = |_| Outage::new("too many logins of this user are waiting for it", "").into();
        tokio::time::timeout(TURN_WAIT, turn.lock_owned())
            .await
            .map_err(late)
    }
}

impl Identity {
    /// The user as it is now, give or take `max_age`. `None` if it has left its directory.
    pub(in crate::identity) async fn current(
        &self,
        db: &mut Db,
        user: User,
        max_age: TimeDelta,
    ) -> Result<Option<User>> {
        let is_recent = |at: Time| (TimeDelta::zero()..max_age).contains(&(self.clock.now() - at));
        if !user.source.is_directory() || user.checked_at.is_some_and(is_recent) {
            return Ok(Some(user).filter(|user| user.source != Source::Gone));
        }
        Box::pin(async move {
            let Some(directory) = self.directory(db, &user.domain_id).await? else {
                return Ok(None);
            };
            match directory
                .look_up::<User>(&[user.local_id().into()])
                .await?
                .pop()
            {
                Some((user, entry)) => directory.vouch_for(user, &entry).await.map(Some),
                None => self
                    .store
                    .write()
                    .note_checked(&[&user.id], Some(directory.now))
                    .await
                    .map(|()| None),
            }
        })
        .await
    }

    /// A user that a token or a credential rests on.
    pub(in crate::identity) async fn current_user(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Option<User>> {
        match db.find_even_gone(id).await? {
            Some(user) => self.current(db, user, TRUSTED_FOR).await,
            None => Ok(None),
        }
    }

    /// With `members`, its members are brought up to date too.
    pub(in crate::identity) async fn current_group(
        &self,
        group: Group,
        members: bool,
    ) -> Result<Group> {
        let gone = || Error::not_found(Kind::Group, &group.id);
        if !group.source.is_directory() {
            return Ok(group);
        }
        let directory = self
            .directory(&mut self.store.read(), &group.domain_id)
            .await?
            .ok_or_else(gone)?;
        let (current, entry) = directory
            .look_up::<Group>(&[group.local_id().into()])
            .await?
            .pop()
            .ok_or_else(gone)?;
        if members {
            directory
                .copy_memberships::<User>(&group.id, directory.ldap.members_of(&entry))
                .await?;
        }
        Ok(current)
    }

    /// Prepares a list of users or groups that has been authorized. One that names no domain asks only the caller's own
    /// directory, and shows the others' entries as they were last seen. Later pages come from what the first has copied.
    pub(in crate::identity) async fn before_listing<T: Copied>(
        &self,
        caller: &Caller,
        query: Query,
    ) -> Result<Query> {
        let domain_id = query.wanted("domain_id").unwrap_or(&caller.user.domain.id);
        if query.marker.is_none()
            && let Some(directory) = self.directory(&mut self.store.read(), domain_id).await?
        {
            let names = query.wanted("name").map(|name| [name.to_owned()]);
            Box::pin(
                directory.sync::<T>(
                    names
                        .as_ref()
                        .map_or(Wanted::All, |names| Wanted::Named(names)),
                ),
            )
            .await?;
        }
        Ok(query.unhidden())
    }
}
