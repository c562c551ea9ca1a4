//! Stored credentials, EC2 keys among them. Their blobs are encrypted at rest.

use futures_util::{StreamExt, TryStreamExt};

use super::{
    Caller, Identity,
    access::{Target, Verb},
    audit,
    seniority::Stake,
};
use crate::{
    model::{Credential, Error, Kind, Listing, Project, Query, Relation, Result, Secret, User, ensure, having, new_id},
    store::{Db, Touched},
};

/// Authorizes an action on a credential of `user_id`, who is unknown if there is no such credential.
async fn admit(db: &mut Db, caller: &Caller, verb: Verb, kind: Kind, user_id: Option<&str>) -> Result<Option<User>> {
    let owner = db.find::<User>(user_id.unwrap_or_default()).await?;
    let target = Target { owner: user_id, domain: owner.as_ref().map(|owner| &*owner.domain_id), ..Target::default() };
    caller.require(verb, kind, target)?;
    caller.require_undelegated()?;
    if let Some(owner) = owner.as_ref().filter(|_| !caller.who().oversees()) {
        caller.require_rank_over_user(db, &owner.id, Stake::Takeover).await?;
    }
    Ok(owner)
}

async fn fetch(db: &mut Db, caller: &Caller, verb: Verb, id: &str) -> Result<Credential> {
    let credential = db.find::<Credential>(id).await?;
    admit(db, caller, verb, Kind::Credential, credential.as_ref().map(|found| &*found.user_id)).await?;
    credential.ok_or_else(|| Error::not_found(Kind::Credential, id))
}

async fn fetch_ec2(db: &mut Db, caller: &Caller, verb: Verb, access: &str) -> Result<Credential> {
    let credential = db.find::<Credential>(&Credential::ec2_id(access)).await?;
    let credential = credential.ok_or_else(|| Error::not_found(Kind::Ec2Credential, access))?;
    admit(db, caller, verb, Kind::Ec2Credential, Some(&credential.user_id)).await?;
    Ok(credential)
}

async fn remove(mut db: Db, credential: Credential) -> Result<()> {
    db.delete::<Credential>(&credential.id).await?;
    db.commit_change(Touched::Record(credential.id)).await
}

impl Identity {
    pub async fn create_credential(&self, caller: &Caller, credential: Credential) -> Result<Credential> {
        self.add_credential(caller, Kind::Credential, credential).await
    }

    pub async fn credential(&self, caller: &Caller, id: &str) -> Result<Credential> {
        self.unseal(fetch(&mut self.store.read(), caller, Verb::Read, id).await?)
    }

    pub async fn credentials(&self, caller: &Caller, query: Query) -> Result<Listing<Credential>> {
        caller.require_undelegated()?;
        let query = match caller.domain_id() {
            _ if caller.who().oversees() => query,
            Some(id) if caller.who().rules(Some(id)) => query.related(Relation::CredentialsInDomain, id),
            _ => query.is("user_id", &caller.user.id),
        };
        let (identity, caller, mut sealed) = (self.clone(), caller.clone(), self.listing::<Credential>(query).await?);
        let readable = async_stream::try_stream! {
            while let Some(credential) = sealed.try_next().await? {
                let owner = Some(&*credential.user_id);
                let verdict = admit(&mut identity.store.read(), &caller, Verb::Read, Kind::Credential, owner).await;
                if !matches!(verdict, Err(Error::Forbidden(_))) {
                    yield verdict.and_then(|_| identity.unseal(credential))?;
                }
            }
        };
        Ok(readable.boxed())
    }

    /// The blob is all that can change: never the owner, the project or the type.
    pub async fn update_credential(
        &self,
        caller: &Caller,
        id: &str,
        change: impl FnOnce(&mut Credential) -> Result<()>,
    ) -> Result<Credential> {
        let mut db = self.store.begin_change().await?;
        let old = self.unseal(fetch(&mut db, caller, Verb::Update, id).await?)?;
        let mut new = old.clone();
        change(&mut new)?;
        ensure(new.user_id == old.user_id, "user_id", "cannot be changed")?;
        ensure(new.project_id == old.project_id, "project_id", "cannot be changed")?;
        ensure(new.kind == old.kind, "type", "cannot be changed")?;
        if new.kind == Credential::EC2 {
            new.ec2_keys()?;
        }
        db.update(&self.seal(&new)?).await?;
        db.commit_change(Touched::Nothing).await?;
        Ok(new)
    }

    pub async fn delete_credential(&self, caller: &Caller, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let credential = fetch(&mut db, caller, Verb::Delete, id).await?;
        remove(db, credential).await
    }

    pub async fn create_ec2_credential(
        &self,
        caller: &Caller,
        user_id: String,
        project_id: String,
    ) -> Result<Credential> {
        let keys = serde_json::json!({"access": new_id(), "secret": Secret::random::<16>().expose(), "trust_id": null});
        let credential = Credential {
            user_id,
            project_id: Some(project_id),
            kind: Credential::EC2.into(),
            blob: Secret::new(keys.to_string()),
            ..Credential::default()
        };
        self.add_credential(caller, Kind::Ec2Credential, credential).await
    }

    pub async fn ec2_credential(&self, caller: &Caller, access: &str) -> Result<Credential> {
        self.unseal(fetch_ec2(&mut self.store.read(), caller, Verb::Read, access).await?)
    }

    pub async fn ec2_credentials(&self, caller: &Caller, user_id: &str) -> Result<Vec<Credential>> {
        let mut db = self.store.read();
        let owner = admit(&mut db, caller, Verb::List, Kind::Ec2Credential, Some(user_id)).await?;
        owner.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        let sealed = db.all(having("user_id", user_id).is("kind", Credential::EC2)).await?;
        sealed.into_iter().map(|credential| self.unseal(credential)).collect()
    }

    pub async fn delete_ec2_credential(&self, caller: &Caller, access: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let credential = fetch_ec2(&mut db, caller, Verb::Delete, access).await?;
        remove(db, credential).await
    }

    async fn add_credential(&self, caller: &Caller, kind: Kind, mut credential: Credential) -> Result<Credential> {
        let mut db = self.store.begin_change().await?;
        let owner = admit(&mut db, caller, Verb::Create, kind, Some(&credential.user_id)).await?;
        owner.ok_or_else(|| Error::not_found(Kind::User, &credential.user_id))?;
        if let Some(id) = &credential.project_id {
            db.get::<Project>(id).await?;
        }
        credential.id = if credential.kind == Credential::EC2 {
            ensure(credential.project_id.is_some(), "project_id", "is required for an ec2 credential")?;
            Credential::ec2_id(&credential.ec2_keys()?.access)
        } else {
            new_id()
        };
        db.insert(&self.seal(&credential)?).await?;
        audit::note_target(&credential.id);
        db.commit_change(Touched::Nothing).await?;
        Ok(credential)
    }

    fn seal(&self, credential: &Credential) -> Result<Credential> {
        let blob = Secret::new(self.vault.seal(&credential.blob, &credential.user_id)?);
        Ok(Credential { blob, ..credential.clone() })
    }

    pub(super) fn unseal(&self, credential: Credential) -> Result<Credential> {
        let blob = self.vault.open(credential.blob.expose(), &credential.user_id)?;
        Ok(Credential { blob, ..credential })
    }
}
