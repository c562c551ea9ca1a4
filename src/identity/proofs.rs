//! Checking what a login presents. Every secret, in every dialect, is counted toward lockout here.

use std::sync::Arc;

use super::{Identity, audit};
use crate::{
    model::{
        ApiKey, ApplicationCredential, Condition, CredentialRef, DEFAULT_DOMAIN, Domain, Error, Kind, Method, Proof,
        Receipt, Reference, Result, Secret, Session, User, UserPolicy, UserRef, digest, forbid_if, having,
    },
    store::Db,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    LogIn,
    /// An expired password is good enough.
    ChangePassword,
}

/// A user who has shown who it is.
pub(super) struct Proven {
    pub user: User,
    pub domain: Arc<Domain>,
    pub methods: Vec<Method>,
    /// Whether the methods satisfy one of the user's multi-factor rules.
    pub complete: bool,
    pub parent: Option<Arc<Session>>,
    pub credential: Option<ApplicationCredential>,
}

/// What the proofs showed, before the user's row was locked to settle it.
#[derive(Default)]
struct Evidence {
    /// For each proof, the user it names and that user's token epoch.
    claims: Vec<Option<(String, i64)>>,
    /// The domain of a user that was named.
    domain_id: Option<String>,
    methods: Vec<Method>,
    /// The name under which each secret's failures are counted, and whether it was right.
    secrets: Vec<(String, bool)>,
    /// The id of a receipt, which a login that succeeds uses up.
    receipt_id: Option<String>,
    has_password: bool,
    totp_step: Option<u64>,
    renewed_hash: Option<String>,
    parent: Option<Arc<Session>>,
    credential: Option<ApplicationCredential>,
}

impl Evidence {
    fn add_secret(&mut self, method: Method, user: Option<&User>, right: bool) {
        self.claims.push(user.map(|user| (user.id.clone(), user.token_epoch)));
        self.domain_id = user.map(|user| user.domain_id.clone());
        self.methods.push(method);
        let credential = self.credential.as_ref().filter(|_| method == Method::ApplicationCredential);
        self.secrets.push((credential.map_or_else(|| method.name().into(), |credential| credential.id.clone()), right));
    }
}

impl Identity {
    pub(super) async fn prove(&self, proofs: Vec<Proof>, receipt: Option<Secret>, purpose: Purpose) -> Result<Proven> {
        if proofs.is_empty() {
            return Err(Error::unauthenticated());
        }
        let mut evidence = Evidence::default();
        for proof in proofs {
            self.examine(proof, &mut evidence).await?;
        }
        if let Some(receipt) = receipt {
            let found = self.store.read().find::<Receipt>(&digest(receipt.expose())).await?;
            let receipt = found.filter(|receipt| self.clock.now() < receipt.expires_at);
            let receipt = receipt.ok_or_else(|| Error::unauthorized("The auth receipt is unknown or has expired."))?;
            evidence.claims.push(Some((receipt.user_id, receipt.epoch)));
            evidence.methods.extend(receipt.methods);
            evidence.receipt_id = Some(receipt.id);
        }
        evidence.methods.sort();
        evidence.methods.dedup();
        Box::pin(self.settle(evidence, purpose)).await
    }

    async fn examine(&self, proof: Proof, evidence: &mut Evidence) -> Result<()> {
        match proof {
            Proof::Password(user, password) => {
                let user = self.find_user(&user).await?;
                let hash = user.as_ref().and_then(|user| user.password.as_ref()).map(|stored| &*stored.hash);
                let right = self.hasher.verify(&password, hash).await?;
                // Renewing the hash of a locked user would tell, by its cost, that the guess was right.
                let unlocked = user.as_ref().is_some_and(|user| user.logins.locked_until < Some(self.clock.now()));
                if right && unlocked && hash.is_some_and(|hash| self.hasher.is_outdated(hash)) {
                    evidence.renewed_hash = Some(self.hasher.hash(&password).await?);
                }
                evidence.has_password = true;
                evidence.add_secret(Method::Password, user.as_ref(), right);
            }
            Proof::Totp(user, code) => {
                let user = self.find_user(&user).await?;
                evidence.totp_step = self.totp_step(user.as_ref().map_or("", |user| &user.id), &code).await?;
                evidence.add_secret(Method::Totp, user.as_ref(), evidence.totp_step.is_some());
            }
            Proof::ApiKey(user, key) => {
                let user = self.find_user(&user).await?;
                let stored = self.store.read().find::<ApiKey>(user.as_ref().map_or("", |user| &user.id)).await?;
                let stored = stored.map(|stored| self.vault.open(&stored.sealed, &stored.id)).transpose()?;
                evidence.add_secret(
                    Method::ApiKey,
                    user.as_ref(),
                    stored.is_some_and(|stored| stored.matches(key.expose())),
                );
            }
            Proof::ApplicationCredential(credential, secret) => {
                let credential = self.find_application_credential(credential).await?;
                let right = self.hasher.verify(&secret, credential.as_ref().map(|found| &*found.secret_hash)).await?;
                let user =
                    self.store.read().find::<User>(credential.as_ref().map_or("", |found| &found.user_id)).await?;
                evidence.credential = credential;
                evidence.add_secret(Method::ApplicationCredential, user.as_ref(), right);
            }
            Proof::Token(token) => {
                let parent = self.live_session(&token).await?.ok_or_else(Error::no_such_token)?;
                forbid_if(parent.delegation.is_some(), "A delegated token cannot be used to create another token.")?;
                evidence.claims.push(Some((parent.token.user_id.clone(), parent.token.epoch)));
                evidence.methods.extend(parent.token.methods.iter().chain(&[Method::Token]));
                evidence.domain_id = Some(parent.user.domain.id.clone());
                evidence.parent = Some(parent);
            }
        }
        Ok(())
    }

    /// Gives the verdict under the lock on the user's row. Parallel guesses thus take turns, and
    /// once they have locked the user, the right one among them is refused like the others.
    async fn settle(&self, evidence: Evidence, purpose: Purpose) -> Result<Proven> {
        let claim = evidence.claims.first().cloned().flatten();
        let unanimous = evidence.claims.iter().all(|other| *other == claim);
        let (user_id, epoch) = claim.unwrap_or_default();
        let domain =
            self.find_domain(&mut self.store.read(), evidence.domain_id.as_deref().unwrap_or(DEFAULT_DOMAIN)).await?;
        let writes = !evidence.secrets.is_empty() || evidence.receipt_id.is_some();
        let mut db = if writes { self.store.begin().await? } else { self.store.read() };
        let user = if writes { db.lock::<User>(&user_id).await? } else { db.find(&user_id).await? };
        let (Some(mut user), Some(domain), true) = (user, domain, unanimous) else { return refuse(db).await };
        let policy = self.policy(&domain, &user.id);
        audit::note_actor(&user.id);

        if writes && policy.is_locked(&user) {
            return refuse(db).await;
        }
        let wrong = evidence.secrets.iter().find(|(_, right)| !right).map(|(name, _)| name.as_str());
        let is_replayed = evidence.totp_step.is_some_and(|step| step <= user.logins.totp_step);
        if let Some(secret) = wrong.or(is_replayed.then_some(Method::Totp.name())) {
            policy.count_failure(&mut user, secret);
            db.save_login(&user).await?;
            return refuse(db).await;
        }
        if user.token_epoch != epoch || !policy.is_enabled(&user) || !domain.enabled {
            return refuse(db).await;
        }
        if purpose == Purpose::LogIn {
            policy.admit(&user, &evidence.methods)?;
        }
        if let Some(id) = &evidence.receipt_id
            && !db.delete::<Receipt>(id).await?
        {
            return refuse(db).await;
        }
        let complete = user.options.is_satisfied_by(&evidence.methods);
        if writes {
            record_success(&mut user, &evidence, &policy, complete);
            db.save_login(&user).await?;
            db.commit().await?;
        }
        let Evidence { methods, parent, credential, .. } = evidence;
        Ok(Proven { user, domain, methods, complete, parent, credential })
    }

    async fn find_user(&self, user: &UserRef) -> Result<Option<User>> {
        let mut db = self.store.read();
        match user {
            UserRef::Id(id) => db.find(id).await,
            UserRef::Named { name, domain } => {
                let domain_id = domain_id(&mut db, domain).await?;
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

    async fn find_application_credential(&self, credential: CredentialRef) -> Result<Option<ApplicationCredential>> {
        match credential {
            // An id cannot be guessed, so its absence can be told, as Keystone does.
            CredentialRef::Id(id) => match self.store.read().find(&id).await? {
                None => Err(Error::not_found(Kind::ApplicationCredential, id)),
                found => Ok(found),
            },
            CredentialRef::Named { name, user } => {
                let user_id = self.find_user(&user).await?.map(|user| user.id).unwrap_or_default();
                self.store.read().first(having("user_id", user_id).is("name", name)).await
            }
        }
    }
}

/// The id of the domain referred to. For an unknown name it is empty, and so matches nothing.
pub(super) async fn domain_id(db: &mut Db, domain: &Reference) -> Result<String> {
    match domain {
        Reference::Id(id) => Ok(id.clone()),
        Reference::Name(name) => {
            Ok(db.first::<Domain>(having("name", name)).await?.map(|domain| domain.id).unwrap_or_default())
        }
    }
}

async fn refuse<T>(mut db: Db) -> Result<T> {
    if db.in_transaction() {
        db.count_refused_login().await?;
        db.commit().await?;
    }
    Err(Error::unauthenticated())
}

fn record_success(user: &mut User, evidence: &Evidence, policy: &UserPolicy, complete: bool) {
    if let (Some(password), Some(hash)) = (&mut user.password, &evidence.renewed_hash) {
        password.hash.clone_from(hash);
    }
    user.logins.totp_step = evidence.totp_step.unwrap_or(user.logins.totp_step);
    evidence.secrets.iter().for_each(|(name, _)| user.logins.forget_failures_of(name));
    if !complete {
        return;
    }
    user.logins.last_at = Some(policy.now);
    if evidence.has_password {
        user.logins.last_by_password_at = Some(policy.now);
    }
}
