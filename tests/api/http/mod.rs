//! What all dialects share: input, limits, lists and proxies.

mod costs;
mod input;
mod limits;
mod listing;
mod mutations;
mod proxies;
mod stored_limits;
mod wire;
