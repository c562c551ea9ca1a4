//! How soon, and how many events at a time, a topic is sent.
//!
//! The broker refuses a message if any queue that is bound to the topic is full, and does not say
//! which. The other queues have taken it, and get a copy with every retry. So after a refusal only
//! one message is tried, ever more rarely, and the batches grow again as they are taken.

use std::time::Duration;

use tokio::time::Instant;

const MAX_BATCH: usize = 500;
const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

pub struct Pace {
    batch: usize,
    pause: Option<Pause>,
}

#[derive(Clone, Copy)]
struct Pause {
    length: Duration,
    end: Instant,
}

impl Pace {
    /// It starts with one event too, since another replica may have met a full queue already.
    pub fn new() -> Self {
        Self {
            batch: 1,
            pause: None,
        }
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// Whether the broker refused some of the last batch.
    pub fn is_refused(&self) -> bool {
        self.pause.is_some()
    }

    pub fn is_due(&self, now: Instant) -> bool {
        self.pause.is_none_or(|pause| pause.end <= now)
    }

    /// Notes that the broker took all of the last batch, which had this many events.
    pub fn speed_up(&mut self, taken: usize) {
        self.batch = (2 * taken).clamp(self.batch, MAX_BATCH);
        self.pause = None;
    }

    pub fn back_off(&mut self, now: Instant) {
        let length = match self.pause {
            Some(last) => LONGEST_WAIT.min(2 * last.length),
            None => FIRST_WAIT,
        };

        self.batch = 1;
        self.pause = Some(Pause {
            length,
            end: now + length,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_double_while_they_are_full_and_taken() {
        let mut pace = Pace::new();

        for expected in [1, 2, 4, 8, 16, 32, 64, 128, 256, 500, 500] {
            assert_eq!(pace.batch(), expected);
            pace.speed_up(expected);
        }

        pace.speed_up(1);
        assert_eq!(pace.batch(), 500);
    }

    #[test]
    fn refusals_lengthen_the_wait_until_a_batch_is_taken() {
        let now = Instant::now();
        let mut pace = Pace::new();
        pace.speed_up(100);

        for seconds in [1, 2, 4, 8, 16, 30, 30] {
            pace.back_off(now);
            let end = now + Duration::from_secs(seconds);

            assert_eq!(pace.batch(), 1);
            assert!(!pace.is_due(end - Duration::from_millis(1)));
            assert!(pace.is_due(end));
        }

        pace.speed_up(1);
        assert!(pace.is_due(now) && !pace.is_refused());

        pace.back_off(now);
        assert!(pace.is_due(now + FIRST_WAIT));
    }
}
