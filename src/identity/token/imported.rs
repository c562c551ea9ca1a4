//! Fernet tokens that Keystone issued before its data was imported. They have no rows that could be
//! deleted, so they are checked against revocation events, as in Keystone.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::{
    config,
    identity::{resource::Places, secrets::Vault},
    model::{KeystoneKeys, Result, Revocation, Secret, Session, Token, columns::revocations},
    outside::keystone::{Fernet, KeystoneToken, ScopeKind},
    store::{Cache, Db},
};

/// How far Keystone's clock may have been ahead of the importer's.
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

    /// The token, if the imported keys decrypt it.
    pub(super) async fn read(
        &self,
        db: &mut Db,
        places: &Places,
        text: &Secret,
    ) -> Result<Option<Token>> {
        let Some(keys) = &*self.keys(db).await? else {
            return Ok(None);
        };
        let Some(KeystoneToken { mut token, scope }) = self.decrypt(keys, text)? else {
            return Ok(None);
        };

        // Whoever still has Keystone's keys can go on making tokens. So a token must not be newer
        // than the import, or last longer than Keystone's tokens did.
        if is_newer_than_import(&token, keys) {
            return Ok(None);
        }
        let longest_life = keys.expires_at - keys.imported_at;
        token.expires_at = token.expires_at.min(token.issued_at + longest_life);

        if let Some(id) = &token.scope_id {
            let place = places.find(db, id).await?;
            let is_domain = place.map(|place| place.project.is_domain());
            if is_domain != Some(scope == ScopeKind::Domain) {
                return Ok(None);
            }
        }
        Ok(Some(token))
    }

    /// Whether the imported keys decrypt the token, but it was issued too late to count.
    pub(super) async fn is_too_new(&self, db: &mut Db, text: &Secret) -> Result<bool> {
        if !Fernet::looks_like(text.expose()) {
            return Ok(false);
        }
        let Some(keys) = &*self.keys(db).await? else {
            return Ok(false);
        };

        let read = self.decrypt(keys, text)?;
        Ok(read.is_some_and(|read| is_newer_than_import(&read.token, keys)))
    }

    fn decrypt(&self, keys: &KeystoneKeys, text: &Secret) -> Result<Option<KeystoneToken>> {
        let key_text = self.vault.open(&keys.sealed, &keys.id)?;
        let fernet = Fernet::new(key_text.expose());
        Ok(fernet.and_then(|fernet| KeystoneToken::read(&fernet, &keys.methods, text.expose())))
    }

    /// Whether a revocation event ends the token. A token that Triarch issued in exchange for one
    /// of Keystone's ends when the first token of its chain is revoked.
    pub(super) async fn is_revoked(&self, db: &mut Db, session: &Session) -> Result<bool> {
        let token = &session.token;
        if !token.stems_from_keystone() {
            return Ok(false);
        }

        if !token.is_from_keystone() {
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

fn is_newer_than_import(token: &Token, keys: &KeystoneKeys) -> bool {
    token.issued_at > keys.imported_at + MAX_SKEW
}

/// The token's attributes that a revocation event can match, each under the event's key for it.
fn values_of(session: &Session) -> Vec<(&'static str, &str)> {
    let token = &session.token;
    let chain = token.root_audit_id.as_ref().unwrap_or(&token.audit_id);
    let trustor_id = session.trust().map(|trust| &*trust.trustor_user_id);
    let consumer_id = session.access_token().map(|access| &*access.consumer_id);
    let provider_id = token.provider_id();

    let attributes = [
        (Revocation::AUDIT_ID, Some(&*token.audit_id)),
        (Revocation::CHAIN, Some(chain)),
        (Revocation::USER, Some(&token.user_id)),
        (Revocation::USER, trustor_id),
        (Revocation::TRUST, token.trust_id.as_deref()),
        (Revocation::PROJECT, session.project_id()),
        (Revocation::DOMAIN, Some(&session.user.domain.id)),
        (Revocation::DOMAIN, session.domain_id()),
        (Revocation::CONSUMER, consumer_id),
        (Revocation::ACCESS_TOKEN, token.access_token_id.as_deref()),
        (Revocation::PROVIDER, provider_id),
        (Revocation::PROVIDER, token.protocol_key.as_deref()),
    ];

    let mut values = Vec::new();
    for (key, value) in attributes {
        if let Some(value) = value {
            values.push((key, value));
        }
    }
    for role in &session.roles {
        values.push((Revocation::ROLE, &*role.id));
    }
    values
}
