//! Trusts: one user lends another some of its roles on a project.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, future};

use super::Lending;
use crate::{
    identity::{
        access::{Access, Caller, Rule, Target},
        audit,
        crud::listing,
        write::Writer,
    },
    model::{
        DelegationPart, Error, Kind, Listing, NewTrust, Query, Result, Time, Trust, User,
        WithRoles, columns::trusts, ensure, forbid_if, ids_of, new_id,
    },
    store::{Db, Reader},
};

/// How many times a trust can be passed on, as in Keystone.
const MAX_REDELEGATIONS: i64 = 3;

pub struct Trusts {
    pub(in crate::identity) reader: Reader,
    pub(in crate::identity) writer: Writer,
    pub(in crate::identity) access: Arc<Access>,
    pub(in crate::identity) lending: Arc<Lending>,
}

fn target(trust: &Trust) -> Target<'_> {
    Target::of("target.trust", Some(trust))
}

fn require_own_or_trusts_token(caller: &Caller) -> Result<()> {
    forbid_if(
        caller.delegation.is_some() && caller.trust().is_none(),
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
    forbid_if(
        parent.expires_at.is_some() && trust.expires_at > parent.expires_at,
        "A redelegated trust cannot outlive the trust it comes from.",
    )?;
    trust.redelegated_trust_id = Some(parent.id.clone());
    Ok(())
}

/// Checks and completes the terms of a new trust, apart from its roles.
fn settle_terms(trust: &mut Trust, new: &NewTrust, caller: &Caller, now: Time) -> Result<()> {
    forbid_if(
        trust.project_id.is_some() && new.roles.is_empty(),
        "At least one role should be specified.",
    )?;
    let is_ahead = trust.expires_at.is_none_or(|at| now < at);
    ensure(is_ahead, "expires_at", "must be in the future")?;

    let mut allowed = MAX_REDELEGATIONS;
    match caller.trust() {
        Some(parent) => {
            narrow(trust, parent)?;
            allowed = parent.redelegation_count - 1;
        }
        // Groups from an identity provider count only if the trustor itself logged in through it.
        None => trust.idp_id = caller.provider_for(&trust.trustor_user_id),
    }

    if new.allow_redelegation && new.redelegation_count != Some(0) {
        trust.redelegation_count = new.redelegation_count.unwrap_or(allowed);
        forbid_if(
            trust.redelegation_count > allowed,
            "redelegation_count is greater than allowed.",
        )?;
        let rule = "must not be set if redelegation is allowed";
        ensure(trust.remaining_uses.is_none(), "remaining_uses", rule)?;
    }
    Ok(())
}

impl Trusts {
    pub async fn create_trust(&self, caller: &Caller, new: NewTrust) -> Result<WithRoles<Trust>> {
        let creation = self.writer.change(caller, async |change, caller| {
            let mut trust = Trust {
                id: new_id(),
                ..new.trust.clone()
            };
            let target = target(&trust).with("trust.trustor_user_id", &*trust.trustor_user_id);
            let permit = caller.authorize(Rule::CreateTrust, &target)?;
            require_own_or_trusts_token(caller)?;
            // As in Keystone, no policy file lets a caller lend someone else's roles.
            forbid_if(
                trust.trustor_user_id != caller.user.id,
                "A trust can be made only by its trustor.",
            )?;

            settle_terms(&mut trust, &new, caller, change.now())?;
            change.get::<User>(&trust.trustee_user_id).await?;
            trust.role_ids = self.roles_to_lend(change, caller, &trust, &new).await?;

            change.insert(&permit, &trust).await?;
            self.with_roles(change, trust).await
        });
        let created = creation.await?;

        audit::note_target(&created.record.id);
        Ok(created)
    }

    /// The ids of the roles that are asked for, each once.
    async fn roles_to_lend(
        &self,
        db: &mut Db,
        caller: &Caller,
        trust: &Trust,
        new: &NewTrust,
    ) -> Result<Vec<String>> {
        let graph = self.access.role_graph(db).await?;
        let held = match (caller.trust(), &trust.project_id) {
            (Some(parent), _) => graph.expand(&parent.role_ids),
            (None, Some(id)) => {
                self.lending
                    .roles(db, &trust.trustor_user_id, trust.idp_id.as_deref(), id)
                    .await?
            }
            (None, None) => Vec::new(),
        };
        let mut unlent = ids_of(&held);
        let held = unlent.clone();

        let mut ids = Vec::new();
        for role in &new.roles {
            let id = &graph.find(role)?.id;
            if !held.contains(id.as_str()) {
                forbid_if(
                    caller.trust().is_some(),
                    "Some of the roles are not in the trust behind this token.",
                )?;
                return Err(Error::not_found(Kind::Role, id));
            }
            if unlent.remove(id.as_str()) {
                ids.push(id.clone());
            }
        }
        Ok(ids)
    }

    pub async fn trust(
        &self,
        caller: &Caller,
        id: &str,
        part: DelegationPart,
    ) -> Result<WithRoles<Trust>> {
        let mut db = self.reader.db();
        let trust = db.find::<Trust>(id).await?;
        let trust = trust.filter(|trust| trust.is_usable(db.now()));
        let trust = trust.ok_or_else(|| Error::not_found(Kind::Trust, id))?;

        let rule = match part {
            DelegationPart::Whole => Rule::GetTrust,
            DelegationPart::Roles => Rule::ListRolesForTrust,
            DelegationPart::OneRole => Rule::GetRoleForTrust,
        };
        caller.require(rule, &target(&trust))?;
        require_own_or_trusts_token(caller)?;
        self.with_roles(&mut db, trust).await
    }

    pub async fn trusts(&self, caller: &Caller, query: Query<Trust>) -> Result<Listing<Trust>> {
        let trustor = query.wanted(trusts::TRUSTOR_USER_ID);
        let trustee = query.wanted(trusts::TRUSTEE_USER_ID);
        let rule = match (trustor, trustee) {
            (None, None) => Rule::ListTrusts,
            (Some(_), _) if trustee != Some(&caller.user.id) => Rule::ListTrustsForTrustor,
            _ => Rule::ListTrustsForTrustee,
        };
        let target = Target::default()
            .with("target.trust.trustor_user_id", trustor)
            .with("target.trust.trustee_user_id", trustee);
        caller.require(rule, &target)?;
        require_own_or_trusts_token(caller)?;

        let now = self.reader.now();
        let is_live = move |trust: &Trust| trust.expires_at.is_none_or(|at| now < at);
        let trusts = listing(&self.reader, query).await?;
        Ok(trusts
            .try_filter(move |trust| future::ready(is_live(trust)))
            .boxed())
    }

    /// The trusts that were made from it go too, and all their tokens end.
    pub async fn delete_trust(&self, caller: &Caller, id: &str) -> Result<()> {
        self.writer
            .change(caller, async |change, caller| {
                let trust: Trust = change.get(id).await?;
                let permit = caller.authorize(Rule::DeleteTrust, &target(&trust))?;
                require_own_or_trusts_token(caller)?;

                let is_within = |own: &Trust| {
                    own.id == id || trust.redelegated_trust_id.as_ref() == Some(&own.id)
                };
                forbid_if(
                    !caller.trust().is_none_or(is_within),
                    "A trust's token can delete only that trust and those made from it.",
                )?;
                change.delete(&permit, &trust).await
            })
            .await
    }

    async fn with_roles(&self, db: &mut Db, record: Trust) -> Result<WithRoles<Trust>> {
        let roles = self.access.role_graph(db).await?.existing(&record.role_ids);
        Ok(WithRoles { record, roles })
    }
}
