//! Reads one list from both servers.

use super::{
    canonical::{is_concealed, text},
    client::{Problem, Server, Side, Unread, escape},
    kind::Kind,
    kinds::{CATALOG, CREDENTIALS, LIMITS, TOKEN},
    names::Owner,
    pairs::Pairs,
};
use crate::model::{Object, new_id};

const NEW_TOKEN: &str = "tokens from after the import, which Triarch can read but does not accept";

/// What two logins of the same user differ in.
const OF_ONE_TOKEN: [&str; 3] = ["audit_ids", "expires_at", "issued_at"];

pub struct Sides<'a> {
    pub keystone: &'a Server,
    pub triarch: &'a Server,
}

impl Sides<'_> {
    /// Half of a list is not used, since all the rest would then seem to be missing.
    pub fn read(&self, kind: &Kind, owner: Option<&Owner>) -> Result<Pairs, Unread> {
        if kind.is(&TOKEN) {
            return self.read_token();
        }

        let mut pairs = Pairs::new(kind.identity);
        for server in [self.keystone, self.triarch] {
            let outcome = read_list(server, kind, owner, &mut pairs);
            outcome.map_err(|problem| problem.on(server.side))?;
        }
        Ok(pairs)
    }

    /// Each side validates Keystone's token. If that is too new for Triarch, then Triarch's token
    /// from the same login takes its place.
    fn read_token(&self) -> Result<Pairs, Unread> {
        let on_keystone = |problem: Problem| problem.on(Side::Keystone);
        let on_triarch = |problem: Problem| problem.on(Side::Triarch);

        let mut pairs = Pairs::new(TOKEN.identity);
        let mut in_keystone = self.keystone.own_token().map_err(on_keystone)?;

        let in_triarch = match self.triarch.validate(&self.keystone.token()) {
            Ok(token) => Some(token),
            Err(Problem::TooNew) => {
                let mut own = self.triarch.own_token().map_err(on_triarch)?;
                for field in OF_ONE_TOKEN {
                    in_keystone.remove(field);
                    own.remove(field);
                }
                pairs.left_out = Some(NEW_TOKEN);
                Some(own)
            }
            Err(problem) if problem.status() == Some(404) => None,
            Err(problem) => return Err(on_triarch(problem)),
        };

        add(&mut pairs, Side::Keystone, &TOKEN, in_keystone).map_err(on_keystone)?;
        if let Some(token) = in_triarch {
            add(&mut pairs, Side::Triarch, &TOKEN, token).map_err(on_triarch)?;
        }
        Ok(pairs)
    }
}

fn read_list(
    server: &Server,
    kind: &Kind,
    owner: Option<&Owner>,
    pairs: &mut Pairs,
) -> Result<(), Problem> {
    if kind.is(&CATALOG) {
        return add(pairs, server.side, kind, server.own_token()?);
    }
    if kind.is(&LIMITS) && server.scope.is_none() {
        return Err(Problem::NarrowScope);
    }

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
