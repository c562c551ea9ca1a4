//! How much of a run succeeded. A server that refuses everything keeps every promise, and so does
//! a test whose requests have gone out of date.

use std::collections::BTreeMap;

use super::{
    journal::{CALLER_KINDS, kind_of},
    model::{Model, Step},
    moves::MOVES,
};

pub const HELD: &str = "a request that was held open";
pub const OUTLASTING: &str = "a request that outlasted its caller";
pub const RACED: &str = "two steps at the same time";
pub const REFUSED: &str = "a key that was refused";
pub const ADMITTED: &str = "a key that was admitted";
pub const SAME_VALIDATION: &str = "a validation that the oracle confirmed";
pub const SAME_READ: &str = "a read that the oracle confirmed";

/// What else must have happened, and how often in ten rounds.
const EVENTS: [(&str, usize); 7] = [
    (HELD, 3),
    (OUTLASTING, 5),
    (RACED, 15),
    (REFUSED, 300),
    (ADMITTED, 600),
    (SAME_VALIDATION, 300),
    (SAME_READ, 200),
];

#[derive(Default)]
pub struct Tally {
    counts: BTreeMap<&'static str, usize>,
}

impl Tally {
    pub fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    pub fn of(&self, what: &str) -> usize {
        self.counts.get(what).copied().unwrap_or_default()
    }

    pub fn count_success(&mut self, model: &Model, step: &Step) {
        if let Some(caller) = step.caller {
            self.count(kind_of(model, &model.keys[&caller.key]));
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (what, count) in &other.counts {
            *self.counts.entry(what).or_default() += count;
        }
    }

    pub fn meets_floor(&self, rounds: usize) -> bool {
        floors(rounds).all(|(what, floor)| self.of(what) >= floor)
    }

    pub fn assert_floor(&self, rounds: usize) {
        let mut too_few = Vec::new();
        for (what, floor) in floors(rounds) {
            let count = self.of(what);

            println!("{count:6} (at least {floor:4})  {what}");
            if count < floor {
                too_few.push(what);
            }
        }

        assert!(
            too_few.is_empty(),
            "Too few of these succeeded: {too_few:?}"
        );
    }
}

/// How often each thing must have happened in so many rounds. That is far below what is usual.
fn floors(rounds: usize) -> impl Iterator<Item = (&'static str, usize)> {
    let moves = MOVES.iter().map(|kind| (kind.name, kind.weight));
    let callers = CALLER_KINDS.map(|kind| (kind, 2));

    let all = moves.chain(callers).chain(EVENTS);
    all.map(move |(what, in_ten_rounds)| (what, (in_ten_rounds * rounds).div_ceil(10)))
}
