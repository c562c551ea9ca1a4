//! Finding the user, the domain and the receipt that a login names.

use futures_util::TryStreamExt;

use crate::{
    identity::{
        Identity, audit,
        directory::copies::{Copied, DomainDirectory},
    },
    model::{
        Condition, DEFAULT_DOMAIN, Domain, Error, Receipt, Reference, Result, Secret, User,
        UserRef, digest, having,
    },
    outside::ldap::{Entry, Tree, Wanted},
    store::Db,
};

/// No user has a longer one, so the directory is not asked about it.
const MAX_NAME: usize = 255;

/// Where a user was looked for, and what was found.
#[expect(clippy::large_enum_variant, reason = "nearly every user is found here")]
pub enum Located {
    Here(Option<User>),
    InDirectory(DomainDirectory, Option<Box<(User, Entry)>>),
}

impl Identity {
    pub(super) async fn find_receipt(&self, receipt: &Secret) -> Result<Receipt> {
        let found = self
            .store
            .read()
            .find::<Receipt>(&digest(receipt.expose()))
            .await?;
        let receipt = found.filter(|receipt| self.clock.now() < receipt.expires_at);
        receipt.ok_or_else(|| Error::unauthorized("The auth receipt is unknown or has expired."))
    }
    /// Renewing the hash of a locked user would tell, by its cost, that the guess was right.
    pub(super) fn may_renew_hash(&self, user: Option<&User>) -> bool {
        user.is_some_and(|user| user.logins.locked_until < Some(self.clock.now()))
    }

    pub(in crate::identity) async fn find_user(&self, user: &UserRef) -> Result<Option<User>> {
        Ok(match self.locate(user).await? {
            Located::Here(user) => user,
            Located::InDirectory(_, found) => found.map(|found| found.0),
        })
    }

    pub(super) async fn locate(&self, user: &UserRef) -> Result<Located> {
        let mut db = self.store.read();
        let (name, domain_id) = match user {
            UserRef::Id(id) => return self.locate_by_id(&mut db, id).await,
            UserRef::Named { name, domain } => (name, domain_id(&mut db, domain).await?),
            UserRef::Beside(name, other) => (
                name,
                Box::pin(self.find_user(other))
                    .await?
                    .map(|other| other.domain_id)
                    .unwrap_or_default(),
            ),
            UserRef::Anywhere(name) => {
                match db
                    .first(
                        having("name", name)
                            .with(Condition::Flag("name_is_global", true))
                            .unhidden(),
                    )
                    .await?
                {
                    None => (name, DEFAULT_DOMAIN.into()),
                    found => return Ok(Located::Here(found)),
                }
            }
        };
        let Some(directory) = self.directory(&mut db, &domain_id).await? else {
            return db
                .first(having("name", name).is("domain_id", domain_id).stored())
                .await
                .map(Located::Here);
        };
        Box::pin(async move {
            let names = Some(name.clone()).filter(|name| name.chars().count() <= MAX_NAME);
            let mut entries: Vec<_> = directory
                .ldap
                .entries(Tree::Users, Wanted::Named(names.as_slice()))
                .try_concat()
                .await?;
            if entries.len() > 1 {
                audit::note_reason("several entries of the directory have that name");
                entries.clear();
            }
            let found = directory.copy(&entries).await?.pop();
            Ok(Located::InDirectory(directory, found.map(Box::new)))
        })
        .await
    }

    async fn locate_by_id(&self, db: &mut Db, id: &str) -> Result<Located> {
        let user = match db.find_even_gone::<User>(id).await? {
            Some(user) if user.source.is_directory() => user,
            other => return Ok(Located::Here(other)),
        };
        let Some(directory) = self.directory(db, &user.domain_id).await? else {
            return Ok(Located::Here(None));
        };
        let found = Box::pin(directory.look_up(&[user.local_id().into()]))
            .await?
            .pop();
        Ok(Located::InDirectory(directory, found.map(Box::new)))
    }
}

/// The id of the domain referred to. For an unknown name it is empty, and so matches nothing.
pub async fn domain_id(db: &mut Db, domain: &Reference) -> Result<String> {
    match domain {
        Reference::Id(id) => Ok(id.clone()),
        Reference::Name(name) => Ok(db
            .first::<Domain>(having("name", name))
            .await?
            .map(|domain| domain.id)
            .unwrap_or_default()),
    }
}
