//! Tokens that Keystone issued before its site was imported. They have no rows, so revocation
//! events end them.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::{
    config,
    identity::{resource::Places, secrets::Vault},
    model::{KeystoneKeys, Result, Revocation, Secret, Session, Token, columns::revocations},
    outside::keystone::{Fernet, KeystoneToken, ScopeKind},
    store::{Cache, Db},
};

/// For a Keystone whose clock was ahead of the importer's.
const MAX_SKEW: TimeDelta = TimeDelta::minutes(5);

pub struct ImportedTokens {
    vault: Arc<Vault>,
    keys: Cache<Option<KeystoneKeys>>,
}

impl ImportedTokens {
    pub fn new(vault: Arc<Vault>, settings: &config::Token) -> Self {
        Self {
            vault,
            keys: Cache::new(settings.room_for(16)),
        }
    }

    async fn keys(&self, db: &mut Db) -> Result<Arc<Option<KeystoneKeys>>> {
        if let Some(keys) = self.keys.get(db, KeystoneKeys::ID) {
            return Ok(keys);
        }
        let load = self.keys.begin_load(db);
        let keys = db.find(KeystoneKeys::ID).await?;
        Ok(load.finish(db, KeystoneKeys::ID, keys))
    }

    /// The token, if the imported keys open it.
    pub(super) async fn read(
        &self,
        db: &mut Db,
        places: &Places,
        text: &Secret,
    ) -> Result<Option<Token>> {
        let Some(keys) = &*self.keys(db).await? else {
            return Ok(None);
        };
        let fernet = Fernet::new(self.vault.open(&keys.sealed, &keys.id)?.expose());
        let read =
            fernet.and_then(|fernet| KeystoneToken::read(&fernet, &keys.methods, text.expose()));
        let Some(KeystoneToken { mut token, scope }) = read else {
            return Ok(None);
        };

        // Whoever still has the keys can go on making tokens. None of those may be newer than the
        // import, or last longer than the site's own did.
        if token.issued_at > keys.imported_at + MAX_SKEW {
            return Ok(None);
        }
        let longest_life = keys.expires_at - keys.imported_at;
        token.expires_at = token.expires_at.min(token.issued_at + longest_life);

        if let Some(id) = &token.scope_id {
            let is_domain = places
                .find(db, id)
                .await?
                .map(|place| place.project.is_domain());
            if is_domain != Some(scope == ScopeKind::Domain) {
                return Ok(None);
            }
        }
        Ok(Some(token))
    }

    /// Whether an event ends it. One that Triarch made from Keystone's token ends with the first of
    /// its chain.
    pub(super) async fn is_revoked(&self, db: &mut Db, session: &Session) -> Result<bool> {
        let token = &session.token;
        if !token.stems_from_keystone() {
            return Ok(false);
        }
        if !token.is_keystones() {
            let chain = token.root_audit_id.clone().unwrap_or_default();
            let events = db.all(revocations::SUBJECT.is(chain)).await?;
            let ends_chain = |event: &Revocation| event.conditions.contains_key(Revocation::CHAIN);
            return Ok(events.iter().any(ends_chain));
        }

        let expiry = Revocation::expiry(token.expires_at);
        let mut values = values_of(session);
        values.push((Revocation::EXPIRY, &expiry));
        let subjects: Vec<_> = values.iter().map(|&(_, value)| value).chain([""]).collect();
        let events = db.all(revocations::SUBJECT.among(subjects)).await?;

        let ends_it = |event: &Revocation| {
            let mut conditions = event.conditions.iter();
            token.issued_at <= event.revoked_at
                && conditions.all(|(key, value)| values.contains(&(key, value)))
        };
        Ok(events.iter().any(ends_it))
    }
}

/// What an event's conditions can name.
fn values_of(session: &Session) -> Vec<(&'static str, &str)> {
    let (token, trust, access) = (&session.token, session.trust(), session.access_token());
    let all = [
        (Revocation::AUDIT_ID, Some(&*token.audit_id)),
        (
            Revocation::CHAIN,
            Some(token.root_audit_id.as_ref().unwrap_or(&token.audit_id)),
        ),
        (Revocation::USER, Some(&token.user_id)),
        (Revocation::USER, trust.map(|trust| &*trust.trustor_user_id)),
        (Revocation::TRUST, token.trust_id.as_deref()),
        (Revocation::PROJECT, session.project_id()),
        (Revocation::DOMAIN, Some(&session.user.domain.id)),
        (Revocation::DOMAIN, session.domain_id()),
        (
            Revocation::CONSUMER,
            access.map(|access| &*access.consumer_id),
        ),
        (Revocation::ACCESS_TOKEN, token.access_token_id.as_deref()),
        (
            Revocation::PROVIDER,
            token.protocol().map(|(idp_id, _)| idp_id),
        ),
        (Revocation::PROVIDER, token.protocol_key.as_deref()),
    ];
    let roles = session
        .roles
        .iter()
        .map(|role| (Revocation::ROLE, &*role.id));
    all.into_iter()
        .filter_map(|(key, value)| Some((key, value?)))
        .chain(roles)
        .collect()
}
