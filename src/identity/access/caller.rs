//! The caller of an operation, and asking the rules about it.

use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;

use super::{Access, Rule, Rules, Target, question::Question};
use crate::{
    model::{ANY_PROVIDER, Error, ProviderMemberships, Result, Session, ShowCatalog, forbid_if},
    store::Db,
};

/// How a caller has shown who it is: by a token, or by a signature.
pub trait WayIn: Send + Sync {
    /// The session that the token or the signature gives now. It fails as unauthorized once that
    /// has been revoked or has expired.
    fn session<'a>(&'a self, db: &'a mut Db) -> BoxFuture<'a, Result<Arc<Session>>>;

    /// A SCIM token has no user. Its session names the token in a user's place.
    fn is_scim_token(&self) -> bool {
        false
    }
}

/// The bearer of a valid token or signature. Only authenticating makes one, and having one
/// means that the caches have caught up with every change committed before the request arrived.
#[derive(Clone)]
pub struct Caller {
    pub(super) session: Arc<Session>,
    pub(super) way_in: Arc<dyn WayIn>,
    pub(super) access: Arc<Access>,
    /// A request keeps the rules that it started with, even if the policy file is reloaded.
    pub(in crate::identity) rules: Arc<Rules>,
    /// It is set only if a rule of the policy file reads the request.
    pub request: Option<Arc<RequestFacts>>,
}

/// What the rules of a policy file may read of the request itself.
pub struct RequestFacts {
    /// The parameters of the URL's path, and those of its query under `filter_attr`, as a JSON
    /// object.
    pub url: String,
    /// The request's body, in the form that v3 gives it.
    pub body: OnceLock<String>,
    pub show_token: Box<ShowToken>,
    /// The bearer of `X-Service-Token`.
    pub service: Option<Caller>,
}

/// Writes a token as v3 shows it, with or without its catalog.
type ShowToken = dyn Fn(&Session, ShowCatalog) -> String + Send + Sync;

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

    /// The same caller with the roles that it has now. A change that reads through `db` runs again
    /// if those change before it commits.
    pub(in crate::identity) async fn renewed(&self, db: &mut Db) -> Result<Self> {
        let session = self.way_in.session(db).await?;

        let mut request = self.request.clone();
        if let Some(service) = request.as_ref().and_then(|facts| facts.service.as_ref()) {
            match service.way_in.session(db).await {
                Ok(now) if now.roles == service.roles => {}
                // The service token has ended or its roles have changed, so the rules no longer see
                // the request's facts.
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

    fn ask(&self, rule: Rule, question: &Question) -> bool {
        rule.scope_types().take(&self.scope) && self.rules.get(rule).check.holds(question)
    }

    pub(in crate::identity) fn admin_anywhere(&self) -> bool {
        self.access.settings.policy.admin_anywhere
    }

    pub(in crate::identity) fn may(&self, rule: Rule, target: &Target) -> bool {
        let question = Question {
            caller: self,
            target,
            admin_anywhere: self.admin_anywhere(),
        };
        self.ask(rule, &question)
    }

    /// What to add to a refusal, if Keystone's `admin` would have passed the rule.
    fn hint(&self, rule: Rule, target: &Target) -> Option<&'static str> {
        let question = Question {
            caller: self,
            target,
            admin_anywhere: true,
        };
        self.ask(rule, &question).then_some(
            "The admin role reaches only as far as its scope, unless \
            [policy] admin_anywhere is set.",
        )
    }

    pub(in crate::identity) fn require(&self, rule: Rule, target: &Target) -> Result<()> {
        if self.may(rule, target) {
            return Ok(());
        }
        Err(refusal(rule, "", self.hint(rule, target)))
    }

    /// If `needed`, refuses everyone but the cloud's administrators. This is for limits that apply
    /// on top of the policy rule that allowed an operation.
    pub(in crate::identity) fn require_admin_if(
        &self,
        needed: bool,
        rule: Rule,
        why: &str,
    ) -> Result<()> {
        if !needed || self.is_admin() {
            return Ok(());
        }
        let hint = self.hint(Rule::AdminRequired, Target::NONE);
        Err(refusal(rule, why, hint))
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

    /// The identity provider that a new secret of this user depends on. That is the one the caller
    /// logged in through, or none if the caller makes the secret for someone else.
    pub(in crate::identity) fn provider_for(&self, user_id: &str) -> Option<String> {
        match &self.provider_memberships {
            _ if self.user.id != user_id => None,
            ProviderMemberships::None => None,
            ProviderMemberships::Provider(id) => Some(id.clone()),
            ProviderMemberships::All => Some(ANY_PROVIDER.into()),
        }
    }

    /// `own` is the rule for acting on oneself. Keystone has no such rule, so if a policy file
    /// overrides only `usual`, that applies to oneself too.
    pub(in crate::identity) fn rule_for_self(&self, own: Rule, usual: Rule) -> Rule {
        let takes_own = self.rules.is_overridden(own) || !self.rules.is_overridden(usual);
        if takes_own { own } else { usual }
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

fn refusal(rule: Rule, why: &str, hint: Option<&str>) -> Error {
    let name = rule.name();
    let mut text = format!("You are not authorized to perform the requested action: {name}.");
    if !why.is_empty() {
        text = format!("{text} {why}");
    }
    if let Some(hint) = hint {
        text = format!("{text} {hint}");
    }
    Error::Forbidden(text)
}
