//! Application credentials, and the access rules that narrow them.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};

use super::{
    Caller, Identity,
    access::{Target, Verb},
    audit,
};
use crate::{
    model::{
        AccessRule, ApplicationCredential, Delegation, Error, Kind, Listing, NewApplicationCredential, Query,
        Reference, Result, Role, RoleGraph, Secret, User, WantedRule, WithRoles, ensure, fold, forbid_if, having,
        new_id,
    },
    store::{Db, Table, Touched},
};

/// A name picks a global role.
pub(super) fn resolve_role(graph: &RoleGraph, role: &Reference) -> Result<Arc<Role>> {
    let (found, asked) = match role {
        Reference::Id(id) => (graph.get(id), id),
        Reference::Name(name) => {
            (graph.all().find(|role| role.domain_id.is_none() && fold(&role.name) == fold(name)), name)
        }
    };
    found.cloned().ok_or_else(|| Error::not_found(Kind::Role, asked))
}

pub(super) fn existing_roles(graph: &RoleGraph, ids: &[String]) -> Vec<Arc<Role>> {
    ids.iter().filter_map(|id| graph.get(id).cloned()).collect()
}

fn with_roles(graph: &RoleGraph, record: ApplicationCredential) -> WithRoles<ApplicationCredential> {
    WithRoles { roles: existing_roles(graph, &record.role_ids), record }
}

/// Of delegated tokens, only an application credential's may look at these, and only an unrestricted one change them.
fn admit(caller: &Caller, verb: Verb, kind: Kind, user_id: &str) -> Result<()> {
    caller.require(verb, kind, Target::owned_by(user_id))?;
    match &caller.delegation {
        Some(Delegation::ApplicationCredential(own)) => {
            let reads = matches!(verb, Verb::Read | Verb::List);
            forbid_if(
                !reads && !own.unrestricted,
                "A restricted application credential cannot manage application credentials.",
            )
        }
        _ => caller.require_undelegated(),
    }
}

/// The record `id`, which must be one of the user's.
async fn fetch<T: Table>(
    db: &mut Db,
    caller: &Caller,
    verb: Verb,
    user_id: &str,
    id: &str,
    owner: fn(&T) -> &str,
) -> Result<T> {
    let record = db.find::<T>(id).await?;
    admit(caller, verb, T::KIND, record.as_ref().map_or(user_id, owner))?;
    record.filter(|record| owner(record) == user_id).ok_or_else(|| Error::not_found(T::KIND, id))
}

impl Identity {
    /// Returns the credential and its secret, which cannot be read again.
    pub async fn create_application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        new: NewApplicationCredential,
    ) -> Result<(WithRoles<ApplicationCredential>, Secret)> {
        admit(caller, Verb::Create, Kind::ApplicationCredential, user_id)?;
        let project_id = caller
            .project_id()
            .ok_or_else(|| Error::forbidden("An application credential needs a project-scoped token."))?;
        ensure(new.expires_at.is_none_or(|at| self.clock.now() < at), "expires_at", "must be in the future")?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        let named: Vec<_> = new.roles.iter().map(|role| resolve_role(&graph, role)).collect::<Result<_>>()?;
        let roles =
            if named.is_empty() { caller.roles.clone() } else { graph.expand(named.iter().map(|role| &role.id)) };
        let is_held = |role: &Arc<Role>| caller.roles.iter().any(|own| own.id == role.id);
        ensure(roles.iter().all(is_held), "roles", "must be among those of the caller's token")?;

        let secret = new.secret.and_then(Secret::non_empty).unwrap_or_else(Secret::random::<32>);
        let mut record = ApplicationCredential {
            id: new_id(),
            user_id: user_id.into(),
            project_id: project_id.into(),
            name: new.name,
            description: new.description,
            secret_hash: self.hasher.hash(&secret).await?,
            role_ids: roles.iter().map(|role| role.id.clone()).collect(),
            access_rules: Vec::new(),
            unrestricted: new.unrestricted,
            expires_at: new.expires_at,
        };
        let mut db = self.store.begin_change().await?;
        for wanted in new.access_rules {
            let rule = find_or_add_rule(&mut db, user_id, wanted).await?;
            if !record.access_rules.iter().any(|own| own.id == rule.id) {
                record.access_rules.push(rule);
            }
        }
        db.insert(&record).await?;
        audit::note_target(&record.id);
        db.commit_change(Touched::Nothing).await?;
        Ok((WithRoles { record, roles }, secret))
    }

    pub async fn application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<WithRoles<ApplicationCredential>> {
        let mut db = self.store.read();
        let record =
            fetch::<ApplicationCredential>(&mut db, caller, Verb::Read, user_id, id, |found| &found.user_id).await?;
        Ok(with_roles(&*self.role_graph(&mut db).await?, record))
    }

    pub async fn application_credentials(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query,
    ) -> Result<Listing<WithRoles<ApplicationCredential>>> {
        let records = self.owned(caller, user_id, query).await?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        Ok(records.map_ok(move |record| with_roles(&graph, record)).boxed())
    }

    pub async fn delete_application_credential(&self, caller: &Caller, user_id: &str, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        fetch::<ApplicationCredential>(&mut db, caller, Verb::Delete, user_id, id, |found| &found.user_id).await?;
        db.delete::<ApplicationCredential>(id).await?;
        db.commit_change(Touched::Record(id.into())).await
    }

    pub async fn access_rule(&self, caller: &Caller, user_id: &str, id: &str) -> Result<AccessRule> {
        fetch::<AccessRule>(&mut self.store.read(), caller, Verb::Read, user_id, id, |rule| &rule.user_id).await
    }

    pub async fn access_rules(&self, caller: &Caller, user_id: &str, query: Query) -> Result<Listing<AccessRule>> {
        self.owned(caller, user_id, query).await
    }

    pub async fn delete_access_rule(&self, caller: &Caller, user_id: &str, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        fetch::<AccessRule>(&mut db, caller, Verb::Delete, user_id, id, |rule| &rule.user_id).await?;
        let credentials: Vec<ApplicationCredential> = db.all(having("user_id", user_id)).await?;
        let in_use = credentials.iter().flat_map(|credential| &credential.access_rules).any(|rule| rule.id == id);
        forbid_if(in_use, "Cannot delete an access rule that an application credential uses.")?;
        db.delete::<AccessRule>(id).await?;
        db.commit_change(Touched::Nothing).await
    }

    async fn owned<T: Table>(&self, caller: &Caller, user_id: &str, query: Query) -> Result<Listing<T>> {
        admit(caller, Verb::List, T::KIND, user_id)?;
        self.store.read().get::<User>(user_id).await?;
        self.listing(query.is("user_id", user_id)).await
    }
}

async fn find_or_add_rule(db: &mut Db, user_id: &str, wanted: WantedRule) -> Result<AccessRule> {
    let own = having("user_id", user_id);
    match wanted {
        WantedRule::Existing(id) => {
            db.first(own.is("id", &id)).await?.ok_or_else(|| Error::not_found(Kind::AccessRule, id))
        }
        WantedRule::Described { service, method, path } => {
            if let Some(same) = db.first(own.is("service", &service).is("method", &method).is("path", &path)).await? {
                return Ok(same);
            }
            let rule = AccessRule { id: new_id(), user_id: user_id.into(), service, method, path };
            db.insert(&rule).await?;
            Ok(rule)
        }
    }
}
