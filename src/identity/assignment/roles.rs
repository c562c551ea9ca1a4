//! The rules of roles, and of which may imply which.

use std::sync::Arc;

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::{rules::Rule, target::Target},
        crud::{RuleNames, referenced, rule_names},
        resource::projects::{check_mutable, refuse_immutable},
    },
    model::{
        Condition, Domain, Error, Kind, Query, Result, Role, RoleGraph, ensure, forbid_if, roles,
    },
    store::{Db, Link, Touched},
};

const OF_DOMAIN: RuleNames = rule_names!("domain_role", "domain_roles");

impl Resource for Role {
    const RULES: RuleNames = rule_names!("role", "roles");
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Self::RULES.get, Self::RULES.update, Self::RULES.delete];

    fn rule(&self, usual: Rule) -> Rule {
        let names = |rules: RuleNames| [rules.create, rules.get, rules.update, rules.delete];
        let mut pairs = names(Self::RULES).into_iter().zip(names(OF_DOMAIN));
        pairs
            .find(|(global, _)| *global == usual && self.domain_id.is_some())
            .map_or(usual, |(_, own)| own)
    }

    /// A list is of the global roles, unless it asks for a domain's.
    async fn confine(_: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        let domain = query.wanted("domain_id");
        caller.require(
            if domain.is_some() {
                OF_DOMAIN.list
            } else {
                Self::RULES.list
            },
            Target::NONE,
        )?;
        Ok(if domain.is_some() {
            query
        } else {
            query.with(Condition::Set("domain_id", false))
        })
    }

    fn touched(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, _: &Caller) -> Result<()> {
        match (old, &self.domain_id) {
            (Some(old), _) => {
                ensure(
                    self.domain_id == old.domain_id,
                    "domain_id",
                    "cannot be changed",
                )?;
                check_mutable(old, self, |role| &mut role.options)
            }
            (None, Some(domain_id)) => referenced::<Domain>(db, "domain_id", domain_id)
                .await
                .map(drop),
            (None, None) => Ok(()),
        }
    }

    async fn before_delete(&self, _: &mut Db, _: &Caller) -> Result<()> {
        refuse_immutable(self.options.is_immutable())
    }
}

/// A prior role, and roles that it implies directly.
pub type Inference = (Arc<Role>, Vec<Arc<Role>>);

fn role(graph: &RoleGraph, id: &str) -> Result<Arc<Role>> {
    graph
        .get(id)
        .cloned()
        .ok_or_else(|| Error::not_found(Kind::Role, id))
}

fn no_such_rule(prior_id: &str, implied_id: &str) -> Error {
    Error::not_found(
        Kind::ImpliedRole,
        format!("{prior_id} implies {implied_id}"),
    )
}

impl Identity {
    pub async fn imply(
        &self,
        caller: &Caller,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<(Arc<Role>, Arc<Role>)> {
        self.admit_implication(caller, "identity:create_implied_role", prior_id, implied_id)
            .await?;
        let mut db = self.store.begin_change().await?;
        let graph = db.role_graph().await?;
        let (prior, implied) = (role(&graph, prior_id)?, role(&graph, implied_id)?);
        forbid_if(
            implied.is(roles::ADMIN),
            "The admin role cannot be an implied role.",
        )?;
        forbid_if(
            prior.domain_id.is_none() && implied.domain_id.is_some(),
            "A global role cannot imply a domain's role.",
        )?;
        if !db.link(Link::PriorImplied, prior_id, implied_id).await? {
            return Err(Error::Conflict {
                kind: Kind::ImpliedRole,
                field: "pair of roles",
            });
        }
        db.commit_change(Touched::Everything).await?;
        Ok((prior, implied))
    }

    pub async fn unimply(&self, caller: &Caller, prior_id: &str, implied_id: &str) -> Result<()> {
        self.admit_implication(caller, "identity:delete_implied_role", prior_id, implied_id)
            .await?;
        let mut db = self.store.begin_change().await?;
        if !db.unlink(Link::PriorImplied, prior_id, implied_id).await? {
            return Err(no_such_rule(prior_id, implied_id));
        }
        db.commit_change(Touched::Everything).await
    }

    async fn admit_implication(
        &self,
        caller: &Caller,
        rule: Rule,
        prior_id: &str,
        implied_id: &str,
    ) -> Result<Arc<RoleGraph>> {
        let graph = self.role_graph(&mut self.store.read()).await?;
        let [prior, implied] = [prior_id, implied_id].map(|id| graph.get(id).map(|role| &**role));
        let target = Target::of("target.prior_role", prior)
            .and("target.implied_role", implied)
            .with("prior_role_id", prior_id);
        caller.require(rule, &target).map(|()| graph.clone())
    }

    pub async fn implication(
        &self,
        caller: &Caller,
        prior_id: &str,
        implied_id: &str,
        only_checks: bool,
    ) -> Result<(Arc<Role>, Arc<Role>)> {
        let rule = if only_checks {
            "identity:check_implied_role"
        } else {
            "identity:get_implied_role"
        };
        let graph = self
            .admit_implication(caller, rule, prior_id, implied_id)
            .await?;
        let prior = role(&graph, prior_id)?;
        let implied = graph
            .implied_by(prior_id)
            .find(|role| role.id == implied_id)
            .cloned();
        Ok((
            prior,
            implied.ok_or_else(|| no_such_rule(prior_id, implied_id))?,
        ))
    }

    pub async fn inference(&self, caller: &Caller, prior_id: &str) -> Result<Inference> {
        let graph = self
            .admit_implication(caller, "identity:list_implied_roles", prior_id, "")
            .await?;
        Ok((
            role(&graph, prior_id)?,
            graph.implied_by(prior_id).cloned().collect(),
        ))
    }

    pub async fn inferences(&self, caller: &Caller) -> Result<Vec<Inference>> {
        caller.require("identity:list_role_inference_rules", Target::NONE)?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        let mut all: Vec<Inference> = graph
            .all()
            .map(|prior| {
                (
                    prior.clone(),
                    graph.implied_by(&prior.id).cloned().collect(),
                )
            })
            .collect();
        all.retain(|(_, implied)| !implied.is_empty());
        all.sort_by(|(one, _), (other, _)| one.id.cmp(&other.id));
        Ok(all)
    }
}
