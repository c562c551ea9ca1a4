//! The caller of an operation, and asking the rules about it.

use std::{
    borrow::Cow,
    sync::{Arc, OnceLock, PoisonError},
};

use super::{
    attributes::{holds_at, value_at},
    language::Facts,
    rules::{Rule, Rules},
    target::Target,
};
use crate::{
    config::Settings,
    identity::Identity,
    model::{DEFAULT_DOMAIN, Error, Project, Result, Scope, Session, fold, forbid_if},
};

/// The bearer of a valid token or signature. Only authenticating makes one, and having one
/// means that the cache has caught up with every change committed before the request arrived.
#[derive(Clone)]
pub struct Caller {
    pub(in crate::identity) session: Arc<Session>,
    pub(in crate::identity) identity: Identity,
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

impl Identity {
    pub(in crate::identity) fn caller(&self, session: Arc<Session>) -> Caller {
        let rules = self
            .rules
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        Caller {
            session,
            identity: self.clone(),
            rules,
            request: None,
        }
    }

    /// From the next request on. A file that is broken leaves the old rules in force.
    pub fn reload_rules(&self) -> Result<(), String> {
        let rules = load_rules(&self.settings)?;
        *self.rules.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(rules);
        Ok(())
    }

    pub(in crate::identity) fn is_service_project(&self, project: &Project) -> bool {
        project.domain_id.as_deref() == Some(DEFAULT_DOMAIN)
            && self
                .settings
                .policy
                .service_projects
                .contains(&fold(&project.name))
    }
}

pub fn load_rules(settings: &Settings) -> Result<Rules, String> {
    let rules = Rules::load(settings.policy.file.as_deref())?;
    rules
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!("policy.file: {warning}"));
    Ok(rules)
}

impl Caller {
    pub fn rules_read_request(&self) -> bool {
        self.rules.read_request
    }

    fn ask(&self, rule: Rule, target: &Target, admin_anywhere: bool) -> bool {
        let scope = match self.scope {
            Scope::System => "system",
            Scope::Domain(_) => "domain",
            Scope::Project(..) | Scope::Unscoped => "project",
        };
        let rule = self.rules.get(rule);
        debug_assert!(rule.is_some(), "every rule that is asked for is built in");
        rule.is_some_and(|rule| {
            rule.scopes.contains(scope)
                && rule.check.holds(&Question {
                    caller: self,
                    target,
                    admin_anywhere,
                })
        })
    }

    pub(in crate::identity) fn may(&self, rule: Rule, target: &Target) -> bool {
        self.ask(rule, target, self.identity.settings.policy.admin_anywhere)
    }

    pub(in crate::identity) fn require(&self, rule: Rule, target: &Target) -> Result<()> {
        if self.may(rule, target) {
            Ok(())
        } else {
            Err(refusal(rule, "", self.ask(rule, target, true)))
        }
    }

    /// For what holds beside the rule that allowed an operation, and binds all but the cloud's administrators.
    pub(in crate::identity) fn require_admin_if(
        &self,
        needed: bool,
        rule: Rule,
        why: &str,
    ) -> Result<()> {
        if !needed || self.is_admin() {
            Ok(())
        } else {
            Err(refusal(
                rule,
                why,
                self.ask(ADMIN_REQUIRED, Target::NONE, true),
            ))
        }
    }

    pub(in crate::identity) fn is_admin(&self) -> bool {
        self.may(ADMIN_REQUIRED, Target::NONE)
    }

    pub(in crate::identity) fn reads_all(&self) -> bool {
        self.may("triarch:reads_all", Target::NONE)
    }

    pub(in crate::identity) fn is_service_admin(&self) -> bool {
        self.may("triarch:service_admin", Target::NONE)
    }

    /// Refuses a token that came from a trust, an application credential or a key.
    pub(in crate::identity) fn require_undelegated(&self) -> Result<()> {
        forbid_if(
            self.delegation.is_some(),
            "A delegated token cannot reach or change a user's own credentials.",
        )
    }

    /// Whatever its roles, a delegated token does not change how those behind it log in.
    pub(in crate::identity) fn require_undelegated_for(&self, user_id: &str) -> Result<()> {
        forbid_if(
            self.is_delegated_for(user_id),
            "A delegated token or an access key cannot change how its own user logs in.",
        )
    }
}

pub const ADMIN_REQUIRED: Rule = "admin_required";

fn refusal(rule: Rule, why: &str, admin_anywhere_would_allow: bool) -> Error {
    let hint = admin_anywhere_would_allow.then_some(
        "The admin role reaches only as far as its scope, unless [policy] admin_anywhere is set.",
    );
    let more = Some(why)
        .filter(|why| !why.is_empty())
        .into_iter()
        .chain(hint);
    Error::Forbidden(more.fold(
        format!("You are not authorized to perform the requested action: {rule}."),
        |text, more| text + " " + more,
    ))
}

struct Question<'a> {
    caller: &'a Caller,
    target: &'a Target<'a>,
    admin_anywhere: bool,
}

/// The attributes that a service's token has too. Unset ones are `None`.
fn is_attribute(session: Option<&Session>, name: &str, value: &str) -> bool {
    let project = || match &session?.scope {
        Scope::Project(project, _) => Some(project),
        _ => None,
    };
    let own = match name {
        "user_id" => session.map(|session| &*session.user.id),
        "user_domain_id" => session.map(|session| &*session.user.domain.id),
        "project_id" => project().map(|project| &*project.id),
        "project_domain_id" => project().and_then(|project| project.domain_id.as_deref()),
        "roles" => return session.is_some_and(|session| session.has_role(value)),
        _ => return false,
    };
    own.unwrap_or("None") == value
}

impl Facts for Question<'_> {
    fn has_role(&self, name: &str) -> bool {
        let is_same = |own: &str| {
            own.eq_ignore_ascii_case(name)
                || !name.is_ascii() && own.to_lowercase() == name.to_lowercase()
        };
        self.caller.roles.iter().any(|role| is_same(&role.name))
    }

    fn credential_is(&self, path: &str, value: &str) -> bool {
        let (
            Caller {
                session,
                identity,
                request,
                ..
            },
            is,
        ) = (self.caller, |flag| {
            value == if flag { "True" } else { "False" }
        });
        let on_system = matches!(session.scope, Scope::System);
        let on_admin_project = || session.project_id() == Some(&identity.admin_project_id);
        match (path, path.strip_prefix("service_")) {
            ("domain_id", _) => session.domain_id().unwrap_or("None") == value,
            ("system_scope", _) => value == if on_system { "all" } else { "None" },
            ("is_admin_project", _) => is(on_system || on_admin_project()),
            ("token.is_admin_project", _) => {
                session.project_id().is_some() && is(on_admin_project())
            }
            ("is_service_project", _) => is(
                matches!(&session.scope, Scope::Project(project, _) if identity.is_service_project(project)),
            ),
            ("admin_anywhere", _) => is(self.admin_anywhere),
            (_, Some(name)) => is_attribute(
                request
                    .as_ref()
                    .and_then(|request| request.service.as_deref()),
                name,
                value,
            ),
            _ if path.starts_with("token.") => request.as_ref().is_some_and(|request| {
                holds_at(
                    &(request.show_token)(session, path.starts_with("token.catalog")),
                    path,
                    value,
                )
            }),
            _ => is_attribute(Some(session), path, value),
        }
    }

    fn target(&self, key: &str) -> Option<Cow<'_, str>> {
        let in_request = || {
            let request = self.caller.request.as_ref()?;
            match key.strip_prefix("request_body.") {
                Some(path) => value_at(request.body.get()?, path),
                None => value_at(&request.url, key),
            }
        };
        self.target
            .get(key)
            .or_else(|| in_request().map(Into::into))
    }

    fn rule(&self, index: usize) -> bool {
        self.caller.rules.all[index].check.holds(self)
    }
}
