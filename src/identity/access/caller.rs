//! The caller of an operation, and asking the rules about it.

use std::sync::Arc;

use crate::{
    identity::{
        Identity,
        access::rules::{Target, Verb, Who, allows},
    },
    model::{Error, Kind, Result, Session, forbid_if},
};

/// The bearer of a valid token. Only authenticating makes one, and having one
/// means that the cache has caught up with every change committed before the request arrived.
#[derive(Clone)]
pub struct Caller {
    pub(in crate::identity) session: Arc<Session>,
    pub(in crate::identity) identity: Identity,
}

impl std::ops::Deref for Caller {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Identity {
    pub(in crate::identity) fn who<'a>(&'a self, session: &'a Session) -> Who<'a> {
        let policy = &self.settings.policy;
        Who {
            session,
            admin_project_id: &self.admin_project_id,
            admin_anywhere: policy.admin_anywhere,
            service_projects: &policy.service_projects,
        }
    }
}

impl Caller {
    pub(in crate::identity) fn who(&self) -> Who<'_> {
        self.identity.who(&self.session)
    }

    pub(in crate::identity) fn may(&self, verb: Verb, kind: Kind, on: Target) -> bool {
        allows(self.who(), verb, kind, on)
    }

    pub(in crate::identity) fn require(&self, verb: Verb, kind: Kind, on: Target) -> Result<()> {
        let action = || format!("{verb:?} {kind}").to_lowercase();
        self.require_that(|who| allows(who, verb, kind, on), action)
    }

    pub(in crate::identity) fn require_that(
        &self,
        rule: impl Fn(Who) -> bool,
        action: impl FnOnce() -> String,
    ) -> Result<()> {
        if rule(self.who()) {
            return Ok(());
        }
        let hint = if rule(Who { admin_anywhere: true, ..self.who() }) {
            " The admin role reaches only as far as its scope, unless [policy] admin_anywhere is set."
        } else {
            ""
        };
        Err(Error::Forbidden(format!("You are not authorized to perform the requested action: {}.{hint}", action())))
    }

    /// Whatever its roles, a delegated token does not change how those behind it log in.
    pub(in crate::identity) fn require_undelegated_for(&self, user_id: &str) -> Result<()> {
        forbid_if(
            self.is_delegated_for(user_id),
            "A delegated token or an access key cannot change how its own user logs in.",
        )
    }

    /// Refuses a token that came from a trust, an application credential or an EC2 key.
    pub(in crate::identity) fn require_undelegated(&self) -> Result<()> {
        forbid_if(self.delegation.is_some(), "A delegated token cannot reach or change a user's own credentials.")
    }
}
