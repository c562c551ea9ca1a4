//! Stored credentials, EC2 keys among them. Their blobs are encrypted at rest.

use std::collections::{HashMap, HashSet};

use futures_util::{StreamExt, TryStreamExt};

use crate::{
    identity::{
        Caller, Identity,
        access::{rank::RankCheck, rules::Rule, target::Target},
        audit,
        crud::{RuleNames, rule_names},
        user::record::UPDATE_USER,
    },
    model::{
        Action, Credential, Error, Event, Kind, Listing, Project, Query, Relation, Result, Secret,
        Token, User, at_most, ensure, flatten, having, new_id, roles,
    },
    store::{Change, Db, Touched},
};

/// Of each user.
const MAX_CREDENTIALS: usize = 2000;
/// A login tries each of them.
const MAX_TOTP_SEEDS: usize = 20;

const RULES: RuleNames = rule_names!("credential", "credentials");

/// Whether the caller is shown a user's secrets that log in by themselves.
#[derive(Clone, Copy)]
struct Sees {
    ec2: bool,
    totp: bool,
}

/// The ids of the owners whose secrets rank keeps from a caller that may otherwise set their passwords.
struct Shielded {
    owners: HashSet<String>,
    /// Their TOTP seeds would pass on their trusts.
    trustees: HashSet<String>,
}

impl Shielded {
    async fn among(db: &mut Db, caller: &Caller, mut users: Vec<&User>) -> Result<Self> {
        users.retain(|user| caller.may(UPDATE_USER, &Target::user(Some(user))));
        let owners = caller
            .users_beyond_takeover(db, UPDATE_USER, &users)
            .await?;
        let lent = caller
            .trusts_beyond_reach(
                db,
                UPDATE_USER,
                users.iter().map(|user| &*user.id).collect(),
            )
            .await?;
        Ok(Self {
            owners,
            trustees: lent.into_iter().filter_map(|grant| grant.user_id).collect(),
        })
    }
}

/// Whose credentials are acted on.
struct Owner<'a> {
    id: &'a str,
    user: Option<User>,
}

impl<'a> Owner<'a> {
    async fn find(db: &mut Db, id: &'a str) -> Result<Self> {
        Ok(Self {
            id,
            user: db.find(id).await?,
        })
    }

    fn require(&self, caller: &Caller, rule: Rule, credential: Option<&Credential>) -> Result<()> {
        caller.require(rule, &target(self.id, self.user.as_ref(), credential))?;
        caller.require_undelegated()
    }

    async fn require_rank(&self, db: &mut Db, caller: &Caller, rule: Rule) -> Result<()> {
        if caller.reads_all() && [RULES.get, EC2_GET, EC2_LIST].contains(&rule) {
            return Ok(());
        }
        caller
            .require_rank_over_user(db, rule, self.id, RankCheck::Takeover)
            .await
    }

    async fn shows(&self, db: &mut Db, caller: &Caller, rule: Rule) -> Result<Sees> {
        self.require_rank(db, caller, rule).await?;
        Ok(self.sees(
            caller,
            &Shielded::among(db, caller, self.user.iter().collect()).await?,
        ))
    }

    /// Such a secret is for its owner, and for those who could set the owner's password.
    fn sees(&self, caller: &Caller, shielded: &Shielded) -> Sees {
        if caller.user.id == self.id || caller.is_admin() {
            Sees {
                ec2: true,
                totp: !caller.is_delegated_for(self.id),
            }
        } else if caller.may(UPDATE_USER, &Target::user(self.user.as_ref()))
            && !shielded.owners.contains(self.id)
        {
            Sees {
                ec2: true,
                totp: !shielded.trustees.contains(self.id),
            }
        } else {
            // S3 gateways cache the secret, to check signatures themselves.
            Sees {
                ec2: caller.is_service_admin(),
                totp: false,
            }
        }
    }
}

fn target<'a>(
    user_id: &'a str,
    user: Option<&'a User>,
    credential: Option<&'a Credential>,
) -> Target<'a> {
    Target::user(user)
        .with("user_id", user_id)
        .with("target.credential.user_id", user_id)
        .and(RULES.key, credential)
}

const EC2_GET: Rule = "identity:ec2_get_credential";
const EC2_LIST: Rule = "identity:ec2_list_credentials";

/// Authorizes a change, and returns the owner if there is one.
async fn admit(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    credential: &Credential,
) -> Result<Option<User>> {
    let owner = Owner::find(db, &credential.user_id).await?;
    owner.require(caller, rule, Some(credential))?;
    owner
        .require_rank(db, caller, rule)
        .await
        .map(|()| owner.user)
}

/// Whoever may not act on any credential learns nothing of this one's absence.
async fn find(db: &mut Db, caller: &Caller, rule: Rule, id: &str) -> Result<Credential> {
    let found = db.find(id).await?;
    if found.is_none() {
        Owner { id: "", user: None }.require(caller, rule, None)?;
    }
    found.ok_or_else(|| Error::not_found(Kind::Credential, id))
}

async fn find_ec2(db: &mut Db, access: &str) -> Result<Credential> {
    db.ec2_credential(access)
        .await?
        .ok_or_else(|| Error::not_found(Kind::Ec2Credential, access))
}

async fn remove(mut db: Change, caller: &Caller, rule: Rule, credential: Credential) -> Result<()> {
    admit(&mut db, caller, rule, &credential).await?;
    caller
        .announce(
            &mut db,
            Event::Changed(Kind::Credential, Action::Deleted),
            &credential.id,
        )
        .await?;
    db.delete::<Credential>(&credential.id).await?;
    db.commit_change(Touched::Record(credential.id)).await
}

impl Identity {
    pub async fn create_credential(
        &self,
        caller: &Caller,
        credential: Credential,
    ) -> Result<Credential> {
        self.add_credential(caller, RULES.create, credential).await
    }

    pub async fn credential(&self, caller: &Caller, id: &str) -> Result<Credential> {
        let mut db = self.store.read();
        let credential = find(&mut db, caller, RULES.get, id).await?;
        self.read_credential(&mut db, caller, RULES.get, credential)
            .await
    }

    async fn read_credential(
        &self,
        db: &mut Db,
        caller: &Caller,
        rule: Rule,
        sealed: Credential,
    ) -> Result<Credential> {
        let owner = Owner::find(db, &sealed.user_id).await?;
        owner.require(caller, rule, Some(&sealed))?;
        let sees = owner.shows(db, caller, rule).await?;
        self.show(sealed, sees)
    }

    /// As in Keystone, it holds those that the caller may read one by one.
    pub async fn credentials(&self, caller: &Caller, query: Query) -> Result<Listing<Credential>> {
        caller.require(RULES.list, &target(&caller.user.id, None, None))?;
        caller.require_undelegated()?;
        // Under the built-in rules the others need not be read at all, and to an overseer all other owners are alike.
        let is_built_in = !caller.rules.differ_from_built_in;
        let is_alike = is_built_in && caller.reads_all();
        let query = match caller.domain_id() {
            _ if is_alike || !is_built_in => query,
            Some(id) if caller.has_role(roles::ADMIN) => {
                query.related(Relation::CredentialsInDomain, id)
            }
            _ => query.is("user_id", &caller.user.id),
        };
        let (identity, caller, pages) = (
            self.clone(),
            caller.clone(),
            self.paged_listing(query).await?,
        );
        Ok(flatten(
            pages
                .and_then(move |page| identity.clone().readable(caller.clone(), page, is_alike))
                .boxed(),
        ))
    }

    /// Those of a page that the caller may read, as it may see them.
    async fn readable(
        self,
        caller: Caller,
        page: Vec<Credential>,
        is_alike: bool,
    ) -> Result<Vec<Credential>> {
        let owner_of = |credential: &Credential| {
            Some(credential.user_id.clone())
                .filter(|id| !is_alike || *id == caller.user.id)
                .unwrap_or_default()
        };
        let (mut db, ids) = (
            self.store.read(),
            page.iter().map(owner_of).collect::<HashSet<_>>(),
        );
        let users = db.all::<User>(Query::default().among("id", &ids)).await?;
        let shielded = Shielded::among(&mut db, &caller, users.iter().collect()).await?;
        let ranked: Vec<_> = users.iter().filter(|_| !caller.reads_all()).collect();
        let hidden = caller
            .users_beyond_takeover(&mut db, RULES.get, &ranked)
            .await?;

        let mut users: HashMap<_, _> = users
            .into_iter()
            .map(|user| (user.id.clone(), user))
            .collect();
        let owners: HashMap<_, _> = ids
            .iter()
            .map(|id| {
                (
                    id,
                    Owner {
                        id,
                        user: users.remove(id),
                    },
                )
            })
            .collect();
        let shown = |credential: Credential| {
            let owner = &owners[&owner_of(&credential)];
            let may = caller.may(
                RULES.get,
                &target(&credential.user_id, owner.user.as_ref(), Some(&credential)),
            );
            (may && !hidden.contains(owner.id))
                .then(|| self.show(credential, owner.sees(&caller, &shielded)))
        };
        page.into_iter().filter_map(shown).collect()
    }

    /// The blob is all that can change: never the owner, the project or the type.
    pub async fn update_credential(
        &self,
        caller: &Caller,
        id: &str,
        change: impl FnOnce(&mut Credential) -> Result<()>,
    ) -> Result<Credential> {
        let mut db = self.store.begin_change().await?;
        let sealed = find(&mut db, caller, RULES.update, id).await?;
        admit(&mut db, caller, RULES.update, &sealed).await?;
        let old = self.unseal(sealed)?;
        let mut new = old.clone();
        change(&mut new)?;
        ensure(new.user_id == old.user_id, "user_id", "cannot be changed")?;
        ensure(
            new.project_id == old.project_id,
            "project_id",
            "cannot be changed",
        )?;
        ensure(new.kind == old.kind, "type", "cannot be changed")?;
        if new.kind == Credential::EC2 {
            new.access_digest = Some(Credential::ec2_id(&new.ec2_keys()?.access))
                .filter(|digest| *digest != new.id);
            if !new.blob.matches(old.blob.expose()) {
                db.delete_all::<Token>(having("ec2_credential_id", id))
                    .await?;
            }
        }
        let sealed = self
            .seal_credential(&mut db, caller, RULES.update, &new)
            .await?;
        db.update(&sealed).await?;
        db.commit_change(Touched::Record(new.user_id.clone()))
            .await?;
        Ok(new)
    }

    pub async fn delete_credential(&self, caller: &Caller, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let credential = find(&mut db, caller, RULES.delete, id).await?;
        remove(db, caller, RULES.delete, credential).await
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
        self.add_credential(caller, "identity:ec2_create_credential", credential)
            .await
    }

    pub async fn ec2_credential(&self, caller: &Caller, access: &str) -> Result<Credential> {
        let mut db = self.store.read();
        let credential = find_ec2(&mut db, access).await?;
        self.read_credential(&mut db, caller, EC2_GET, credential)
            .await
    }

    pub async fn ec2_credentials(
        &self,
        caller: &Caller,
        user_id: &str,
    ) -> Result<Listing<Credential>> {
        let mut db = self.store.read();
        let owner = Owner::find(&mut db, user_id).await?;
        owner.require(caller, EC2_LIST, None)?;
        let sees = owner.shows(&mut db, caller, EC2_LIST).await?;
        owner
            .user
            .ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        let (identity, sealed) = (
            self.clone(),
            self.store
                .list(having("user_id", user_id).is("kind", Credential::EC2)),
        );
        Ok(sealed
            .map(move |credential| identity.show(credential?, sees))
            .boxed())
    }

    pub async fn delete_ec2_credential(&self, caller: &Caller, access: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let credential = find_ec2(&mut db, access).await?;
        remove(db, caller, "identity:ec2_delete_credential", credential).await
    }

    async fn add_credential(
        &self,
        caller: &Caller,
        rule: Rule,
        mut credential: Credential,
    ) -> Result<Credential> {
        let mut db = self.store.begin_change().await?;
        let owner = admit(&mut db, caller, rule, &credential).await?;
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
            let seeds = db
                .count::<Credential>(own.is("kind", Credential::TOTP), MAX_TOTP_SEEDS)
                .await?;
            at_most(
                MAX_TOTP_SEEDS,
                seeds + 1,
                "A user's credentials of type totp",
            )?;
        }
        credential.id = if credential.kind == Credential::EC2 {
            ensure(
                credential.project_id.is_some(),
                "project_id",
                "is required for an ec2 credential",
            )?;
            Credential::ec2_id(&credential.ec2_keys()?.access)
        } else {
            new_id()
        };
        let sealed = self
            .seal_credential(&mut db, caller, rule, &credential)
            .await?;
        db.insert(&sealed).await?;
        audit::note_target(&credential.id);
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::Credential, Action::Created),
                &credential.id,
            )
            .await?;
        db.commit_change(Touched::Record(sealed.user_id)).await?;
        Ok(credential)
    }

    async fn seal_credential(
        &self,
        db: &mut Db,
        caller: &Caller,
        rule: Rule,
        credential: &Credential,
    ) -> Result<Credential> {
        if credential.kind == Credential::TOTP {
            caller.require_undelegated_for(&credential.user_id)?;
            caller.take_over(db, rule, &credential.user_id).await?;
        }
        let blob = Secret::new(self.seal(db, &credential.blob, &credential.user_id).await?);
        Ok(Credential {
            blob,
            ..credential.clone()
        })
    }

    fn show(&self, sealed: Credential, sees: Sees) -> Result<Credential> {
        let credential = self.unseal(sealed)?;
        let is_seen = if credential.kind == Credential::EC2 {
            sees.ec2
        } else {
            sees.totp
        };
        Ok(if is_seen {
            credential
        } else {
            credential.concealed()
        })
    }

    pub(in crate::identity) fn unseal(&self, credential: Credential) -> Result<Credential> {
        let blob = self
            .keys
            .open(credential.blob.expose(), &credential.user_id)?;
        Ok(Credential { blob, ..credential })
    }
}
