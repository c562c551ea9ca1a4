//! An account's own password and login policy.

use crate::{
    identity::{Caller, Identity, crud::fetch, resource::projects::refuse_immutable},
    model::{AccountPolicy, Domain, Result},
    store::Touched,
};

impl Identity {
    pub async fn account_policy(&self, caller: &Caller, domain_id: &str) -> Result<AccountPolicy> {
        self.get_by::<Domain>("identity:get_account_policy", caller, domain_id)
            .await
            .map(|domain| domain.policy)
    }

    pub async fn set_account_policy(
        &self,
        caller: &Caller,
        domain_id: &str,
        change: impl FnOnce(&mut AccountPolicy),
    ) -> Result<AccountPolicy> {
        let mut db = self.store.begin_change().await?;
        let mut domain: Domain =
            fetch(&mut db, caller, "identity:update_account_policy", domain_id).await?;
        refuse_immutable(domain.options.is_immutable())?;
        change(&mut domain.policy);
        domain.policy.set_by = (!caller.is_admin()).then(|| caller.as_manager());
        db.update(&domain).await?;
        db.commit_change(Touched::Record(domain.id)).await?;
        Ok(domain.policy)
    }
}
