//! Which stored policy goes with which endpoints.

use std::collections::HashSet;

use super::services::{levels_from, line_from};
use crate::{
    identity::{
        access::{Caller, Rule, Target},
        crud::fetch,
        write::Writer,
    },
    model::{
        Endpoint, Error, Kind, Policy, PolicyAssociation, Query, Region, Result, Service,
        columns::policy_associations,
    },
    store::{Db, Reader},
};

pub struct EndpointPolicy {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
}

/// Keystone has a rule for each thing that a policy can be given to.
struct Rules {
    endpoint: Rule,
    service: Rule,
    service_in_region: Rule,
}

const CREATE: Rules = Rules {
    endpoint: Rule::CreatePolicyAssociationForEndpoint,
    service: Rule::CreatePolicyAssociationForService,
    service_in_region: Rule::CreatePolicyAssociationForRegionAndService,
};
const CHECK: Rules = Rules {
    endpoint: Rule::CheckPolicyAssociationForEndpoint,
    service: Rule::CheckPolicyAssociationForService,
    service_in_region: Rule::CheckPolicyAssociationForRegionAndService,
};
const DELETE: Rules = Rules {
    endpoint: Rule::DeletePolicyAssociationForEndpoint,
    service: Rule::DeletePolicyAssociationForService,
    service_in_region: Rule::DeletePolicyAssociationForRegionAndService,
};

impl Rules {
    fn of(&self, association: &PolicyAssociation) -> Rule {
        match (&association.service_id, &association.region_id) {
            (None, _) => self.endpoint,
            (Some(_), None) => self.service,
            (Some(_), Some(_)) => self.service_in_region,
        }
    }
}

/// The association that is stored in the place of `wanted`, whichever policy it has.
async fn stored(db: &mut Db, wanted: &PolicyAssociation) -> Result<Option<PolicyAssociation>> {
    db.get::<Policy>(&wanted.policy_id).await?;
    if let Some(id) = &wanted.endpoint_id {
        db.get::<Endpoint>(id).await?;
    }
    if let Some(id) = &wanted.service_id {
        db.get::<Service>(id).await?;
    }
    if let Some(id) = &wanted.region_id {
        db.get::<Region>(id).await?;
    }
    db.find(&wanted.id).await
}

impl EndpointPolicy {
    /// It replaces any other policy that is associated with the same endpoint or service.
    pub async fn associate_policy(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(CREATE.of(wanted), Target::NONE)?;
                match stored(change, wanted).await? {
                    Some(old) => change.update(&permit, &old, wanted).await,
                    None => change.insert(&permit, wanted).await,
                }
            })
            .await
    }

    pub async fn check_policy_association(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        caller.require(CHECK.of(wanted), Target::NONE)?;
        match stored(&mut self.reader.db(), wanted).await? {
            Some(found) if found.policy_id == wanted.policy_id => Ok(()),
            _ => Err(Error::not_found(Kind::PolicyAssociation, &wanted.policy_id)),
        }
    }

    /// As in Keystone, deleting an association that does not exist succeeds.
    pub async fn dissociate_policy(
        &self,
        caller: &Caller,
        wanted: &PolicyAssociation,
    ) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(DELETE.of(wanted), Target::NONE)?;
                match stored(change, wanted).await? {
                    Some(old) if old.policy_id == wanted.policy_id => {
                        change.delete(&permit, &old).await
                    }
                    _ => Ok(()),
                }
            })
            .await
    }

    pub async fn endpoints_of_policy(&self, caller: &Caller, id: &str) -> Result<Vec<Endpoint>> {
        let mut db = self.reader.db();
        fetch::<Policy>(&mut db, caller, Rule::ListEndpointsForPolicy, id).await?;
        let tree = db.region_tree().await?;
        let endpoints: Vec<Endpoint> = db.all(Query::all()).await?;

        let mut covered = HashSet::new();
        for association in db.all(policy_associations::POLICY_ID.is(id)).await? {
            let regions = association.region_id.map(|id| levels_from(&id, &tree));
            let is_within = |endpoint: &Endpoint| match (&regions, &endpoint.region_id) {
                (None, _) => true,
                (Some(levels), Some(id)) => levels.iter().any(|level| level.contains(id)),
                (Some(_), None) => false,
            };
            let is_covered = |endpoint: &&Endpoint| {
                association.endpoint_id.as_ref() == Some(&endpoint.id)
                    || association.service_id.as_ref() == Some(&endpoint.service_id)
                        && is_within(endpoint)
            };
            covered.extend(endpoints.iter().filter(is_covered).map(|one| &one.id));
        }
        let listed = endpoints.iter().filter(|one| covered.contains(&one.id));
        Ok(listed.cloned().collect())
    }

    /// The endpoint's own policy, or else its service's policy in the nearest region, or else its
    /// service's general policy.
    pub async fn policy_of_endpoint(&self, caller: &Caller, id: &str) -> Result<Policy> {
        let mut db = self.reader.db();
        let endpoint: Endpoint = fetch(&mut db, caller, Rule::GetPolicyForEndpoint, id).await?;
        let tree = db.region_tree().await?;

        let id_of = |place| PolicyAssociation::new("", place).id;
        let service = || Some(endpoint.service_id.clone());
        let mut candidates = vec![id_of([Some(endpoint.id.clone()), None, None])];
        for region in endpoint
            .region_id
            .iter()
            .flat_map(|id| line_from(id, &tree))
        {
            candidates.push(id_of([None, service(), Some(region.into())]));
        }
        candidates.push(id_of([None, service(), None]));

        let found = db.all(policy_associations::ID.among(&candidates)).await?;
        let nearest = candidates
            .iter()
            .find_map(|id| found.iter().find(|one| one.id == *id))
            .ok_or_else(|| Error::not_found(Kind::Policy, format!("for endpoint {id}")))?;
        db.get(&nearest.policy_id).await
    }
}
