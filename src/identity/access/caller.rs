//! The caller of an operation, and asking the rules about it.

use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;

use super::{Access, Rule, Rules, Target, question::Question};
use crate::{
    model::{Error, Result, Session, forbid_if},
    store::Db,
};

/// How a caller has shown who it is: by a token, or by a signature.
pub trait WayIn: Send + Sync {
    /// What that amounts to now. It fails as unauthorized once it has ended.
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>>;
}

/// The bearer of a valid token or signature. Only authenticating makes one, and having one
/// means that the caches have caught up with every change committed before the request arrived.
#[derive(Clone)]
pub struct Caller {
    pub(super) session: Arc<Session>,
    pub(super) way_in: Arc<dyn WayIn>,
    pub(super) access: Arc<Access>,
    /// One request is judged by one set, even while a new one is loaded.
    pub(in crate::identity) rules: Arc<Rules>,
    /// Only if the rules read it.
    pub request: Option<Arc<RequestFacts>>,
}

/// What a site's rules may read of the request itself.
pub struct RequestFacts {
    /// The parameters of the URL's path, and those of its query under `filter_attr`, as a JSON object.
    pub url: String,
    /// In v3's words.
    pub body: OnceLock<String>,
    pub show_token: Box<ShowToken>,
    /// Of `X-Service-Token`.
    pub service: Option<Caller>,
}

/// Writes a token as v3 shows it, with or without its catalog.
type ShowToken = dyn Fn(&Session, bool) -> String + Send + Sync;

impl std::ops::Deref for Caller {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Caller {
    pub fn rules_read_request(&self) -> bool {
        self.rules.read_request
    }

    /// The same caller with the roles that it has now, which `db` then depends on.
    pub(in crate::identity) async fn renewed(&self, db: &mut Db) -> Result<Self> {
        let session = self.way_in.session(db).await?;

        let mut request = self.request.clone();
        if let Some(service) = request.as_ref().and_then(|facts| facts.service.as_ref()) {
            match service.way_in.session(db).await {
                Ok(now) if now.roles == service.roles => {}
                // The service no longer vouches as it did, so nothing that it brought counts.
                Ok(_) | Err(Error::Unauthorized(_)) => request = None,
                Err(other) => return Err(other),
            }
        }
        Ok(Self {
            session,
            request,
            ..self.clone()
        })
    }

    fn ask(&self, rule: Rule, target: &Target, admin_anywhere: bool) -> bool {
        let question = Question {
            caller: self,
            target,
            admin_anywhere,
        };
        rule.scope_types().take(&self.scope) && self.rules.get(rule).check.holds(&question)
    }

    pub(in crate::identity) fn admin_anywhere(&self) -> bool {
        self.access.settings.policy.admin_anywhere
    }

    pub(in crate::identity) fn may(&self, rule: Rule, target: &Target) -> bool {
        self.ask(rule, target, self.admin_anywhere())
    }

    pub(in crate::identity) fn require(&self, rule: Rule, target: &Target) -> Result<()> {
        if self.may(rule, target) {
            return Ok(());
        }
        Err(refusal(rule, "", self.ask(rule, target, true)))
    }

    /// For what holds beside the rule that allowed an operation, and binds all but the cloud's
    /// administrators.
    pub(in crate::identity) fn require_admin_if(
        &self,
        needed: bool,
        rule: Rule,
        why: &str,
    ) -> Result<()> {
        if !needed || self.is_admin() {
            return Ok(());
        }
        let would_be_admin = self.ask(Rule::AdminRequired, Target::NONE, true);
        Err(refusal(rule, why, would_be_admin))
    }

    pub(in crate::identity) fn is_admin(&self) -> bool {
        self.may(Rule::AdminRequired, Target::NONE)
    }

    /// Whether the bearer of another session would administer the cloud.
    pub(in crate::identity) fn would_be_admin_as(&self, session: Arc<Session>) -> bool {
        let other = Self {
            session,
            ..self.clone()
        };
        other.is_admin()
    }

    /// The provider that a new secret of this user hangs on. One that others make hangs on none.
    pub(in crate::identity) fn provider_for(&self, user_id: &str) -> Option<String> {
        let provider_id = self.provider_id().filter(|_| self.user.id == user_id);
        provider_id.map(Into::into)
    }

    pub(in crate::identity) fn reads_all(&self) -> bool {
        self.may(Rule::ReadsAll, Target::NONE)
    }

    pub(in crate::identity) fn is_service_admin(&self) -> bool {
        self.may(Rule::ServiceAdmin, Target::NONE)
    }

    /// Refuses a token that came from a trust, an application credential or a key.
    pub(in crate::identity) fn require_undelegated(&self) -> Result<()> {
        forbid_if(
            self.delegation.is_some(),
            "A delegated token cannot reach or change a user's own credentials.",
        )
    }
}

fn refusal(rule: Rule, why: &str, admin_anywhere_would_allow: bool) -> Error {
    let name = rule.name();
    let mut text = format!("You are not authorized to perform the requested action: {name}.");
    if !why.is_empty() {
        text = format!("{text} {why}");
    }
    if admin_anywhere_would_allow {
        text += " The admin role reaches only as far as its scope, unless [policy] admin_anywhere is set.";
    }
    Error::Forbidden(text)
}
