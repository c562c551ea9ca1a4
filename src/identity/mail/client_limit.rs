//! How often one client may ask for a reset link. Each replica counts for itself.

use std::sync::{Mutex, PoisonError};

use chrono::TimeDelta;
use quick_cache::unsync::Cache;

use crate::{
    fair_queue::Client,
    identity::audit,
    model::{Error, Result, Time},
};

/// It leaves room for an office behind one address.
const REQUESTS_AN_HOUR: u32 = 100;
const CLIENTS: usize = 16_384;

#[derive(Clone, Copy)]
struct Hour {
    ends_at: Time,
    requests: u32,
}

/// The cache is made at the first request, so that it takes no memory while mail is off.
#[derive(Default)]
pub struct ClientLimit(Mutex<Option<Cache<Client, Hour>>>);

impl ClientLimit {
    /// Counts the request that is being served, or refuses it.
    pub(super) fn count(&self, now: Time) -> Result<()> {
        let address = audit::client_address();
        let client = Client::at(address);

        let mut hours = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let hours = hours.get_or_insert_with(|| Cache::new(CLIENTS));
        let current = hours.get(&client).filter(|hour| now < hour.ends_at);
        let mut hour = current.copied().unwrap_or(Hour {
            ends_at: now + TimeDelta::hours(1),
            requests: 0,
        });
        hour.requests = hour.requests.saturating_add(1);
        hours.insert(client, hour);

        if hour.requests <= REQUESTS_AN_HOUR {
            return Ok(());
        }
        if hour.requests == REQUESTS_AN_HOUR + 1 {
            tracing::warn!(
                client = address.map(tracing::field::display),
                "a client has asked for too many reset links, and gets none for up to an hour"
            );
        }
        Err(Error::TooManyRequests(
            "Too many links have been asked for from your network. Try again in an hour.".into(),
        ))
    }
}
