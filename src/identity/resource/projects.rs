//! The rules of domains and of the project tree.

use futures_util::TryStreamExt;

use crate::{
    identity::{
        Caller, Identity, Resource,
        access::{caller::ADMIN_REQUIRED, rules::Rule, target::Target},
        crud::{RuleNames, confine_to_domain, fetch, referenced, rule_names, within_scope},
        federation::providers::delete_shadows,
    },
    model::{
        Condition, DEFAULT_DOMAIN, Domain, Group, IdentityProvider, Kind, Listing, Options,
        Project, Query, Relation, Result, Revocation, User, ensure, forbid_if, having,
    },
    store::{Db, Holder, Touched},
};

/// An immutable record takes one change only: that of its `immutable` option.
pub fn check_mutable<T: Clone + PartialEq>(
    old: &T,
    new: &T,
    options: fn(&mut T) -> &mut Options,
) -> Result<()> {
    let (mut old, mut new) = (old.clone(), new.clone());
    let was_immutable = options(&mut old).immutable.take() == Some(true);
    options(&mut new).immutable = None;
    refuse_immutable(was_immutable && old != new)
}

pub fn refuse_immutable(immutable: bool) -> Result<()> {
    forbid_if(
        immutable,
        "The resource is immutable. Set its option \"immutable\" to false first.",
    )
}

async fn before_deleting_domain(
    db: &mut Db,
    caller: &Caller,
    id: &str,
    enabled: bool,
    options: &Options,
) -> Result<()> {
    forbid_if(
        enabled,
        "Cannot delete a domain that is enabled, please disable it first.",
    )?;
    forbid_if(id == DEFAULT_DOMAIN, "Cannot delete the default domain.")?;
    refuse_immutable(options.is_immutable())?;
    // Other services clean up after each of these.
    for provider in db.all::<IdentityProvider>(having("domain_id", id)).await? {
        delete_shadows(db, caller, "idp_id", &provider.id).await?;
    }
    let within = having("domain_id", id);
    caller.announce_deletion::<User>(db, &within).await?;
    caller.announce_deletion::<Group>(db, &within).await?;
    caller.announce_deletion::<Project>(db, &within).await?;
    db.note_revocation(Revocation::DOMAIN, id).await?;
    db.forget_default_project(id).await
}

impl Resource for Domain {
    const RULES: RuleNames = rule_names!("domain", "domains");
    const ABSENCE_IS_PUBLIC: &[Rule] = &[Self::RULES.update];

    async fn confine(_: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        confine_to_domain(caller, Self::RULES.list, "id", query)
    }

    fn touched(&self) -> Touched {
        Touched::Record(self.id.clone())
    }

    /// Its groups may have members, and so grants, in other domains.
    fn touched_by_delete(&self) -> Touched {
        Touched::Everything
    }

    async fn check(&mut self, old: Option<&Self>, _: &mut Db, _: &Caller) -> Result<()> {
        old.map_or(Ok(()), |old| {
            check_mutable(old, self, |domain| &mut domain.options)
        })
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        before_deleting_domain(db, caller, &self.id, self.enabled, &self.options).await
    }
}

impl Resource for Project {
    const RULES: RuleNames = rule_names!("project", "projects");

    fn target(&self) -> Target<'_> {
        Target::default()
            .with("target.project.id", &*self.id)
            .and(Self::RULES.key, Some(self))
    }

    fn event_kind(&self) -> Kind {
        if self.is_domain() {
            Kind::Domain
        } else {
            Kind::Project
        }
    }

    async fn confine(_: &mut Db, caller: &Caller, query: Query) -> Result<Query> {
        confine_to_domain(caller, Self::RULES.list, "domain_id", query)
    }

    /// Its grants go with it, and its name says whether they confer rank.
    fn touched(&self) -> Touched {
        Touched::Grants(self.id.clone())
    }

    fn touched_by_delete(&self) -> Touched {
        if self.is_domain() {
            Touched::Everything
        } else {
            self.touched()
        }
    }

    async fn check(&mut self, old: Option<&Self>, db: &mut Db, caller: &Caller) -> Result<()> {
        guard_reserved(self, caller)?;
        let Some(old) = old else {
            return place_in_tree(self, db, caller.identity.max_project_depth()).await;
        };
        guard_reserved(old, caller)?;
        ensure(
            self.domain_id == old.domain_id,
            "domain_id",
            "cannot be changed",
        )?;
        forbid_if(
            self.parent_id != old.parent_id,
            "Update of `parent_id` is not allowed.",
        )?;
        check_mutable(old, self, |project| &mut project.options)?;
        match (&self.parent_id, old.enabled, self.enabled) {
            (Some(_), true, false) => {
                let enabled_child =
                    having("parent_id", &self.id).with(Condition::Flag("enabled", true));
                forbid_if(
                    db.any::<Self>(enabled_child).await?,
                    "Cannot disable a project whose subtree has enabled projects.",
                )
            }
            (Some(parent_id), false, true) => {
                let parent: Self = db.get(parent_id).await?;
                forbid_if(
                    !parent.enabled,
                    "Cannot enable a project whose parent is disabled.",
                )
            }
            _ => Ok(()),
        }
    }

    async fn before_delete(&self, db: &mut Db, caller: &Caller) -> Result<()> {
        if self.is_domain() {
            return before_deleting_domain(db, caller, &self.id, self.enabled, &self.options).await;
        }
        guard_reserved(self, caller)?;
        refuse_immutable(self.options.is_immutable())?;
        let has_children = db.any::<Self>(having("parent_id", &self.id)).await?;
        forbid_if(
            has_children,
            "Cannot delete a project that is not a leaf in the hierarchy.",
        )?;
        db.note_revocation(Revocation::PROJECT, &self.id).await?;
        db.forget_default_project(&self.id).await
    }
}

/// The admin project and the service projects lie in the default domain, but are not its managers' to make or change.
fn guard_reserved(project: &Project, caller: &Caller) -> Result<()> {
    let is_reserved = project.id == caller.identity.admin_project_id
        || caller.identity.is_service_project(project);
    caller.require_admin_if(
        is_reserved,
        ADMIN_REQUIRED,
        "That is the admin project, or a service project.",
    )
}

async fn place_in_tree(project: &mut Project, db: &mut Db, max_depth: usize) -> Result<()> {
    let Some(domain_id) = &project.domain_id else {
        return ensure(
            project.parent_id.is_none(),
            "parent_id",
            "cannot be set on a project that acts as a domain",
        );
    };
    referenced::<Domain>(db, "domain_id", domain_id).await?;
    let parent: Project = referenced(
        db,
        "parent_id",
        project.parent_id.get_or_insert_with(|| domain_id.clone()),
    )
    .await?;
    let same_domain = parent.domain_id.as_ref().unwrap_or(&parent.id) == domain_id;
    ensure(
        same_domain,
        "parent_id",
        "must name a project in the same domain",
    )?;
    ensure(
        parent.enabled || parent.is_domain(),
        "parent_id",
        "must not name a disabled project",
    )?;
    forbid_if(
        db.lineage(&parent.id).await?.len() > max_depth,
        "Max hierarchy depth reached for this branch.",
    )
}

/// Which of a project's relatives to fetch.
#[derive(Clone, Copy)]
pub enum Direction {
    /// From the parent up to the domain.
    Parents,
    Subtree,
}

pub const OWN_PROJECTS: Rule = "identity:get_auth_projects";
pub const OWN_DOMAINS: Rule = "identity:get_auth_domains";

impl Identity {
    /// The id of each of a project's relatives, with its parent's.
    pub async fn family(
        &self,
        caller: &Caller,
        id: &str,
        direction: Direction,
    ) -> Result<Vec<(String, String)>> {
        let mut db = self.store.read();
        fetch::<Project>(&mut db, caller, Project::RULES.get, id).await?;
        match direction {
            Direction::Subtree => db.tree_below(id).await,
            Direction::Parents => {
                let line = db.lineage(id).await?;
                Ok((1..line.len())
                    .map(|at| {
                        (
                            line[at].clone(),
                            line.get(at + 1).cloned().unwrap_or_default(),
                        )
                    })
                    .collect())
            }
        }
    }

    /// Those of a project's relatives on which the caller has a role.
    pub async fn held_relatives(
        &self,
        caller: &Caller,
        id: &str,
        direction: Direction,
    ) -> Result<Vec<Project>> {
        let ids: Vec<_> = self
            .family(caller, id, direction)
            .await?
            .into_iter()
            .map(|(id, _)| id)
            .collect();
        let query = Query::default().among("id", ids.iter());
        let mut held: Vec<_> = self
            .listing(own_places(caller, query).with(Condition::Set("domain_id", true)))
            .await?
            .try_collect()
            .await?;
        if let Direction::Parents = direction {
            held.sort_by_key(|project: &Project| ids.iter().position(|id| *id == project.id));
        }
        Ok(held)
    }

    /// The projects on which the caller holds a role.
    pub async fn own_projects(&self, caller: &Caller, query: Query) -> Result<Listing<Project>> {
        caller.require(OWN_PROJECTS, Target::NONE)?;
        self.listing(own_places(caller, query).with(Condition::Set("domain_id", true)))
            .await
    }

    pub async fn own_domains(&self, caller: &Caller, query: Query) -> Result<Listing<Domain>> {
        caller.require(OWN_DOMAINS, Target::NONE)?;
        self.listing(own_places(caller, query)).await
    }

    pub async fn holds_system_role(&self, caller: &Caller) -> Result<bool> {
        caller.require("identity:get_auth_system", Target::NONE)?;
        Ok(!self
            .store
            .read()
            .granted_roles(Holder(&caller.user.id, caller.token.groups()), None, &[])
            .await?
            .is_empty())
    }

    pub async fn projects_of_user(
        &self,
        caller: &Caller,
        user_id: &str,
        query: Query,
    ) -> Result<Listing<Project>> {
        self.read_user(caller, "identity:list_user_projects", user_id)
            .await?;
        // Keystone's own policy shows a domain's readers their users' projects in other domains too.
        let unconfined = caller.user.id == user_id || self.settings.policy.admin_anywhere;
        let query = if unconfined {
            query
        } else {
            within_scope(caller, "domain_id", query)
        };
        self.listing(
            query
                .related(Relation::PlacesOfUser, user_id)
                .with(Condition::Set("domain_id", true)),
        )
        .await
    }
}

fn own_places(caller: &Caller, query: Query) -> Query {
    query.with(caller.token.places_of(&caller.user.id))
}
