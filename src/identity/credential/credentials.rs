//! Stored credentials, EC2 keys among them. Their blobs are encrypted at rest.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use futures_util::{StreamExt, TryStreamExt};

use super::{
    devices::require_no_own_device,
    visibility::{Sees, Shielded, unseal},
};
use crate::{
    identity::{
        access::{Caller, RankCheck, Rule, Target},
        audit,
        crud::paged_listing,
        secrets::Vault,
        write::{Change, CheckedCaller, Permit, Writer},
    },
    model::{
        Credential, Error, Generation, Kind, Listing, Project, Query, Result, Secret, User,
        columns::{credentials, users},
        ensure, flatten, new_id,
        role_names::ADMIN,
    },
    store::{Db, Reader},
};

#[derive(Clone)]
pub struct Credentials {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) vault: Arc<Vault>,
}

fn target<'a>(
    user_id: &'a str,
    user: Option<&'a User>,
    credential: Option<&'a Credential>,
) -> Target<'a> {
    Target::user(user)
        .with("user_id", user_id)
        .with("target.credential.user_id", user_id)
        .and("target.credential", credential)
}

async fn authorize_change(
    change: &mut Change,
    caller: &CheckedCaller,
    rule: Rule,
    credential: &Credential,
) -> Result<Permit> {
    let id = &credential.user_id;
    let owner = change.find::<User>(id).await?;
    let permit = caller.authorize(rule, &target(id, owner.as_ref(), Some(credential)))?;
    caller.require_undelegated()?;
    require_no_own_device(change, caller, credential).await?;
    Ok(permit)
}

async fn authorize_read(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    owner_id: &str,
    credential: Option<&Credential>,
) -> Result<Sees> {
    let owner = db.find::<User>(owner_id).await?;
    caller.require(rule, &target(owner_id, owner.as_ref(), credential))?;
    caller.require_undelegated()?;
    if !caller.reads_all() {
        caller
            .require_rank_over_user(db, rule, owner_id, RankCheck::Takeover)
            .await?;
    }

    let shielded = Shielded::among(db, caller, owner.iter().collect()).await?;
    Ok(shielded.sees(caller, owner_id, owner.as_ref()))
}

/// If there is no such credential, only a caller who may act on any credential gets 404.
async fn find(db: &mut Db, caller: &Caller, rule: Rule, id: &str) -> Result<Credential> {
    let found = db.find(id).await?;
    if found.is_none() {
        caller.require(rule, &target("", None, None))?;
        caller.require_undelegated()?;
    }
    found.ok_or_else(|| Error::not_found(Kind::Credential, id))
}

/// The provider that a credential ends with, once the caller has replaced its blob.
fn provider_of_new_blob(caller: &Caller, old: &Credential) -> Result<Option<String>> {
    let (None, Some(idp_id)) = (&old.idp_id, caller.provider_for(&old.user_id)) else {
        return Ok(old.idp_id.clone());
    };

    match old.kind.as_str() {
        Credential::TOTP => Ok(Some(idp_id)),
        // Tied to the provider it would gain its groups, and someone else may know its secret.
        Credential::EC2 => Err(Error::forbidden(
            "That key was not made from a sign-on, so a sign-on cannot change it. Make a new one.",
        )),
        _ => Ok(None),
    }
}

async fn find_ec2(db: &mut Db, access: &str) -> Result<Credential> {
    let found = db.ec2_credential(access).await?;
    found.ok_or_else(|| Error::not_found(Kind::Ec2Credential, access))
}

/// Narrows a list to the credentials that `get_credential` could allow for this caller. The rule is
/// still checked on each one.
fn within_reach(caller: &Caller) -> Query<Credential> {
    let rule = Rule::GetCredential;
    if caller.rules.file_reads_target_of(rule) || caller.may(rule, Target::NONE) {
        return Query::all();
    }
    match caller.domain_id() {
        Some(id) if caller.has_role(ADMIN) => credentials::OWNED_IN_DOMAIN.is(id),
        _ => credentials::USER_ID.is(&caller.user.id),
    }
}

impl Credentials {
    pub async fn create_credential(
        &self,
        caller: &Caller,
        credential: Credential,
    ) -> Result<Credential> {
        self.add(caller, Rule::CreateCredential, credential).await
    }

    pub async fn credential(&self, caller: &Caller, id: &str) -> Result<Credential> {
        let mut db = self.reader.db();
        let sealed = find(&mut db, caller, Rule::GetCredential, id).await?;
        self.read(&mut db, caller, Rule::GetCredential, sealed)
            .await
    }

    async fn read(
        &self,
        db: &mut Db,
        caller: &Caller,
        rule: Rule,
        sealed: Credential,
    ) -> Result<Credential> {
        let sees = authorize_read(db, caller, rule, &sealed.user_id, Some(&sealed)).await?;
        sees.show(&self.vault, sealed)
    }

    /// As in Keystone, the list has the credentials that the caller may read one by one.
    pub async fn credentials(
        &self,
        caller: &Caller,
        query: Query<Credential>,
    ) -> Result<Listing<Credential>> {
        caller.require(Rule::ListCredentials, &target(&caller.user.id, None, None))?;
        caller.require_undelegated()?;
        let pages = paged_listing(&self.reader, query.and(within_reach(caller))).await?;

        let service = self.clone();
        let caller = caller.clone();
        let readable = pages.and_then(move |page| service.clone().readable(caller.clone(), page));
        Ok(flatten(readable.boxed()))
    }

    /// The credentials of a page that the caller may read, without the secrets that it may not see.
    async fn readable(self, caller: Caller, page: Vec<Credential>) -> Result<Vec<Credential>> {
        let rule = Rule::GetCredential;
        let mut db = self.reader.db();

        // Under the built-in rules, the owners do not matter for a caller who may read everything.
        let mut owners = Vec::new();
        if caller.rules.differ_from_built_in || !caller.reads_all() {
            let ids: HashSet<_> = page.iter().map(|one| &one.user_id).collect();
            owners = db.all(users::ID.among(ids)).await?;
        }
        let shielded = Shielded::among(&mut db, &caller, owners.iter().collect()).await?;
        let ranked: Vec<_> = owners.iter().filter(|_| !caller.reads_all()).collect();
        let hidden = caller
            .users_beyond_reach(&mut db, rule, &ranked, RankCheck::Takeover)
            .await?;

        let owners: HashMap<_, _> = owners.iter().map(|user| (&user.id, user)).collect();
        let mut shown = Vec::new();
        for credential in page {
            let id = &credential.user_id;
            let owner = owners.get(id).copied();
            if caller.may(rule, &target(id, owner, Some(&credential))) && !hidden.contains(id) {
                let sees = shielded.sees(&caller, id, owner);
                shown.push(sees.show(&self.vault, credential)?);
            }
        }
        Ok(shown)
    }

    /// The blob is all that can change: never the owner, the project or the type.
    pub async fn update_credential(
        &self,
        caller: &Caller,
        id: &str,
        edit: impl FnOnce(&mut Credential) -> Result<()> + Clone,
    ) -> Result<Credential> {
        self.writer
            .change(caller, async move |change, caller| {
                let stored = find(change, caller, Rule::UpdateCredential, id).await?;
                let permit =
                    authorize_change(change, caller, Rule::UpdateCredential, &stored).await?;

                let old = unseal(&self.vault, stored.clone())?;
                let mut new = old.clone();
                edit(&mut new)?;
                ensure(new.user_id == old.user_id, "user_id", "cannot be changed")?;
                ensure(
                    new.project_id == old.project_id,
                    "project_id",
                    "cannot be changed",
                )?;
                ensure(new.kind == old.kind, "type", "cannot be changed")?;

                if new.kind == Credential::EC2 {
                    let digest = Credential::ec2_id(&new.ec2_keys()?.access);
                    new.access_digest = Some(digest).filter(|digest| *digest != new.id);
                }
                if !new.blob.matches(old.blob.expose()) {
                    new.generation = Generation::default();
                    new.idp_id = provider_of_new_blob(caller, &old)?;
                }
                let sealed = self.sealed(change, &permit, &new).await?;
                change.update(&permit, &stored, &sealed).await?;
                Ok(new)
            })
            .await
    }

    pub async fn delete_credential(&self, caller: &Caller, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let credential = find(change, caller, Rule::DeleteCredential, id).await?;
                let permit =
                    authorize_change(change, caller, Rule::DeleteCredential, &credential).await?;
                change.delete(&permit, &credential).await
            })
            .await
    }

    pub async fn create_ec2_credential(
        &self,
        caller: &Caller,
        user_id: String,
        project_id: String,
    ) -> Result<Credential> {
        let secret = Secret::random::<16>();
        let keys =
            serde_json::json!({"access": new_id(), "secret": secret.expose(), "trust_id": null});
        let credential = Credential {
            user_id,
            project_id: Some(project_id),
            kind: Credential::EC2.into(),
            blob: Secret::new(keys.to_string()),
            ..Credential::default()
        };
        self.add(caller, Rule::Ec2CreateCredential, credential)
            .await
    }

    pub async fn ec2_credential(&self, caller: &Caller, access: &str) -> Result<Credential> {
        let mut db = self.reader.db();
        let sealed = find_ec2(&mut db, access).await?;
        self.read(&mut db, caller, Rule::Ec2GetCredential, sealed)
            .await
    }

    pub async fn ec2_credentials(
        &self,
        caller: &Caller,
        user_id: &str,
    ) -> Result<Listing<Credential>> {
        let mut db = self.reader.db();
        let sees = authorize_read(&mut db, caller, Rule::Ec2ListCredentials, user_id, None).await?;
        db.get::<User>(user_id).await?;

        let own = credentials::USER_ID.is(user_id);
        let sealed = self
            .reader
            .list(own.and(credentials::KIND.is(Credential::EC2)));
        let vault = self.vault.clone();
        Ok(sealed.map(move |one| sees.show(&vault, one?)).boxed())
    }

    pub async fn delete_ec2_credential(&self, caller: &Caller, access: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let credential = find_ec2(change, access).await?;
                let permit =
                    authorize_change(change, caller, Rule::Ec2DeleteCredential, &credential)
                        .await?;
                change.delete(&permit, &credential).await
            })
            .await
    }

    async fn add(&self, caller: &Caller, rule: Rule, given: Credential) -> Result<Credential> {
        let creation = self.writer.change(caller, async |change, caller| {
            let permit = authorize_change(change, caller, rule, &given).await?;
            change.get::<User>(&given.user_id).await?;
            if let Some(id) = &given.project_id {
                change.get::<Project>(id).await?;
            }

            let id = if given.kind == Credential::EC2 {
                let rule = "is required for an ec2 credential";
                ensure(given.project_id.is_some(), "project_id", rule)?;
                Credential::ec2_id(&given.ec2_keys()?.access)
            } else {
                new_id()
            };
            let logs_in = [Credential::EC2, Credential::TOTP].contains(&given.kind.as_str());
            let credential = Credential {
                id,
                idp_id: caller.provider_for(&given.user_id).filter(|_| logs_in),
                ..given.clone()
            };
            let sealed = self.sealed(change, &permit, &credential).await?;
            change.insert(&permit, &sealed).await?;
            Ok(credential)
        });
        let credential = creation.await?;

        audit::note_target(&credential.id);
        Ok(credential)
    }

    async fn sealed(
        &self,
        change: &mut Change,
        permit: &Permit,
        credential: &Credential,
    ) -> Result<Credential> {
        let Credential { blob, user_id, .. } = credential;
        let sealed = self.vault.seal(change, permit, blob, user_id).await?;
        Ok(Credential {
            blob: Secret::new(sealed),
            ..credential.clone()
        })
    }
}
