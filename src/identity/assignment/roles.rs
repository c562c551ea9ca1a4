//! The rules of roles, and of which may imply which.

use std::sync::Arc;

use crate::{
    identity::{
        access::{Access, Caller, Rule, Target},
        crud::{Resource, ResourceRules, referenced},
        resource::{check_mutable, refuse_immutable},
        write::{Change, Permit, Writer},
    },
    model::{
        Domain, Error, ImpliedRole, Kind, Query, Result, Role, RoleGraph, columns::roles, ensure,
        forbid_if, role_names::ADMIN,
    },
    store::{Db, Reader},
};

impl Resource for Role {
    const RULES: ResourceRules = ResourceRules {
        key: "target.role",
        create: Rule::CreateRole,
        get: Rule::GetRole,
        list: Rule::ListRoles,
        update: Rule::UpdateRole,
        delete: Rule::DeleteRole,
    };
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Rule::GetRole, Rule::UpdateRole, Rule::DeleteRole];

    type Context = ();

    fn rule(&self, usual: Rule) -> Rule {
        match usual {
            _ if self.domain_id.is_none() => usual,
            Rule::CreateRole => Rule::CreateDomainRole,
            Rule::GetRole => Rule::GetDomainRole,
            Rule::UpdateRole => Rule::UpdateDomainRole,
            Rule::DeleteRole => Rule::DeleteDomainRole,
            _ => usual,
        }
    }

    /// A list is of the global roles, unless it asks for a domain's.
    async fn confine(
        query: Query<Self>,
        caller: &Caller,
        _: &mut Db,
        _: &(),
    ) -> Result<Query<Self>> {
        if query.wanted(roles::DOMAIN_ID).is_some() {
            caller.require(Rule::ListDomainRoles, Target::NONE)?;
            return Ok(query);
        }
        caller.require(Rule::ListRoles, Target::NONE)?;
        Ok(query.and(roles::DOMAIN_ID.is_unset()))
    }

    async fn check(
        &mut self,
        old: Option<&Self>,
        change: &mut Change,
        _: &Permit,
        _: &(),
    ) -> Result<()> {
        if let Some(old) = old {
            ensure(
                self.domain_id == old.domain_id,
                "domain_id",
                "cannot be changed",
            )?;
            return check_mutable(old, self, |role| &mut role.options);
        }
        if let Some(id) = &self.domain_id {
            referenced::<Domain>(change, "domain_id", id).await?;
        }
        Ok(())
    }

    async fn check_deletion(&self, _: &mut Db) -> Result<()> {
        refuse_immutable(self.options.is_immutable())
    }
}

/// A prior role, and roles that it implies directly.
pub struct Inference {
    pub prior: Arc<Role>,
    pub implied: Vec<Arc<Role>>,
}

/// A prior role, and one role that it implies.
pub struct Implication {
    pub prior: Arc<Role>,
    pub implied: Arc<Role>,
}

fn role(graph: &RoleGraph, id: &str) -> Result<Arc<Role>> {
    let found = graph.get(id).cloned();
    found.ok_or_else(|| Error::not_found(Kind::Role, id))
}

fn implied(graph: &RoleGraph, prior_id: &str, implied_id: &str) -> Result<Arc<Role>> {
    let found = graph
        .implied_by(prior_id)
        .find(|role| role.id == implied_id);
    let absent = || {
        Error::not_found(
            Kind::ImpliedRole,
            format!("{prior_id} implies {implied_id}"),
        )
    };
    found.cloned().ok_or_else(absent)
}

fn target<'a>(graph: &'a RoleGraph, prior_id: &'a str, implied_id: &str) -> Target<'a> {
    let find = |id| graph.get(id).map(|role| &**role);
    Target::of("target.prior_role", find(prior_id))
        .and("target.implied_role", find(implied_id))
        .with("prior_role_id", prior_id)
}

pub struct ImpliedRoles {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
}

impl ImpliedRoles {
    pub async fn imply(
        &self,
        caller: &Caller,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<Implication> {
        self.writer
            .change(caller, async |change, caller| {
                let graph = self.access.role_graph(change).await?;
                let permit = caller.authorize(
                    Rule::CreateImpliedRole,
                    &target(&graph, prior_id, implied_id),
                )?;

                let prior = role(&graph, prior_id)?;
                let new = role(&graph, implied_id)?;
                forbid_if(new.is(ADMIN), "The admin role cannot be an implied role.")?;
                forbid_if(
                    prior.domain_id.is_none() && new.domain_id.is_some(),
                    "A global role cannot imply a domain's role.",
                )?;
                if implied(&graph, prior_id, implied_id).is_ok() {
                    return Err(Error::Conflict {
                        kind: Kind::ImpliedRole,
                        field: "pair of roles",
                    });
                }

                change
                    .insert(&permit, &ImpliedRole::new(prior_id, implied_id))
                    .await?;
                Ok(Implication {
                    prior,
                    implied: new,
                })
            })
            .await
    }

    pub async fn unimply(&self, caller: &Caller, prior_id: &str, implied_id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let graph = self.access.role_graph(change).await?;
                let permit = caller.authorize(
                    Rule::DeleteImpliedRole,
                    &target(&graph, prior_id, implied_id),
                )?;

                implied(&graph, prior_id, implied_id)?;
                change
                    .delete(&permit, &ImpliedRole::new(prior_id, implied_id))
                    .await
            })
            .await
    }

    pub async fn implication(
        &self,
        caller: &Caller,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<Implication> {
        self.read(caller, Rule::GetImpliedRole, prior_id, implied_id)
            .await
    }

    pub async fn check_implication(
        &self,
        caller: &Caller,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<()> {
        self.read(caller, Rule::CheckImpliedRole, prior_id, implied_id)
            .await?;
        Ok(())
    }

    async fn read(
        &self,
        caller: &Caller,
        rule: Rule,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<Implication> {
        let graph = self.access.role_graph(&mut self.reader.db()).await?;
        caller.require(rule, &target(&graph, prior_id, implied_id))?;
        Ok(Implication {
            prior: role(&graph, prior_id)?,
            implied: implied(&graph, prior_id, implied_id)?,
        })
    }

    pub async fn inference(&self, caller: &Caller, prior_id: &str) -> Result<Inference> {
        let graph = self.access.role_graph(&mut self.reader.db()).await?;
        caller.require(Rule::ListImpliedRoles, &target(&graph, prior_id, ""))?;

        Ok(Inference {
            prior: role(&graph, prior_id)?,
            implied: graph.implied_by(prior_id).cloned().collect(),
        })
    }

    pub async fn inferences(&self, caller: &Caller) -> Result<Vec<Inference>> {
        caller.require(Rule::ListRoleInferenceRules, Target::NONE)?;
        let graph = self.access.role_graph(&mut self.reader.db()).await?;

        let mut all = Vec::new();
        for prior in graph.all() {
            let implied: Vec<_> = graph.implied_by(&prior.id).cloned().collect();
            if !implied.is_empty() {
                all.push(Inference {
                    prior: prior.clone(),
                    implied,
                });
            }
        }
        all.sort_by(|one, other| one.prior.id.cmp(&other.prior.id));
        Ok(all)
    }
}
