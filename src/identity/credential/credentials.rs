//! Stored credentials, EC2 keys among them. Their blobs are encrypted at rest.

use std::collections::{HashMap, hash_map::Entry};

use futures_util::{StreamExt, TryStreamExt};

use crate::{
    identity::{
        Caller, Identity,
        access::{
            rank::RankCheck,
            rules::{Target, Verb},
        },
        audit,
    },
    model::{
        Credential, Error, Kind, Listing, Project, Query, Relation, Result, Secret, Token, User, at_most, ensure,
        having, new_id,
    },
    store::{Db, Touched},
};

/// Of each user.
const MAX_CREDENTIALS: usize = 2000;
/// A login tries each of them.
const MAX_TOTP_SEEDS: usize = 20;

/// Whether the caller is shown a user's secrets that log in by themselves.
#[derive(Clone, Copy)]
struct Sees {
    ec2: bool,
    totp: bool,
}

/// Authorizes a read. Such a secret is for its owner, and for those who could set the owner's password.
async fn admit_reader(db: &mut Db, caller: &Caller, verb: Verb, kind: Kind, user_id: Option<&str>) -> Result<Sees> {
    let owner = admit(db, caller, verb, kind, user_id).await?;
    let who = caller.who();
    Ok(match owner {
        _ if who.is(user_id) || who.is_admin() => {
            Sees { ec2: true, totp: !caller.is_delegated_for(user_id.unwrap_or_default()) }
        }
        Some(owner) if who.manages(Some(&owner.domain_id)) => {
            Sees { ec2: true, totp: caller.trusts_beyond_reach(db, &owner.id).await?.is_empty() }
        }
        // S3 gateways cache the secret, to check signatures themselves.
        _ => Sees { ec2: who.is_service_admin(), totp: false },
    })
}

/// Authorizes an action on a credential of `user_id`, who is unknown if there is no such credential.
async fn admit(db: &mut Db, caller: &Caller, verb: Verb, kind: Kind, user_id: Option<&str>) -> Result<Option<User>> {
    let owner = db.find::<User>(user_id.unwrap_or_default()).await?;
    let target = Target { owner: user_id, domain: owner.as_ref().map(|owner| &*owner.domain_id), ..Target::default() };
    caller.require(verb, kind, target)?;
    caller.require_undelegated()?;
    if let Some(owner) = owner.as_ref().filter(|_| !caller.who().oversees()) {
        caller.require_rank_over_user(db, &owner.id, RankCheck::Takeover).await?;
    }
    Ok(owner)
}

async fn fetch(db: &mut Db, caller: &Caller, verb: Verb, id: &str) -> Result<Credential> {
    let credential = db.find::<Credential>(id).await?;
    admit(db, caller, verb, Kind::Credential, credential.as_ref().map(|found| &*found.user_id)).await?;
    credential.ok_or_else(|| Error::not_found(Kind::Credential, id))
}

async fn fetch_ec2(db: &mut Db, caller: &Caller, verb: Verb, access: &str) -> Result<Credential> {
    let credential = find_ec2(db, access).await?;
    admit(db, caller, verb, Kind::Ec2Credential, Some(&credential.user_id)).await?;
    Ok(credential)
}

async fn find_ec2(db: &mut Db, access: &str) -> Result<Credential> {
    db.ec2_credential(access).await?.ok_or_else(|| Error::not_found(Kind::Ec2Credential, access))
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
        let mut db = self.store.read();
        let credential = db.find::<Credential>(id).await?;
        let sees = admit_reader(
            &mut db,
            caller,
            Verb::Read,
            Kind::Credential,
            credential.as_ref().map(|found| &*found.user_id),
        )
        .await?;
        self.show(credential.ok_or_else(|| Error::not_found(Kind::Credential, id))?, sees)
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
            // By owner. To one who reads the whole cloud, all other owners are alike.
            let mut verdicts = HashMap::new();
            while let Some(credential) = sealed.try_next().await? {
                let owner = Some(&*credential.user_id);
                let is_alike = caller.who().oversees() && !caller.who().is(owner);
                let verdict = match verdicts.entry((!is_alike).then(|| credential.user_id.clone())) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        let mut db = identity.store.read();
                        new.insert(admit_reader(&mut db, &caller, Verb::Read, Kind::Credential, owner).await)
                    }
                };
                if !matches!(verdict, Err(Error::Forbidden(_))) {
                    yield identity.show(credential, verdict.clone()?)?;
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
            new.access_digest = Some(Credential::ec2_id(&new.ec2_keys()?.access)).filter(|digest| *digest != new.id);
            if !new.blob.matches(old.blob.expose()) {
                db.delete_all::<Token>(having("ec2_credential_id", id)).await?;
            }
        }
        let sealed = self.seal_credential(&mut db, caller, &new).await?;
        db.update(&sealed).await?;
        db.commit_change(Touched::Record(new.user_id.clone())).await?;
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
        let mut db = self.store.read();
        let credential = find_ec2(&mut db, access).await?;
        let sees = admit_reader(&mut db, caller, Verb::Read, Kind::Ec2Credential, Some(&credential.user_id)).await?;
        self.show(credential, sees)
    }

    pub async fn ec2_credentials(&self, caller: &Caller, user_id: &str) -> Result<Listing<Credential>> {
        let mut db = self.store.read();
        let sees = admit_reader(&mut db, caller, Verb::List, Kind::Ec2Credential, Some(user_id)).await?;
        db.get::<User>(user_id).await?;
        let (identity, sealed) =
            (self.clone(), self.store.list(having("user_id", user_id).is("kind", Credential::EC2)));
        Ok(sealed.map(move |credential| identity.show(credential?, sees)).boxed())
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
        let own = having("user_id", &credential.user_id);
        at_most(
            MAX_CREDENTIALS,
            db.count::<Credential>(own.clone(), MAX_CREDENTIALS).await? + 1,
            "A user's credentials",
        )?;
        if credential.kind == Credential::TOTP {
            let seeds = db.count::<Credential>(own.is("kind", Credential::TOTP), MAX_TOTP_SEEDS).await?;
            at_most(MAX_TOTP_SEEDS, seeds + 1, "A user's credentials of type totp")?;
        }
        credential.id = if credential.kind == Credential::EC2 {
            ensure(credential.project_id.is_some(), "project_id", "is required for an ec2 credential")?;
            Credential::ec2_id(&credential.ec2_keys()?.access)
        } else {
            new_id()
        };
        let sealed = self.seal_credential(&mut db, caller, &credential).await?;
        db.insert(&sealed).await?;
        audit::note_target(&credential.id);
        db.commit_change(Touched::Record(sealed.user_id)).await?;
        Ok(credential)
    }

    async fn seal_credential(&self, db: &mut Db, caller: &Caller, credential: &Credential) -> Result<Credential> {
        if credential.kind == Credential::TOTP {
            caller.require_undelegated_for(&credential.user_id)?;
            caller.take_over(db, &credential.user_id).await?;
        }
        let blob = Secret::new(self.seal(db, &credential.blob, &credential.user_id).await?);
        Ok(Credential { blob, ..credential.clone() })
    }

    fn show(&self, sealed: Credential, sees: Sees) -> Result<Credential> {
        let credential = self.unseal(sealed)?;
        let is_seen = if credential.kind == Credential::EC2 { sees.ec2 } else { sees.totp };
        Ok(if is_seen { credential } else { credential.concealed() })
    }

    pub(in crate::identity) fn unseal(&self, credential: Credential) -> Result<Credential> {
        let blob = self.keys.open(credential.blob.expose(), &credential.user_id)?;
        Ok(Credential { blob, ..credential })
    }
}
