//! An account's own password and login policy.

use crate::{
    identity::{
        Caller, Identity,
        access::rules::{Target, Verb},
        resource::projects::refuse_immutable,
    },
    model::{AccountPolicy, Domain, Kind, Result},
    store::Touched,
};

impl Identity {
    pub async fn account_policy(&self, caller: &Caller, domain_id: &str) -> Result<AccountPolicy> {
        caller.require(Verb::Read, Kind::AccountPolicy, Target::in_domain(domain_id))?;
        Ok(self.domain(&mut self.store.read(), domain_id).await?.policy.clone())
    }

    pub async fn set_account_policy(
        &self,
        caller: &Caller,
        domain_id: &str,
        change: impl FnOnce(&mut AccountPolicy),
    ) -> Result<AccountPolicy> {
        caller.require(Verb::Update, Kind::AccountPolicy, Target::in_domain(domain_id))?;
        let mut db = self.store.begin_change().await?;
        let mut domain: Domain = db.get(domain_id).await?;
        refuse_immutable(domain.options.is_immutable())?;
        change(&mut domain.policy);
        domain.policy.set_by = (!caller.who().is_admin()).then(|| caller.as_manager());
        db.update(&domain).await?;
        db.commit_change(Touched::Record(domain.id)).await?;
        Ok(domain.policy)
    }
}
