//! Finding the user, the domain and the receipt that a login names.

use crate::{
    identity::Identity,
    model::{
        Condition, DEFAULT_DOMAIN, Domain, Error, Receipt, Reference, Result, Secret, User, UserRef, digest, having,
    },
    store::Db,
};

impl Identity {
    pub(super) async fn find_receipt(&self, receipt: &Secret) -> Result<Receipt> {
        let found = self.store.read().find::<Receipt>(&digest(receipt.expose())).await?;
        let receipt = found.filter(|receipt| self.clock.now() < receipt.expires_at);
        receipt.ok_or_else(|| Error::unauthorized("The auth receipt is unknown or has expired."))
    }
    pub(super) async fn find_user(&self, user: &UserRef) -> Result<Option<User>> {
        let mut db = self.store.read();
        match user {
            UserRef::Id(id) => db.find(id).await,
            UserRef::Named { name, domain } => {
                let domain_id = domain_id(&mut db, domain).await?;
                db.first(having("name", name).is("domain_id", domain_id)).await
            }
            UserRef::Beside(name, other) => {
                let domain_id = Box::pin(self.find_user(other)).await?.map(|other| other.domain_id).unwrap_or_default();
                db.first(having("name", name).is("domain_id", domain_id)).await
            }
            UserRef::Anywhere(name) => {
                match db.first(having("name", name).with(Condition::Flag("name_is_global", true))).await? {
                    None => db.first(having("name", name).is("domain_id", DEFAULT_DOMAIN)).await,
                    found => Ok(found),
                }
            }
        }
    }
}

/// The id of the domain referred to. For an unknown name it is empty, and so matches nothing.
pub async fn domain_id(db: &mut Db, domain: &Reference) -> Result<String> {
    match domain {
        Reference::Id(id) => Ok(id.clone()),
        Reference::Name(name) => {
            Ok(db.first::<Domain>(having("name", name)).await?.map(|domain| domain.id).unwrap_or_default())
        }
    }
}
