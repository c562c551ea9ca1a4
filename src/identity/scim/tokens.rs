//! Making, listing and ending an account's SCIM tokens.

use std::sync::Arc;

use super::way_in::new_secret;
use crate::{
    identity::{
        access::{Access, Caller, Rule, Target},
        audit,
        resource::Places,
        write::Writer,
    },
    model::{
        Error, Kind, NewScimToken, Reference, Result, RoleGraph, ScimToken, Secret, WithRoles,
        at_most, columns::scim_tokens, digest, ensure, new_id, role_names::MANAGER,
    },
    store::{Db, Reader},
};

const MAX_ROLES: usize = 100;

pub struct ScimTokens {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
}

pub struct CreatedScimToken {
    pub token: WithRoles<ScimToken>,
    pub secret: Secret,
}

fn target(domain_id: &str) -> Target<'_> {
    Target::default().with("target.domain.id", domain_id)
}

impl ScimTokens {
    pub async fn create(
        &self,
        caller: &Caller,
        domain_id: &str,
        new: NewScimToken,
    ) -> Result<CreatedScimToken> {
        let secret = new_secret();

        let creation = self.writer.change(caller, async |change, caller| {
            let permit = caller.authorize(Rule::CreateScimToken, &target(domain_id))?;
            let domain = self.places.domain(change, domain_id).await?;
            domain.require_stored_users()?;

            let now = change.now();
            let is_live = new.expires_at.is_none_or(|end| now < end);
            ensure(is_live, "expires_at", "must be in the future")?;

            let graph = self.access.role_graph(change).await?;
            let token = ScimToken {
                id: new_id(),
                domain_id: domain.id.clone(),
                name: new.name.clone(),
                digest: digest(secret.expose()),
                role_ids: role_ids(&graph, &new.roles)?,
                created_by: caller.user.id.clone(),
                created_at: now,
                expires_at: new.expires_at,
                last_used_at: None,
            };
            change.insert(&permit, &token).await?;
            Ok(with_roles(&graph, token))
        });
        let token = creation.await?;

        audit::note_target(&token.record.id);
        Ok(CreatedScimToken { token, secret })
    }

    pub async fn list(
        &self,
        caller: &Caller,
        domain_id: &str,
    ) -> Result<Vec<WithRoles<ScimToken>>> {
        caller.require(Rule::ListScimTokens, &target(domain_id))?;
        let mut db = self.reader.db();
        self.places.domain(&mut db, domain_id).await?;

        let tokens = db.all(scim_tokens::DOMAIN_ID.is(domain_id)).await?;
        let graph = self.access.role_graph(&mut db).await?;
        let shown = tokens.into_iter().map(|token| with_roles(&graph, token));
        Ok(shown.collect())
    }

    pub async fn get(
        &self,
        caller: &Caller,
        domain_id: &str,
        id: &str,
    ) -> Result<WithRoles<ScimToken>> {
        caller.require(Rule::ListScimTokens, &target(domain_id))?;
        let mut db = self.reader.db();

        let token = token_of(&mut db, domain_id, id).await?;
        let graph = self.access.role_graph(&mut db).await?;
        Ok(with_roles(&graph, token))
    }

    pub async fn delete(&self, caller: &Caller, domain_id: &str, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let permit = caller.authorize(Rule::DeleteScimToken, &target(domain_id))?;
                let token = token_of(change, domain_id, id).await?;
                change.delete(&permit, &token).await
            })
            .await
    }
}

async fn token_of(db: &mut Db, domain_id: &str, id: &str) -> Result<ScimToken> {
    let of_account = scim_tokens::DOMAIN_ID.is(domain_id);
    let token = db.find_matching(of_account, id).await?;
    token.ok_or_else(|| Error::not_found(Kind::ScimToken, id))
}

fn role_ids(graph: &RoleGraph, roles: &[Reference]) -> Result<Vec<String>> {
    at_most(MAX_ROLES, roles.len(), "roles")?;
    let manager = [Reference::Name(MANAGER.into())];
    let roles = if roles.is_empty() { &manager } else { roles };

    let mut ids = Vec::new();
    for role in roles {
        ids.push(graph.find(role)?.id.clone());
    }
    ids.sort();
    ids.dedup();
    Ok(ids)
}

fn with_roles(graph: &RoleGraph, token: ScimToken) -> WithRoles<ScimToken> {
    WithRoles {
        roles: graph.existing(&token.role_ids),
        record: token,
    }
}
