//! What a caller could gain by a write, and the rank that it needs for each such gain.

use super::{Caller, RankCheck, Rule};
use crate::{
    model::{
        Grant, Kind, Membership, Project, Reference, Result, ScimToken, Trust, User, forbid_if,
    },
    store::Db,
};

const SERVICE_DOMAIN: &str = "[policy] service_domains names that domain.";

/// What a write lets its caller do. Each type of record declares this for its own writes, in
/// `write/declarations`. Users and groups are given by their ids.
pub enum Reach<'a> {
    /// Get in the user's way, as by renaming it or ending its tokens.
    HinderUser(&'a str),
    /// Disable or delete the user, and do nothing else to it.
    Offboard(&'a User),
    /// Get in the way of the group's members, as by deleting it.
    HinderGroup(&'a str),
    RemoveMember(&'a Membership),
    /// Gain the user's roles, as by making an access key for it.
    ActAsUser(&'a str),
    /// Log in as the user, and so also use the trusts that others have made to it.
    LogInAsUser(&'a str),
    /// Get the user's mail. With `[mail]` that is logging in as the user, and without it no more
    /// than getting in its way.
    SetAddressOf(&'a str),
    /// Change how the user logs in. A delegated token or an access key of that user may not.
    ChangeLoginOf(&'a str),
    /// Gain the groups that a provider gives the user, as by a key that was made from a sign-on.
    ActAsSignedOn {
        user_id: &'a str,
        idp_id: &'a str,
    },
    JoinGroup(&'a str),
    GiveRole(&'a Grant),
    TakeRole(&'a Grant),
    /// Act with the token's roles, for as long as it lasts.
    HoldScimToken(&'a ScimToken),
    /// Rename a record. If a mapping picks records by name, that changes who gets which roles.
    Rename(Renaming<'a>),
    /// Change a project, which may be, or become, the admin project or a service project.
    ChangeProject(&'a Project),
    /// Create, disable or delete a domain, which may be one that holds service projects.
    ChangeDomain {
        id: &'a str,
        name: &'a str,
    },
    /// Give a domain this name or take it away, which may decide where the service projects are.
    NameDomain(&'a str),
    /// Add a project, which may lie below the admin project or a service project.
    PlaceInTree(&'a Project),
    /// Gain roles in any account. The text says how, for the error.
    AnyAccount(&'static str),
    /// Something that no policy file can allow to others. The text says what, for the error.
    AdministratorsOnly(&'static str),
}

pub struct Renaming<'a> {
    pub kind: Kind,
    pub id: &'a str,
    pub domain_id: &'a str,
    pub old_name: &'a str,
    pub new_name: &'a str,
}

impl Caller {
    /// Refuses what the caller lacks the rank for. `rule` is the one that allowed the action.
    ///
    /// Returns the trusts that must be deleted with the write. Suppose a user in another account
    /// has made a trust to one of the caller's users. The caller can still reset that user's
    /// password, but the trust is deleted, so that the caller does not gain its roles.
    pub(in crate::identity) async fn require_rank_for(
        &self,
        db: &mut Db,
        rule: Rule,
        reach: &Reach<'_>,
    ) -> Result<Vec<Trust>> {
        use RankCheck::{Interference, Takeover};

        let reach = match *reach {
            Reach::SetAddressOf(id) if self.access.settings.mail.is_on() => &Reach::LogInAsUser(id),
            _ => reach,
        };
        if let Reach::LogInAsUser(id) | Reach::ChangeLoginOf(id) = reach {
            self.require_undelegated_for(id)?;
        }
        if let Reach::HoldScimToken(_) = reach {
            self.require_lasting_way_in()?;
        }
        if self.is_admin() {
            return Ok(Vec::new());
        }

        match *reach {
            Reach::LogInAsUser(id) => return self.require_takeover(db, rule, id).await,
            Reach::Rename(ref renaming) => return self.require_renaming(db, rule, renaming).await,
            Reach::ChangeLoginOf(_) => Ok(()),
            // Rank over another user is not enough, since its next sign-on may bring any group.
            Reach::ActAsSignedOn { user_id, idp_id } => {
                let gains =
                    self.user.id != user_id || !self.provider_memberships.cover(Some(idp_id));
                self.require_admin_if(
                    gains,
                    rule,
                    "That key was made from a sign-on, so its user must sign on to change it.",
                )
            }
            Reach::HinderUser(id) | Reach::SetAddressOf(id) => {
                self.require_rank_over_user(db, rule, id, Interference)
                    .await
            }
            Reach::ActAsUser(id) => self.require_rank_over_user(db, rule, id, Takeover).await,
            Reach::HinderGroup(id) => {
                self.require_rank_over_group(db, rule, id, Interference)
                    .await
            }
            Reach::Offboard(user) if self.offboards(user) => Ok(()),
            Reach::Offboard(user) => {
                self.require_rank_over_user(db, rule, &user.id, Interference)
                    .await
            }
            Reach::RemoveMember(membership) => {
                self.require_rank_to_remove(db, rule, membership).await
            }
            Reach::HoldScimToken(token) => self.require_roles_of(rule, token),
            Reach::JoinGroup(id) => self.require_rank_over_group(db, rule, id, Takeover).await,
            // The rule for revoking asks for the rest of what granting does, but it cannot see what
            // a role implies.
            Reach::TakeRole(grant) => {
                let is_reserved = self.access.ranks(db).await?.brings_reserved_role(grant);
                let why =
                    "Only the cloud's administrators revoke that role, or one that implies it.";
                self.require_admin_if(is_reserved, rule, why)
            }
            Reach::GiveRole(grant) => self.require_power_to_grant(db, rule, grant).await,
            Reach::ChangeProject(project) => {
                let why = "That is the admin project, or a service project.";
                let is_reserved = self.access.is_reserved(db, project).await?;
                self.require_admin_if(is_reserved, Rule::AdminRequired, why)
            }
            Reach::ChangeDomain { id, name } => {
                let is_picked = self.access.service_projects.picks_domain(id, name);
                self.require_admin_if(is_picked, Rule::AdminRequired, SERVICE_DOMAIN)
            }
            Reach::NameDomain(name) => {
                let is_picked = self.access.service_projects.picks_domain_name(name);
                self.require_admin_if(is_picked, Rule::AdminRequired, SERVICE_DOMAIN)
            }
            Reach::PlaceInTree(project) => self.require_ordinary_parents(db, project).await,
            Reach::AnyAccount(why) => self.require_admin_if(!self.admin_anywhere(), rule, why),
            Reach::AdministratorsOnly(why) => self.require_admin_if(true, rule, why),
        }?;
        Ok(Vec::new())
    }

    /// Whatever its roles, a delegated token may not change how its user or its delegators log in.
    fn require_undelegated_for(&self, user_id: &str) -> Result<()> {
        forbid_if(
            self.is_delegated_for(user_id),
            "A delegated token or an access key cannot change how its own user logs in.",
        )
    }

    async fn require_takeover(&self, db: &mut Db, rule: Rule, user_id: &str) -> Result<Vec<Trust>> {
        self.require_rank_over_user(db, rule, user_id, RankCheck::Takeover)
            .await?;
        self.trusts_beyond_reach(db, rule, vec![user_id]).await
    }

    async fn require_power_to_grant(&self, db: &mut Db, rule: Rule, grant: &Grant) -> Result<()> {
        let ranks = self.access.ranks(db).await?;
        if let Some(why) = self.bar_to_granting(&ranks, grant) {
            return self.require_admin_if(true, rule, why);
        }

        // If the rule for granting allowed the operation, it has already been checked for this
        // grant.
        if rule.is_for_granting() {
            return Ok(());
        }
        let beyond = self.beyond_granting(db, vec![grant.clone()]).await?;
        let why = "That would give a role which you could not grant.";
        self.require_admin_if(!beyond.is_empty(), rule, why)
    }

    async fn require_ordinary_parents(&self, db: &mut Db, project: &Project) -> Result<()> {
        let ranks = self.access.ranks(db).await?;
        // The project has no row yet, so its parent stands in for it.
        let mut line = Vec::from_iter(project.parent_id.clone());
        if project.parent_id != project.domain_id
            && let Some(parent) = db.find(&line[0]).await?
        {
            line.extend(db.places_above(&parent).await?);
        }

        let is_reserved =
            |id: &String| *id == ranks.admin_project_id || ranks.service_projects.contains(id);
        let why = "That is below the admin project, or below a service project.";
        self.require_admin_if(line.iter().any(is_reserved), Rule::AdminRequired, why)
    }

    /// The old name is checked too, because freeing it could send someone else's federated login to
    /// another record.
    async fn require_renaming(
        &self,
        db: &mut Db,
        rule: Rule,
        renaming: &Renaming<'_>,
    ) -> Result<Vec<Trust>> {
        let Renaming {
            kind,
            id,
            domain_id,
            ..
        } = *renaming;
        let all_picks = self.access.picks(db).await?;
        let mut picks = all_picks.iter().filter(|pick| {
            pick.can_find(kind, domain_id, renaming.old_name)
                || pick.can_find(kind, domain_id, renaming.new_name)
        });
        let role_names: Option<Vec<_>> =
            picks.clone().map(|one| one.by_name.roles.clone()).collect();
        if picks.next().is_none() {
            return Ok(Vec::new());
        }

        match kind {
            Kind::User => {
                self.require_undelegated_for(id)?;
                return self.require_takeover(db, rule, id).await;
            }
            Kind::Group => {
                self.require_rank_over_group(db, rule, id, RankCheck::Takeover)
                    .await?;
            }
            _ => {
                let names = role_names.map(|lists| lists.concat());
                self.require_mapped_roles(db, rule, renaming, names).await?;
            }
        }
        Ok(Vec::new())
    }

    /// `names` are the roles that mappings give on the project, or `None` if a claim decides those.
    async fn require_mapped_roles(
        &self,
        db: &mut Db,
        rule: Rule,
        project: &Renaming<'_>,
        names: Option<Vec<String>>,
    ) -> Result<()> {
        let why = "A mapping gives a role on a project of that name, which you could not grant.";
        let Some(names) = names else {
            return self.require_admin_if(true, rule, why);
        };

        let graph = self.access.role_graph(db).await?;
        let grant = |name| {
            Some(Grant {
                role_id: graph.find(&Reference::Name(name)).ok()?.id.clone(),
                target_id: Some(project.id.into()),
                domain_id: Some(project.domain_id.into()),
                ..Grant::default()
            })
        };
        let grants = names.into_iter().filter_map(grant).collect();
        let beyond = self.beyond_granting(db, grants).await?;
        self.require_admin_if(!beyond.is_empty(), rule, why)
    }
}
