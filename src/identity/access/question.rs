//! What a rule can learn about a caller and its target, under oslo.policy's names.

use std::borrow::Cow;

use super::{
    Caller, Target,
    attributes::{holds_at, value_at},
    language::Facts,
};
use crate::model::{Scope, Session, ShowCatalog};

pub struct Question<'a> {
    pub caller: &'a Caller,
    pub target: &'a Target<'a>,
    pub admin_anywhere: bool,
}

/// Compares one of the attributes that both the caller's token and `X-Service-Token` have. An unset
/// attribute has the value `None`, as in Python.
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
        // Unlike `role:`, this compares exactly.
        "roles" => {
            let mut roles = session.iter().flat_map(|session| &session.roles);
            return roles.any(|role| role.name == value);
        }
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
        let caller = self.caller;
        let request = caller.request.as_ref();
        let is = |flag| value == if flag { "True" } else { "False" };
        let on_system = matches!(caller.scope, Scope::System);
        let on_admin_project = || caller.project_id() == Some(&caller.access.admin_project_id);

        match (path, path.strip_prefix("service_")) {
            ("domain_id", _) => caller.domain_id().unwrap_or("None") == value,
            ("system_scope", _) => value == if on_system { "all" } else { "None" },
            ("is_admin_project", _) => is(on_system || on_admin_project()),
            ("token.is_admin_project", _) => {
                caller.project_id().is_some() && is(on_admin_project())
            }
            ("is_service_project", _) => is(match &caller.scope {
                Scope::Project(project, domain) => {
                    caller.access.service_projects.include(project, domain)
                }
                _ => false,
            }),
            ("admin_anywhere", _) => is(self.admin_anywhere),
            (_, Some(name)) => {
                let service = request.and_then(|request| request.service.as_deref());
                is_attribute(service, name, value)
            }
            _ if path.starts_with("token.") => request.is_some_and(|request| {
                let catalog = if path.starts_with("token.catalog") {
                    ShowCatalog::Yes
                } else {
                    ShowCatalog::No
                };
                let token = (request.show_token)(caller, catalog);
                holds_at(&token, path, value)
            }),
            _ => is_attribute(Some(caller), path, value),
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
        let in_target = self.target.get(key);
        in_target.or_else(|| in_request().map(Into::into))
    }

    fn rule(&self, index: usize) -> bool {
        self.caller.rules.all[index].check.holds(self)
    }
}
