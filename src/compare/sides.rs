//! Reads one list from both servers.

use super::{
    canonical::{is_concealed, text},
    client::{Problem, Server, Side, Unread, escape},
    kind::Kind,
    kinds::{CREDENTIALS, TOKEN},
    names::Owner,
    pairs::Pairs,
};
use crate::model::{Object, new_id};

pub struct Sides<'a> {
    pub keystone: &'a Server,
    pub triarch: &'a Server,
}

impl Sides<'_> {
    /// Half of a list is not used, since all the rest would then seem to be missing.
    pub fn read(&self, kind: &Kind, owner: Option<&Owner>) -> Result<Pairs, Unread> {
        let mut pairs = Pairs::new(kind.identity);
        for server in [self.keystone, self.triarch] {
            let outcome = if kind.is(&TOKEN) {
                self.read_token(server, &mut pairs)
            } else {
                read_list(server, kind, owner, &mut pairs)
            };
            outcome.map_err(|problem| problem.on(server.side))?;
        }
        Ok(pairs)
    }

    /// Each side validates Keystone's token.
    fn read_token(&self, server: &Server, pairs: &mut Pairs) -> Result<(), Problem> {
        match server.validate(&self.keystone.token()) {
            Ok(token) => add(pairs, server.side, &TOKEN, token),
            Err(problem) if server.side == Side::Triarch && problem.status() == Some(404) => Ok(()),
            Err(problem) => Err(problem),
        }
    }
}

fn read_list(
    server: &Server,
    kind: &Kind,
    owner: Option<&Owner>,
    pairs: &mut Pairs,
) -> Result<(), Problem> {
    let is_credentials = kind.is(&CREDENTIALS);
    if is_credentials {
        require_all_credentials(server)?;
    }

    let mut path = kind.path.to_owned();
    if let Some(owner) = owner {
        path = path.replace("{owner}", &escape(&owner.id));
        path = path.replace("{parent}", &escape(&owner.parent_id));
    }

    // A Keystone whose one driver is LDAP ignores this filter, and so does a domain-scoped token.
    let wanted_domain = owner.filter(|_| kind.path.contains("?domain_id="));

    let outcome = server.list(&path, kind.envelope, kind.paging, &mut |record| {
        if wanted_domain.is_some_and(|domain| text(&record, "domain_id") != &*domain.id) {
            return Ok(());
        }
        if is_credentials && server.side == Side::Triarch && is_concealed(&record) {
            return Err(Problem::Concealed);
        }
        add(pairs, server.side, kind, record)
    });

    let lacking_scope = kind.scope.filter(|&wanted| server.scope != Some(wanted));
    match (outcome, lacking_scope) {
        (Err(problem), _) if kind.may_be_absent && problem.is_not_found() => Ok(()),
        (Err(problem), Some(scope)) if problem.status() == Some(403) => Err(Problem::Lacks(scope)),
        (outcome, _) => outcome,
    }
}

fn add(pairs: &mut Pairs, side: Side, kind: &Kind, record: Object) -> Result<(), Problem> {
    for canonical in (kind.canonical)(record) {
        pairs.add(side, canonical)?;
    }
    Ok(())
}

/// The list leaves out, without a word, what the caller may not read. But a credential that does
/// not exist is a 404 only to a caller who may read anyone's.
fn require_all_credentials(server: &Server) -> Result<(), Problem> {
    match server.has(&format!("credentials/{}", new_id())) {
        Err(problem) if problem.status() == Some(403) => Err(Problem::Filtered),
        outcome => outcome.map(drop),
    }
}
