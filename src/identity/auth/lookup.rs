//! Finding the user that a login names.

use futures_util::TryStreamExt;

use super::Verifier;
use crate::{
    identity::{
        audit,
        directory::{Copied, DomainDirectory, Found},
        resource::domain_id,
    },
    model::{DEFAULT_DOMAIN, Result, Source, User, UserRef, columns::users},
    outside::ldap::{Tree, Wanted},
    store::Db,
};

/// No user has a longer name, so the directory is not asked about one.
const MAX_NAME: usize = 255;

/// Where a user was looked for, and what was found.
#[expect(clippy::large_enum_variant, reason = "nearly every user is found here")]
pub enum Located {
    Here(Option<User>),
    InDirectory(DomainDirectory, Option<Box<Found<User>>>),
}

impl Verifier {
    /// A locked user's hash is not renewed, because the extra time would show that the guess was
    /// right.
    pub(super) fn may_renew_hash(&self, user: Option<&User>) -> bool {
        user.is_some_and(|user| user.logins.locked_until < Some(self.reader.now()))
    }

    pub(super) async fn find_user(&self, user: &UserRef) -> Result<Option<User>> {
        Ok(match self.locate(user).await? {
            Located::Here(user) => user,
            Located::InDirectory(_, found) => found.map(|found| found.copy),
        })
    }

    pub(super) async fn locate(&self, user: &UserRef) -> Result<Located> {
        let mut db = self.reader.db();
        let (name, domain_id) = match user {
            UserRef::Id(id) => return self.locate_by_id(&mut db, id).await,
            UserRef::Named { name, domain } => {
                let id = domain_id(&mut db, domain).await?;
                if self
                    .sessions
                    .places
                    .find_domain(&mut db, &id)
                    .await?
                    .is_none()
                {
                    audit::note_reason("the user's domain is unknown");
                }
                (name, id)
            }
            UserRef::Beside(name, other) => {
                let other = Box::pin(self.find_user(other)).await?;
                (name, other.map(|other| other.domain_id).unwrap_or_default())
            }
            UserRef::Anywhere(name) => {
                let global = users::NAME
                    .is(name)
                    .and(users::NAME_IS_GLOBAL.is(true))
                    .and(users::SOURCE.is_not(Source::Hidden));
                match db.first(global).await? {
                    None => (name, DEFAULT_DOMAIN.into()),
                    found => return Ok(Located::Here(found)),
                }
            }
        };

        if let Some(directory) = self.directories.of_domain(&mut db, &domain_id).await? {
            return Box::pin(locate_in_directory(directory, name)).await;
        }
        let stored = users::NAME
            .is(name)
            .and(users::DOMAIN_ID.is(domain_id))
            .and(users::LOCAL_ID.is_unset());
        db.first(stored).await.map(Located::Here)
    }

    async fn locate_by_id(&self, db: &mut Db, id: &str) -> Result<Located> {
        let user = match db.find_including_removed::<User>(id).await? {
            Some(user) if user.source.is_directory() => user,
            other => return Ok(Located::Here(other)),
        };
        let Some(directory) = self.directories.of_domain(db, &user.domain_id).await? else {
            return Ok(Located::Here(None));
        };

        let local_id = [user.local_id().to_owned()];
        let found = Box::pin(directory.look_up(&local_id)).await?.pop();
        Ok(Located::InDirectory(directory, found.map(Box::new)))
    }
}

async fn locate_in_directory(directory: DomainDirectory, name: &str) -> Result<Located> {
    let names = Some(name.to_owned()).filter(|name| name.chars().count() <= MAX_NAME);
    let entries = directory
        .ldap
        .entries(Tree::Users, Wanted::Named(names.as_slice()));
    let mut entries: Vec<_> = entries.try_concat().await?;
    if entries.is_empty() {
        audit::note_reason(
            "the user is unknown to its directory, unless a warning says that entries share its id",
        );
        directory.look_for_leavers(names.as_slice()).await?;
    }
    if entries.len() > 1 {
        audit::note_reason("several entries of the directory have that name");
        entries.clear();
    }

    let found = directory.copy(&entries).await?.pop();
    Ok(Located::InDirectory(directory, found.map(Box::new)))
}
