//! Checks that everything a token came from is still valid. Logins, signatures and validation all
//! check that here.
//!
//! A token names its sources: its user, the first token of its chain, and perhaps a provider, a
//! trust, an application credential, an EC2 key or an OAuth1 access token. It holds only while each
//! of them does. So nothing has to find and delete tokens when a source ends.

use std::sync::Arc;

use crate::{
    config,
    identity::{
        audit::{self, refusal},
        directory::Freshness,
        resource::Places,
        user::{CurrentUser, UserLoader},
    },
    model::{
        ANY_PROVIDER, AccessKey, AccessMode, AccessRule, ApplicationCredential, Credential,
        Delegation, Error, Extra, IdentityProvider, Method, OAuthToken, Protocol,
        ProviderMemberships, Result, Source, Token, Trust, User,
        columns::{federated_users, identity_providers},
    },
    store::{Cache, Db, ID_BYTES},
};

/// The users and the delegation behind a token whose sources are all valid.
pub struct Standing {
    /// The user that it acts as.
    pub acting: CurrentUser,
    /// The user whose roles it has.
    pub role_holder: CurrentUser,
    pub provider_memberships: ProviderMemberships,
    /// It has only the fields that are needed to show and to check a token.
    pub delegation: Option<Delegation>,
    pub delegators: Vec<String>,
    /// The sum of the sources' generations, which the token's `sources` must equal. It changes if a
    /// source ends and comes back.
    pub generations: i64,
}

pub struct Sources {
    places: Arc<Places>,
    loader: Arc<UserLoader>,
    application_credentials: Cache<ApplicationCredential>,
    /// The first tokens of chains that are known to be there, by id, each with the generation of
    /// its scope.
    roots: Cache<i64>,
}

pub(super) fn credential_bytes(credential: &ApplicationCredential) -> usize {
    let rule = |rule: &AccessRule| 4 * ID_BYTES + rule.service.len() + rule.path.len();
    let rules = credential.access_rules.iter().map(rule);
    rules.sum::<usize>() + credential.role_ids.len() * ID_BYTES
}

/// `reason` is for the log alone.
fn require(stands: bool, reason: &str) -> Result<()> {
    match stands {
        true => Ok(()),
        false => Err(refusal(reason)),
    }
}

impl Sources {
    pub fn new(places: Arc<Places>, loader: Arc<UserLoader>, settings: &config::Token) -> Self {
        Self {
            places,
            loader,
            application_credentials: Cache::new(settings.room_for(1024)).weighing(credential_bytes),
            roots: Cache::new(settings.room_for(4096)),
        }
    }

    /// Fails as unauthorized, forbidden or not found if a source has ended.
    ///
    /// `user` is the token's own user. `freshness` applies to the users that have delegated to it.
    pub async fn standing(
        &self,
        db: &mut Db,
        token: &Token,
        user: &CurrentUser,
        freshness: Freshness,
    ) -> Result<Standing> {
        user.require_enabled(db)?;
        require(
            token.epoch == user.user.token_epoch,
            "the user's tokens have been ended, as by a new password or by disabling it",
        )?;
        require(
            user.user.access_mode != AccessMode::Console,
            "the user has console access only",
        )?;

        let mut generations = 0;
        if let Some(id) = &token.root_id {
            generations += self.require_root(db, id).await?;
        }

        let mut provider_id = None;
        if let Some(key) = &token.protocol_key {
            let protocol: Protocol = db.get(key).await?;
            generations += protocol.generation.0;
            provider_id = Some(protocol.idp_id);
        }

        let mut delegation = None;
        let mut made_through = None;
        if let Some(id) = &token.ec2_credential_id {
            // A token of Keystone's does not say which key it came from.
            if !id.is_empty() {
                let credential: Credential = db.get(id).await?;
                generations += credential.generation.0;
                made_through = credential.idp_id;
            }
            delegation = Some(Delegation::Ec2);
        }
        if let Some(id) = &token.application_credential_id {
            let credential = self.application_credential(db, id).await?;
            made_through = credential.idp_id.clone();
            delegation = Some(Delegation::ApplicationCredential(credential));
        }
        if let Some(id) = &token.access_token_id {
            let mut access: OAuthToken = db.get(id).await?;
            access.sealed.clear();
            made_through = access.idp_id.clone();
            delegation = Some(Delegation::OAuth1(Box::new(access)));
        }

        if token.methods == [Method::AccessKey] {
            made_through = db.get::<AccessKey>(&token.id).await?.idp_id;
        }

        // A login by several methods has the groups of its sign-on, but needs both providers.
        if provider_id.is_some() && made_through.is_some() && made_through != provider_id {
            require_user(db, user, made_through.as_deref()).await?;
        }
        let provider_id = provider_id.or(made_through);
        generations += require_user(db, user, provider_id.as_deref()).await?;
        let own = Standing {
            acting: user.clone(),
            role_holder: user.clone(),
            provider_memberships: ProviderMemberships::of(&user.user, provider_id.as_deref()),
            delegation,
            delegators: Vec::new(),
            generations,
        };
        match &token.trust_id {
            Some(id) => Box::pin(self.under_trust(db, own, id, freshness)).await,
            None => Ok(own),
        }
    }

    /// Checks every user in a trust's chain of redelegation. The token gets the roles of the first
    /// trustor.
    async fn under_trust(
        &self,
        db: &mut Db,
        mut standing: Standing,
        id: &str,
        freshness: Freshness,
    ) -> Result<Standing> {
        let mut trust: Trust = db.get(id).await?;
        trust.extra = Extra::default();

        let trustee_id = trust.trustee_user_id.clone();
        let memberships_of_login = standing.provider_memberships.clone();

        let mut next = Some(trust.clone());
        while let Some(link) = next.take() {
            if link.id != trust.id {
                self.delegator(db, &mut standing, &link.trustee_user_id, None, freshness)
                    .await?;
            }
            let provider_id = link.idp_id.as_deref();
            let trustor = self
                .delegator(
                    db,
                    &mut standing,
                    &link.trustor_user_id,
                    provider_id,
                    freshness,
                )
                .await?;

            // A new password ends what the trustor has lent, as it does the trustor's own tokens.
            standing.generations += trustor.user.token_epoch;
            standing.provider_memberships = ProviderMemberships::of(&trustor.user, provider_id);
            // A trust to oneself does not pass a provider's groups on to the user's password.
            if link.trustor_user_id == trustee_id && !memberships_of_login.cover(provider_id) {
                standing.provider_memberships = memberships_of_login.clone();
            }
            if link.id == trust.id && trust.impersonation {
                standing.acting = trustor.clone();
            }
            standing.role_holder = trustor;

            if let Some(parent_id) = &link.redelegated_trust_id {
                next = Some(db.get(parent_id).await?);
            }
        }
        standing.delegation = Some(Delegation::Trust(Box::new(trust)));
        Ok(standing)
    }

    async fn delegator(
        &self,
        db: &mut Db,
        standing: &mut Standing,
        id: &str,
        provider_id: Option<&str>,
        freshness: Freshness,
    ) -> Result<CurrentUser> {
        let disabled = || {
            audit::note_reason(format!(
                "the trustor or agent {id} is disabled or gone, or its provider is"
            ));
            Error::forbidden("The trustor, or an agent of the trust, is disabled.")
        };
        let user = self.loader.current(db, id, freshness).await?;
        let user = user.ok_or_else(disabled)?;

        standing.generations += match require_user(db, &user, provider_id).await {
            Err(Error::Unauthorized(_)) => return Err(disabled()),
            other => other?,
        };
        standing.delegators.push(id.into());
        Ok(user)
    }

    /// Requires that the first token of a chain has not been revoked, and that its scope still
    /// exists. Returns the generation of that scope.
    async fn require_root(&self, db: &mut Db, id: &str) -> Result<i64> {
        if let Some(generation) = self.roots.get(db, id) {
            return Ok(*generation);
        }
        let load = self.roots.begin_load(db);
        let root = db.find::<Token>(id).await?;
        let root = root.ok_or_else(|| refusal("the first token of its chain has been revoked"))?;
        let mut generation = 0;
        if let Some(scope_id) = &root.scope_id
            && self.places.get(db, scope_id).await?.project.is_domain()
        {
            generation = self.places.domain(db, scope_id).await?.generation.0;
        }
        Ok(*load.finish(db, id, generation))
    }

    /// The cached credential, which leaves out the description.
    pub async fn application_credential(
        &self,
        db: &mut Db,
        id: &str,
    ) -> Result<Arc<ApplicationCredential>> {
        if let Some(credential) = self.application_credentials.get(db, id) {
            return Ok(credential);
        }
        let load = self.application_credentials.begin_load(db);
        let mut credential: ApplicationCredential = db.get(id).await?;
        credential.description = None;
        Ok(load.finish(db, id, credential))
    }
}

/// Requires that a user is enabled, and also the identity provider that it came through. Returns
/// the sum of their generations.
async fn require_user(db: &mut Db, user: &CurrentUser, provider_id: Option<&str>) -> Result<i64> {
    user.require_enabled(db)?;
    let providers = match provider_id.filter(|id| *id != ANY_PROVIDER) {
        Some(id) => vec![id.to_owned()],
        None if user.user.source == Source::Federated => providers_of(db, &user.user).await?,
        None => return Ok(user.user.generation.0),
    };

    let enabled = identity_providers::ID
        .among(providers)
        .and(identity_providers::ENABLED.is(true));
    let enabled: Vec<IdentityProvider> = db.all(enabled).await?;
    require(
        !enabled.is_empty(),
        "the identity provider is disabled, or deleted",
    )?;

    let generations = enabled.iter().map(|provider| provider.generation.0);
    Ok(generations.fold(user.user.generation.0, i64::wrapping_add))
}

/// The providers that a shadow user is linked to. Its secrets work only while one is enabled.
async fn providers_of(db: &mut Db, shadow: &User) -> Result<Vec<String>> {
    let links = db.all(federated_users::USER_ID.is(&shadow.id)).await?;
    Ok(links.into_iter().map(|link| link.idp_id).collect())
}
