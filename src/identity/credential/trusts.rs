//! Trusts: one user lends another some of its roles on a project.

use std::collections::HashSet;

use futures_util::{StreamExt, TryStreamExt, future};

use crate::{
    identity::{
        Caller, Identity,
        access::{rules::Rule, target::Target},
        audit,
    },
    model::{
        Action, DelegationPart, Error, Event, Kind, Listing, NewTrust, Project, Query, Relation,
        Result, Revocation, Trust, User, WithRoles, ensure, forbid_if, ids_of, new_id,
    },
    store::{Db, Holder, Touched},
};

/// How many times a trust can be passed on, as in Keystone.
const MAX_REDELEGATIONS: i64 = 3;

fn target(trust: &Trust) -> Target<'_> {
    Target::of("target.trust", Some(trust))
}

fn admit(caller: &Caller, rule: Rule, target: Target) -> Result<()> {
    caller.require(rule, &target)?;
    let from_credential = caller.delegation.is_some() && caller.trust().is_none();
    forbid_if(
        from_credential,
        "A token from an application credential, a key or OAuth cannot manage trusts.",
    )
}

/// A trust that is passed on may only narrow the one it comes from.
fn narrow(trust: &mut Trust, parent: &Trust) -> Result<()> {
    forbid_if(
        parent.redelegation_count == 0,
        "The trust behind this token does not allow redelegation.",
    )?;
    forbid_if(
        trust.remaining_uses.is_some(),
        "remaining_uses must not be set on a redelegated trust.",
    )?;
    forbid_if(
        trust.project_id != parent.project_id,
        "A redelegated trust must be on the same project.",
    )?;
    forbid_if(
        trust.impersonation && !parent.impersonation,
        "The trust behind this token does not allow impersonation.",
    )?;
    trust.expires_at = trust.expires_at.or(parent.expires_at);
    let outlives = parent.expires_at.is_some() && trust.expires_at > parent.expires_at;
    forbid_if(
        outlives,
        "A redelegated trust cannot outlive the trust it comes from.",
    )?;
    trust.redelegated_trust_id = Some(parent.id.clone());
    Ok(())
}

impl Identity {
    pub async fn create_trust(&self, caller: &Caller, new: NewTrust) -> Result<WithRoles<Trust>> {
        let mut trust = Trust {
            id: new_id(),
            ..new.trust
        };
        admit(
            caller,
            "identity:create_trust",
            target(&trust).with("trust.trustor_user_id", &*trust.trustor_user_id),
        )?;
        forbid_if(
            trust.project_id.is_some() && new.roles.is_empty(),
            "At least one role should be specified.",
        )?;
        ensure(
            trust.expires_at.is_none_or(|at| self.clock.now() < at),
            "expires_at",
            "must be in the future",
        )?;

        let mut allowed = MAX_REDELEGATIONS;
        if let Some(parent) = caller.trust() {
            narrow(&mut trust, parent)?;
            allowed = parent.redelegation_count - 1;
        }
        if new.allow_redelegation && new.redelegation_count != Some(0) {
            trust.redelegation_count = new.redelegation_count.unwrap_or(allowed);
            forbid_if(
                trust.redelegation_count > allowed,
                "redelegation_count is greater than allowed.",
            )?;
            ensure(
                trust.remaining_uses.is_none(),
                "remaining_uses",
                "must not be set if redelegation is allowed",
            )?;
        }

        let graph = self.role_graph(&mut self.store.read()).await?;
        let mut db = self.store.begin_change().await?;
        db.get::<User>(&trust.trustee_user_id).await?;
        let held = match caller.trust() {
            Some(parent) => graph.expand(&parent.role_ids),
            None => graph.expand(
                &granted_on_project(&mut db, &trust.trustor_user_id, trust.project_id.as_deref())
                    .await?,
            ),
        };
        let (held, mut seen) = (ids_of(&held), HashSet::new());
        for role in &new.roles {
            let id = &graph.find(role)?.id;
            if !held.contains(id.as_str()) {
                forbid_if(
                    caller.trust().is_some(),
                    "Some of the roles are not in the trust behind this token.",
                )?;
                return Err(Error::not_found(Kind::Role, id));
            }
            trust.role_ids.extend(seen.insert(id).then(|| id.clone()));
        }
        db.insert(&trust).await?;
        audit::note_target(&trust.id);
        caller
            .announce(
                &mut db,
                Event::Changed(Kind::Trust, Action::Created),
                &trust.id,
            )
            .await?;
        db.commit_change(Touched::Nothing).await?;
        Ok(WithRoles {
            roles: graph.existing(&trust.role_ids),
            record: trust,
        })
    }

    pub async fn trust(
        &self,
        caller: &Caller,
        id: &str,
        part: DelegationPart,
    ) -> Result<WithRoles<Trust>> {
        let mut db = self.store.read();
        let trust = db
            .find::<Trust>(id)
            .await?
            .filter(|trust| trust.is_usable(self.clock.now()));
        let trust = trust.ok_or_else(|| Error::not_found(Kind::Trust, id))?;
        let rule = match part {
            DelegationPart::Whole => "identity:get_trust",
            DelegationPart::Roles => "identity:list_roles_for_trust",
            DelegationPart::OneRole => "identity:get_role_for_trust",
        };
        admit(caller, rule, target(&trust))?;
        Ok(WithRoles {
            roles: self.role_graph(&mut db).await?.existing(&trust.role_ids),
            record: trust,
        })
    }

    pub async fn trusts(&self, caller: &Caller, query: Query) -> Result<Listing<Trust>> {
        let (trustor, trustee) = (
            query.wanted("trustor_user_id"),
            query.wanted("trustee_user_id"),
        );
        let rule = match (trustor, trustee) {
            (None, None) => "identity:list_trusts",
            (Some(_), _) if trustee != Some(&caller.user.id) => "identity:list_trusts_for_trustor",
            _ => "identity:list_trusts_for_trustee",
        };
        admit(
            caller,
            rule,
            Target::default()
                .with("target.trust.trustor_user_id", trustor)
                .with("target.trust.trustee_user_id", trustee),
        )?;
        let now = self.clock.now();
        let trusts = self.listing::<Trust>(query).await?;
        Ok(trusts
            .try_filter(move |trust| future::ready(trust.expires_at.is_none_or(|at| now < at)))
            .boxed())
    }

    /// The trusts that were made from it go too, and so do all their tokens.
    pub async fn delete_trust(&self, caller: &Caller, id: &str) -> Result<()> {
        let mut db = self.store.begin_change().await?;
        let trust: Trust = db.get(id).await?;
        admit(caller, "identity:delete_trust", target(&trust))?;
        let within_reach = |own: &Trust| {
            own.id == trust.id || trust.redelegated_trust_id.as_ref() == Some(&own.id)
        };
        forbid_if(
            !caller.trust().is_none_or(within_reach),
            "A trust's token can delete only that trust and those made from it.",
        )?;
        caller
            .announce_deletion::<Trust>(
                &mut db,
                &Query::default().related(Relation::TrustsFrom, id),
            )
            .await?;
        db.delete::<Trust>(id).await?;
        db.note_revocation(Revocation::TRUST, id).await?;
        db.commit_change(Touched::Record(trust.id)).await
    }
}

/// The ids of the roles that a user has to lend.
pub(super) async fn granted_on_project(
    db: &mut Db,
    user_id: &str,
    project_id: Option<&str>,
) -> Result<Vec<String>> {
    let Some(id) = project_id else {
        return Ok(Vec::new());
    };
    let project: Project = db.get(id).await?;
    ensure(!project.is_domain(), "project_id", "must not name a domain")?;
    let above = db.places_above(&project).await?;
    db.granted_roles(Holder(user_id, &[]), Some(id), &above)
        .await
}
