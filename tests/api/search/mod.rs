//! Tests that search for a broken promise, in place of trying one example.
//!
//! A round starts three servers on one database, sets a scene, and plays random steps by random
//! callers. The model follows whatever the server says has succeeded, and then asks:
//!
//! - Did the caller still stand, and did anyone gain a role that the caller could not have granted?
//!   See `model/promises.rs`.
//! - Does each key open what it should, and nothing more? See `probe.rs`.
//! - Does a server without caches give the same answers? See `oracle.rs`.
//!
//! This runs for about twenty minutes, with other steps than CI plays:
//!
//! ```sh
//! TRIARCH_TEST_SCALE=40 TRIARCH_TEST_SEED=1 cargo test --test api search::
//! ```
//!
//! To add an operation, give it a variant in `model/step.rs`, a request in `routes.rs`, an effect
//! and a rule in `model/`, and a row in `moves.rs`.

mod callers;
mod deployment;
mod dice;
mod draw;
mod floor;
mod journal;
mod ledger;
mod model;
mod moves;
mod oracle;
mod probe;
mod races;
mod request;
mod round;
mod routes;
mod scene;
mod scim;
mod targets;
mod walk;

use proptest::prelude::any;

use self::{floor::Tally, round::Round};
use crate::support::cases;

const ROUNDS: usize = 4;
const EXTRA_ROUNDS: u64 = 4;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_sequence_of_steps_gains_a_role_or_outlives_its_source() {
    let mut tally = Tally::default();
    let mut rounds = 0;
    let mut last_seed = 0;

    for seed in cases(ROUNDS, any::<u64>()) {
        rounds += 1;
        last_seed = seed;
        let heading = format!("Round {rounds}, of {}", variables_for(rounds));
        play(seed, &heading, &mut tally).await;
    }

    // Steps that race make runs differ, so a rare kind of step may need more chances.
    for extra in 1..=EXTRA_ROUNDS {
        if tally.meets_floor(rounds) {
            break;
        }
        let heading = format!("Extra round {extra}, of {}", variables_for(rounds));
        play(last_seed.wrapping_add(extra), &heading, &mut tally).await;
    }

    tally.assert_floor(rounds);
}

async fn play(seed: u64, heading: &str, tally: &mut Tally) {
    println!("{heading}");

    let mut round = Round::start(seed).await;
    if let Err(fault) = round.walk().await {
        panic!("{fault}\n\n{}\n{fault}\n{heading}", round.journal);
    }

    tally.add(&round.tally);
    round.deployment.stop().await;
}

/// With these a run gets as far as this round. It repeats the round's steps, unless two that ran at
/// the same time end in the other order.
fn variables_for(round: usize) -> String {
    let scale = format!("TRIARCH_TEST_SCALE={}", round.div_ceil(ROUNDS));

    match std::env::var("TRIARCH_TEST_SEED") {
        Ok(seed) => format!("TRIARCH_TEST_SEED={seed} {scale}"),
        Err(_) => format!("the default seed and {scale}"),
    }
}
