//! What all dialects share: input, limits, lists and proxies.

mod costs;
mod input;
mod limits;
mod listing;
mod mutations;
mod page_numbers;
mod probes;
mod proxies;
mod stored_limits;
mod wire;
