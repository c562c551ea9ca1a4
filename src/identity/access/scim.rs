//! The rank of a SCIM token: who may make one, and the one thing that it may do above its rank.

use super::{Caller, RankCheck, Rule};
use crate::{
    model::{Membership, Result, ScimToken, User, forbid_if, ids_of, role_names::MANAGER},
    store::Db,
};

impl Caller {
    pub(in crate::identity) fn is_scim_token(&self) -> bool {
        self.way_in.is_scim_token()
    }

    /// Whether the caller may disable and delete the user, and take it out of groups, whatever the
    /// user holds. Otherwise a leaver would keep its access just because it had much of it.
    pub(super) fn offboards(&self, user: &User) -> bool {
        self.is_scim_token() && user.made_by_scim && user.domain_id == self.account_id()
    }

    /// The rule for an operation that does only that to the user.
    pub(in crate::identity) fn rule_to_offboard(&self, user: &User, usual: Rule) -> Rule {
        match self.offboards(user) {
            true => Rule::OffboardUser,
            false => usual,
        }
    }

    pub(super) async fn require_rank_to_remove(
        &self,
        db: &mut Db,
        rule: Rule,
        membership: &Membership,
    ) -> Result<()> {
        if self.is_scim_token()
            && let Some(user) = db.find::<User>(&membership.user_id).await?
            && self.offboards(&user)
        {
            return Ok(());
        }

        let group_id = &membership.group_id;
        self.require_rank_over_group(db, rule, group_id, RankCheck::Interference)
            .await
    }

    /// A SCIM token would outlast the trust or the key that its maker came by.
    pub(super) fn require_lasting_way_in(&self) -> Result<()> {
        let credential = self.application_credential();
        let is_unrestricted = credential.is_some_and(|credential| credential.unrestricted);

        forbid_if(
            self.is_signed() || self.delegation.is_some() && !is_unrestricted,
            "A delegated token or an access key cannot make a SCIM token.",
        )
    }

    pub(super) fn require_roles_of(&self, rule: Rule, token: &ScimToken) -> Result<()> {
        let held = ids_of(&self.roles);
        let holds_them = self.domain_id() == Some(token.domain_id.as_str())
            && self.has_role(MANAGER)
            && token.role_ids.iter().all(|id| held.contains(id.as_str()));

        let why = "You must manage the account, and hold each of the token's roles on it.";
        self.require_admin_if(!holds_them, rule, why)
    }
}
