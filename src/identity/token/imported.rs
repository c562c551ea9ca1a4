//! Tokens that Keystone issued before its site was imported. They have no rows, so revocation events end them.

use chrono::TimeDelta;

use crate::{
    identity::Identity,
    model::{KeystoneKeys, Query, Result, Revocation, Secret, Session, Token, User, having},
    outside::keystone::{Fernet, KeystoneToken, ScopeKind},
    store::{Db, Touched},
};

/// For a Keystone whose clock was ahead of the importer's.
const MAX_SKEW: TimeDelta = TimeDelta::minutes(5);

impl Identity {
    /// The token and its user, if the imported keys open it.
    pub(super) async fn keystone_token(
        &self,
        db: &mut Db,
        text: &Secret,
    ) -> Result<Option<(Token, User)>> {
        let load = db.find::<KeystoneKeys>(KeystoneKeys::ID);
        let Some(keys) = &*self
            .cache
            .keystone_keys
            .get_or_load(KeystoneKeys::ID, load)
            .await?
        else {
            return Ok(None);
        };
        let fernet = Fernet::new(self.keys.open(&keys.sealed, &keys.id)?.expose());
        let read =
            fernet.and_then(|fernet| KeystoneToken::read(&fernet, &keys.methods, text.expose()));
        // Whoever still has the keys can go on making tokens, which must not count.
        let Some(KeystoneToken { token, scope }) =
            read.filter(|read| read.token.issued_at <= keys.imported_at + MAX_SKEW)
        else {
            return Ok(None);
        };
        if let Some(id) = &token.scope_id
            && self
                .find_project(db, id)
                .await?
                .is_none_or(|place| place.is_domain() != (scope == ScopeKind::Domain))
        {
            return Ok(None);
        }
        Ok(db
            .find_even_gone(&token.user_id)
            .await?
            .map(|user| (token, user)))
    }

    /// Whether an event ends it. One that Triarch made from Keystone's token ends with the first of its chain.
    pub(super) async fn is_revoked(&self, db: &mut Db, session: &Session) -> Result<bool> {
        let token = &session.token;
        if !token.is_keystones() {
            let events = db
                .all::<Revocation>(having(
                    "subject",
                    token.root_audit_id.clone().unwrap_or_default(),
                ))
                .await?;
            return Ok(events
                .iter()
                .any(|event| event.conditions.contains_key(Revocation::CHAIN)));
        }
        let expiry = Revocation::expiry(token.expires_at);
        let mut values = values_of(session);
        values.push((Revocation::EXPIRY, &expiry));
        let subjects = values.iter().map(|&(_, value)| value).chain([""]);
        let events = db
            .all::<Revocation>(Query::default().among("subject", subjects))
            .await?;
        let meets = |event: &Revocation| {
            event
                .conditions
                .iter()
                .all(|(key, value)| values.contains(&(key, value)))
        };
        Ok(events
            .iter()
            .any(|event| token.issued_at <= event.revoked_at && meets(event)))
    }

    /// Deletes the keys once the last of their tokens is past all use. Returns whether there are none now.
    pub(super) async fn sweep_keystone_keys(&self, grace: TimeDelta) -> Result<bool> {
        let Some(keys) = self
            .store
            .read()
            .find::<KeystoneKeys>(KeystoneKeys::ID)
            .await?
        else {
            return Ok(true);
        };
        if self.clock.now() < keys.expires_at + grace {
            return Ok(false);
        }
        let mut db = self.store.begin_change().await?;
        db.delete::<KeystoneKeys>(&keys.id).await?;
        tracing::info!("deleting Keystone's token keys, since its last token has expired");
        db.commit_change(Touched::Everything).await.map(|()| true)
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
