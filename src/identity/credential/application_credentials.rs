//! Application credentials, and the access rules that narrow them.

use std::collections::{HashMap, HashSet};

use futures_util::{StreamExt, TryStreamExt};

use super::secret_hash::fast_hash;
use crate::{
    identity::{
        Caller, Identity,
        access::{
            rules::Rule,
            target::{Record, Target},
        },
        audit,
        crud::{RuleNames, rule_names},
    },
    model::{
        AccessRule, Action, ApplicationCredential, Condition, Delegation, Error, Event, Kind,
        Listing, NewApplicationCredential, Position, Query, Result, RoleGraph, Secret, User,
        WantedRule, WithRoles, at_most, ensure, forbid_if, having, ids_of, new_id,
    },
    store::{Db, Holder, Table, Touched},
};

const CREDENTIALS: RuleNames = rule_names!("application_credential", "application_credentials");
const RULES: RuleNames = rule_names!("access_rule", "access_rules");

/// Of each user.
const MAX_CREDENTIALS: usize = 2000;
const MAX_RULES: usize = 10_000;
/// Of each credential.
const MAX_RULES_EACH: usize = 1000;

fn with_roles(
    graph: &RoleGraph,
    record: ApplicationCredential,
) -> WithRoles<ApplicationCredential> {
    WithRoles {
        roles: graph.existing(&record.role_ids),
        record,
    }
}

/// Of delegated tokens, only an application credential's may look at these, and only an unrestricted one change them.
fn admit(caller: &Caller, rule: Rule, user_id: &str, target: Target) -> Result<()> {
    caller.require(
        rule,
        &target
            .with("user_id", user_id)
            .with("target.user_id", user_id)
            .with("target.user.id", user_id),
    )?;
    match &caller.delegation {
        Some(Delegation::ApplicationCredential(own)) => {
            let reads = rule.starts_with("identity:get_") || rule.starts_with("identity:list_");
            forbid_if(
                !reads && !own.unrestricted,
                "A restricted application credential cannot manage application credentials.",
            )
        }
        _ => caller.require_undelegated(),
    }
}

/// The record `id`, which must be one of the user's.
async fn fetch<T: Table + Record>(
    db: &mut Db,
    caller: &Caller,
    rule: Rule,
    user_id: &str,
    id: &str,
    owner: fn(&T) -> &str,
) -> Result<T> {
    let record = db.find::<T>(id).await?;
    let key = if T::KIND == Kind::AccessRule {
        "target.access_rule"
    } else {
        "target.application_credential"
    };
    let owner_id = record.as_ref().map_or(user_id, owner);
    let user = db.find::<User>(owner_id).await?;
    admit(
        caller,
        rule,
        owner_id,
        Target::of(key, record.as_ref()).and("target.user", user.as_ref()),
    )?;
    record
        .filter(|record| owner(record) == user_id)
        .ok_or_else(|| Error::not_found(T::KIND, id))
}

impl Identity {
    /// Returns the credential and its secret, which cannot be read again.
    pub async fn create_application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        new: NewApplicationCredential,
    ) -> Result<(WithRoles<ApplicationCredential>, Secret)> {
        admit(caller, CREDENTIALS.create, user_id, Target::default())?;
        // It gets the roles of the caller's token, whatever a site's rule lets through.
        forbid_if(
            user_id != caller.user.id,
            "An application credential can be made only by its own user.",
        )?;
        let project_id = caller.project_id().ok_or_else(|| {
            Error::forbidden("An application credential needs a project-scoped token.")
        })?;
        ensure(
            new.expires_at.is_none_or(|at| self.clock.now() < at),
            "expires_at",
            "must be in the future",
        )?;
        at_most(MAX_RULES_EACH, new.access_rules.len(), "access_rules")?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        let named: Vec<_> = new
            .roles
            .iter()
            .map(|role| graph.find(role))
            .collect::<Result<_>>()?;
        let roles = if named.is_empty() {
            caller.roles.clone()
        } else {
            graph.expand(named.iter().map(|role| &role.id))
        };
        ensure(
            ids_of(&roles).is_subset(&ids_of(&caller.roles)),
            "roles",
            "must be among those of the caller's token",
        )?;

        if !caller.token.groups().is_empty() {
            let mut db = self.store.read();
            let above = db.lineage(project_id).await?.split_off(1);
            let own = graph.expand(
                &db.granted_roles(Holder(user_id, &[]), Some(project_id), &above)
                    .await?,
            );
            let rule = "must not rest on groups that count only in this token, since the provider has no authorization_ttl";
            ensure(ids_of(&roles).is_subset(&ids_of(&own)), "roles", rule)?;
        }
        let chosen = new.secret.and_then(Secret::non_empty);
        let (secret_is_chosen, secret) = (
            chosen.is_some(),
            chosen.unwrap_or_else(Secret::random::<32>),
        );
        let mut record = ApplicationCredential {
            id: new_id(),
            user_id: user_id.into(),
            project_id: project_id.into(),
            name: new.name,
            description: new.description,
            secret_hash: if secret_is_chosen {
                self.hasher.hash(&secret).await?
            } else {
                fast_hash(&secret)
            },
            secret_is_chosen,
            role_ids: roles.iter().map(|role| role.id.clone()).collect(),
            access_rules: Vec::new(),
            unrestricted: new.unrestricted,
            expires_at: new.expires_at,
        };
        // It changes no token, so only this user's own changes need to wait for it.
        let mut db = self.store.begin().await?;
        let user = db
            .lock::<User>(user_id)
            .await?
            .filter(|user| user.token_epoch == caller.token.epoch);
        user.ok_or_else(Error::unauthenticated)?;
        let count = db
            .count::<ApplicationCredential>(having("user_id", user_id), MAX_CREDENTIALS)
            .await?;
        at_most(
            MAX_CREDENTIALS,
            count + 1,
            "A user's application credentials",
        )?;
        record.access_rules = find_or_add_rules(&mut db, user_id, new.access_rules).await?;
        db.insert(&record).await?;
        audit::note_target(&record.id);
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::ApplicationCredential, Action::Created),
                &record.id,
            )
            .await?;
        db.commit().await?;
        Ok((WithRoles { record, roles }, secret))
    }

    pub async fn application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<WithRoles<ApplicationCredential>> {
        let mut db = self.store.read();
        let record = fetch::<ApplicationCredential>(
            &mut db,
            caller,
            CREDENTIALS.get,
            user_id,
            id,
            |found| &found.user_id,
        )
        .await?;
        Ok(with_roles(&*self.role_graph(&mut db).await?, record))
    }

    pub async fn application_credentials(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query,
    ) -> Result<Listing<WithRoles<ApplicationCredential>>> {
        let records = self.owned(caller, CREDENTIALS.list, user_id, query).await?;
        let graph = self.role_graph(&mut self.store.read()).await?;
        Ok(records
            .map_ok(move |record| with_roles(&graph, record))
            .boxed())
    }

    pub async fn delete_application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        fetch::<ApplicationCredential>(&mut db, caller, CREDENTIALS.delete, user_id, id, |found| {
            &found.user_id
        })
        .await?;
        db.delete::<ApplicationCredential>(id).await?;
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::ApplicationCredential, Action::Deleted),
                id,
            )
            .await?;
        db.commit_change(Touched::Record(id.into())).await
    }

    pub async fn access_rule(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<AccessRule> {
        fetch::<AccessRule>(
            &mut self.store.read(),
            caller,
            RULES.get,
            user_id,
            id,
            |rule| &rule.user_id,
        )
        .await
    }

    pub async fn access_rules(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query,
    ) -> Result<Listing<AccessRule>> {
        self.owned(caller, RULES.list, user_id, query).await
    }

    pub async fn delete_access_rule(&self, caller: &Caller, user_id: &str, id: &str) -> Result<()> {
        let mut db = self.store.read();
        fetch::<AccessRule>(&mut db, caller, RULES.delete, user_id, id, |rule| {
            &rule.user_id
        })
        .await?;
        // Credentials hold copies, so one that is made meanwhile loses nothing, and this needs no lock.
        let text = format!(r#"{{"id":"{id}""#);
        let has_it = Condition::Text {
            field: "access_rules",
            text,
            at: Position::Anywhere,
            any_case: false,
        };
        let in_use = db
            .any::<ApplicationCredential>(having("user_id", user_id).with(has_it))
            .await?;
        forbid_if(
            in_use,
            "Cannot delete an access rule that an application credential uses.",
        )?;
        drop(db);
        self.store.write().delete::<AccessRule>(id).await.map(drop)
    }

    async fn owned<T: Table>(
        &self,
        caller: &Caller,
        rule: Rule,
        user_id: &str,
        query: Query,
    ) -> Result<Listing<T>> {
        let user = self.store.read().find::<User>(user_id).await?;
        admit(
            caller,
            rule,
            user_id,
            Target::of("target.user", user.as_ref()),
        )?;
        user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        self.listing(query.is("user_id", user_id)).await
    }
}

/// The wanted rules, each once. New ones get ids above all the user's others, so that they list in order of creation.
async fn find_or_add_rules(
    db: &mut Db,
    user_id: &str,
    wanted: Vec<WantedRule>,
) -> Result<Vec<AccessRule>> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let mut rules: Vec<AccessRule> = db.all(having("user_id", user_id)).await?;
    let stored = rules.len();
    let mut described: HashMap<_, _> = rules
        .iter()
        .enumerate()
        .map(|(at, rule)| {
            (
                (rule.service.clone(), rule.method.clone(), rule.path.clone()),
                at,
            )
        })
        .collect();
    let last_id = rules
        .iter()
        .rev()
        .find_map(|rule| u128::from_str_radix(&rule.id, 16).ok());
    let mut last_id = last_id.unwrap_or_else(|| rand::random::<u128>() >> 1);
    let mut chosen = Vec::new();
    for wanted in wanted {
        chosen.push(match wanted {
            WantedRule::Existing(id) => rules[..stored]
                .binary_search_by(|rule| rule.id.cmp(&id))
                .map_err(|_| Error::not_found(Kind::AccessRule, id))?,
            WantedRule::Described {
                service,
                method,
                path,
            } => *described
                .entry((service.clone(), method.clone(), path.clone()))
                .or_insert_with(|| {
                    last_id = last_id.wrapping_add(u128::from(rand::random::<u64>()) + 1);
                    rules.push(AccessRule {
                        id: format!("{last_id:032x}"),
                        user_id: user_id.into(),
                        service,
                        method,
                        path,
                    });
                    rules.len() - 1
                }),
        });
    }
    if rules.len() > stored {
        at_most(MAX_RULES, rules.len(), "A user's access_rules")?;
        db.insert_all(&rules[stored..]).await?;
    }
    let mut seen = HashSet::new();
    Ok(chosen
        .into_iter()
        .filter(|at| seen.insert(*at))
        .map(|at| rules[at].clone())
        .collect())
}
