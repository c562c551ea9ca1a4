//! The rules of identity providers, protocols and mappings.

use crate::{
    identity::{
        Identity,
        access::caller::Caller,
        crud::{Resource, RuleNames, referenced, rule_names},
    },
    model::{
        Action, Domain, Error, Event, Field, IdentityProvider, KeystoneKeys, Kind, Mapping,
        Protocol, Query, Relation, Result, Revocation, ServiceProvider, Token, User, ensure,
        having, new_id,
    },
    store::{Db, Touched},
};

impl Identity {
    /// In minutes.
    pub(super) fn authorization_ttl(&self, provider: &IdentityProvider) -> i64 {
        provider
            .authorization_ttl
            .filter(|&minutes| minutes > 0)
            .unwrap_or(self.settings.federation.default_authorization_ttl.into())
    }

    pub async fn stored_mapping(&self, id: &str) -> Result<Mapping> {
        self.store.read().get(id).await
    }
}

/// Deletes the shadow users that come only through the provider or the protocol whose `field` is `id`.
pub async fn delete_shadows(db: &mut Db, caller: &Caller, field: Field, id: &str) -> Result<()> {
    let shadows = Query::default().related(Relation::ShadowsOnlyOf(field), id);
    caller.announce_deletion::<User>(db, &shadows).await?;
    db.delete_all::<User>(shadows).await.map(drop)
}

impl Resource for IdentityProvider {
    const RULES: RuleNames = rule_names!("identity_provider", "identity_providers");

    fn touched(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, caller: &Caller) -> Result<()> {
        let mut others = db
            .all::<Self>(Query::default())
            .await?
            .into_iter()
            .filter(|other| other.id != self.id);
        if others.any(|other| {
            other
                .remote_ids
                .iter()
                .any(|id| self.remote_ids.contains(id))
        }) {
            return Err(Error::Conflict {
                kind: Kind::IdentityProvider,
                field: "remote ID",
            });
        }
        let Some(old) = old else {
            return place_in_domain(self, db, caller).await;
        };
        ensure(
            self.domain_id == old.domain_id,
            "domain_id",
            "cannot be changed",
        )?;
        if old.enabled && !self.enabled {
            let keys = db
                .all::<Protocol>(having("idp_id", &self.id))
                .await?
                .into_iter()
                .map(|protocol| protocol.id);
            db.delete_all::<Token>(Query::default().among("protocol_key", keys))
                .await?;
            db.end_memberships_of_provider(&self.id).await?;
            end_keystones_tokens(db, &self.id).await?;
        }
        match caller.identity.authorization_ttl(self) - caller.identity.authorization_ttl(old) {
            0 => Ok(()),
            minutes => db.prolong_memberships(&self.id, minutes).await,
        }
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        end_keystones_tokens(db, &self.id).await?;
        delete_shadows(db, caller, "idp_id", &self.id).await
    }
}

/// Those that came through a provider or a protocol. They have no rows that could be deleted.
async fn end_keystones_tokens(db: &mut Db, id: &str) -> Result<()> {
    if db.any::<KeystoneKeys>(Query::default()).await? {
        db.note_revocation(Revocation::PROVIDER, id).await
    } else {
        Ok(())
    }
}

/// A new provider that names no domain gets one of its own.
async fn place_in_domain(
    provider: &mut IdentityProvider,
    db: &mut Db,
    caller: &Caller,
) -> Result<()> {
    if !provider.domain_id.is_empty() {
        return db.get::<Domain>(&provider.domain_id).await.map(drop);
    }
    let (id, description) = (
        new_id(),
        format!(
            "Auto generated federated domain for Identity Provider: {}",
            provider.id
        ),
    );
    db.insert(&Domain {
        id: id.clone(),
        name: id.clone(),
        description: Some(description),
        enabled: true,
        ..Domain::default()
    })
    .await?;
    provider.domain_id = id;
    caller
        .announce(
            db,
            Event::Changed(Kind::Domain, Action::Created),
            &provider.domain_id,
        )
        .await
}

impl Resource for Protocol {
    const RULES: RuleNames = rule_names!("protocol", "protocols");

    fn touched_by_delete(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, _: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        referenced::<Mapping>(db, "mapping_id", &self.mapping_id).await?;
        db.get::<IdentityProvider>(&self.idp_id).await.map(drop)
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        end_keystones_tokens(db, &self.id).await?;
        delete_shadows(db, caller, "protocol_key", &self.id).await
    }
}

impl Resource for ServiceProvider {
    const RULES: RuleNames = rule_names!("service_provider", "service_providers");

    fn touched(&self) -> Touched {
        Touched::Everything
    }
}

impl Resource for Mapping {
    const RULES: RuleNames = rule_names!("mapping", "mappings");

    async fn check(&mut self, _: Option<&Self>, _: &mut Db, _: &Caller) -> Result<()> {
        Mapping::validate(self)
    }
}
