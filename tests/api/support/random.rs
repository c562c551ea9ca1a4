//! Generated cases, from a fixed seed so that a failure repeats.

use proptest::{
    prelude::*,
    strategy::ValueTree,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

/// `TRIARCH_TEST_SEED` picks other cases, and `TRIARCH_TEST_SCALE` multiplies their number.
pub fn cases<S: Strategy>(count: usize, strategy: S) -> impl Iterator<Item = S::Value> {
    let seed = number("TRIARCH_TEST_SEED").unwrap_or(7) as u8;
    let scale = number("TRIARCH_TEST_SCALE").unwrap_or(1);

    let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let mut runner = TestRunner::new_with_rng(Config::default(), rng);

    (0..count * scale).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

/// The item at `n`, counting round and round.
pub fn pick<T>(items: &[T], n: usize) -> &T {
    &items[n % items.len()]
}
