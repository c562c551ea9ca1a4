//! Goes through the kinds, and reads each list from both sides.

use super::{
    Options,
    canonical::{is_concealed, text},
    client::{Problem, Server, Side, Unread, escape},
    documented::Documented,
    kinds::{CREDENTIALS, DOMAINS, KINDS, Kind, TOKEN},
    names::{Names, Owner},
    pairs::Pairs,
    report::{Coverage, Summary, Tally, print},
    step::Step,
};
use crate::{
    Failure,
    model::{Object, new_id},
};

const NARROW_SCOPE: &str = "Not compared: whatever lies outside the login's domain or project, \
    which the servers leave out of their lists. Log in as admin on the admin project, or with \
    OS_SYSTEM_SCOPE=all.";

pub struct Comparison {
    pub keystone: Server,
    triarch: Server,
    pub names: Names,
    pub documented: Documented,
}

impl Comparison {
    pub fn new(keystone: Server, triarch: Server) -> Self {
        Self {
            keystone,
            triarch,
            names: Names::default(),
            documented: Documented::default(),
        }
    }

    pub fn run(&self, options: &Options) -> Result<Summary, Failure> {
        let mut summary = Summary::default();
        if !self.keystone.sees_whole_cloud || !self.triarch.sees_whole_cloud {
            summary.has_narrow_scope = true;
            print(NARROW_SCOPE)?;
        }

        for kind in KINDS {
            let tally = self.compare(kind, &summary, options)?;

            // Most other lists would be refused too, and some would come in part without a word.
            if kind.is(&DOMAINS) && tally.coverage == Coverage::Incomplete {
                let message = "stopped, since the domains could not be listed; the output says why";
                return Err(Failure(message.into()));
            }
            summary.add(kind, tally);
        }
        Ok(summary)
    }

    fn compare(&self, kind: &Kind, so_far: &Summary, options: &Options) -> Result<Tally, Failure> {
        let of_owners = kind.owner.and_then(|owner| so_far.tally_of(owner));
        let coverage = of_owners.map(|tally| tally.coverage).unwrap_or_default();

        let is_skipped = options.skip.iter().any(|name| name == kind.name);
        if is_skipped || coverage == Coverage::Skipped {
            return Ok(Tally {
                coverage: Coverage::Skipped,
                ..Tally::default()
            });
        }

        let needed = kind.needs.and_then(|needed| so_far.tally_of(needed));
        if needed.is_some_and(|tally| tally.coverage == Coverage::Complete && tally.records == 0) {
            return Ok(Tally::default());
        }

        let mut tally = Step::new(self, kind).run(options.parallel)?;
        if coverage == Coverage::Incomplete {
            tally.coverage = coverage;
        }
        Ok(tally)
    }

    /// Reads one list from both sides. Half of a list is not used, since all the rest would then
    /// seem to be missing.
    pub fn read(&self, kind: &Kind, owner: Option<&Owner>) -> Result<Pairs, Unread> {
        let mut pairs = Pairs::new(kind.identity);
        for server in [&self.keystone, &self.triarch] {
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

    match outcome {
        Err(problem) if kind.may_be_absent && problem.is_not_found() => Ok(()),
        outcome => outcome,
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
