//! The bootstrap's roles, and which implies which.

use super::Run;
use crate::{
    identity::setup::built_in_roles::{account_roles, built_in_role, global_role},
    model::{
        ImpliedRole, Query, Result, Role,
        role_names::{ADMIN, MANAGER, MEMBER, READER, SERVICE},
    },
};

impl Run<'_> {
    /// Returns the id of the role that the user is to get.
    pub(super) async fn add_roles(&mut self) -> Result<String> {
        let reader = self.add_role(READER).await?;

        let member = self.add_role(MEMBER).await?;
        self.imply(&member, &reader).await?;

        let manager = self.add_role(MANAGER).await?;
        self.imply(&manager, &member).await?;

        let request = self.request;
        let wanted = self.add_role(&request.role_name).await?;
        self.imply(&wanted, &manager).await?;

        // Before 2023.2 there was no manager between the two.
        if let Some(shortcut) = self.implication(&wanted, &member).await? {
            self.change.delete(self.permit, &shortcut).await?;
            let line = format!(
                "Deleted implied role where {} implies {}",
                wanted.id, member.id
            );
            self.report.changed(line);
        }
        self.add_role(SERVICE).await?;

        if self.admin_project_id.is_none() {
            self.add_own_roles(&wanted, &manager).await?;
        }
        if !wanted.is(ADMIN) {
            self.report.warnings.push(format!(
                "Role {} is not admin, so it administers only what a policy file lets it.",
                wanted.name
            ));
        }
        Ok(wanted.id)
    }

    /// The roles that a first start would have added, beside Keystone's.
    async fn add_own_roles(&mut self, wanted: &Role, manager: &Role) -> Result<()> {
        let mut roles = account_roles(|_| false);
        if !wanted.is(ADMIN) {
            roles.push(built_in_role(ADMIN));
        }

        for role in roles {
            let role = self.create_role(role).await?;
            self.imply(&role, manager).await?;
        }
        Ok(())
    }

    async fn add_role(&mut self, name: &str) -> Result<Role> {
        let Some(role) = global_role(self.change, name).await? else {
            return self.create_role(built_in_role(name)).await;
        };

        self.report
            .skipped(format!("Role {name} exists, skipping creation."));
        Ok(role)
    }

    async fn create_role(&mut self, mut role: Role) -> Result<Role> {
        role.options.immutable = self.request.immutable_roles.then_some(true);

        self.change.insert(self.permit, &role).await?;
        self.report.changed(format!("Created role {}", role.name));
        Ok(role)
    }

    async fn imply(&mut self, prior: &Role, implied: &Role) -> Result<()> {
        let words = format!("where {} implies {}", prior.id, implied.id);

        if self.implication(prior, implied).await?.is_some() {
            let line = format!("Implied role {words} exists, skipping creation.");
            self.report.skipped(line);
        } else {
            let implication = ImpliedRole::new(&prior.id, &implied.id);
            self.change.insert(self.permit, &implication).await?;
            self.report.changed(format!("Created implied role {words}"));
        }
        Ok(())
    }

    async fn implication(&mut self, prior: &Role, implied: &Role) -> Result<Option<ImpliedRole>> {
        let all: Vec<ImpliedRole> = self.change.all(Query::all()).await?;
        let is_wanted =
            |one: &ImpliedRole| one.prior_role_id == prior.id && one.implied_role_id == implied.id;

        Ok(all.into_iter().find(is_wanted))
    }
}
