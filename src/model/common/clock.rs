//! The one source of the current time.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering},
};

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SubsecRound, TimeDelta, Utc};

pub type Time = DateTime<Utc>;

/// The system's clock by default, or a stopped one that a test moves.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    stopped_at_micros: Option<Arc<AtomicI64>>,
}

impl Clock {
    /// A clock that stands at `time` until it is advanced.
    pub fn stopped_at(time: Time) -> Self {
        let micros = AtomicI64::new(time.timestamp_micros());
        Self {
            stopped_at_micros: Some(Arc::new(micros)),
        }
    }

    /// Moves a stopped clock and all its clones. The system's clock is left alone.
    pub fn advance(&self, by: TimeDelta) {
        if let Some(micros) = &self.stopped_at_micros {
            let later = self.now() + by;
            micros.store(later.timestamp_micros(), Ordering::SeqCst);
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
    let time = match DateTime::parse_from_rfc3339(text) {
        Ok(time) => time.to_utc(),
        Err(_) => parse_without_zone(text.trim_end_matches('Z'))?.and_utc(),
    };

    let is_in_range = (1..=9999).contains(&time.year());
    is_in_range.then(|| time.trunc_subsecs(6))
}

/// A date alone stands for its midnight.
fn parse_without_zone(text: &str) -> Option<NaiveDateTime> {
    const FORMATS: [&str; 4] = [
        "%Y-%m-%dT%H:%M:%S%.f",
        "%Y-%m-%d %H:%M:%S%.f",
        "%Y-%m-%dT%H:%M",
        "%Y%m%dT%H%M%S",
    ];

    for format in FORMATS {
        if let Ok(time) = NaiveDateTime::parse_from_str(text, format) {
            return Some(time);
        }
    }
    text.parse::<NaiveDate>().ok().map(Into::into)
}
