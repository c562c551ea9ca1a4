//! Goes through the kinds, and decides which of them are read, and with which login.

use super::{
    Options,
    client::Server,
    documented::Documented,
    kind::Kind,
    kinds::{DOMAINS, KINDS},
    names::Names,
    report::{Coverage, Summary, Tally, print},
    sides::Sides,
    step::Step,
};
use crate::Failure;

const NARROW_SCOPE: &str = "Not compared: whatever lies outside the login's domain or project, \
    which the servers leave out of their lists. Log in as admin on the admin project, or with \
    OS_SYSTEM_SCOPE=all.";

pub struct Comparison {
    keystone: Server,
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
        if self.keystone.scope.is_none() || self.triarch.scope.is_none() {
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

        let has_none = |other: &Kind| {
            let tally = so_far.tally_of(other);
            tally.is_some_and(|tally| tally.coverage == Coverage::Complete && tally.records == 0)
        };
        if kind.needs.is_some_and(has_none) || kind.owner.is_some_and(has_none) {
            return Ok(Tally::default());
        }

        let keystone = kind.scope.and_then(|scope| self.keystone.rescoped(scope));
        let triarch = kind.scope.and_then(|scope| self.triarch.rescoped(scope));
        let sides = Sides {
            keystone: keystone.as_ref().unwrap_or(&self.keystone),
            triarch: triarch.as_ref().unwrap_or(&self.triarch),
        };

        let mut tally = Step::new(self, sides, kind).run(options.parallel)?;
        if coverage == Coverage::Incomplete {
            tally.coverage = coverage;
        }
        Ok(tally)
    }
}
