//! The one source of the current time.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

pub type Time = DateTime<Utc>;

/// The system's clock by default, or a stopped one that a test moves.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    stopped_at_micros: Option<Arc<AtomicI64>>,
}

impl Clock {
    /// A clock that stands at `time` until it is advanced.
    pub fn stopped_at(time: Time) -> Self {
        Self {
            stopped_at_micros: Some(Arc::new(AtomicI64::new(time.timestamp_micros()))),
        }
    }

    /// Moves a stopped clock and all its clones. The system's clock is left alone.
    pub fn advance(&self, by: TimeDelta) {
        if let Some(micros) = &self.stopped_at_micros {
            micros.store((self.now() + by).timestamp_micros(), Ordering::SeqCst);
        }
    }

    /// The time, cut to microseconds so that both database engines store it unchanged.
    #[expect(clippy::disallowed_methods, reason = "everything else asks this clock")]
    pub fn now(&self) -> Time {
        match &self.stopped_at_micros {
            Some(micros) => {
                Time::UNIX_EPOCH + TimeDelta::microseconds(micros.load(Ordering::SeqCst))
            }
            None => Utc::now().trunc_subsecs(6),
        }
    }
}

/// Reads an ISO 8601 time as OpenStack's clients write it. Without a zone it is UTC.
pub fn parse_time(text: &str) -> Option<Time> {
    const ZONELESS: [&str; 4] = [
        "%Y-%m-%dT%H:%M:%S%.f",
        "%Y-%m-%d %H:%M:%S%.f",
        "%Y-%m-%dT%H:%M",
        "%Y%m%dT%H%M%S",
    ];
    let bare = text.trim_end_matches('Z');
    let zoneless = || {
        let with_time = ZONELESS
            .iter()
            .find_map(|form| chrono::NaiveDateTime::parse_from_str(bare, form).ok());
        with_time.or_else(|| bare.parse::<chrono::NaiveDate>().ok().map(Into::into))
    };
    let time = DateTime::parse_from_rfc3339(text)
        .map(|time| time.to_utc())
        .ok();
    let time = time.or_else(|| Some(zoneless()?.and_utc()))?;
    (1..=9999)
        .contains(&chrono::Datelike::year(&time))
        .then(|| time.trunc_subsecs(6))
}
