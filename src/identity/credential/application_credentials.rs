//! Application credentials, and the access rules that narrow them.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};

use super::{Lending, access_rules::find_or_add, secret_hash::fast_hash};
use crate::{
    identity::{
        access::{Access, Attributes, Caller, Rule, Target},
        audit,
        crud::listing,
        secrets::Hasher,
        write::Writer,
    },
    model::{
        AccessRule, ApplicationCredential, Column, Delegation, Error, Kind, Listing,
        NewApplicationCredential, Pattern, Position, Query, Result, Role, RoleGraph, Secret, User,
        WithRoles, at_most,
        columns::{access_rules, application_credentials},
        ensure, forbid_if, ids_of, new_id,
    },
    store::{Db, Reader, Record},
};

/// How many access rules one credential may have.
const MAX_RULES: usize = 1000;

pub struct ApplicationCredentials {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) hasher: Arc<Hasher>,
    pub(in crate::identity) lending: Arc<Lending>,
}

pub struct CreatedCredential {
    pub credential: WithRoles<ApplicationCredential>,
    /// It cannot be read again.
    pub secret: Secret,
}

/// A record that belongs to one user.
trait Owned: Record + Attributes {
    const KEY: &str;
    const USER_ID: Column<Self, String>;

    fn user_id(&self) -> &str;
}

impl Owned for ApplicationCredential {
    const KEY: &str = "target.application_credential";
    const USER_ID: Column<Self, String> = application_credentials::USER_ID;

    fn user_id(&self) -> &str {
        &self.user_id
    }
}

impl Owned for AccessRule {
    const KEY: &str = "target.access_rule";
    const USER_ID: Column<Self, String> = access_rules::USER_ID;

    fn user_id(&self) -> &str {
        &self.user_id
    }
}

fn owner_target(user_id: &str) -> Target<'_> {
    Target::default()
        .with("user_id", user_id)
        .with("target.user_id", user_id)
        .with("target.user.id", user_id)
}

/// A record that a request asks for under a user's URL, with its true owner.
struct Requested<'a, T> {
    id: &'a str,
    user_id: &'a str,
    record: Option<T>,
    owner: Option<User>,
}

impl<'a, T: Owned> Requested<'a, T> {
    async fn find(db: &mut Db, user_id: &'a str, id: &'a str) -> Result<Self> {
        let record = db.find::<T>(id).await?;
        let owner = db.find(record.as_ref().map_or(user_id, T::user_id)).await?;
        Ok(Self {
            id,
            user_id,
            record,
            owner,
        })
    }

    fn target(&self) -> Target<'_> {
        let record = self.record.as_ref();
        owner_target(record.map_or(self.user_id, T::user_id))
            .and(T::KEY, record)
            .and("target.user", self.owner.as_ref())
    }

    fn into_record(self) -> Result<T> {
        let record = self.record.filter(|one| one.user_id() == self.user_id);
        record.ok_or_else(|| Error::not_found(T::SCHEMA.kind, self.id))
    }
}

/// The only delegated token that may read application credentials is one that came from one.
fn require_reader(caller: &Caller) -> Result<()> {
    match caller.delegation {
        Some(Delegation::ApplicationCredential(_)) => Ok(()),
        _ => caller.require_undelegated(),
    }
}

/// To create or delete them, that application credential must also be unrestricted.
fn require_manager(caller: &Caller) -> Result<()> {
    require_reader(caller)?;
    let own = caller.application_credential();
    forbid_if(
        own.is_some_and(|own| !own.unrestricted),
        "A restricted application credential cannot manage application credentials.",
    )
}

fn with_roles(
    graph: &RoleGraph,
    record: ApplicationCredential,
) -> WithRoles<ApplicationCredential> {
    WithRoles {
        roles: graph.existing(&record.role_ids),
        record,
    }
}

impl ApplicationCredentials {
    pub async fn create_application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        new: NewApplicationCredential,
    ) -> Result<CreatedCredential> {
        let rule = Rule::CreateApplicationCredential;
        let chosen = new.secret.clone().and_then(Secret::non_empty);
        let secret = chosen.clone().unwrap_or_else(Secret::random::<32>);
        let secret_hash = if chosen.is_some() {
            // Nothing is hashed for a request that is bound to fail.
            caller.require(rule, &owner_target(user_id))?;
            self.roles_to_lend(&mut self.reader.db(), caller, user_id, &new)
                .await?;
            self.hasher.hash(&secret).await?
        } else {
            fast_hash(&secret)
        };

        let creation = self.writer.change(caller, async |change, caller| {
            let permit = caller.authorize(rule, &owner_target(user_id))?;
            let roles = self.roles_to_lend(change, caller, user_id, &new).await?;

            let record = ApplicationCredential {
                id: new_id(),
                user_id: user_id.into(),
                project_id: caller.project_id().unwrap_or_default().into(),
                name: new.name.clone(),
                description: new.description.clone(),
                secret_hash: secret_hash.clone(),
                secret_is_chosen: chosen.is_some(),
                role_ids: roles.iter().map(|role| role.id.clone()).collect(),
                access_rules: find_or_add(change, &permit, user_id, &new.access_rules).await?,
                unrestricted: new.unrestricted,
                expires_at: new.expires_at,
                idp_id: caller.provider_for(user_id),
            };
            change.insert(&permit, &record).await?;
            Ok(WithRoles { record, roles })
        });
        let credential = creation.await?;

        audit::note_target(&credential.record.id);
        Ok(CreatedCredential { credential, secret })
    }

    /// Checks a request, and gives the roles that its credential gets.
    async fn roles_to_lend(
        &self,
        db: &mut Db,
        caller: &Caller,
        user_id: &str,
        new: &NewApplicationCredential,
    ) -> Result<Vec<Arc<Role>>> {
        require_manager(caller)?;
        // The credential gets the roles of the caller's token, so no policy file can allow this for
        // another user.
        forbid_if(
            user_id != caller.user.id,
            "An application credential can be made only by its own user.",
        )?;
        let Some(project_id) = caller.project_id() else {
            return Err(Error::forbidden(
                "An application credential needs a project-scoped token.",
            ));
        };
        let is_ahead = new.expires_at.is_none_or(|at| db.now() < at);
        ensure(is_ahead, "expires_at", "must be in the future")?;
        at_most(MAX_RULES, new.access_rules.len(), "access_rules")?;

        let graph = self.access.role_graph(db).await?;
        let named: Result<Vec<_>> = new
            .roles
            .iter()
            .map(|role| Ok(&graph.find(role)?.id))
            .collect();
        let roles = match named? {
            named if named.is_empty() => caller.roles.clone(),
            named => graph.expand(named),
        };
        let are_held = ids_of(&roles).is_subset(&ids_of(&caller.roles));
        ensure(
            are_held,
            "roles",
            "must be among those of the caller's token",
        )?;

        if !caller.token.groups().is_empty() {
            let lasting = self
                .lending
                .roles(db, user_id, caller.provider_id(), project_id)
                .await?;
            ensure(
                ids_of(&roles).is_subset(&ids_of(&lasting)),
                "roles",
                "must not rest on groups that count only in this token, since the \
                 provider has no authorization_ttl",
            )?;
        }
        Ok(roles)
    }

    pub async fn application_credential(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<WithRoles<ApplicationCredential>> {
        let record = self
            .read(caller, Rule::GetApplicationCredential, user_id, id)
            .await?;
        let graph = self.access.role_graph(&mut self.reader.db()).await?;
        Ok(with_roles(&graph, record))
    }

    pub async fn application_credentials(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query<ApplicationCredential>,
    ) -> Result<Listing<WithRoles<ApplicationCredential>>> {
        let records = self
            .list(caller, Rule::ListApplicationCredentials, user_id, query)
            .await?;
        let graph = self.access.role_graph(&mut self.reader.db()).await?;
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
        self.writer
            .change(caller, async |change, caller| {
                let requested =
                    Requested::<ApplicationCredential>::find(change, user_id, id).await?;
                let permit =
                    caller.authorize(Rule::DeleteApplicationCredential, &requested.target())?;
                require_manager(caller)?;

                change.delete(&permit, &requested.into_record()?).await
            })
            .await
    }

    pub async fn access_rule(
        &self,
        caller: &Caller,
        user_id: &str,
        id: &str,
    ) -> Result<AccessRule> {
        self.read(caller, Rule::GetAccessRule, user_id, id).await
    }

    pub async fn access_rules(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query<AccessRule>,
    ) -> Result<Listing<AccessRule>> {
        self.list(caller, Rule::ListAccessRules, user_id, query)
            .await
    }

    pub async fn delete_access_rule(&self, caller: &Caller, user_id: &str, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let requested = Requested::<AccessRule>::find(change, user_id, id).await?;
                let permit = caller.authorize(Rule::DeleteAccessRule, &requested.target())?;
                require_manager(caller)?;
                let rule = requested.into_record()?;

                let has_copy = application_credentials::ACCESS_RULES.matches(Pattern {
                    text: format!(r#"{{"id":"{id}""#),
                    at: Position::Anywhere,
                    any_case: false,
                });
                let users = application_credentials::USER_ID.is(user_id).and(has_copy);
                forbid_if(
                    change.any(users).await?,
                    "Cannot delete an access rule that an application credential uses.",
                )?;
                change.delete(&permit, &rule).await
            })
            .await
    }

    async fn read<T: Owned>(
        &self,
        caller: &Caller,
        rule: Rule,
        user_id: &str,
        id: &str,
    ) -> Result<T> {
        let requested = Requested::<T>::find(&mut self.reader.db(), user_id, id).await?;
        caller.require(rule, &requested.target())?;
        require_reader(caller)?;
        requested.into_record()
    }

    async fn list<T: Owned>(
        &self,
        caller: &Caller,
        rule: Rule,
        user_id: &str,
        query: Query<T>,
    ) -> Result<Listing<T>> {
        let user = self.reader.db().find::<User>(user_id).await?;
        caller.require(
            rule,
            &owner_target(user_id).and("target.user", user.as_ref()),
        )?;
        require_reader(caller)?;

        user.ok_or_else(|| Error::not_found(Kind::User, user_id))?;
        listing(&self.reader, query.and(T::USER_ID.is(user_id))).await
    }
}
