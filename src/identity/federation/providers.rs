//! The rules of identity providers, protocols and mappings.

use crate::{
    identity::{
        access::Rule,
        crud::{Resource, ResourceRules, referenced},
        write::{Change, Permit},
    },
    model::{
        Domain, Error, Generation, IdentityProvider, Kind, Mapping, Protocol, Query, Result,
        ServiceProvider, ensure, new_id,
    },
};

impl Resource for IdentityProvider {
    const RULES: ResourceRules = ResourceRules {
        key: "target.identity_provider",
        create: Rule::CreateIdentityProvider,
        get: Rule::GetIdentityProvider,
        list: Rule::ListIdentityProviders,
        update: Rule::UpdateIdentityProvider,
        delete: Rule::DeleteIdentityProvider,
    };

    type Context = ();

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        permit: &Permit,
        _: &(),
    ) -> Result<()> {
        let all: Vec<Self> = change.all(Query::all()).await?;
        let others = all.iter().filter(|other| other.id != self.id);
        let mut taken = others.flat_map(|other| &other.remote_ids);
        if taken.any(|id| self.remote_ids.contains(id)) {
            return Err(Error::Conflict {
                kind: Kind::IdentityProvider,
                field: "remote ID",
            });
        }

        let Some(old) = old else {
            return place_in_domain(self, change, permit).await;
        };
        if old.enabled && !self.enabled {
            self.generation = Generation::default();
        }
        ensure(
            self.domain_id == old.domain_id,
            "domain_id",
            "cannot be changed",
        )
    }
}

/// A new provider that names no domain gets one of its own.
async fn place_in_domain(
    provider: &mut IdentityProvider,
    change: &mut Change,
    permit: &Permit,
) -> Result<()> {
    if !provider.domain_id.is_empty() {
        return change.get::<Domain>(&provider.domain_id).await.map(drop);
    }
    provider.domain_id = new_id();

    let description = format!(
        "Auto generated federated domain for Identity Provider: {}",
        provider.id
    );
    let domain = Domain {
        id: provider.domain_id.clone(),
        name: provider.domain_id.clone(),
        description: Some(description),
        enabled: true,
        ..Domain::default()
    };
    change.insert(permit, &domain).await
}

impl Resource for Protocol {
    const RULES: ResourceRules = ResourceRules {
        key: "target.protocol",
        create: Rule::CreateProtocol,
        get: Rule::GetProtocol,
        list: Rule::ListProtocols,
        update: Rule::UpdateProtocol,
        delete: Rule::DeleteProtocol,
    };

    type Context = ();

    async fn check(
        &mut self,
        _: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &(),
    ) -> Result<()> {
        referenced::<Mapping>(change, "mapping_id", &self.mapping_id).await?;
        change.get::<IdentityProvider>(&self.idp_id).await.map(drop)
    }
}

impl Resource for ServiceProvider {
    const RULES: ResourceRules = ResourceRules {
        key: "target.service_provider",
        create: Rule::CreateServiceProvider,
        get: Rule::GetServiceProvider,
        list: Rule::ListServiceProviders,
        update: Rule::UpdateServiceProvider,
        delete: Rule::DeleteServiceProvider,
    };

    type Context = ();
}

impl Resource for Mapping {
    const RULES: ResourceRules = ResourceRules {
        key: "target.mapping",
        create: Rule::CreateMapping,
        get: Rule::GetMapping,
        list: Rule::ListMappings,
        update: Rule::UpdateMapping,
        delete: Rule::DeleteMapping,
    };

    type Context = ();

    async fn check(&mut self, _: Option<&Self>, _: &mut Change, _: &Permit, _: &()) -> Result<()> {
        self.validate()
    }
}
