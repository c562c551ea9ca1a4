//! Granting, checking and revoking roles.

use std::{collections::BTreeSet, sync::Arc};

use super::{HeldRoles, RoleHolder};
use crate::{
    identity::{
        access::{Access, Caller, Rule, Target},
        directory::Freshness,
        resource::Places,
        user::UserLoader,
        write::{Change, CheckedCaller, Permit, Writer},
    },
    model::{
        Actor, ActorScope, Error, Grant, Group, Kind, Place, Project, ProviderMemberships, Result,
        Role, Source, User, columns::grants, ensure, forbid_if,
    },
    store::{Db, Reader},
};

/// Keystone has a rule of its own for each kind of actor on the system.
#[derive(Clone, Copy)]
struct Rules {
    usual: Rule,
    user_on_system: Rule,
    group_on_system: Rule,
}

const CREATE: Rules = Rules {
    usual: Rule::CreateGrant,
    user_on_system: Rule::CreateSystemGrantForUser,
    group_on_system: Rule::CreateSystemGrantForGroup,
};
const REVOKE: Rules = Rules {
    usual: Rule::RevokeGrant,
    user_on_system: Rule::RevokeSystemGrantForUser,
    group_on_system: Rule::RevokeSystemGrantForGroup,
};
const CHECK: Rules = Rules {
    usual: Rule::CheckGrant,
    user_on_system: Rule::CheckSystemGrantForUser,
    group_on_system: Rule::CheckSystemGrantForGroup,
};
const LIST: Rules = Rules {
    usual: Rule::ListGrants,
    user_on_system: Rule::ListSystemGrantsForUser,
    group_on_system: Rule::ListSystemGrantsForGroup,
};

impl Rules {
    fn of(self, scope: &ActorScope) -> Rule {
        match (&scope.place, &scope.actor) {
            (Place::System, Actor::User(_)) => self.user_on_system,
            (Place::System, Actor::Group(_)) => self.group_on_system,
            _ => self.usual,
        }
    }
}

/// The records that a grant is between. The actor may have left its directory, since its grants can
/// still be seen and revoked then.
struct Parties {
    user: Option<Arc<User>>,
    group: Option<Group>,
    /// A project or a domain, or none for the system.
    place: Option<Arc<Project>>,
}

impl Parties {
    fn grant(&self, scope: &ActorScope, role_id: &str) -> Grant {
        let domain_id = self.place.as_ref().map(|place| place.account_id().into());
        Grant::new(scope, domain_id, role_id)
    }

    fn target(&self) -> Target<'_> {
        let place = self.place.as_deref();
        let key = match place.is_some_and(Project::is_domain) {
            true => "target.domain",
            false => "target.project",
        };
        Target::user(self.user.as_deref())
            .and("target.group", self.group.as_ref())
            .and(key, place)
    }

    fn require_present(&self) -> Result<()> {
        match (&self.user, &self.group) {
            (Some(user), _) if user.source == Source::Removed => {
                Err(Error::not_found(Kind::User, &user.id))
            }
            (_, Some(group)) if group.source == Source::Removed => {
                Err(Error::not_found(Kind::Group, &group.id))
            }
            _ => Ok(()),
        }
    }
}

async fn stored(db: &mut Db, wanted: &Grant) -> Result<Grant> {
    let what = || format!("role {} for that actor in that place", wanted.role_id);
    let found = db.find(&wanted.id).await?;
    found.ok_or_else(|| Error::not_found(Kind::Grant, what()))
}

async fn authorize(
    change: &mut Change,
    caller: &CheckedCaller,
    rule: Rule,
    parties: &Parties,
    role: &Role,
    grant: &Grant,
) -> Result<Permit> {
    let target = parties.target().and("target.role", Some(role));
    let target = caller.describe_grant(change, target, grant).await?;
    caller.authorize(rule, &target)
}

async fn insert(
    change: &mut Change,
    caller: &CheckedCaller,
    scope: &ActorScope,
    parties: &Parties,
    role: &Role,
) -> Result<()> {
    let grant = parties.grant(scope, &role.id);
    let permit = authorize(change, caller, CREATE.of(scope), parties, role, &grant).await?;

    if role.domain_id.is_some() {
        let rule = "of a domain cannot be granted on the system";
        ensure(grant.target_id.is_some(), "role", rule)?;
        forbid_if(
            matches!(scope.place, Place::Project(_)) && role.domain_id != grant.domain_id,
            "A domain's role can be granted only in that domain.",
        )?;
    }
    change.insert_missing(&permit, &grant).await
}

/// As [`Grants::grant`], for a user that this change has just inserted.
pub async fn grant_to_new_user(
    change: &mut Change,
    caller: &CheckedCaller,
    user: &Arc<User>,
    project: &Arc<Project>,
    role: &Role,
) -> Result<()> {
    let scope = ActorScope {
        actor: Actor::User(user.id.clone()),
        place: Place::Project(project.id.clone()),
        inherited: false,
    };
    let parties = Parties {
        user: Some(user.clone()),
        group: None,
        place: Some(project.clone()),
    };
    insert(change, caller, &scope, &parties, role).await
}

pub struct Grants {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) places: Arc<Places>,
    pub(in crate::identity) loader: Arc<UserLoader>,
    pub(in crate::identity) held: Arc<HeldRoles>,
}

impl Grants {
    pub async fn grant(&self, caller: &Caller, scope: &ActorScope, role_id: &str) -> Result<Role> {
        self.writer
            .change(caller, async |change, caller| {
                let role = self.role(change, role_id).await?;
                let parties = self.parties(change, caller, scope).await?;
                parties.require_present()?;
                insert(change, caller, scope, &parties, &role).await?;
                Ok(Role::clone(&role))
            })
            .await
    }

    pub async fn revoke_grant(
        &self,
        caller: &Caller,
        scope: &ActorScope,
        role_id: &str,
    ) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let role = self.role(change, role_id).await?;
                let parties = self.parties(change, caller, scope).await?;
                let grant = parties.grant(scope, role_id);
                let permit =
                    authorize(change, caller, REVOKE.of(scope), &parties, &role, &grant).await?;

                let grant = stored(change, &grant).await?;
                change.delete(&permit, &grant).await
            })
            .await
    }

    pub async fn check_grant(
        &self,
        caller: &Caller,
        scope: &ActorScope,
        role_id: &str,
    ) -> Result<()> {
        let mut db = self.reader.db();
        let role = self.role(&mut db, role_id).await?;
        let parties = self.parties(&mut db, caller, scope).await?;
        caller.require(
            CHECK.of(scope),
            &parties.target().and("target.role", Some(&*role)),
        )?;

        stored(&mut db, &parties.grant(scope, role_id)).await?;
        Ok(())
    }

    /// The roles that are granted to exactly this actor and place, without implied ones.
    pub async fn granted(&self, caller: &Caller, scope: &ActorScope) -> Result<Vec<Arc<Role>>> {
        let mut db = self.reader.db();
        let parties = self.parties(&mut db, caller, scope).await?;
        caller.require(LIST.of(scope), &parties.target())?;

        let sample = parties.grant(scope, "");
        let query = grants::USER_ID
            .is_same_as(sample.user_id)
            .and(grants::GROUP_ID.is_same_as(sample.group_id))
            .and(grants::TARGET_ID.is_same_as(sample.target_id))
            .and(grants::INHERITED.is(scope.inherited));
        let grants = db.all(query).await?;
        let ids: Vec<_> = grants.into_iter().map(|grant| grant.role_id).collect();
        self.distinct_roles(&mut db, &ids).await
    }

    /// The roles that a user has been given on its own account, directly or through a group.
    pub async fn account_roles(&self, caller: &Caller, user_id: &str) -> Result<Vec<Arc<Role>>> {
        let mut db = self.reader.db();
        let user = self.loader.present_record(&mut db, user_id).await?;
        let domain_id = user.as_ref().map(|user| &*user.domain_id);
        let target = Target::user(user.as_deref()).with("target.domain.id", domain_id);
        caller.require(Rule::ListAccountRoles, &target)?;

        let domain_id = domain_id.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        self.roles_on(&mut db, user_id, domain_id).await
    }

    /// The roles that a user has been given on a project or an account, by any path.
    pub async fn tenant_roles(
        &self,
        caller: &Caller,
        tenant_id: &str,
        user_id: &str,
    ) -> Result<Vec<Arc<Role>>> {
        let mut db = self.reader.db();
        if caller.user.id != user_id {
            let scope = ActorScope {
                actor: Actor::User(user_id.into()),
                place: Place::Project(tenant_id.into()),
                inherited: false,
            };
            let parties = self.parties(&mut db, caller, &scope).await?;
            caller.require(LIST.of(&scope), &parties.target())?;
        }
        self.roles_on(&mut db, user_id, tenant_id).await
    }

    /// A user's own account, which is where v2.0 grants its roles. This checks no rule for an
    /// existing user: the grant operation that follows does, as in v3.
    pub async fn account_scope(&self, caller: &Caller, user_id: &str) -> Result<ActorScope> {
        let user = self
            .loader
            .present_record(&mut self.reader.db(), user_id)
            .await?;
        let Some(user) = user else {
            caller.require(Rule::GetUser, Target::NONE)?;
            return Err(Error::not_found(Kind::User, user_id));
        };
        Ok(ActorScope {
            actor: Actor::User(user.id.clone()),
            place: Place::Domain(user.domain_id.clone()),
            inherited: false,
        })
    }

    async fn roles_on(&self, db: &mut Db, user_id: &str, place_id: &str) -> Result<Vec<Arc<Role>>> {
        let user = self.loader.current(db, user_id, Freshness::Recent).await?;
        let place = self.places.get(db, place_id).await?;
        let Some(user) = &user else {
            return Ok(Vec::new());
        };

        let holder = RoleHolder {
            user,
            provider_memberships: &ProviderMemberships::All,
            token_groups: &[],
        };
        let ids = self.held.on(db, holder, place.site()).await?;
        self.distinct_roles(db, &ids).await
    }

    async fn distinct_roles(&self, db: &mut Db, ids: &[String]) -> Result<Vec<Arc<Role>>> {
        let graph = self.access.role_graph(db).await?;
        let ids: BTreeSet<_> = ids.iter().collect();
        Ok(ids
            .into_iter()
            .filter_map(|id| graph.get(id).cloned())
            .collect())
    }

    async fn role(&self, db: &mut Db, id: &str) -> Result<Arc<Role>> {
        let role = self.access.role_graph(db).await?.get(id).cloned();
        role.ok_or_else(|| Error::not_found(Kind::Role, id))
    }

    async fn parties(&self, db: &mut Db, caller: &Caller, scope: &ActorScope) -> Result<Parties> {
        let mut parties = Parties {
            user: None,
            group: None,
            place: None,
        };
        match &scope.actor {
            Actor::User(id) => {
                let user = self.loader.record(db, id).await?;
                parties.user = Some(user.ok_or_else(|| Error::not_found(Kind::User, id))?);
            }
            Actor::Group(id) => {
                let group = db.find_including_removed(id).await?;
                parties.group = Some(group.ok_or_else(|| Error::not_found(Kind::Group, id))?);
            }
        }

        let Some(id) = scope.place.id() else {
            return Ok(parties);
        };
        if let Place::Domain(_) = scope.place {
            self.places.domain(db, id).await?;
        }
        // The built-in rules need only the id and the domain, which the cache has. A policy file's
        // rules may read any attribute.
        parties.place = Some(match caller.rules.differ_from_built_in {
            true => Arc::new(db.get(id).await?),
            false => self.places.get(db, id).await?.project.clone(),
        });
        Ok(parties)
    }
}
